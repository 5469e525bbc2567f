// Tools that skip work, by their state or by file times.
import { describe, expect, test } from "bun:test";
import * as fs from "node:fs";
import { command, commandProject, committed, exactTree, makeProject, testWith } from "./support/project.ts";

/** It never looks at its outputs, and never forgets a source. */
const COMPILER = `mkdir -p out build; known=$(cat build/state 2>/dev/null || :)
for f in src/*; do
  line=$(cksum $f); case $known in *"$line"*) ;; *) tr a-z A-Z < $f > out/$(basename $f) ;; esac
  known=$(echo "$known" | grep -v " $f$" || :; echo "$line")
done
echo "$known" > build/state`;

async function compiled(script = COMPILER, ignored = "build") {
  const project = commandProject(["sh", "-e", "build.sh"], {
    "build.sh": script,
    "src/a": "a",
    "src/b": "b",
    ".gitignore": ignored,
  });
  await (await committed(project)).generate();
  return project;
}

describe.each([
  ["committed", "build"],
  ["ignored", "build\nout"],
])("an incremental tool with %s outputs", (_, ignored) => {
  test.each([
    ["an edit to one source", (p) => p.write({ "src/a": "x" }), { a: "X", b: "B" }],
    [
      "an edit that check saw first",
      async (p) => [await p.write({ "src/a": "x" }).run("check"), p.write({ "src/b": "y" })],
      { a: "X", b: "Y" },
    ],
    ["a deleted output", (p) => p.write({ "out/a": null, "src/b": "y" }), { a: "A", b: "Y" }],
    ["an edited output", (p) => p.write({ "out/a": "mine" }), { a: "A", b: "B" }],
    ["a deleted source", (p) => p.write({ "src/a": null }), { b: "B" }],
    [
      "a source that comes back",
      async (p) => [await p.write({ "src/a": null }).generate(), p.write({ "src/a": "a" })],
      { a: "A", b: "B" },
    ],
    [
      "an edit that is taken back",
      async (p) => [await p.write({ "src/a": "x" }).generate(), p.write({ "src/a": "a", "src/c": "c" })],
      { a: "A", b: "B", c: "C" },
    ],
    [
      "a build by hand whose output is taken back",
      async (p) => [await p.write({ "src/a": "x" }).sh("sh build.sh"), p.write({ "out/a": "A" })],
      { a: "X", b: "B" },
    ],
  ])("gives the bytes of a clean run after %s", async (_, act, outputs) => {
    using project = await compiled(COMPILER, ignored);
    await act(project);
    await project.generate();
    expect([project.tree("out"), await project.generate(), (await project.run("check")).code]).toEqual([
      outputs,
      [],
      0,
    ]);
  });
});

test.each([[["clean"]], [["clean", "--cache"]]])("%p keeps the state, and the outputs come back", async (words) => {
  using project = await compiled();
  await project.run(...words);
  expect([project.tree("out"), project.exists("build/state")]).toEqual([{}, true]);
  await project.generate();
  expect(project.tree("out")).toEqual({ a: "A", b: "B" });
});

test("the state that was set aside comes back as the very same files, and check undoes both runs", async () => {
  using project = await compiled(`${COMPILER}\n[ -e build/costly ] || date +%N > build/costly`);
  const { ino } = fs.statSync(project.path("build/costly"));
  const before = exactTree(project.write({ "out/a": null }));
  expect([(await project.run("check")).code, exactTree(project)]).toEqual([1, before]);
  await project.generate();
  expect([project.read("out/a"), fs.statSync(project.path("build/costly")).ino]).toEqual(["A", ino]);
});

test("if the run without the state fails, the first run counts, and a warning names the files", async () => {
  using project = await compiled(`[ -e build/state ] || [ ! -e offline ]\n${COMPILER}`);
  const { code, stderr } = await project.write({ offline: "", "out/a": null, "src/b": "y" }).run("generate");
  expect([code, stderr, project.tree("out"), project.exists("build/state")]).toEqual([
    0,
    expect.stringContaining("out/a may be stale"),
    { b: "Y" },
    true,
  ]);
});

test("a job is restored only onto the state that it started from", async () => {
  using project = await committed(commandProject("cat in > out; cat in >> seen", { in: "1", ".gitignore": "seen" }));
  for (const text of "121") await project.write({ in: text }).generate();
  expect(project.read("seen")).toBe("121");
});

test("a missing file in a folder with a CACHEDIR.TAG is not in doubt", async () => {
  const script =
    "mkdir -p build; cat build/state 2>/dev/null || { echo > build/CACHEDIR.TAG; date +%N | tee build/state > build/object; }";
  using project = await compiled(script);
  expect([await project.write({ "build/object": null }).generate(), project.exists("build/object")]).toEqual([
    ["a"],
    false,
  ]);
});

const BY_TIMES = 'if [ ! -e out ] || [ -n "$(find src -type f -newer out)" ]; then cat src/* > out; fi';

test.each([
  ["a source with an old time", { "src/a": "x" }, "xb"],
  ["a new source with an old time", { "src/c": "c" }, "abc"],
  ["a deleted source", { "src/a": null }, "b"],
  ["an edited output", { out: "mine", "src/a": "x" }, "xb"],
])("a tool that goes by times follows %s, which keeps its time", async (_, edits, out) => {
  using project = commandProject(BY_TIMES, { "src/a": "a", "src/b": "b" });
  await project.generate();
  const sources = Object.keys(edits).filter((name) => edits[name] !== null && name !== "out");
  project.write(edits);
  for (const name of sources) fs.utimesSync(project.path(name), 1000, 1000);
  expect((await project.run("check")).code).toBe(1);
  await project.generate();
  expect([project.read("out"), await project.generate()]).toEqual([out, []]);
  expect(sources.map((name) => fs.statSync(project.path(name)).mtimeMs)).toEqual(sources.map(() => 1e6));
});

test("an output that git takes away and brings back is still the job's", async () => {
  using project = commandProject("for f in $(ls in); do [ $f.out -nt in/$f ] || cat in/$f > $f.out; done", {
    "in/a": "a",
  });
  await project.generate();
  await (await committed(project)).write({ "in/b": "b" }).generate();
  await project.sh("git switch -qc other; git add -A; git commit -qm b; git switch -q main");
  await project.generate();
  await project.sh("git switch -q other; touch -d tomorrow b.out; rm -r .codegen/history");
  await project.generate();
  await project.write({ "in/b": null }).generate();
  expect(project.exists("b.out")).toBe(false);
});

test("a job that wrote nothing and only asked for times gets a warning", async () => {
  using project = commandProject("[ ! in -nt out ] || cat in > out", { in: "new", out: "stale" });
  fs.utimesSync(project.path("in"), 1000, 1000);
  expect((await project.run("generate")).stderr).toContain("only asked for the times of in and out");
});

test("the jobs of a forEach share a cache, and come to rest", async () => {
  const line = "cat node_modules/.cache/last || :; echo $0 > node_modules/.cache/last; cat $0 > $0.out";
  using project = commandProject(
    ["sh", "-ec", line, "${file.path}"],
    { "a.in": "a", "b.in": "b", "node_modules/.cache/last": "" },
    'forEach = "*.in"',
  );
  await project.generate();
  expect([await project.write({ "a.in": "x" }).generate(), await project.generate()]).toEqual([["a[a.in]"], []]);
});

test("a later job that rewrites an ignored file brings the earlier one with it", async () => {
  const config = command("make", "cat in > built") + command("patch", "cat built patch > t; mv t built");
  using project = await committed(makeProject({ "codegen.toml": config, in: "1", patch: "a", ".gitignore": "built" }));
  await project.generate();
  expect([project.read("built"), await project.generate()]).toEqual(["1a", []]);
  for (const [edit, built] of [
    [{ patch: "b" }, "1b"],
    [{ in: "2" }, "2b"],
  ]) {
    await project.write(edit).generate();
    expect([project.read("built"), await project.generate()]).toEqual([built, []]);
  }
});

testWith("ninja")("two entries share ninja's build folder through an edit that git takes back", async () => {
  const rules =
    "builddir=build\nrule c\n  command=cat $in > $out\nbuild build/t: c t\nbuild a.h: c a build/t\nbuild b.h: c b build/t\n";
  const config = command("a", ["ninja", "a.h"]) + command("b", ["ninja", "b.h"]);
  using project = await committed(
    makeProject({ "codegen.toml": config, "build.ninja": rules, ".gitignore": "build", a: "a", b: "b", t: "1" }),
  );
  await project.generate();
  await project.sh("git add -A");
  await project.write({ t: "2" }).generate();
  await project.sh("git checkout -q .");
  await project.generate();
  await project.write({ a: "x" }).generate();
  expect([project.read("a.h"), project.read("b.h"), await project.generate()]).toEqual(["x1", "b1", []]);
});

testWith("cmake", "ninja")("CMake's build does not configure again after the entry that has", async () => {
  const lists =
    "cmake_minimum_required(VERSION 3.10)\nproject(x NONE)\nconfigure_file(v.in ${CMAKE_SOURCE_DIR}/v.h)\nadd_custom_command(OUTPUT t COMMAND touch t)\nadd_custom_target(g ALL DEPENDS t)\n";
  const config =
    command("configure", ["cmake", "-B", "build", "-G", "Ninja"]) + command("build", ["cmake", "--build", "build"]);
  using project = await committed(
    makeProject({ "codegen.toml": config, "CMakeLists.txt": lists, ".gitignore": "build", "v.in": "1" }),
  );
  await project.generate();
  expect((await project.write({ "v.in": "2" }).run("check")).code).toBe(1);
  expect(await project.write({ "v.in": "3" }).run("generate")).toMatchObject({
    code: 0,
    stderr: expect.not.stringContaining("Re-running"),
  });
  expect([project.read("v.h"), await project.generate()]).toEqual(["3\n", []]);
});

testWith("make")(
  "make lists its output folder, and yet a leftover goes; an old source gets no time in the future",
  async () => {
    const rules = `all: $(patsubst src/%,gen/%.h,$(wildcard src/*))
gen/%.h: build/%.o\n\tmkdir -p gen; cp $< $@\nbuild/%.o: src/%\n\tmkdir -p build; cp $< $@\n.SECONDARY:\n`;
    using project = await committed(
      commandProject(["make", "-s"], { Makefile: rules, "src/a": "a", "src/b": "b", ".gitignore": "build" }),
    );
    await project.generate();
    fs.utimesSync(project.write({ "src/a": "x" }).path("src/a"), 1000, 1000);
    expect(await project.run("generate")).toMatchObject({ code: 0, stderr: "" });
    await project.write({ "src/b": null }).generate();
    expect([project.tree("gen"), await project.generate()]).toEqual([{ "a.h": "x" }, []]);
  },
);

test("jobs that each add a migration do not set each other off", async () => {
  const line = "cat m/*/up > /dev/null; new=m/$(date +%s%N)-$0; mkdir $new; cat $0 > $new/up";
  using project = commandProject(
    ["sh", "-ec", line, "${file.path}"],
    { "a.in": "a", "b.in": "b", "m/0/up": "0" },
    'forEach = "*.in"',
  );
  await project.generate();
  expect([await project.write({ "a.in": "x" }).generate(), await project.generate()]).toEqual([["a[a.in]"], []]);
  expect(Object.values(project.tree("m")).sort()).toEqual(["0", "a", "b", "x"]);
});
