import { expect, test } from "bun:test";
import { BINARY, entry, gen, installed, makeProject, projectOf } from "./support/project.ts";

const ECHO = gen("JSON.stringify(input)");
const withEcho = (config, files) => makeProject({ "codegen.toml": config, "src/generators/a.ts": ECHO, ...files });
const fails = (code, ...words) => ({
  code,
  stderr: expect.stringMatching(new RegExp(words.map(RegExp.escape).join(".*"), "s")),
});

test("forEach makes a job for each match; adding, renaming or removing one touches only that one", async () => {
  using project = withEcho(
    entry("a", 'forEach = ["data/**/*.json", "!data/skip.json"]\noutput = "${file.dir}/${file.stem}.txt"') +
      entry(
        "b",
        'generator = "a"\nforEach = "data/x/*"\noutput = "other.txt"\ninput = ["${file.path} ${file.dir} ${entry.name}", "${other} $${file.stem}"]',
      ),
    { "data/b.json": "", "data/B.json.json": "", "data/x/[id].json": "", "data/skip.json": "" },
  );
  expect(await project.generate()).toEqual([
    "a[data/B.json.json]",
    "a[data/b.json]",
    "a[data/x/[id].json]",
    "b[data/x/[id].json]",
  ]);
  expect([project.output("x/[id]"), project.output("other")]).toEqual([
    '"data/x/[id].json"',
    '["data/x/[id].json . b","${other} ${file.stem}"]',
  ]);
  expect(await project.write({ "data/c.json": "" }).generate()).toEqual(["a[data/c.json]"]);
  const renamed = await project.write({ "data/c.json": null, "data/d.json": "" }).json("generate", "generate:a");
  expect([renamed.removed, renamed.status["a[data/d.json]"]]).toEqual([["gen/main/c.txt"], "ran"]);
  expect(await project.generate("-f", "generate:a[data/b.json]")).toEqual(["a[data/b.json]"]);
  expect(await project.run("generate", "generate:a[data/e.json]")).toMatchObject(fails(2, "unknown selector"));
  expect(await project.write({ data: null }).run("generate")).toMatchObject(
    fails(0, "matches no file", "codegen.toml:3:11"),
  );
  expect(project.exists("gen")).toBe(false);
});

test("forEach matches what an earlier task has just made, but never its own outputs", async () => {
  using project = withEcho(
    `${entry("a")}[tasks.later]\ndependsOn = "generate"\n${entry("b", 'generator = "a"\nforEach = "gen/**/*.txt"\noutput = "${file.stem}2.txt"', "later")}`,
  );
  for (const files of [{}, {}, { ".codegen": null }]) {
    await project.write(files).generate();
    expect(Object.keys(project.tree())).toEqual(["a2.txt", "main/a.txt"]);
  }
});

test("defaults fill in entries, key by key", async () => {
  using project = withEcho(
    `[sourceSets.main.defaults]\ngenerator = "a"\noutput = "\${entry.name}.txt"\ninput = "\${entry.name}!"
[sourceSets.main.generate]\none = {}\ntwo = { input = 2 }\nthree = { inputFrom = "t.json" }`,
    { "t.json": "3" },
  );
  await project.generate();
  expect(project.tree("gen/main")).toEqual({ "one.txt": '"one!"', "two.txt": "2", "three.txt": "3" });
  expect(await project.replace("codegen.toml", '"a"', '"b"').run("generate")).toMatchObject(
    fails(2, "cannot find generator", "codegen.toml:2:13"),
  );
});

test("properties come from four sources, and rerun only the jobs that used them", async () => {
  using project = projectOf({
    a: [ECHO, 'input = "${properties.p}"'],
    b: gen("ctx.properties.p"),
    c: gen("ctx.properties.q"),
    d: gen("Object.keys(ctx.properties)"),
  });
  await project.write({ "codegen.toml": `[properties]\np = 1\n${project.read("codegen.toml")}` }).generate();
  expect(project.output("a")).toBe('"1"');
  project.write({ "codegen.local.toml": 'properties.p = "local-secret"' });
  expect((await project.json("generate")).reasons).toEqual({
    a: ["property p changed"],
    b: ["property p changed"],
    c: [],
    d: [],
  });
  project.env.CODEGEN_P_p = "env-secret";
  await project.run("generate");
  expect(project.output("b")).toBe("env-secret");
  await project.run("generate", "-P", "p=flag=secret");
  expect(project.output("b")).toBe("flag=secret");
  expect(await project.generate("-Pp=flag=secret", "-Pq=1")).toEqual(["c", "d"]);
  const records = Object.entries(project.tree(".codegen")).filter(([name]) => !name.startsWith("objects"));
  expect(JSON.stringify(records)).not.toContain("secret");
});

test("a secret reaches no message, and an unset property says how to set it", async () => {
  using project = projectOf({
    a: ["export default (out, input) => { throw new Error(`bad ${input}`); };", 'input = "${properties.token}"'],
  });
  expect(await project.run("generate")).toMatchObject(
    fails(2, 'property "token" is not set', "codegen.toml:4:9", "-P token=VALUE"),
  );
  const { text } = await project.json("generate", "-P", "token=hunter2");
  expect([text.includes("bad ***"), text.includes("hunter2")]).toEqual([true, false]);
  const broken = await project.write({ "codegen.local.toml": "[properties]\ntoken = hunter2" }).run("generate");
  expect([broken.stderr.includes("codegen.local.toml:2:"), broken.text.includes("hunter2")]).toEqual([true, false]);
});

test("onlyIf makes an entry exist", async () => {
  using project = withEcho(entry("a", 'onlyIf = "extra"'));
  for (const [words, exists] of [
    [[], false],
    [["-P", "extra=1"], true],
    [["-P", "extra=false"], false],
  ]) {
    await project.generate(...words);
    expect(project.exists("gen/main/a.txt")).toBe(exists);
  }
});

test("a placeholder may not lead out of the outputDir", async () => {
  using project = withEcho(entry("a", 'output = "${properties.name}"'));
  for (const name of ["../x", "/tmp/x"])
    expect(await project.run("generate", "-P", `name=${name}`)).toMatchObject(fails(2, "leaves the outputDir"));
});

test("inputFrom reads data, text and modules, and a broken file fails only its job", async () => {
  const files = {
    "a.json": '{"n":1}',
    "b.yml": "n: 1",
    "c.toml": "n = 1",
    "d.md": "n\n",
    "e.ts": "export default async () => ({ n: 1 as number });",
    "f.js": "export default { n: 1 };",
  };
  using project = withEcho(
    entry("a", 'forEach = "*.{json,yml,md,ts,js}"\ninputFrom = "${file.path}"\noutput = "${file.stem}"') +
      entry("c", 'generator = "a"\ninputFrom = "c.toml"'),
    files,
  );
  await project.generate();
  expect(Object.values(project.tree())).toEqual(['{"n":1}', '{"n":1}', '{"n":1}', '"n\\n"', '{"n":1}', '{"n":1}']);
  const result = await project
    .write({ "a.json": '{\n"n": 1,\n}', "b.yml": "a: 1\nb: [\nc: 2", "c.toml": "\nn = ", "e.ts": "\n(" })
    .json("generate");
  expect(result.diagnostics.map(({ file, line }) => `${file}:${line}`)).toEqual([
    "a.json:3",
    "b.yml:3",
    "e.ts:2",
    "c.toml:2",
  ]);
  expect(result).toMatchObject({ code: 3, status: { "a[d.md]": "skipped", "a[f.js]": "skipped" } });
  expect(await project.write({ "c.toml": null }).run("generate")).toMatchObject(
    fails(3, "cannot read c.toml", "codegen.toml:9:13"),
  );
});

test.each([
  [
    "valibot",
    'import * as v from "valibot"; export const inputSchema = v.object({ ports: v.array(v.number()), host: v.optional(v.string(), "local") });',
  ],
  [
    "zod",
    'import { z } from "zod"; export const inputSchema = z.object({ ports: z.array(z.number()), host: z.string().default("local") });',
  ],
])("an inputSchema in %s checks the input, and its errors point at the value", async (_, schema) => {
  using project = projectOf(
    { a: [gen("JSON.stringify(input)", schema), "input.ports = [\n  1,\n  2,\n]"] },
    { "in.yaml": "ports:\n  - 1\n  - two" },
  ).withLibraries();
  await project.generate();
  expect(project.output("a")).toBe('{"ports":[1,2],"host":"local"}');
  expect(await project.replace("codegen.toml", "2,", '"two",').run("generate")).toMatchObject(
    fails(3, "invalid input at ports[1]", "codegen.toml:6:3"),
  );
  expect(await project.write({ "codegen.toml": entry("a", 'inputFrom = "in.yaml"') }).run("generate")).toMatchObject(
    fails(3, "in.yaml:3:5"),
  );
});

test("format runs with no shell, depends on its program and settings, and agrees with check", async () => {
  using project = projectOf(
    { a: [gen("'text'"), 'format = ["tidy", "$HOME; *", "${output.path}"]'] },
    { "bin/tidy": '#!/bin/sh\ntr a-z A-Z; echo " $1 $2"; cat gen/.tidyrc 2>/dev/null; true' },
  );
  await project.sh("chmod +x bin/tidy");
  project.env.PATH += `:${project.path("bin")}`;
  await project.generate();
  expect([project.output("a"), (await project.run("check")).code]).toEqual(["TEXT $HOME; * gen/main/a.txt\n", 0]);
  expect((await project.write({ "gen/.tidyrc": "rc" }).json("generate")).reasons.a).toEqual(["gen/.tidyrc appeared"]);
  expect(await project.write({ "gen/other": "", ".editorconfig": "" }).generate()).toEqual([]);
  // Where it cannot be traced, its settings files are guessed.
  project.env.CODEGEN_TRACE = "off";
  await project.generate("--force");
  expect((await project.write({ "gen/.tidyrc": "" }).json("generate")).reasons.a).toEqual([
    "the settings for tidy changed",
  ]);
  expect(await project.write({ ".editorconfig": "root = true" }).generate()).toEqual(["a"]);
  delete project.env.CODEGEN_TRACE;
  const good = project.output("a");
  for (const [script, words] of [
    ["#!/bin/sh\necho oops >&2; exit 4", ["exited with code 4", "oops"]],
    ["#!/bin/sh\n", ["printed nothing"]],
    [null, ['cannot find the formatter "tidy"', "codegen.toml:4:10"]],
  ]) {
    expect(await project.write({ "bin/tidy": script }).run("generate")).toMatchObject(fails(3, ...words));
    expect(project.output("a")).toBe(good);
  }
});

test("included files are merged, with paths from where they are", async () => {
  using project = withEcho('include = "codegen.d/*.toml"\n[tasks.generate]\ndescription = "x"', {
    "codegen.d/one.toml": entry("b", 'generator = "./b.ts"\ninputFrom = "../root.json"'),
    "codegen.d/b.ts": ECHO,
    "root.json": "1",
  });
  expect([await project.generate(), project.output("b")]).toEqual([["b"], "1"]);
  await project.write({ "codegen.d/two.toml": entry("a") }).run("generate");
  expect(project.exists("gen/main/a.txt")).toBe(true);
  for (const [text, ...words] of [
    [
      '\ntasks.generate.description = "y"',
      "tasks.generate.description is set twice",
      "codegen.d/two.toml:2:16",
      "first set at codegen.toml:3:1",
    ],
    [
      'include = "../codegen.toml"',
      "include cycle: codegen.toml -> codegen.d/two.toml -> codegen.toml",
      "codegen.d/two.toml:1:",
    ],
    ['include = "none.toml"', "matches no file"],
    [entry("c"), "cannot find generator", "codegen.d/two.toml:2:13"],
  ]) {
    expect(await project.write({ "codegen.d/two.toml": text }).run("generate")).toMatchObject(fails(2, ...words));
  }
});

test("with nothing to do, no plugin or inputFrom module is executed", async () => {
  using marks = makeProject();
  const mark = `require("fs").appendFileSync("${marks.root}/ran", "x");`;
  using project = withEcho(`plugins.p = "./p.ts"\n${entry("a", 'inputFrom = "in.ts"')}`, {
    "p.ts": `${mark} export function apply() {}`,
    "in.ts": `${mark} export default 1;`,
  });
  await project.generate();
  for (const words of [["generate"], ["generate", "--json"], ["check"], ["tasks"]]) {
    expect(await project.run(...words)).toMatchObject({ code: 0 });
  }
  expect(marks.read("ran")).toBe("xx");
});

test("a plugin is traced: its files, packages and properties count, and no secret of theirs is stored", async () => {
  const plugin = `import fs from "fs"; import { suffix } from "lib";
    export function apply(project, { deep }) {
      const input = [deep.er.n, fs.readFileSync("data", "utf8"), suffix, project.properties.token?.toUpperCase()].join();
      project.task("made", { group: "mine", generate: { a: { generator: "a", output: "a.txt", input } } });
    }`;
  using project = withEcho('plugins.p = "./p.ts"\np.deep.er.n = 1', {
    "p.ts": plugin,
    data: "x",
    ...installed("lib", "exports.suffix = 's';"),
  });
  for (const [files, words, expected] of [
    [{}, [], "1,x,s,"],
    [{ data: "y" }, [], "1,y,s,"],
    [installed("lib", "exports.suffix = 't';"), [], "1,y,t,"],
    [{}, ["-P", "token=hunter2"], "1,y,t,HUNTER2"],
    [{ gen: null }, ["-P", "token=hunter2"], "1,y,t,HUNTER2"],
  ]) {
    await project.write(files).run("generate", ...words);
    expect(project.read("gen/a.txt")).toBe(`"${expected}"`);
  }
  expect(project.read(".codegen/plan") + project.read(".codegen/records")).not.toMatch(/hunter2/i);
  expect((await project.run("tasks")).stdout).toContain("mine\n  made (plugin p)\n");
});

test.each([
  ["is missing", null, 2, "cannot find", "codegen.toml:1:13"],
  ["has no apply", "export {};", 3, "does not export apply", "codegen.toml:1:13"],
  ["throws", "export function apply() {\n  throw new Error('boom');\n}", 3, "boom", "p.ts:2:"],
  [
    "makes a bad task",
    "export const apply = (p) => p.task('t', { outputdir: 'x' });",
    3,
    'unknown key "outputdir"',
    'did you mean "outputDir"',
  ],
  [
    "refuses its table",
    "import * as v from 'valibot'; export const schema = v.object({ n: v.string() }); export function apply() {}",
    3,
    "invalid table at n",
    "codegen.toml:3:5",
  ],
])("the error of a plugin that %s names it", async (_, source, code, ...words) => {
  using project = withEcho('plugins.p = "./p.ts"\n[p]\nn = 1', { "p.ts": source }).withLibraries();
  expect(await project.exec([BINARY, "generate"])).toMatchObject(fails(code, 'plugin "p"', ...words));
});

test("a secret in a path, a command or a warning is stored nowhere, and the path is still followed", async () => {
  using project = projectOf({
    a: gen(
      "(ctx.warn(`using ${T}`), fs.existsSync(`keys/${ctx.properties.key}`) + ' ' + fs.existsSync(process.env.NAME))",
      "const T = process.env.TOKEN;",
    ),
    b: gen("require('child_process').execSync(`PASSWORD=${process.env.TOKEN} true`)"),
  });
  Object.assign(project.env, { TOKEN: "hunter2-token", NAME: "hunter2-name", CODEGEN_P_key: "hunter2-key" });
  await project.generate();
  const { text } = await project.write({ "keys/hunter2-key": "", "hunter2-name": "" }).run("generate");
  expect(project.output("a")).toBe("true true");
  expect(text + (await project.run("explain")).text + JSON.stringify(project.tree(".codegen"))).not.toContain(
    "hunter2",
  );
});

test("a formatter that reads the old output instead of stdin is an error", async () => {
  using project = projectOf({ a: gen("'old'") });
  await project.generate();
  project.write({
    "codegen.toml": entry("a", 'format = ["cat", "${output.path}"]'),
    "src/generators/a.ts": gen("'new'"),
  });
  expect(await project.run("generate")).toMatchObject(fails(3, "did not read stdin"));
});

test("a misspelt placeholder gets a warning", async () => {
  using project = withEcho(entry("a", 'forEach = "*.toml"\noutput = "${file.name}"'));
  expect(await project.run("generate")).toMatchObject(fails(0, "${file.name} is no placeholder", "${file.stem}"));
});
