import { expect, test } from "bun:test";
import { Paths } from "../../src/base/paths.ts";
import { Snapshot } from "../../src/files/snapshot.ts";
import { DEPFILE_HEADER, escapeForMake, renderDepfile } from "../../src/integrations/depfile.ts";
import { makeProject } from "../support/project.ts";

test.each([
  ["src/a.ts", "src/a.ts"],
  ["A b#c:d", "A\\ b\\#c\\:d"],
  ["$(x).ts", "$$(x).ts"],
  ["[id]*?.ts", "\\[id]\\*\\?.ts"],
  ["include", "./include"],
  ["define x", "./define\\ x"],
])("make reads %s from %s", (name, expected) => {
  expect([escapeForMake(name, false), escapeForMake(name, true)]).toEqual([expected, expected]);
});

test("a percent sign is escaped only in a target", () => {
  expect([escapeForMake("1%.ts", false), escapeForMake("1%.ts", true)]).toEqual(["1%.ts", "1\\%.ts"]);
});

test.each(["a\nb", "a;b", "a=b", "a|b", "a\\b", "~a", "lib(a)", "a ", "a&", ".PHONY", "-lm", "%*"])(
  "make has no way to write %j",
  (name) => expect(escapeForMake(name, false)).toBeUndefined(),
);

/** The depfile of a run that asked these questions. */
function render(questions, { cwd = ".", ...request } = {}) {
  using project = makeProject({ "data/a.txt": "", "data/a=b": "", ".codegen/records": "", "build/Makefile": "" });
  const snapshot = new Snapshot(new Paths(project.root), {});
  for (const [kind, subject] of questions) snapshot.fact(kind, subject);
  const facts = snapshot.facts();
  return renderDepfile(snapshot, { target: "gen.d", cwd: project.path(cwd), facts, always: false, ...request });
}

/** The prerequisites of the main rule, but for the running program, which is always one. */
function prerequisites(...words) {
  const [, ...names] = /^gen\.d:(?:.*\\\n)*.*/m.exec(render(...words))[0].split(" \\\n  ");
  const program = escapeForMake(`/.${process.execPath}`, false);
  expect(names).toContain(program);
  return names.filter((name) => name !== program);
}

test.each([
  ["a file that was read is a prerequisite", "file", "data/a.txt", [".codegen/../data/a.txt"]],
  ["a listed folder is a prerequisite", "entries", "data", [".codegen/../data"]],
  ["a missing file is awaited by its nearest folder", "file", "data/new/b.txt", [".codegen/../data"]],
  ["codegen's own state is left out", "file", ".codegen/records", []],
  ["a name that make cannot read forces a run", "file", "data/a=b", [".codegen-force"]],
])("%s", (_, kind, subject, expected) => {
  expect(prerequisites([[kind, subject]])).toEqual(expected);
});

test("names are written from the folder that make runs in", () => {
  expect(prerequisites([["file", "data/a.txt"]], { cwd: "build" })).toEqual(["../.codegen/../data/a.txt"]);
});

test("a job that always runs forces a run", () => {
  expect(prerequisites([], { always: true })).toEqual([".codegen-force"]);
});

test("a missing file in make's own folder is awaited by name, since that folder's time says nothing", () => {
  expect(prerequisites([["file", "new.txt"]])).toEqual([]);
  expect(render([["file", "new.txt"]])).toContain("\ngen.d: $(if $(wildcard new.txt),.codegen-force)\n");
});

test("the file starts with its header, and has an empty recipe for each prerequisite", () => {
  const text = render([["file", "data/a.txt"]]);
  expect(text).toStartWith(`${DEPFILE_HEADER}\n`);
  expect(text).toContain("\n.codegen/../data/a.txt: ;\n");
});

test("a target that make cannot read gives no depfile", () => {
  expect(render([], { target: "a=b" })).toBeUndefined();
});
