// Files that another process holds open, that a person saves during a job, that only match `outputs`, or that a link leads to.
import { Database } from "bun:sqlite";
import { expect, test } from "bun:test";
import * as fs from "node:fs";
import { commandProject, committed, Gate, gen, makeProject, projectOf, testWith } from "./support/project.ts";

const QUERY = `python3 -c 'import sqlite3; print(sqlite3.connect("dev.db").execute("select count(*) from sqlite_master").fetchone()[0])'`;

testWith("python3").each(["generate", "check"])("%s leaves a live database and its new rows alone", async (word) => {
  using gate = new Gate();
  using project = await committed(
    commandProject(`${QUERY} > out; ${gate.line}`, { out: "1\n", ".gitignore": "dev.db*" }, gate.keys),
  );
  using server = new Database(project.path("dev.db"));
  server.run("create table t (n)");
  expect(await gate.during(project, [word], () => server.run("insert into t values (1)"))).toMatchObject({
    code: 0,
    stderr: "",
  });
  server.run("insert into t values (2)");
  await project.run("clean");
  using reader = new Database(project.path("dev.db"));
  expect(reader.query("select n from t").values()).toEqual([[1], [2]]);
});

testWith("python3")("a database that is opened and not changed is an input", async () => {
  using project = commandProject(`${QUERY} > out`);
  const change = (sql) => project.sh(`python3 -c 'import sqlite3; sqlite3.connect("dev.db").execute("${sql}")'`);
  await change("create table a (n)");
  expect((await project.json("generate")).generators[0].outputs).toEqual([{ path: "out", change: "created" }]);
  await change("create table b (n)");
  expect([await project.generate(), project.read("out")]).toEqual([["a"], "2\n"]);
});

test.each([
  ["a command", 'command = ["sh", "-c", "cat in > out; echo job >> log"]'],
  ["a script", 'script = "job.cjs"'],
])("a log that a server holds open and %s appends to is never undone, and outdates nothing", async (_, keys) => {
  const script = 'const fs = require("fs"); fs.copyFileSync("in", "out"); fs.appendFileSync("log", "job\\n");';
  using project = makeProject({ "codegen.toml": `[generate.a]\n${keys}`, in: "1", "job.cjs": script });
  const log = fs.openSync(project.path("log"), "a");
  await project.generate();
  fs.writeSync(log, "server\n");
  expect(await project.generate()).toEqual([]);
  expect((await project.write({ in: "2" }).run("check")).stderr).toContain("change to log is not undone");
  fs.writeSync(log, "server\n");
  fs.closeSync(log);
  expect(project.read("log")).toBe("job\nserver\njob\nserver\n");
});

test("a generator's output waits for a program that is saving it, and the job fails if that takes too long", async () => {
  using project = projectOf({ a: gen("read('in')") }, { in: "1" });
  await project.generate();
  const output = fs.openSync(project.write({ in: "2" }).path("gen/main/a.txt"), "a");
  expect(await project.run("generate")).toMatchObject({
    code: 3,
    stderr: expect.stringContaining("has gen/main/a.txt open for writing"),
  });
  const running = project.generate();
  await Bun.sleep(300);
  fs.writeSync(output, " and mine");
  fs.closeSync(output);
  await running;
  expect([project.output("a"), project.backups()]).toEqual(["2", ["1 and mine"]]);
});

const SAVES = {
  "in place": (project, name) => project.write({ [name]: "saved" }),
  "by a rename": (project, name) => {
    using elsewhere = makeProject({ draft: "saved" });
    fs.renameSync(elsewhere.path("draft"), project.path(name));
  },
};

test.each(
  Object.keys(SAVES).flatMap((how) => [
    [how, "check", "", 1],
    [how, "generate", "; exit 1", 3],
  ]),
)("a save %s stays when %s undoes a formatter%s", async (how, word, ending, code) => {
  using gate = new Gate();
  using project = commandProject(`sed -i s/a/A/ two one; ${gate.line}${ending}`, { one: "a", two: "a" }, gate.keys);
  const result = await gate.during(project, [word], () => SAVES[how](project, "one"));
  expect([result.code, project.read("one"), project.read("two")]).toEqual([code, "saved", "a"]);
});

test.each(Object.keys(SAVES))(
  "a save %s over an output during generate is not taken for the job's work",
  async (how) => {
    using gate = new Gate();
    using project = commandProject(`echo made > out; ${gate.line}`, {}, gate.keys);
    await gate.during(project, ["generate"], () => SAVES[how](project, "out"));
    expect([await project.generate(), project.read("out"), project.backups()]).toEqual([["a"], "made\n", ["saved"]]);
  },
);

test("writing through /dev/stdout, or renaming a file that is still open, is the job's own work", async () => {
  using project = commandProject("{ echo 1 > /dev/stdout; } > one; exec 3> t; mv t two; echo 2 >&3");
  await project.generate();
  expect([project.read("one"), project.read("two"), await project.generate()]).toEqual(["1\n", "2\n", []]);
});

test("what the user writes below an outputs glob during a traced job is not the job's", async () => {
  using gate = new Gate();
  using project = commandProject(
    `echo > src/made; ${gate.line}`,
    { "src/old": "" },
    `${gate.keys}\noutputs = "src/**"`,
  );
  await gate.during(project, ["generate"], () => project.write({ "src/old": "edited", "src/new": "begun" }));
  await project.run("clean");
  expect(project.tree("src")).toEqual({ old: "edited", new: "begun" });
});

test("without tracing, a match of outputs that was there before is never removed", async () => {
  using project = commandProject(
    "sed -i s/a/A/ src/old; echo > src/made",
    { "src/old": "a" },
    'inputs = []\noutputs = "src/*"',
  );
  project.env.CODEGEN_TRACE = "off";
  await project.generate();
  await project.run("clean");
  expect(project.tree("src")).toEqual({ old: "A" });
});

test("a job that turns its output folder into a link runs once, and the link's target stays", async () => {
  using project = commandProject(
    "rm -rf out; if [ -e link ]; then ln -s mine out; else mkdir out; echo made > out/x; fi",
    { "mine/x": "mine" },
  );
  await project.generate();
  expect((await project.write({ link: "" }).run("generate")).stdout.match(/^ran/gm)).toHaveLength(1);
  expect([project.read("out/x"), await project.generate()]).toEqual(["mine", []]);
});

test("a job writes where its link now leads, and what was there is backed up", async () => {
  using project = commandProject("cat in > current/api", { in: "made", "v1/other": "", "v2/api": "draft" }).link(
    "current",
    "v1",
  );
  await project.generate();
  await project.link("current", "v2").generate();
  expect([project.read("v2/api"), project.backups(), await project.generate()]).toEqual(["made", ["draft"], []]);
});

test.each([
  ["overwritten with no backup", (project) => project.write({ in: "3" }).generate(), "3", ["2"]],
  ["removed", (project) => project.run("clean"), "2", []],
])("the copy that an output's link is pointed at is not %s", async (_, act, text, backups) => {
  using project = projectOf({ a: gen("read('in')") }, { in: "0", "v1/other": "" }).link("gen/main", "../v1");
  for (const text of "012") await project.write({ in: text }).generate();
  await act(project.write({ "v2/a.txt": "2" }).link("gen/main", "../v2"));
  expect([project.read("v2/a.txt"), project.backups()]).toEqual([text, backups]);
});
