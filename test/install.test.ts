import { afterAll, beforeAll, expect, test } from "bun:test";
import * as fs from "node:fs";
import { isCompiled, withNpm } from "./support/managers.ts";
import { BINARY, copyExample, gen, makeProject, projectOf, REPOSITORY, testWith } from "./support/project.ts";

const TSC = `${REPOSITORY}/node_modules/.bin/tsc`;
const COPY_SOURCE = `mkdir repo; (cd '${REPOSITORY}' && git ls-files -zco --exclude-standard | tar --null --ignore-failed-read -cT -) | tar -xC repo`;

const user = withNpm(makeProject({ "package.json": '{ "type": "module" }' }));
beforeAll(
  () => user.sh(`npm pack --silent --pack-destination . '${REPOSITORY}' && npm install ./codegen-toml-*.tgz`),
  300_000,
);
afterAll(() => user[Symbol.dispose]());

test("from the tarball, the command is the compiled binary, and the package has the API's types", async () => {
  expect(isCompiled(user.path("node_modules/.bin/codegen"))).toBe(true);
  await user.sh("node_modules/.bin/codegen init && ./codegen generate");
  const source = (call) =>
    `import type { Writer } from "codegen-toml"; import { runGenerator } from "codegen-toml/testing";\nawait runGenerator((out: Writer) => out.${call});`;
  const check = (call) =>
    user.write({ "use.ts": source(call) }).exec([TSC, "--noEmit", "--strict", "--module", "nodenext", "use.ts"]);
  expect([await check("line('x')"), await check("lime('x')")]).toMatchObject([
    { code: 0 },
    { stdout: expect.stringContaining("lime") },
  ]);
});

testWith("git")(
  "the README's line installs it from a clone",
  async () => {
    using source = withNpm(makeProject());
    const line = /^npm install --global .*/m.exec(fs.readFileSync(`${REPOSITORY}/README.md`, "utf8"))[0];
    await source.sh(`${COPY_SOURCE}; cd repo\n${line}`, { env: { npm_config_prefix: source.path("global") } });
    expect(isCompiled(source.path("global/bin/codegen"))).toBe(true);
  },
  300_000,
);

testWith("git")(
  "from a git URL too, for a project or for the machine",
  async () => {
    using source = withNpm(makeProject());
    await source.sh(`${COPY_SOURCE}; mkdir app
    cd repo; git init -q .; git add -A; git commit -qm x; cd ../app; echo '{}' > package.json; npm install "git+file://${source.root}/repo"
    npm install --global --prefix ../global "git+file://${source.root}/repo"`);
    expect(isCompiled(source.path("global/bin/codegen"))).toBe(true);
    expect(isCompiled(source.path("app/node_modules/.bin/codegen"))).toBe(true);
    expect(await source.sh("app/node_modules/.bin/codegen --version")).toStartWith("codegen ");
  },
  300_000,
);

test("the example plugin passes its own tests through the harness, and works once packed and installed", async () => {
  using example = copyExample("deployments");
  await example.generate();
  expect(example.read("gen/deploy/aws/node1.conf")).toBe("name = node1\nlisten = https://aws.example:9000\n");
  expect((await example.run("tasks")).stdout).toContain("deployment\n  deployOnAwsToNode1 - ");
  fs.cpSync(example.path("plugin"), user.path("plugin"), { recursive: true });
  expect(await user.sh("node --test plugin/plugin.spec.js")).toMatch(/pass 2\n. fail 0/);

  using other = withNpm(
    makeProject({
      "package.json": "{}",
      "codegen.toml": example.read("codegen.toml").replace("./plugin/index.js", "codegen-plugin-deployments"),
    }),
  );
  await other.sh(`npm pack --silent '${example.path("plugin")}' && npm install ./*.tgz`);
  expect(await other.generate()).toEqual([
    "deployOnAwsToNode1:config",
    "deployOnAwsToNode2:config",
    "deployOnOfficeToNode1:config",
    "deploymentReport:report",
  ]);
  expect(other.tree()).toEqual(example.tree());
  expect(await other.replace("codegen.toml", "9001", "9002").generate()).toEqual([
    "deployOnAwsToNode2:config",
    "deploymentReport:report",
  ]);
});

test("the harness runs file and directory generators with no project", async () => {
  const { runDirGenerator, runGenerator } = await import(user.path("node_modules/codegen-toml/src/api/testing.js"));
  const module = { doGenerate: (out, input, ctx) => ctx.warn("w") ?? out.line(input + ctx.properties.p) };
  expect(await runGenerator(module, { input: "a", properties: { p: "b" } })).toMatchObject({
    text: "ab\n",
    warnings: ["w"],
  });
  expect((await runDirGenerator((dir) => Bun.write(`${dir}/x/y`, "z"))).files).toEqual({ "x/y": "z" });
  await expect(runGenerator((out) => out, { input: 1 })).rejects.toThrow("takes one parameter");
});

test("init leaves a project that generates and type-checks with no install, and overwrites nothing", async () => {
  using project = makeProject();
  await project.run("init");
  await project.sh(`./codegen generate && '${TSC}' -p src/generators`);
  expect(project.read("gen/main/colors.ts")).toContain('export const primary = "#0af";');
  const schema = JSON.parse(project.read(/^#:schema (.*)/.exec(project.read("codegen.toml"))[1]));
  expect(schema.properties.tasks.additionalProperties.properties.defaults.properties).toHaveProperty(
    "forEach.description",
  );
  expect(
    (await project.replace("src/generators/colors.ts", "out.line(", "out.lime(").exec([TSC, "-p", "src/generators"]))
      .stdout,
  ).toContain("lime");
  const before = project.tree("src");
  expect([(await project.json("init")).created, project.tree("src")]).toEqual([[], before]);
  expect(await project.write({ ".codegen": null }).exec(["./codegen"], { env: { PATH: project.root } })).toMatchObject({
    code: 127,
    stderr: expect.stringContaining("not installed"),
  });
});

testWith("git")("./codegen starts in a clone that git checks out with CRLF", async () => {
  using project = makeProject({ "origin/.gitattributes": "*.png binary" }).link("bin/codegen", BINARY);
  project.env.PATH = `${project.path("bin")}:${project.env.PATH}`;
  await project.sh("codegen init && codegen init && git init -q && git add -A && git commit -qm x", { cwd: "origin" });
  await project.sh("git clone -q -c core.autocrlf=true origin clone && cd clone && ./codegen generate");
  expect(project.read("clone/codegen.toml")).toContain("\r\n");
  expect(project.read("origin/.gitattributes")).toBe("*.png binary\n/codegen text eol=lf\n");
});

test("init does not tell git that a ./codegen of the user's own is text", async () => {
  using project = makeProject({ codegen: "\x7fELF\r\n" });
  expect((await project.json("init")).kept).toEqual(["codegen"]);
  expect(project.exists(".gitattributes")).toBe(false);
});

testWith("zsh", "fish")("bash, zsh and fish complete commands, options and selectors", async () => {
  using project = projectOf({ colors: gen("1") }).link("bin/codegen", BINARY);
  project.env.PATH = `${project.path("bin")}:${project.env.PATH}`;
  const complete = {
    bash: (line) =>
      `eval "$(codegen completions bash)"; COMP_LINE='${line}' COMP_POINT=${line.length} COMP_WORDS=(${line}) COMP_CWORD=${line.split(" ").length - 1}; _codegen; echo \${COMPREPLY[@]}`,
    zsh: (line) =>
      `compdef() { :; }; compadd() { print -l -- \${(M)@:#$PREFIX*}; }; eval "$(codegen completions zsh)"; words=(${line}); CURRENT=$#words; PREFIX=$words[-1]; _codegen`,
    fish: (line) => `codegen completions fish | source; complete -C '${line}'`,
  };
  for (const [shell, script] of Object.entries(complete)) {
    for (const [line, word] of [
      ["codegen gen", "generate"],
      ["codegen check --st", "--staged"],
      ["codegen hook un", "uninstall"],
      ["codegen generate generate:c", "colors"],
    ]) {
      expect([shell, (await project.exec([shell, "-c", script(line)])).text]).toEqual([
        shell,
        expect.stringMatching(new RegExp(`^(?:generate:)?${word}\\s[^\\n]*\\n?$`)),
      ]);
    }
  }
});

test("the binary carries the licence notices", async () => {
  using project = makeProject();
  expect((await project.run("licenses")).stdout).toMatch(
    /## bun .*JavaScriptCore.*## esbuild .*The Go Authors.*## valibot/s,
  );
});
