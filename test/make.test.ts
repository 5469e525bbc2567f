import { expect } from "bun:test";
import fc from "fast-check";
import { BINARY, copyExample, entry, gen, projectOf, testWith } from "./support/project.ts";

const test = testWith("make");
const MAKEFILE = `include .codegen/stamp.d\nall:\n\t@touch built\n.codegen/stamp.d:\n\t@echo called; '${BINARY}' generate -q --depfile $@\n`;

/** How often make called codegen. File times have a tick of a few milliseconds, which edits must not share with a run. */
async function calls(project) {
  const { code, stdout, stderr } = await project.exec(["make", "all"]);
  expect({
    code,
    stderr: stderr.replace(/^(?:warning|.*(?:-->|\||= help)|make:.*(?:future|skew)).*\n/gim, ""),
  }).toEqual({ code: 0, stderr: "" });
  await Bun.sleep(12);
  return stdout.split("called").length - 1;
}

testWith(
  "make",
  "cc",
  "/usr/include/stdio.h",
)("the example compiles and runs a C program, and recompiles only when the output changes", async () => {
  using project = copyExample("makefile");
  project.env.CODEGEN = BINARY;
  const make = async (goal = "") => {
    const stdout = await project.sh(`sleep 0.02; make ${goal}; sleep 0.02`);
    return [stdout.includes("generate"), stdout.includes("-o app")];
  };
  expect([await make(), await project.sh("./app 404"), await make()]).toEqual([
    [true, true],
    "Not Found\n",
    [false, false],
  ]);
  project.replace("data/statuses.yaml", "OK", "OK # same");
  expect([await make(), await make()]).toEqual([
    [true, false],
    [false, false],
  ]);
  project.replace("data/statuses.yaml", "Not Found", "Gone");
  expect([await make(), await project.sh("./app 404")]).toEqual([[true, true], "Gone\n"]);
  expect(await make("generate")).toEqual([true, false]);
});

test("make calls codegen once after each change to something observed, and never otherwise", async () => {
  using project = projectOf(
    {
      a: gen(
        "[fs.readdirSync('data').map((name) => read('data/' + name)), fs.existsSync('opt'), fs.existsSync('sub/deep/opt'), x]",
        'import x from "./x";',
      ),
    },
    { Makefile: MAKEFILE, "data/a b$c#d": "1", "sub/keep": "", "src/generators/x.js": "export default 1;" },
  );
  for (const files of [
    {},
    { "data/a b$c#d": "2" },
    { "data/new": "3" },
    { "data/a b$c#d": null },
    { opt: "" },
    { "sub/deep/opt": "" },
    { "src/generators/x.ts": "export default 2;" },
    { "codegen.local.toml": "" },
    { "codegen.toml": `# comment\n${entry("a")}` },
    { gen: null },
  ]) {
    expect([files, await calls(project.write(files)), await calls(project)]).toEqual([files, 1, 0]);
  }
  expect([project.output("a"), await calls(project.write({ unrelated: "" }))]).toEqual(["3,true,true,2", 0]);
});

test("a failing generator fails make, also on the next try", async () => {
  using project = projectOf({ a: gen("read('in.txt')") }, { Makefile: MAKEFILE, "in.txt": "" });
  await calls(project);
  project.write({ "in.txt": null });
  for (const _ of [1, 2])
    expect(await project.exec(["make", "all"])).toMatchObject({ code: 2, stderr: expect.stringContaining("ENOENT") });
  expect(await calls(project.write({ "in.txt": "" }))).toBe(1);
});

test("a job that always runs, or a file from the future, costs one call and no loop", async () => {
  using project = projectOf({ a: [gen("read('in.txt')"), "cache = false"] }, { Makefile: MAKEFILE, "in.txt": "" });
  expect([await calls(project), await calls(project)]).toEqual([1, 1]);
  await project.write({ "codegen.toml": entry("a") }).sh("touch -d tomorrow in.txt");
  expect([await calls(project), await calls(project)]).toEqual([1, 1]);
});

test("--depfile does not replace a file of the user's", async () => {
  using project = projectOf({ a: gen("1") }, { Makefile: MAKEFILE });
  expect([(await project.run("generate", "--depfile", "Makefile")).code, project.read("Makefile")]).toEqual([
    2,
    MAKEFILE,
  ]);
});

test("a file of any name is followed, and is never taken for make's own syntax", async () => {
  const piece = fc.constantFrom(
    ..." \t\n$#%:;=|\\*?[](){}'\"`~&,-é.a",
    "$(shell touch hacked)",
    "include",
    "define ",
    ".PHONY",
    "-lm",
  );
  const name = fc.array(piece, { minLength: 1, maxLength: 4 }).map((pieces) => pieces.join(""));
  await fc.assert(
    fc.asyncProperty(
      name.filter((text) => !/^\.{1,2}$/.test(text)),
      async (file) => {
        using project = projectOf(
          { a: gen(`((name) => fs.existsSync(name) && read(name))(${JSON.stringify(file)})`) },
          { Makefile: MAKEFILE },
        );
        for (const content of [null, "1", "2", null]) {
          expect([await calls(project.write({ [file]: content })), project.output("a")]).toEqual([
            1,
            content ?? "false",
          ]);
        }
        expect(project.exists("hacked")).toBe(false);
      },
    ),
    { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 25) },
  );
});

test("a link that is pointed at an older file is noticed", async () => {
  using project = projectOf({ a: gen("read('link')") }, { Makefile: MAKEFILE, one: "1", two: "2" }).link("link", "one");
  expect([
    await calls(project),
    await calls(project),
    await calls(project.link("link", "two")),
    project.output("a"),
  ]).toEqual([1, 0, 1, "2"]);
});

test("the depfile gives make nothing to build, by a built-in rule or by the user's", async () => {
  using project = projectOf(
    { a: gen("read('version') + read('version.sh') + read('notes')") },
    { Makefile: `${MAKEFILE}notes: draft\n\tcp draft notes\n`, version: "1", "version.sh": "a", notes: "mine" },
  );
  await calls(project.write({ draft: "" }));
  expect(await calls(project.write({ "version.sh": "b", draft: "newer" }))).toBe(1);
  expect([project.read("version"), project.read("notes"), project.output("a")]).toEqual(["1", "mine", "1bmine"]);
});
