// The package under each package manager, with no install script run.
import { afterAll, beforeAll, expect, test } from "bun:test";
import { isCompiled, managedProject, packInto } from "./support/managers.ts";
import { command, entry, gen, REPOSITORY, testWith, until } from "./support/project.ts";

const packed = managedProject();
const TARBALL = packed.path("codegen.tgz");
beforeAll(() =>
  packed.sh(`npm pack --silent --ignore-scripts --pack-destination . '${REPOSITORY}' && mv codegen-*.tgz codegen.tgz`),
);
afterAll(() => packed[Symbol.dispose]());

const SLOW = 300_000;
const VERSION = /^codegen \d/;

const USE_HARNESS = `import "codegen-toml";
import { runGenerator } from "codegen-toml/testing";
console.log((await runGenerator((out) => out.write("tested"))).text);`;

/** The first days of a project. `run` is how the manager starts a package's command, and `node` how it starts Node. */
async function expectToWork(project, { run, node = "node" }) {
  expect(await project.write({ "use.mjs": USE_HARNESS }).sh(`${node} use.mjs`)).toBe("tested\n");
  expect(JSON.parse(await project.sh(`${run} codegen init --json`)).created).toContain("codegen.toml");
  expect(await project.sh(`${run} codegen generate`)).toContain("1 file changed");
  // A colleague's clone has no link to the binary that ran init.
  expect(await project.write({ ".codegen/binary": null }).sh("./codegen generate")).toStartWith("up to date");
  project.replace("codegen.toml", "#0af", "#fff");
  expect(await project.exec(["sh", "-c", `${run} codegen check`])).toMatchObject({ code: 1 });
  expect(await project.exec(["sh", "-c", `${run} codegen 'no such'`])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('"no such"'),
  });
}

testWith("setpriv")(
  "npm without scripts: first calls at once compile the binary, which then is the command",
  async () => {
    using project = managedProject();
    await project.sh(`npm install --save-dev --ignore-scripts '${TARBALL}'`);
    expect(await project.write({ "use.mjs": USE_HARNESS }).sh("node use.mjs")).toBe("tested\n");

    // Root may write anywhere, unless it gives that right up.
    const asReader = process.getuid() === 0 ? "setpriv --bounding-set=-dac_override" : "";
    await project.sh("chmod a-w node_modules/codegen-toml");
    const refused = await project.exec(["sh", "-c", `${asReader} node_modules/.bin/codegen --version`]);
    await project.sh("chmod u+w node_modules/codegen-toml");
    expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining("run `codegen --version` once") });

    const calls = await Promise.all([1, 2].map(() => project.sh("node_modules/.bin/codegen --version")));
    for (const said of calls) expect(said).toMatch(VERSION);
    expect(isCompiled(project.path("node_modules/.bin/codegen"))).toBe(true);
    await expectToWork(project, { run: "npx --no-install" });
  },
  SLOW,
);

test(
  "pnpm, also once the install script is allowed",
  async () => {
    using project = managedProject();
    await project.sh(`pnpm add --save-dev '${TARBALL}'`);
    await expectToWork(project, { run: "pnpm exec" });
    project.write({
      "node_modules/codegen-toml/dist": null,
      "pnpm-workspace.yaml": "dangerouslyAllowAllBuilds: true\n",
    });
    // The side-effects cache would keep a binary for every run of this test.
    await project.sh("pnpm rebuild --config.side-effects-cache=false codegen-toml");
    expect(isCompiled(project.path("node_modules/codegen-toml/dist/codegen"))).toBe(true);
    expect(await project.sh("pnpm exec codegen --version")).toMatch(VERSION);
  },
  SLOW,
);

test(
  "Bun, on a machine without Node",
  async () => {
    using project = managedProject().link("bin/bun", `${REPOSITORY}/node_modules/.bin/bun`);
    for (const name of ["sh", "readlink"]) project.link(`bin/${name}`, Bun.which(name));
    // Under `npm test` the last two name a Node, and Bun would then not stand in for one.
    Object.assign(project.env, { PATH: project.path("bin"), NODE: undefined, npm_node_execpath: undefined });
    await project.sh(`bun add --dev '${TARBALL}'`);
    // `bun run` would lend the launcher a `node`.
    expect(await project.sh("node_modules/.bin/codegen --version")).toMatch(VERSION);
    expect(isCompiled(project.path("node_modules/.bin/codegen"))).toBe(true);
    await expectToWork(project, { run: "bun x --no-install", node: "bun" });
  },
  SLOW,
);

test(
  "Yarn, with Plug'n'Play and then with node_modules",
  async () => {
    const manifest = { name: "user", scripts: { twice: "codegen --version && codegen --version" } };
    using project = managedProject({ "yarn.lock": "", "package.json": JSON.stringify(manifest) });
    await project.sh(`yarn add --dev 'codegen-toml@file:${TARBALL}'`);
    expect(project.exists("node_modules")).toBe(false);
    await expectToWork(project, { run: "yarn", node: "yarn node" });

    // Without Yarn in front, the first call has to load Plug'n'Play itself.
    await project.sh("rm -r .yarn/unplugged/codegen-toml-*/node_modules/codegen-toml/dist");
    expect(await project.sh("./codegen --version")).toMatch(VERSION);

    using watch = project.start(["yarn", "codegen", "watch"]);
    await until(() => project.read("gen/main/colors.ts").includes("#fff"));
    watch.child.kill("SIGTERM");
    // The pipes close only when the binary has ended too.
    await watch.done;

    await project.write({ ".yarnrc.yml": "nodeLinker: node-modules\n" }).sh("yarn install");
    expect(await project.sh("yarn twice")).toMatch(/^(?:codegen \d.*\n){2}$/);
    expect(await project.sh("./codegen generate")).toStartWith("up to date");
  },
  SLOW,
);

test("under Plug'n'Play, each way of using a package names the way out, which works", async () => {
  const entries = {
    imported: entry("imported"),
    computed: entry("computed"),
    named: entry("named", 'generator = "dep"'),
    script: '[generate.script]\nscript = "script.ts"\n',
    program: command("program", ["tool"]),
    formatter: entry("plain", 'format = ["tool"]'),
    plugin: '[plugins]\ndep = "dep"\n',
  };
  using project = managedProject({
    "yarn.lock": "",
    "src/generators/imported.ts": gen("value", 'import { value } from "dep";'),
    "src/generators/computed.ts": gen('(await import(["dep"][0])).value'),
    "src/generators/plain.ts": gen("1"),
    "script.ts": 'import "dep";',
  });
  const dep = 'exports.value = "one"; exports.doGenerate = (out) => out.write("two");';
  await packInto(project, "dep", dep);
  await packInto(project, "tool", '#!/usr/bin/env node\nconsole.log("three");', { bin: "index.js" });
  await project.sh("yarn add dep@file:./dep.tgz tool@file:./tool.tgz");
  for (const [name, config] of Object.entries(entries)) {
    const { stderr } = await project.write({ "codegen.toml": config }).run("generate");
    expect([name, stderr]).toEqual([name, expect.stringContaining("nodeLinker: node-modules")]);
  }
  project.write({ "codegen.toml": command("a", ["yarn", "run", "tool"]) });
  expect(await project.run("generate")).toMatchObject({ code: 0, text: expect.stringContaining("three") });

  const { plugin, ...jobs } = entries;
  await project.write({ "codegen.toml": entries.imported }).run("generate");
  await project.write({ ".yarnrc.yml": "nodeLinker: node-modules\n" }).sh("yarn install");
  await project.generate();
  await project.write({ "codegen.toml": Object.values(jobs).join("\n") }).generate();
  expect(["imported", "computed", "named", "plain"].map((name) => project.output(name))).toEqual([
    "one",
    "one",
    "two",
    "three\n",
  ]);
});
