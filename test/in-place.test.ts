// What a command writes in place: undoing it, backups, failures and kills.
import { expect, test } from "bun:test";
import * as fs from "node:fs";
import { BINARY, command, commandProject, exactTree, makeProject, until } from "./support/project.ts";

test("what is temporary, a cache, ignored or in node_modules is no output", async () => {
  const line =
    "echo > t; rm t; mkdir -p __pycache__ node_modules/x; date +%N | tee __pycache__/a node_modules/x/a run.log; cat run.log; echo > o";
  using project = commandProject(line, {}, 'ignore = "*.log"');
  expect((await project.json("generate")).generators[0].outputs).toEqual([{ path: "o", change: "created" }]);
  expect(await project.write({ "run.log": null }).generate()).toEqual([]);
});

const MESS =
  "cat in > d/old; echo x > same; chmod +x mode; rm -r gone; mv moved there; mkdir -p new/empty; cp in new/f; ln -sf in link; echo >> log";
const messy = (line) =>
  commandProject(line, { in: "1", "d/old": "0", same: "x\n", mode: "", "gone/a/b": "b", "moved/c": "c", log: "" }).link(
    "link",
    "same",
  );

test.each([
  ["check", MESS, 1],
  ["verify", MESS, 1],
  ["generate", `${MESS}; exit 7`, 3],
])("%s puts back every file, folder, mode and time", async (word, line, code) => {
  using project = messy(line);
  const before = exactTree(project);
  expect((await project.run(word)).code).toBe(code);
  expect([exactTree(project), project.exists(".codegen/journal")]).toEqual([before, false]);
});

test("generate leaves what a run by hand leaves, and backs up what had no record", async () => {
  using project = messy(MESS);
  using byHand = project.copy();
  await byHand.sh(MESS);
  const { mtimeMs } = fs.statSync(project.path("same"));
  await project.generate();
  const plain = (one) => exactTree(one).map(([name, mode, , text]) => [name, mode, text]);
  expect(plain(project)).toEqual(plain(byHand));
  expect(fs.statSync(project.path("same")).mtimeMs).toBe(mtimeMs);
  expect(project.backups()).toEqual(expect.arrayContaining(["0", "b", "c"]));
  expect([await project.generate(), (await project.run("check")).code]).toEqual([[], 0]);
});

test("a hand edit to an output is backed up, and an earlier output goes to the backup", async () => {
  using project = commandProject("echo made > $(cat name)", { name: "one" });
  await project.generate();
  await project.write({ one: "mine" }).generate();
  await project.write({ name: "two" }).generate();
  expect([project.exists("one"), project.backups(), project.expiringBackups()]).toEqual([false, ["mine"], ["made\n"]]);
});

test.each([
  ["reads", "cat m/all in > t; mv t m/all"],
  ["appends to", "cat in >> m/all"],
  ["lists", "cat in > m/$(ls m | wc -l)"],
  ["touches", "cat in; touch m/all"],
])("a command that %s what it writes is updating it", async (_, line) => {
  using project = commandProject(line, { in: "1", "m/all": "0" });
  using byHand = project.copy();
  for (const text of "121") {
    await project.write({ in: text }).generate();
    await byHand.write({ in: text }).sh(line);
    expect([project.tree("m"), await project.generate()]).toEqual([byHand.tree("m"), []]);
  }
  await project.run("clean");
  await project.write({ "codegen.toml": "" }).generate();
  expect(project.tree("m")).toEqual(byHand.tree("m"));
});

test("a file that is written only if it is missing keeps its hand edits", async () => {
  using project = commandProject("[ -f o ] || echo new > o");
  await project.generate();
  await project.write({ o: "mine" }).generate();
  await project.run("clean");
  expect([project.read("o"), project.backups()]).toEqual(["mine", []]);
});

test("a command that empties its folder first removes its old files, also when it is restored", async () => {
  using project = commandProject("rm -rf out; mkdir out; echo > out/$(cat in)", { in: "a" });
  for (const name of "abab") {
    await project.write({ in: name }).generate();
    expect([Object.keys(project.tree("out")), await project.generate()]).toEqual([[name], []]);
  }
  expect((await project.write({ "out/stray": "mine" }).json("check")).removed).toEqual(["out/stray"]);
});

test("a failure shows the command line, how it ended and its output", async () => {
  using project = makeProject({
    "codegen.toml": command("a", "echo oops; exit 7") + command("b", "kill -SEGV $$") + command("c", ["./plain"]),
    plain: "",
  });
  const { code, stderr } = await project.run("generate");
  expect(code).toBe(3);
  for (const text of [
    "`sh -ec 'echo oops; exit 7'` exited with code 7",
    "  oops",
    "killed by SIGSEGV",
    "not executable",
    "codegen.toml:2",
  ])
    expect(stderr).toContain(text);
});

test.each([
  ['command = ["nosuch"]', 'cannot find the program "nosuch"', "node_modules/.bin and on PATH"],
  ['command = ["ls -l"]', "cannot find the program", "no shell is used"],
  ['command = "ls"', "must be a list", "codegen.toml:2"],
  ['script = "nosuch.js"', "cannot find script", "codegen.toml:2"],
  ['command = ["ls"]\ncwd = "no"', "cannot find the folder no", "codegen.toml:3"],
  ['command = ["ls"]\nscript = "a"', 'both "script" and "command"', "remove one"],
  ['command = ["ls"]\nargs = ["a"]', 'has "args"', "the command's list"],
  ['command = ["ls"]\nformat = ["cat"]', 'no "output"', "stdout"],
])("%j is exit 2", async (keys, ...texts) => {
  using project = makeProject({ "codegen.toml": `[generate.a]\n${keys}\n` });
  const { code, stderr } = await project.run("generate");
  expect(code).toBe(2);
  for (const text of texts) expect(stderr).toContain(text);
});

test("parallel jobs that write one file are an error that names both, and the file stays", async () => {
  using signals = makeProject();
  const line = `echo $0 > o; touch ${signals.root}/$0; until [ -e ${signals.root}/1.in -a -e ${signals.root}/2.in ]; do sleep 0.01; done`;
  using project = commandProject(
    ["sh", "-c", line, "${file.path}"],
    { "1.in": "", "2.in": "", o: "mine" },
    'forEach = "*.in"',
  );
  const { code, stderr } = await project.run("generate", "-j2");
  expect([code, project.read("o")]).toEqual([3, "mine"]);
  expect(stderr).toContain("generate:a[1.in] and generate:a[2.in] both write o");
});

test("a command that uses the network reruns and says why, until it has inputs", async () => {
  using server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response("1") });
  const words = ["node", "-e", `fetch("${server.url}").then((r) => r.text()).then(console.log)`];
  using project = commandProject(words, {}, 'output = "o"');
  await project.generate();
  expect((await project.json("generate")).reasons.a[0]).toContain("uses the network");
  await project.write({ "codegen.toml": command("a", words, 'output = "o"\ninputs = []') }).generate();
  expect(await project.generate()).toEqual([]);
});

const isRunning = (pid) =>
  /^\d+ \(.*\) [^Z]/.test(fs.existsSync(`/proc/${pid}`) ? fs.readFileSync(`/proc/${pid}/stat`, "utf8") : "");

/** A project whose command changes files, starts a process in a session of its own, and then hangs. */
function hanging(signals, keys) {
  const line = `echo half > o; echo half > p; mkdir n; echo > n/f; setsid sleep 600 & echo $! > ${signals.root}/t; mv ${signals.root}/t ${signals.root}/pid; wait`;
  return commandProject(line, { o: "old", p: "old" }, keys);
}

test.each(["timeout", "SIGINT", "SIGKILL"])("after %s nothing is left half-written or running", async (how) => {
  using signals = makeProject();
  using project = hanging(signals, how === "timeout" ? "timeout = 0.5" : "");
  const before = exactTree(project);
  using running = project.start([BINARY, "generate"]);
  await until(() => signals.exists("pid"));
  if (how !== "timeout") running.child.kill(how);
  expect((await running.done).code).toBe({ timeout: 3, SIGINT: 130, SIGKILL: 137 }[how]);
  await until(() => !isRunning(Number(signals.read("pid"))));
  if (how === "SIGKILL") expect((await project.run("tasks")).stderr).toContain("which a killed run had changed");
  expect(exactTree(project)).toEqual(before);
});

test("a kill ends a command that would not die with codegen, so that its later writes are not taken for edits", async () => {
  using signals = makeProject();
  const line = `echo half > o; echo $$ > ${signals.path("id")}; mv ${signals.path("id")} ${signals.path("pid")}; for n in $(seq 500); do echo more >> o; sleep 0.01; done`;
  using project = commandProject(line, { o: "old" }, 'inputs = []\noutputs = ["o"]');
  using running = project.start([BINARY, "generate"], { env: { CODEGEN_TRACE: "off" } });
  await until(() => signals.exists("pid"));
  running.child.kill("SIGKILL");
  await running.done;
  expect((await project.run("tasks")).stderr).toContain("put back o");
  await until(() => !isRunning(Number(signals.read("pid"))));
  expect(project.read("o")).toBe("old");
});

test("after a kill, a file that has been edited since stays, and its old content is backed up", async () => {
  using signals = makeProject();
  using project = hanging(signals);
  using running = project.start([BINARY, "check"]);
  await until(() => signals.exists("pid"));
  running.child.kill("SIGKILL");
  await until(() => project.exists(".codegen/journal/ended"));
  const timeOf = (name) => fs.statSync(project.path(name)).mtimeMs;
  await until(() => project.write({ o: "mine" }) && timeOf("o") > timeOf(".codegen/journal/ended"));
  await project.run("tasks");
  expect([project.read("o"), project.read("p"), project.backups().includes("old")]).toEqual(["mine", "old", true]);
});
