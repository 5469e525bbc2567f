// The process as a generator finds it and leaves it, and paths that only look like codegen's own.
import { expect, test } from "bun:test";
import { BINARY, entry, gen, makeProject, Project, projectOf } from "./support/project.ts";

test.each([
  ["as it runs", gen("(process.exitCode = 1)")],
  ["as it loads", gen("1", "process.exitCode = 1;")],
])("a generator that sets process.exitCode %s fails, and the next one does not", async (_, a) => {
  using project = projectOf({ a, b: gen("1") });
  expect(await project.json("generate")).toMatchObject({
    code: 3,
    status: { a: "failed", b: "ran" },
    diagnostics: [{ message: "set process.exitCode to 1" }],
  });
});

test("a generator sees none of codegen's arguments", async () => {
  using project = projectOf({ a: gen("JSON.stringify([process.argv.slice(2), Bun.argv.slice(2), process.execArgv])") });
  await project.generate();
  expect(project.output("a")).toBe("[[],[],[]]");
});

test("a module that changes folder as it loads does so for every job that imports it, and no other", async () => {
  const moved = gen("read('here')", 'import "./move.ts";');
  using project = projectOf(
    { a: moved, b: gen("read('here')"), c: moved },
    { "src/generators/move.ts": "process.chdir(__dirname);", "src/generators/here": "sources", here: "root" },
  );
  await project.generate();
  expect(Object.values(project.tree())).toEqual(["sources", "root", "sources"]);
});

test.each([
  ["as it is", "name", "other-app"],
  ["in another case", "name.replace('-', '_').toUpperCase()", "OTHER_APP"],
])("an output that holds the name of the root's folder %s follows it", async (_, expression, expected) => {
  using outer = makeProject({
    "my-app/codegen.toml": entry("a") + entry("b"),
    "my-app/src/generators/a.ts": gen(expression, "const name = require('path').basename(process.cwd());"),
    "my-app/src/generators/b.ts": gen("1"),
  });
  await outer.generate("-C", "my-app");
  await outer.sh("mv my-app other-app");
  expect([await outer.generate("-C", "other-app"), outer.read("other-app/gen/main/a.txt")]).toEqual([["a"], expected]);
});

test.each([
  ["process.seen", ""],
  ["(process as any)['seen']", ""],
  ["host.seen", "const host = process;"],
  ["imported.seen", "import imported from 'node:process';"],
  ["fs.seen", ""],
  ["Math.seen", ""],
])("jobs that leave state in %s rerun together", async (place, top) => {
  const adds = gen(`(${place} = (${place} ?? '') + read(ctx.id.at(-1)))`, top);
  using project = projectOf({ a: adds, b: adds }, { a: "1", b: "2" });
  await project.generate();
  await project.write({ b: "3" }).generate();
  expect(project.output("b")).toBe("13");
});

test("tsx's tsImport works, and what it loads is followed", async () => {
  using project = projectOf(
    { a: gen("(await tsImport('../../x.ts', import.meta.url)).x", 'import { tsImport } from "tsx/esm/api";') },
    { "x.ts": "import y from './y'; export const x: number = y;" },
  ).withLibraries();
  for (const n of "12") {
    await project.write({ "y.ts": `export default ${n};` }).generate();
    expect([project.output("a"), await project.generate()]).toEqual([n, []]);
  }
});

test("a folder or file with .codegen in its name is the user's", async () => {
  using outer = makeProject();
  const project = new Project(outer.path("acme.codegen")).write({
    "codegen.toml": entry("a", 'generator = "api.codegen.ts"'),
    "src/generators/api.codegen.ts": "export default () => {\n  throw new Error('boom');\n};",
    Makefile: "# mine",
  });
  expect((await project.json("generate")).diagnostics).toMatchObject([
    { file: "src/generators/api.codegen.ts", line: 2 },
  ]);
  await project.write({ "src/generators/api.codegen.ts": gen("1") }).generate();
  for (const name of ["Makefile", ".codegen/owned"]) {
    const before = project.read(name);
    expect([(await project.run("generate", "--depfile", name)).code, project.read(name)]).toEqual([2, before]);
  }
});

test("a result that cannot be written to stdout is a failure", async () => {
  using project = projectOf({ a: gen("1") });
  expect(await project.exec(["sh", "-c", '"$0" generate --json >/dev/full', BINARY])).toMatchObject({
    code: 3,
    stderr: expect.stringContaining("cannot write to stdout: the disk is full"),
  });
});

test("a formatter may read /dev/stdin", async () => {
  using project = projectOf({ a: [gen("'a'"), 'format = ["sh", "-c", "tr a b </dev/stdin", "sh", "${output.path}"]'] });
  await project.generate();
  expect(project.output("a")).toBe("b");
});

test.each([
  ['["data/*", "!gen/**"]', "skipped"],
  ['["**/*.txt", "!gen/**"]', "skipped"],
  ['"gen"', "ran"],
])("under check, a job with inputs = %s beside a new output is %s", async (inputs, status) => {
  using project = projectOf({ a: [gen("1"), `inputs = ${inputs}`] }, { "src/generators/b.ts": gen("2") });
  await project.generate();
  project.write({ "codegen.toml": project.read("codegen.toml") + entry("b") });
  expect((await project.json("check")).status.a).toBe(status);
});

test.each([
  ["crashes", "process.kill(process.pid, 'SIGKILL')", "was killed by SIGKILL"],
  ["hangs", "(() => { for (;;); })()", "timed out"],
])("among many quick jobs, only the one that %s fails", async (_, fault, message) => {
  using project = projectOf(
    { a: [gen(`input === "in/150" ? ${fault} : input`), 'forEach = "in/*"\noutput = "${file.stem}"\ntimeout = 2'] },
    Object.fromEntries(Array.from({ length: 100 }, (_, n) => [`in/${100 + n}`, ""])),
  );
  const { status, diagnostics } = await project.json("generate");
  expect(Object.entries(status).filter(([, value]) => value !== "ran")).toEqual([["a[in/150]", "failed"]]);
  expect([diagnostics.map((one) => one.message).join(), project.read("gen/main/149")]).toEqual([
    expect.stringContaining(message),
    "in/149",
  ]);
});
