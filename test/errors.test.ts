import { expect, test } from "bun:test";
import { entry, gen, projectOf } from "./support/project.ts";

const A = entry("a");
const SOURCE = "src/generators/a.ts";
const config = (text) => ({ "codegen.toml": text });
const DIRECTORY = (owner) => `[${owner}.dirGenerator]\ngenerator = "a"\n`;

test.each([
  ["TOML syntax", config(`${A}input = hello`), 2, "codegen.toml:5:", "needs quotes"],
  [
    "a wrong type",
    config(`${A}timeout = "long"`),
    2,
    "codegen.toml:5:11",
    "must be a number of seconds, but is a string",
  ],
  ["a missing key", config('[tasks.generate.generate.a]\ngenerator = "a"'), 2, "codegen.toml:1:", 'has no "output"'],
  [
    "a missing generator",
    config(entry("a", 'generator = "nope.ts"')),
    2,
    "codegen.toml:3:13",
    "looked for src/generators/nope.ts",
  ],
  ["no doGenerate", { [SOURCE]: "export const x = 1;" }, 3, "codegen.toml:2:13", "has no doGenerate"],
  [
    "several doGenerate",
    { [SOURCE]: "export class A { doGenerate() {} } export class B extends A {}" },
    3,
    "codegen.toml:2:13",
    "A, B",
  ],
  [
    "a wrong export",
    config(entry("a", 'generator = "a#doGenerat"')),
    3,
    "codegen.toml:3:13",
    'did you mean "doGenerate"',
  ],
  [
    "input for one parameter",
    { ...config(`${A}input = 1`), [SOURCE]: "export default ({ write }, ) => {};" },
    3,
    "codegen.toml:2:13",
    "takes one parameter",
  ],
  [
    "an output that is a folder",
    { ...config(entry("a", 'output = "x"')), "gen/main/x/mine": "" },
    2,
    "codegen.toml:3:10",
    "is a folder",
  ],
  [
    "two directory generators",
    config(DIRECTORY("sourceSets.main") + DIRECTORY("tasks.generate")),
    2,
    "codegen.toml:3:",
    "two directory generators",
  ],
  [
    "a directory generator written twice",
    config(DIRECTORY("tasks.generate").repeat(2)),
    2,
    "codegen.toml:3:",
    "at most one",
  ],
  [
    "two jobs on one path",
    config(A + entry("b", 'generator = "a"\noutput = "a.txt"')),
    2,
    "codegen.toml:7:10",
    "generate:a and generate:b both write",
  ],
  [
    "paths that differ in case",
    config(A + entry("b", 'generator = "a"\noutput = "A.txt"')),
    2,
    "codegen.toml:7:10",
    "only in letter case",
  ],
  [
    "a file that is also a folder",
    config(A + entry("b", 'generator = "a"\noutput = "a.txt/b"')),
    2,
    "codegen.toml:7:10",
    "a file and a folder",
  ],
  [
    "an output over the config",
    config(entry("a", 'output = "../../codegen.toml"')),
    2,
    "codegen.toml:3:10",
    "would overwrite",
  ],
  [
    "a cycle",
    config('[tasks.x]\ndependsOn = ["y"]\n[tasks.y]\ndependsOn = ["x"]'),
    2,
    "codegen.toml:2:",
    "x -> y -> x",
  ],
  [
    "an unknown dependency",
    config('[tasks.x]\ndependsOn = ["generat"]'),
    2,
    "codegen.toml:2:14",
    'did you mean "generate"',
  ],
  [
    "a write to ctx.output",
    { [SOURCE]: "export default (out, _, ctx) => Bun.write(ctx.output, 'good');" },
    3,
    "codegen.toml:2:13",
    "wrote to ctx.output itself",
  ],
  ["a compile error", { [SOURCE]: "\nconst x: = 1;" }, 3, `${SOURCE}:2:10`, "const x: = 1;"],
  [
    "a missing package",
    { [SOURCE]: gen("x", 'import x from "left-pad";') },
    3,
    `${SOURCE}:2:15`,
    "npm install left-pad",
  ],
  [
    "a throw",
    {
      [SOURCE]: "type T = 1;\n\nfunction fail(): T {\n  throw new Error('boom');\n}\nexport default () => { fail(); };",
    },
    3,
    `${SOURCE}:4:`,
    `at fail (${SOURCE}:4:`,
  ],
])("%s is reported with its place, and leaves the outputs", async (_, files, code, place, words) => {
  using project = projectOf({ a: gen("'good'") });
  await project.generate();
  const before = project.write(files).tree();
  const result = await project.json("generate");
  expect(result.stderr).toContain(`--> ${place}`);
  expect(result.stderr).toContain(words);
  expect(result).toMatchObject({
    code,
    diagnostics: [{ severity: "error", line: expect.any(Number), hint: expect.any(String) }],
  });
  expect(project.tree()).toEqual(before);
});

test("an unknown key is underlined, with the key that was meant", async () => {
  using project = projectOf(
    { a: gen("1") },
    config('[sourceSets.main.generate.colors]\ngenerator = "a"\nouput = "theme/colors.ts"\n'),
  );
  expect((await project.run("generate")).stderr).toBe(`error: unknown key "ouput" in sourceSets.main.generate.colors
 --> codegen.toml:3:1
  |
3 | ouput = "theme/colors.ts"
  | ^^^^^ did you mean "output"?
`);
});

test("all config errors come at once, before anything runs", async () => {
  using project = projectOf(
    { a: gen("1") },
    config(`${A}${entry("b", "cach = 1\ntimout = 2")}${entry("c")}${entry("d")}`),
  );
  const { code, diagnostics } = await project.json("generate");
  expect([code, diagnostics.map(({ line }) => line), project.tree()]).toEqual([2, [8, 9, 11, 15], {}]);
});

test("an unknown selector gets a suggestion", async () => {
  using project = projectOf({ colors: gen("1") });
  expect(await project.run("generate", "generate:colros")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('did you mean "generate:colors"'),
  });
});

test("a generator that does not compile fails alone, and blocks the tasks after it", async () => {
  using project = projectOf({ a: "import './gone';", b: gen("1"), c: [gen("1"), "", "later"] });
  project.write(config(`[tasks.later]\ndependsOn = ["generate"]\n${project.read("codegen.toml")}`));
  expect(await project.json("generate")).toMatchObject({
    code: 3,
    status: { a: "failed", b: "ran", "later:c": "blocked" },
  });
});

test.each([
  ["another job's path", 'fs.writeFileSync(dir + "/a.txt", "")', "generate:a and generate:dirGenerator both write"],
  ["a link out of its folder", 'fs.symlinkSync("../../x", dir + "/link")', "leaves the outputDir"],
])("a directory generator may not write %s", async (_, body, words) => {
  using project = projectOf(
    { a: gen("1") },
    { "src/generators/d.ts": `import fs from "fs"; export default (dir) => { ${body} };` },
  );
  project.write(config(`${A}[tasks.generate.dirGenerator]\ngenerator = "d"`));
  expect(await project.run("generate")).toMatchObject({ code: 3, stderr: expect.stringContaining(words) });
  expect(project.tree()).toEqual({ "main/a.txt": "1" });
});
