// The tracer deals with plain looks in a fast lane, and shares a core with a thread that makes many. Neither may show.
import { expect, test } from "bun:test";
import * as fs from "node:fs";
import { besideListener } from "./support/listener.ts";
import { BINARY, command, commandProject, gen, makeProject, projectOf, testWith, until } from "./support/project.ts";

const python = (code, files = {}, keys = "") =>
  commandProject(["python3", "t.py"], { "t.py": `import os, sys\n${code}`, ...files }, `output = "a.txt"\n${keys}`);

testWith("python3")("each of thousands of looks in a row counts", async () => {
  using project = python("print([n for n in range(3000) if os.access(f'd/{n}', 0)])", { "d/x": "" });
  await project.generate();
  const { stdout } = await project.run("explain", "a", "--json");
  expect(new Set(stdout.match(/"d\/\d+"/g)).size).toBe(3000);
  expect([await project.write({ "d/2999": "" }).generate(), project.output("a")]).toEqual([["a"], "[2999]\n"]);
});

testWith("python3")("a look counts after more different ones than the lane remembers", async () => {
  using project = python("for n in range(60000): os.access(f'/proc/no/{n}', 0)\nprint(open('f').read())", { f: "1" });
  await project.generate();
  expect([await project.generate(), await project.write({ f: "2" }).generate()]).toEqual([[], ["a"]]);
});

testWith("python3")("a look counts after another kind of look at the same path", async () => {
  using project = python("os.access('f', 0); os.access('f', 0); print(open('f').read())", { f: "1" });
  await project.generate();
  expect([await project.write({ f: "2" }).generate(), project.output("a")]).toEqual([["a"], "2\n"]);
});

test("a look counts for each job that makes it, though they share a tracer", async () => {
  const config = ["a", "b"].map((name) => command(name, ["cp", "in", name])).join("");
  using project = makeProject({ "codegen.toml": config, in: "1" });
  await project.generate();
  expect(await project.write({ in: "2" }).generate()).toEqual(["a", "b"]);
});

const DEEP = Array.from({ length: 9 }, () => "n".repeat(50)).join("/");

test.each([
  ["a path from the current folder", "d/f", "os.stat('./d/f')"],
  ["a path from a descriptor", "d/f", "os.stat('f', dir_fd=os.open('d', os.O_PATH))"],
  ["a path with empty parts", "d/f", "os.stat('d//./f')"],
  ["a path through a descriptor in /dev/fd", "d/f", "os.stat(f\"/dev/fd/{os.open('d', os.O_PATH)}/f\")"],
  ["a long path", `${DEEP}/f`, `os.stat('${DEEP}/f')`],
  ["a path from a long current folder", `${DEEP}/f`, `(os.chdir('${DEEP}') or os.stat('f'))`],
  ["a path from a folder whose name ends in a bracket", "d (1)/f", "(os.chdir('d (1)') or os.stat('f'))"],
  ["a name beyond ASCII", "é/✓", "os.stat('é/✓')"],
  ["a name with a percent sign", "%s%n", "os.stat('%s%n')"],
  ["a name with a quote", 'a"b', "os.stat('a\"b')"],
  ["a name with a backslash", "a\\b", "os.stat('a\\\\b')"],
  ["a name with a line break", "a\nb", "os.stat('a\\nb')"],
])("a look at %s is followed", async (_, file, look) => {
  using project = python(`print(${look}.st_size)`, { [file]: "1" });
  await project.generate();
  expect(await project.write({ unrelated: "" }).generate()).toEqual([]);
  expect([await project.write({ [file]: "22" }).generate(), project.output("a")]).toEqual([["a"], "2\n"]);
});

testWith("python3").each([".", "./"])("a look at %s counts as one at the folder that it starts from", async (name) => {
  using project = python(`print(os.stat('${name}', dir_fd=os.open('l', os.O_PATH)).st_mode >> 12)`, { "d/x": "" });
  await project.link("l", "d").generate();
  const { stdout } = await project.run("explain", "a", "--json");
  expect([await project.generate(), project.output("a")]).toEqual([[], "4\n"]);
  expect(stdout).toContain('"d"');
});

test("a file that is taken for a folder does not count as changed", async () => {
  using project = commandProject("[ -e f/ ] || [ -e f/x ] || echo no > o", { f: "" });
  expect([await project.generate(), await project.generate()]).toEqual([["a"], []]);
});

test("a link that is only looked at counts by where it leads", async () => {
  using project = commandProject("readlink l > o", { x: "", y: "" }).link("l", "x");
  await project.generate();
  fs.unlinkSync(project.path("l"));
  expect([await project.link("l", "y").generate(), project.read("o")]).toEqual([["a"], "y\n"]);
});

test("no file time makes a file look changed while the job ran", async () => {
  const times = ["0", "-5.5", "1.000000001", "1700000000.123456789", "1700000000.999999999", "9999999999.333333333"];
  using project = commandProject("cat d/* > o", Object.fromEntries(times.map((time) => [`d/${time}`, time])));
  await project.sh(times.map((time) => `touch -d @${time} d/${time}`).join(" && "));
  expect([await project.generate(), await project.generate()]).toEqual([["a"], []]);
});

test("a file that is edited right after the job has read it is read again", async () => {
  // Nothing in this folder counts as an input. Both pipes are opened first, so that no stop comes between look and edit.
  const pipes = "node_modules/.cache";
  const line = `[ ! -p ${pipes}/go ] || exec 3>${pipes}/read 4<${pipes}/go
read text < in; if [ $text = old ]; then echo >&3; read _ <&4; fi; echo $text > o`;
  using project = commandProject(line, { in: "old\n" });
  await project.sh(`mkdir -p ${pipes}; mkfifo ${pipes}/read ${pipes}/go`);
  using running = project.start([BINARY, "generate"]);
  await project.sh(`exec 3<${pipes}/read 4>${pipes}/go; read _ <&3; echo newer > in; rm ${pipes}/go; echo >&4`);
  await running.done;
  await project.generate();
  expect(project.read("o")).toBe("newer\n");
});

testWith("python3")("a name that is not UTF-8 hides no other look", async () => {
  using project = python("os.access(b'\\xff', 0)\nprint(open('f').read())", { f: "1" }, "inputs = []");
  await project.generate();
  expect([await project.generate(), await project.write({ f: "2" }).generate()]).toEqual([[], ["a"]]);
});

test.each([
  ["waits", "read _ <&3"],
  ["keeps starting programs", "while :; do /bin/true; done"],
])("watch knows the last file that was read by a job which %s until it is killed", async (_, hang) => {
  const line = `exec 3<>pipe; read text < d/in; [ $text = fine ] || { ${hang}; }; echo $text > o`;
  using project = commandProject(line, { "d/in": "bad\n" }, "timeout = 1");
  await project.sh("mkfifo pipe");
  using watching = project.start([BINARY, "watch"]);
  await until(() => watching.stderr.includes("watching"));
  expect(watching.stderr).toContain("timed out");
  project.write({ "d/in": "fine\n" });
  await until(() => watching.stderr.split("watching").length > 2);
  expect(project.read("o")).toBe("fine\n");
});

const CORES = `import subprocess, threading
def busy():
    for n in range(100): os.access(f'missing{n}', 0)
def in_thread():
    found = []
    thread = threading.Thread(target=lambda: found.append(os.sched_getaffinity(0)))
    busy(); thread.start(); thread.join()
    return found
def in_status():
    busy()
    return [line for line in open('/proc/self/status') if line.startswith('Cpus_allowed_list')]
def in_child():
    busy()
    if os.fork() == 0: os._exit(len(os.sched_getaffinity(0)) % 256)
    return os.wait()[1]
for cores in [os.sched_getaffinity(0), {max(os.sched_getaffinity(0))}, os.sched_getaffinity(0)]:
    busy(); os.sched_setaffinity(0, cores)
    print(busy() or os.sched_getaffinity(0), in_thread(), in_status(), in_child())
busy(); sys.stdout.flush(); os.execvp('nproc', ['nproc'])
`;

testWith("python3", "cc")(
  "a program, its threads and its children have the cores that they have untraced",
  async () => {
    using project = makeProject({
      "t.py": `import os, sys\n${CORES}`,
      "codegen.toml": ["a", "b"].map((name) => command(name, ["python3", "t.py"], `output = "${name}.txt"`)).join(""),
    });
    const { stdout } = await project.exec(["python3", "t.py"]);
    const outputs = () => [stdout.split("\n").length, project.output("a"), project.output("b")];
    // Without a listener, the program is bound as well as the tracer.
    await (await besideListener(project)).generate();
    expect(outputs()).toEqual([5, stdout, stdout]);
    // The second job is a child of the tracer that was bound for the first.
    expect(await project.generate("--force", "--jobs", "1")).toEqual(["a", "b"]);
    expect(outputs()).toEqual([5, stdout, stdout]);
  },
);

testWith("perl")("jobs that share a tracer each have their own log", async () => {
  const lines = {
    a: `perl -MFcntl -e 'fcntl(STDERR, F_SETFL, 0); print "first\\n"'; echo more >&2`,
    b: "echo second",
    c: "true",
    d: 'echo third > "$(readlink -f /dev/stderr)"',
  };
  using project = makeProject({
    "codegen.toml": Object.entries(lines)
      .map(([name, line]) => command(name, ["sh", "-c", line]))
      .join(""),
  });
  const { stderr } = await project.run("generate");
  expect(stderr.match(/\w+(?= printed)|(?<=^ {2})\w+$/gm)).toEqual(["a", "first", "more", "b", "second", "d", "third"]);
});

test("watch still gets a job's log in its later runs", async () => {
  using project = commandProject('cat in > "$(readlink -f /dev/stderr)"', { in: "first" });
  using watching = project.start([BINARY, "watch"]);
  await until(() => watching.stderr.includes("watching"));
  project.write({ in: "second" });
  await until(() => watching.stderr.split("watching").length > 2);
  expect(watching.stderr.match(/(?<=^ {2})\w+$/gm)).toEqual(["first", "second"]);
});

test("a script that ends its helpers with kill 0 does not end its tracer", async () => {
  using project = commandProject("sleep 60 & trap '' TERM; cp in o; kill 0; wait", { in: "1" });
  expect([await project.generate(), await project.generate(), project.read("o")]).toEqual([["a"], [], "1"]);
});

test("what a generator's subprocess has read counts even if it is killed at once", async () => {
  const first = "String(spawnSync('cat', ['big'], { maxBuffer: 1000 }).stdout)[0]";
  const source = gen(first, 'import { spawnSync } from "child_process";');
  using project = projectOf({ a: [source, "inputs = []"] }, { big: "1".repeat(1 << 21) });
  await project.generate();
  expect([await project.write({ big: "2".repeat(1 << 21) }).generate(), project.output("a")]).toEqual([["a"], "2"]);
});

testWith("bash")("a program is traced where the tracer may have no timer", async () => {
  using project = commandProject(["cp", "in", "o"], { in: "1" });
  const generate = async () => (await project.exec(["bash", "-c", 'ulimit -i 0; exec "$0" generate', BINARY])).stdout;
  await generate();
  expect(await generate()).toContain("up to date");
  project.write({ in: "2" });
  expect([await generate(), project.read("o")]).toEqual([expect.stringContaining("in changed"), "2"]);
});

test("a job that removes the tracer's report does not crash the tracer", async () => {
  using project = commandProject(
    "rm -r .codegen/tmp; mkdir .codegen/away; sleep 0.2; mv .codegen/away .codegen/tmp; cp in o",
    { in: "1" },
  );
  const { stderr } = await project.run("generate");
  expect([stderr, project.read("o")]).toEqual(["", "1"]);
});
