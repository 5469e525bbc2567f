// The three classes of written file, row by row of the table in docs/files.md.
import { expect, test } from "bun:test";
import * as fs from "node:fs";
import { BINARY, cloneOf, command, commandProject, committed, exactTree, makeProject } from "./support/project.ts";

const BUILDS = "mkdir -p build; date +%N > build/log; cat in > out";

test("check judges a job's outputs and not its ignored files, and leaves a fresh clone as it was", async () => {
  using project = commandProject(BUILDS, { in: "1", out: "1", ".gitignore": "build" });
  using clone = await cloneOf(await committed(project));
  const before = exactTree(clone);
  expect([await clone.run("check"), exactTree(clone)]).toMatchObject([{ code: 0, stderr: "" }, before]);
  expect([await clone.generate(), clone.exists("build/log")]).toEqual([["a"], true]);
  const { code, generators } = await clone.write({ in: "2" }).json("check");
  expect([code, generators[0].outputs]).toEqual([1, [{ path: "out", change: "updated" }]]);
});

test("a job is out of date while an ignored file of its own is gone", async () => {
  using project = await committed(commandProject(BUILDS, { in: "1", ".gitignore": "build" }));
  await project.generate();
  expect([await project.write({ build: null }).generate(), project.exists("build/log")]).toEqual([["a"], true]);
});

test.each([
  ["a line of .gitignore", { ".gitignore": "*.log\n" }, 0],
  [".git/info/exclude", { ".git/info/exclude": "run.log\n" }, 0],
  ["a rule that a later one takes back", { ".gitignore": "*.log\n!run.log\n" }, 1],
])("git says what is ignored: %s", async (_, rules, code) => {
  using project = await committed(commandProject("date +%N > run.log; cat in > out", { in: "1", out: "1" }));
  expect((await project.run("check")).code).toBe(1);
  expect((await project.write(rules).run("check")).code).toBe(code);
});

test("a tracked file is an output although a rule matches it, and so is one that the entry names", async () => {
  const config =
    command("a", "cat in | tee tracked.o > out") +
    command("b", "cat in | tee named.o > out2", 'outputs = ["named.o", "out2"]');
  using project = await committed(
    makeProject({ "codegen.toml": config, in: "1", out: "1", out2: "1", "tracked.o": "0" }),
  );
  const { generators } = await project.write({ ".gitignore": "*.o" }).json("check");
  const changed = generators.flatMap(({ outputs }) => outputs.filter(({ change }) => change !== "unchanged"));
  expect(changed.map(({ path }) => path)).toEqual(["tracked.o", "named.o"]);
});

test("the files of a job with no outputs are judged once generate has run it, and go when they are not made", async () => {
  const line = "mkdir -p node_modules/.client; cat in > node_modules/.client/$(cat in)";
  using project = await committed(commandProject(line, { in: "one", ".gitignore": "node_modules" }));
  expect((await project.run("check")).code).toBe(0);
  await project.generate();
  expect((await project.write({ node_modules: null }).run("check")).code).toBe(1);
  await project.generate();
  await project.write({ in: "two" }).generate();
  expect(project.tree("node_modules")).toEqual({ ".client/two": "two" });
});

test.each([
  ["there is no repository", (project) => project],
  [
    "git is missing",
    async (project) => Object.assign(await committed(project), { env: { ...project.env, PATH: "/nowhere" } }),
  ],
])("where %s, only node_modules is ignored", async (_, prepare) => {
  const words = ["/bin/sh", "-c", "echo > build.log; echo > node_modules/x; echo > out"];
  using project = await prepare(commandProject(words, { ".gitignore": "*.log", "node_modules/y": "" }));
  const { generators, diagnostics } = await project.json("generate");
  expect([generators[0].outputs.map(({ path }) => path), diagnostics]).toEqual([["build.log", "out"], []]);
});

test("a file above the root and in the repository is an output, and comes from the shared cache", async () => {
  using store = makeProject();
  using project = await committed(
    makeProject({ "api/codegen.toml": command("a", "cat in > ../web/api"), "api/in": "1", "web/page": "" }),
  );
  Object.assign(project.env, { CODEGEN_CACHE: store.root, CODEGEN_CACHE_PUSH: "1" });
  expect([(await project.run("check", "-C", "api")).code, project.exists("web/api")]).toEqual([1, false]);
  using clone = await cloneOf(project);
  await project.generate("-C", "api");
  expect([(await clone.json("generate", "-C", "api")).status.a, clone.read("web/api")]).toEqual(["restored", "1"]);
  await project.run("clean", "-C", "api");
  expect(project.exists("web/api")).toBe(false);
});

test("a side file is followed but never judged or removed, and check warns when it changes one", async () => {
  using outside = makeProject({ "tmp/keep": "" });
  using project = commandProject(`cat in > ${outside.path("sdk")}; echo > $TMPDIR/scratch`, { in: "1" });
  project.env.TMPDIR = outside.path("tmp");
  await project.generate();
  outside.write({ "tmp/scratch": null });
  expect(await project.generate()).toEqual([]);
  outside.write({ sdk: null });
  expect([await project.generate(), outside.read("sdk")]).toEqual([["a"], "1"]);
  const { code, stderr } = await project.write({ in: "2" }).run("check");
  expect([code, stderr]).toEqual([0, expect.stringMatching(/changed \S+sdk, which is outside.*"outputs"/s)]);
  await project.write({ in: "1" }).generate();
  await project.run("clean");
  expect(outside.read("sdk")).toBe("1");
});

test("a job with many ignored files is run again, and not restored", async () => {
  const line = "mkdir -p build; cat in > out; truncate -s $(cat in)M build/large";
  using project = await committed(commandProject(line, { in: "1", ".gitignore": "build" }));
  const statuses = [];
  for (const size of ["1", "65", "1", "65"])
    statuses.push((await project.write({ in: size }).json("generate")).status.a);
  expect(statuses).toEqual(["ran", "ran", "restored", "ran"]);
});

test("after a success a file is the one that the job wrote, with its hard links", async () => {
  using project = commandProject("cat in > out", { in: "1" });
  await project.generate();
  fs.linkSync(project.path("out"), project.path("served"));
  for (const text of "21") {
    await project.write({ in: text }).generate();
    expect(project.read("served")).toBe(text);
  }
});

test.each([
  ["keeps its ignored files if it changed no output", "", "2"],
  ["is undone as a whole if it changed one", "echo half > out;", "1"],
])("a job that fails %s", async (_, early, built) => {
  const line = `mkdir -p build; cat in > build/object; [ $(cat in) = 1 ] || { ${early} exit 1; }; cat in > out`;
  using project = await committed(commandProject(line, { in: "1", ".gitignore": "build" }));
  await project.generate();
  const { code } = await project.write({ in: "2" }).run("generate");
  expect([code, project.read("out"), project.read("build/object")]).toEqual([3, "1", built]);
});

test("check brings back a repository and packages in a folder that the job wipes", async () => {
  using project = await committed(
    commandProject("rm -rf site; mkdir site; echo new > site/page", {
      "site/page": "old",
      ".gitignore": "node_modules",
    }),
  );
  await project
    .write({ "site/node_modules/theme.js": "patched" })
    .sh("git init -q; git add page; git commit -qm unpushed", { cwd: "site" });
  const before = exactTree(project);
  expect([(await project.run("check")).code, exactTree(project)]).toEqual([1, before]);
  expect(await project.sh("git fsck --strict; git log --format=%s", { cwd: "site" })).toBe("unpushed\n");
});

test("under check, a job reads what the command before it wrote", async () => {
  const config = command("a", "cat in > middle") + command("b", "cat middle > out");
  using project = makeProject({ "codegen.toml": config, in: "1" });
  await project.generate();
  const { code, stdout } = await project.write({ in: "2" }).run("check");
  expect([code, stdout, project.read("out")]).toEqual([1, expect.stringMatching(/middle.*out/s), "1"]);
});

test("a job that check has to run twice starts from the old files both times", async () => {
  const config = command("a", "cat late; cmp -s in out || cat in > out") + command("b", "cat in > late; echo > other");
  using project = await committed(makeProject({ "codegen.toml": config, in: "1", late: "1", ".gitignore": "late" }));
  await project.generate();
  const before = exactTree(project.write({ in: "2" }));
  const { code, generators } = await project.json("check");
  expect([code, generators[0].outputs, exactTree(project)]).toEqual([1, [{ path: "out", change: "updated" }], before]);
});

test("an input's executable bit counts", async () => {
  using project = commandProject("rm -f out; cp in out", { in: "1" });
  await project.generate();
  fs.chmodSync(project.path("in"), 0o755);
  expect([await project.generate(), fs.statSync(project.path("out")).mode & 0o100]).toEqual([["a"], 0o100]);
});

test("a file whose name is not UTF-8 is checked, undone, staged and removed", async () => {
  const name = `"$(printf 'men\\374')"`;
  using project = commandProject(`cat in > ${name}`, { in: "1" });
  await project.generate();
  await committed(project);
  expect([(await project.write({ in: "2" }).run("check")).code, await project.sh(`cat ${name}`)]).toEqual([1, "1"]);
  await project.generate();
  expect((await project.exec(["sh", "-c", `git add in; ${BINARY} check --staged`])).code).toBe(1);
  await project.sh(`git add -A; ${BINARY} check --staged; ${BINARY} clean; [ ! -e ${name} ]`);
});
