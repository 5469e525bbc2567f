import { expect, test } from "bun:test";
import * as fs from "node:fs";
import { BINARY, entry, gen, installed, makeProject, projectOf, testWith } from "./support/project.ts";

test("source sets and standalone tasks have their own sources and output folders", async () => {
  using project = makeProject({
    "codegen.toml": `[sourceSets.main.generate.a]\ngenerator = "g"\noutput = "x/a.txt"\ninput = { n = 1 }
[sourceSets.test.generate.b]\ngenerator = "g.ts"\noutput = "b.txt"
[sourceSets.other]\ngenerators = "tools"\ngenerate.c = { generator = "g", output = "c.txt" }
[tasks.docs.generate.d]\ngenerator = "./tools/g.ts"\noutput = "d.txt"`,
    "src/generators/g.ts": gen("JSON.stringify([input, ctx.id, ctx.task, ctx.output.slice(ctx.root.length)])"),
    "src/testGenerators/g.ts": gen("'test'"),
    "tools/g.ts": gen("ctx.id"),
  });
  expect(await project.generate()).toEqual(["a", "docs:d", "generateOther:c", "generateTest:b"]);
  expect(project.tree()).toEqual({
    "main/x/a.txt": '[{"n":1},"generate:a","generate","/gen/main/x/a.txt"]',
    "test/b.txt": "test",
    "other/c.txt": "generateOther:c",
    "d.txt": "docs:d",
  });
  expect(await project.generate()).toEqual([]);
  expect(await project.generate("--force", "test", "generate:a")).toEqual(["a", "generateTest:b"]);
  expect((await project.exec([BINARY, "generate"], { cwd: "tools" })).stdout).toBe("up to date: 4 jobs skipped\n");
  expect((await project.exec([BINARY, "-C", project.root, "generate"], { cwd: "/" })).code).toBe(0);
});

test("every form of generator runs", async () => {
  const forms = {
    named: "export function doGenerate(out) { out.write('ok'); }",
    byDefault: "export default async (out) => { await Bun.sleep(1); out.write('ok'); };",
    statics: "export class A { static text = 'ok'; static doGenerate(out) { out.write(this.text); } }",
    instance: "export class A { text = 'ok'; doGenerate(out) { out.write(this.text); } }\nexport class Helper {}",
    field: "export default class { doGenerate = (out) => out.write('ok'); }",
    object: "export const a = { text: 'ok', doGenerate(out) { out.write(this.text); } };",
    common: "exports.doGenerate = (out) => out.write(require('node:path').basename('/ok'));",
    chosen: [
      "export const A = { doGenerate() {} }; export function B(out) { out.write('ok'); }",
      'generator = "chosen#B"',
    ],
    optional: ["export function doGenerate(out, input = 1) { out.write(input); }", 'input = "ok"'],
    rest: ["export function doGenerate(...all) { all[0].write(all[1]); }", 'input = "ok"'],
    packaged: ["", 'generator = "lib#make"'],
  };
  using project = projectOf(forms, installed("lib", "exports.make = (out) => out.write('ok');"));
  await project.generate();
  expect(project.tree("gen/main")).toEqual(Object.fromEntries(Object.keys(forms).map((name) => [`${name}.txt`, "ok"])));
});

test("the writer indents text and writes bytes as given", async () => {
  using project = projectOf({
    a: `export async function doGenerate(out) {
      out.line("{").indent(() => out.append("a").append("b\\nc").line().line().indent((o) => o.line("d")));
      await out.indent(async () => { await null; out.line("e").write("f\\r\\n"); });
      out.write(new Uint8Array([0, 255]));
    }`,
  });
  await project.generate();
  expect(fs.readFileSync(project.path("gen/main/a.txt"), "latin1")).toBe("{\n  ab\n  c\n\n    d\n  e\nf\r\n\0\xff");
});

test("modules keep their own locations, and text that is not ASCII", async () => {
  using project = projectOf(
    {
      a: gen(
        "JSON.stringify([where, /é+/u.exec('café')[0], String.raw`é\\n${1}ü`, __filename.slice(ctx.root.length)])",
        'import { where } from "../../lib/x.ts";',
      ),
    },
    {
      "lib/x.ts":
        "export const where = [import.meta.url.split('/').slice(-2).join('/'), __dirname.split('/').pop(), require.resolve('./x.ts') === __filename];",
    },
  );
  await project.generate();
  expect(JSON.parse(project.output("a"))).toEqual([["lib/x.ts", "lib", true], "é", "é\\n1ü", "/src/generators/a.ts"]);
});

test("a task shares one instance of a module; an entry with a classpath has its own, and its own packages", async () => {
  const source = gen("`${next()} ${version}`", 'import { next } from "./counter.ts"; import { version } from "lib";');
  using project = projectOf(
    { a: source, b: source, c: [source, 'classpath = "old"'], d: [source, "", "other"] },
    {
      "src/generators/counter.ts": "let n = 0; export const next = () => ++n;",
      ...installed("lib", "exports.version = 2;"),
      ...installed("lib", "exports.version = 1;", { folder: "old/node_modules" }),
    },
  );
  await project.generate();
  expect(project.tree()).toEqual({ "main/a.txt": "1 2", "main/b.txt": "2 2", "main/c.txt": "1 1", "d.txt": "1 2" });
});

test("the classpath is searched for generators and bare imports, before the generator sources", async () => {
  using project = makeProject({
    "codegen.toml": `[tasks.generate]\nclasspath = ["shared"]\n${entry("a")}${entry("lib")}`,
    "shared/a.ts": gen("word", 'import { word } from "words";'),
    "shared/words.ts": "export const word = 'shared';",
    "src/generators/a.ts": gen("'hidden'"),
    "src/generators/lib.ts": gen("name", 'import { name } from "lib";'),
    ...installed("lib", "exports.name = 'the package';"),
  });
  await project.generate();
  expect(project.tree("gen/main")).toEqual({ "a.txt": "shared", "lib.txt": "the package" });
});

test("a directory generator's files, modes and links become outputs", async () => {
  using project = makeProject({
    "codegen.toml": '[tasks.generate.dirGenerator]\ngenerator = "d"\noutputDir = "bin"',
    "src/generators/d.ts": `import fs from "node:fs";
      export function doGenerate(dir) {
        fs.writeFileSync(dir + "/count", String(fs.readdirSync(dir).length));
        fs.mkdirSync(dir + "/sub");
        fs.writeFileSync(dir + "/sub/run", "#!/bin/sh\\necho hi", { mode: 0o755 });
        fs.symlinkSync("sub/run", dir + "/go");
      }`,
  });
  for (const status of ["ran", "restored"]) {
    expect((await project.json("generate")).status).toEqual({ dirGenerator: status });
    expect([await project.sh("gen/main/bin/go"), project.read("gen/main/bin/count")]).toEqual(["hi\n", "0"]);
    project.write({ gen: null });
  }
});

test("a task may import what it depends on, and even run a generated generator; a manual one waits", async () => {
  using project = projectOf({
    a: [gen("'export const n = 7; export function doGenerate(out) { out.write(`made`); }'"), 'output = "a.ts"'],
    b: [gen("n", 'import { n } from "../../gen/main/a.ts";'), "", "later"],
    c: ["", 'generator = "./gen/main/a.ts"', "later"],
  });
  project.write({
    "codegen.toml": `[tasks.later]\ndependsOn = "generate"\nmanual = true\n${project.read("codegen.toml")}`,
  });
  expect(await project.generate("later")).toEqual(["a", "later:b", "later:c"]);
  expect([project.read("gen/b.txt"), project.read("gen/c.txt")]).toEqual(["7", "made"]);
  expect((await project.json("generate", "--force")).status).toEqual({ a: "ran" });
  expect(project.exists("gen/b.txt")).toBe(true);
});

test("tasks that do not depend on each other run at the same time", async () => {
  const meet = (own, other) =>
    gen(
      `await (async () => { fs.writeFileSync("${own}", ""); while (!fs.existsSync("${other}")) await Bun.sleep(5); })()`,
    );
  using project = projectOf({ a: [meet("a", "b"), "timeout = 30", "one"], b: [meet("b", "a"), "timeout = 30", "two"] });
  expect(await project.generate("--jobs", "2")).toEqual(["one:a", "two:b"]);
});

test("identical bytes are not rewritten", async () => {
  using project = projectOf({ a: gen("1") });
  await project.generate();
  const before = fs.statSync(project.path("gen/main/a.txt"));
  const { generators } = await project.json("generate", "--force");
  expect(generators).toEqual([
    {
      id: "generate:a",
      status: "ran",
      reasons: ["forced"],
      ms: expect.any(Number),
      outputs: [{ path: "gen/main/a.txt", change: "unchanged" }],
    },
  ]);
  expect(fs.statSync(project.path("gen/main/a.txt"))).toMatchObject({ ino: before.ino, mtimeMs: before.mtimeMs });
});

test("what a generator prints is shown under its id, and its warnings show again when it is skipped", async () => {
  using project = projectOf({
    a: gen("(console.log('one'), console.error('two'), ctx.warn('careful'), 1)"),
    b: "export const doGenerate = () => 'text';",
  });
  const first = await project.json("generate");
  expect(first.stderr).toStartWith("generate:a printed:\n  one\n  two\n");
  expect(first.diagnostics.map(({ message }) => message)).toEqual([
    "careful",
    expect.stringContaining("returned a string"),
  ]);
  expect((await project.run("generate")).stderr).toStartWith("warning: generate:a: careful\n");
});

testWith("script")(
  "a run prints a line for each job and a summary; a terminal also gets progress and colour",
  async () => {
    using project = projectOf({ a: gen("await Bun.sleep(400)") });
    expect((await project.run("generate")).stdout).toMatch(
      /^ran +generate:a \(it has not run before.*\)\n {2}created gen\/main\/a.txt\n1 ran, 1 file changed in .*\n$/,
    );
    const inTerminal = (env) =>
      project.sh(`script -qec '${BINARY} generate --force' /dev/null`, { env: { TERM: "xterm", ...env } });
    const shown = await inTerminal({});
    expect(shown).toContain("0/1 generate:a");
    expect(shown).toContain("\u001b[32mran");
    expect(await inTerminal({ NO_COLOR: "1" })).not.toContain("\u001b[32m");
    expect((await project.run("generate", "-qf")).text).toBe("");
  },
);

test("compile runs nothing, tasks lists, and clean removes only what was written", async () => {
  using project = projectOf({ a: gen("1"), b: [gen("2"), "", "docs"] }, { "gen/main/mine.txt": "mine" });
  project.write({
    "codegen.toml": `[tasks.docs]\ngroup = "site"\ndescription = "The pages"\n${project.read("codegen.toml")}`,
  });
  expect(await project.run("compile")).toMatchObject({ code: 0, stdout: "compiled 2 modules\n" });
  expect(project.tree()).toEqual({ "main/mine.txt": "mine" });
  expect((await project.run("tasks")).stdout).toContain(
    "site\n  docs - The pages\n    docs:b  src/generators/b.ts -> gen/b.txt\n",
  );
  await project.generate();
  expect((await project.json("clean", "docs")).removed).toEqual(["gen/b.txt"]);
  expect((await project.json("clean", "--cache")).removed).toEqual(["gen/main/a.txt"]);
  expect(project.tree()).toEqual({ "main/mine.txt": "mine" });
  expect((await project.json("generate")).status).toEqual({ a: "ran", "docs:b": "ran" });
  project.write({ "src/generators/a.ts": "export const = ;" });
  expect(await project.run("compile")).toMatchObject({
    code: 3,
    stderr: expect.stringContaining("src/generators/a.ts:1:14"),
  });
});

test("two configs in one folder leave each other's outputs alone", async () => {
  using project = projectOf({ a: gen("1") }, { "other.toml": entry("b", 'generator = "a"', "other") });
  await project.generate();
  await project.generate("--config", "other.toml");
  await project.generate();
  expect(project.tree()).toEqual({ "main/a.txt": "1", "b.txt": "1" });
});

test("the project's .env and bunfig.toml are not loaded", async () => {
  using project = projectOf(
    { a: gen("process.env.SECRET") },
    { ".env": "SECRET=1", "bunfig.toml": 'preload = ["./none.ts"]' },
  );
  await project.generate();
  expect(project.output("a")).toBe("undefined");
});

test.each([
  [["--version"], 0, /^codegen \d+\.\d+\.\d+\n$/],
  [["--help"], 0, /Commands:\n {2}generate/],
  [["check", "--help"], 0, /--staged/],
  [[], 2, /Usage/],
  [["generat"], 2, /did you mean "generate"/],
  [["generate", "--forse"], 2, /did you mean "--force"/],
  [["generate", "--staged"], 2, /generate has no option --staged/],
  [["generate", "--jobs", "0"], 2, /whole number/],
  [["generate"], 2, /cannot find codegen.toml.*\n.*codegen init/],
])("codegen %j exits with %d", async (words, code, text) => {
  using project = makeProject();
  expect(await project.run(...words)).toMatchObject({ code, text: expect.stringMatching(text) });
});
