// The run after one edit loads only the job that reads the file. These tests hold it to what a whole run does.
import { expect, test } from "bun:test";
import { entry, gen, makeProject } from "./support/project.ts";
import { playSingleEdits } from "./support/single-edits.ts";

const EXPANDS = "read(input).replace(/@(\\S+)/g, (_, path) => read(path))";

/** A project whose first edit has built the index. */
async function indexed(source = gen(EXPANDS), files = {}) {
  const project = makeProject({
    "codegen.toml": entry("s", 'forEach = "s/*"\noutput = "${file.stem}"'),
    "src/generators/s.ts": source,
    ...{ "s/a": "a", "s/b": "b", "s/c": "c", ...files },
  });
  await project.generate();
  await project.write({ "s/c": "C" }).generate();
  return project;
}

/** Makes an edit, compares with a clean run, and gives the jobs that were not skipped. */
async function edit(project, files) {
  const ids = await project.write(files).generate();
  using clean = project.copy((path) => path !== ".codegen" && path !== "gen");
  await clean.generate();
  expect([project.tree(), await project.generate()]).toEqual([clean.tree(), []]);
  return ids.map((id) => id.at(-2)).join("");
}

test("one edit needs neither the stored project nor the other records, and a whole run agrees afterwards", async () => {
  using project = await indexed();
  const records = project.read(".codegen/records");
  const { stdout } = await project.write({ "s/a": "1", ".codegen/plan": null }).run("generate");
  expect(stdout).toMatch(
    /^ran +generate:s\[s\/a\] \(s\/a changed\).*\n {2}updated gen\/main\/a\n1 ran, 2 skipped, 1 file changed/,
  );
  expect([project.exists(".codegen/plan"), project.read(".codegen/records").startsWith(records)]).toEqual([
    false,
    true,
  ]);
  expect((await project.write({ "s/a": "a" }).run("generate")).stdout).toStartWith("restored");
  expect([Object.values((await project.json("generate")).status), project.backups()]).toEqual([
    ["skipped", "skipped", "skipped"],
    [],
  ]);
});

test("a file that a job starts to read is followed, alone or with the job that read it before", async () => {
  using project = await indexed(undefined, { extra: "x" });
  const edits = [
    { "s/a": "@extra" },
    { extra: "y" },
    { "s/c": "@extra" },
    { extra: "z" },
    { "s/a": "@s/b" },
    { "s/b": "B" },
  ];
  const ran = [];
  for (const files of edits) ran.push(await edit(project, files));
  expect(ran).toEqual(["a", "a", "c", "ac", "a", "ab"]);
});

test.each(["gen/main/a", "link"])("a job that reads the new output as %s runs in the same call", async (path) => {
  using project = (await indexed()).link("link", "gen/main/a");
  await project.write({ "s/b": `@${path}` }).generate();
  await project.write({ "s/a": "new" }).generate();
  expect(project.read("gen/main/b")).toBe("new");
});

test("a file that is also a module is not left to its one reader", async () => {
  using project = await indexed(gen(`n + ${EXPANDS}`, 'import n from "../../n.json";'), {
    "n.json": "1",
    "s/a": "@n.json",
  });
  expect(await edit(project, { "n.json": "2" })).toBe("abc");
});

test("a job that starts to pass state pulls in the others", async () => {
  using project = await indexed(gen("(read(input) === 'push' && all.push(1), all.length)", "const all = [];"));
  expect(await edit(project, { "s/a": "push" })).toBe("abc");
});

test("a job that the whole run takes over does not run twice", async () => {
  using project = await indexed(gen("(read(input) === 'log' && fs.appendFileSync('log', 'x'), 1)"));
  await project.write({ "s/a": "log" }).generate();
  expect(project.read("log")).toBe("x");
});

test("a job that probes outside the root, as the TypeScript compiler does, still runs without the others", async () => {
  using project = await indexed(gen("fs.existsSync('../no-such-neighbour') + read(input)"));
  expect(await edit(project, { "s/a": "1", ".codegen/plan": null })).toBe("a");
  expect(project.exists(".codegen/plan")).toBe(false);
});

test("random edits of one file at a time leave nothing stale", async () => {
  expect(await playSingleEdits({ seed: 1, projects: 3, steps: 25 })).toBe(75);
});
