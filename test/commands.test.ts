import { expect, test } from "bun:test";
import {
  BINARY,
  command,
  commandProject,
  entry,
  exactTree,
  gen,
  makeProject,
  testWith,
  until,
} from "./support/project.ts";

test("two lines adopt a command: it runs, is skipped, follows an edit, and is restored", async () => {
  using project = commandProject("mkdir -p out; tr a-z A-Z < in > out/up", { in: "a" });
  expect([await project.generate(), project.read("out/up"), await project.generate()]).toEqual([["a"], "A", []]);
  expect((await project.write({ in: "b" }).json("generate")).reasons.a).toEqual(["in changed"]);
  expect((await project.write({ in: "a" }).json("generate")).status.a).toBe("restored");
  expect([project.read("out/up"), project.backups()]).toEqual(["A", []]);
  await project.run("clean");
  expect(project.exists("out")).toBe(false);
});

test.each([
  ["a listing", "ls d > o", { "d/2": "" }],
  ["a glob", "echo d/* > o", { "d/2": "" }],
  ["a failed lookup", "[ -f x ] && echo y > o || echo n > o", { x: "" }],
  ["a size", "stat -c %s d/1 > o", { "d/1": "longer" }],
  ["a read after chdir", "cd d; cat ../d/1 > ../o", { "d/1": "2" }],
  ["a read by a grandchild", "sh -c 'sh -c \"cat d/1\"' > o", { "d/1": "2" }],
  ["a read through a link", "cat link/../d/1 > o", { "d/1": "2" }],
  ["a recursive walk with *at calls", "find d -type f | sort > o", { "d/e/2": "" }],
  ["a file that is copied and renamed", "cp d/1 t; mv t o", { "d/1": "2" }],
  ["a file that is linked to", "ln d/1 t; cat t > o; rm t", { "d/1": "2" }],
  ["a read through /proc/self/cwd", "cat /proc/self/cwd/d/1 > o", { "d/1": "2" }],
  ["a background job", "(sleep 0.05; cat d/1 > o) &", { "d/1": "2" }],
])("%s is followed", async (_, line, edit) => {
  using project = commandProject(line, { "d/1": "1" }).link("link", "d");
  await project.generate();
  const before = project.read("o");
  expect(await project.write({ unrelated: "" }).generate()).toEqual([]);
  expect(await project.write(edit).generate()).toEqual(["a"]);
  expect(project.read("o")).not.toBe(before);
});

const C = (body) => `#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>
void *work(void *_) { char c; read(openat(open("d", O_PATH), "1", 0), &c, 1); putchar(c); return 0; }
int main() { ${body}; return 0; }`;

testWith("cc")("a static binary's threads are followed, and so is the binary", async () => {
  const main = "pthread_t t; pthread_create(&t, 0, work, 0); pthread_join(t, 0)";
  using project = commandProject(["./tool"], { "t.c": C(main), "d/1": "1" }, 'output = "a.txt"');
  await project.sh("cc -w -static -pthread t.c -o tool");
  await project.generate();
  expect([await project.write({ "d/1": "2" }).generate(), project.output("a")]).toEqual([["a"], "2"]);
  await project.write({ "t.c": C('puts("new")') }).sh("cc -w -static t.c -o tool");
  expect([await project.generate(), project.output("a")]).toEqual([["a"], "new\n"]);
});

testWith("cc")("a call that is not understood means a rerun with a reason, and io_uring is refused", async () => {
  using project = commandProject(
    ["./tool"],
    { "t.c": C('char p[120] = {0}; printf("%ld", syscall(425, 1, p)); syscall(999)') },
    'output = "a.txt"',
  );
  await project.sh("cc -w t.c -o tool");
  await project.generate();
  expect([(await project.json("generate")).reasons.a[0], project.output("a")]).toEqual([
    expect.stringContaining("unknown system call 999"),
    "-1",
  ]);
});

test("a program is found in node_modules/.bin first, and counts with its interpreter", async () => {
  using project = commandProject(["tool"], { "bin/tool": "#!/bin/sh\necho far", shell: "" }, 'output = "a.txt"');
  project.env.PATH = `${project.path("bin")}:${project.env.PATH}`;
  await project.sh("chmod +x bin/tool; cp /bin/echo shell; chmod +x shell");
  await project.generate();
  await project
    .write({ "node_modules/.bin/tool": `#!${project.path("shell")}\n` })
    .sh("chmod +x node_modules/.bin/tool");
  await project.generate();
  expect(project.output("a")).toEndWith(".bin/tool\n");
  await project.sh("cp /bin/true shell");
  expect([await project.generate(), project.output("a")]).toEqual([["a"], ""]);
});

test("a terminal, make and npm get the same record, and any other variable counts", async () => {
  using project = commandProject("echo $TERM$MAKELEVEL$npm_command$MODE > o");
  await project.generate();
  Object.assign(project.env, {
    TERM: "xterm",
    MAKELEVEL: "1",
    npm_command: "run",
    USER: "other",
    PATH: `/nowhere:${project.env.PATH}`,
  });
  expect(await project.generate()).toEqual([]);
  project.env.MODE = "debug";
  expect([await project.generate(), project.read("o")]).toEqual([["a"], "debug\n"]);
});

test("with env, a command gets only those variables", async () => {
  using project = commandProject("echo $APP_A$TERM$OTHER > o", {}, 'env = ["APP_*", "TERM"]');
  Object.assign(project.env, { APP_A: "1", TERM: "2", OTHER: "3" });
  await project.generate();
  project.env.OTHER = "4";
  expect([project.read("o"), await project.generate()]).toEqual(["12\n", []]);
  project.env.APP_B = "";
  expect(await project.generate()).toEqual(["a"]);
});

test("entries run in order, and each sees the files of those before it", async () => {
  using project = makeProject({
    "codegen.toml": [
      '[generate.g]\ngenerator = "g.ts"\noutput = "g.txt"',
      command("a", "mkdir -p s; cp gen/main/g.txt s/-x; printf '#!/bin/sh\\ncat \"$1\"' > tool; chmod +x tool"),
      command("b", ["./tool", "${file.path}"], 'forEach = "s/*"\noutput = "b${file.stem}"\nformat = ["tr", "1", "2"]'),
      '[generate.h]\ngenerator = "h.ts"\noutput = "h.txt"',
    ].join("\n"),
    "src/generators/g.ts": gen("read('in')"),
    "src/generators/h.ts": gen("read('gen/main/b-x')"),
    in: "1",
  });
  const { stdout } = await project.run("generate");
  expect(stdout.match(/generate:\S+/g)).toEqual(["generate:g", "generate:a", "generate:b[s/-x]", "generate:h"]);
  expect([project.output("h"), await project.generate()]).toEqual(["2", []]);
});

test("a matched path is one argument, and never an option", async () => {
  const name = "-n $(x) y.in";
  using project = commandProject(["cat", "${file.path}"], { [name]: "text" }, 'forEach = "*.in"\noutput = "o"');
  await project.generate();
  expect(project.read("gen/main/o")).toBe("text");
});

test("cwd is where it runs", async () => {
  using project = commandProject("cat in > out", { "p/in": "1" }, 'cwd = "p"');
  await project.generate();
  expect(project.read("p/out")).toBe("1");
});

test("without the tracer a command needs inputs and outputs, which explain --declare prints", async () => {
  using project = commandProject("mkdir -p out; cat src/* conf > out/all", { "src/1": "1", conf: "c" });
  await project.generate();
  const { stdout } = await project.run("explain", "--declare", "generate:a");
  expect(stdout).toBe('# generate:a\ninputs = ["conf", "src/*"]\noutputs = ["out/all"]\n');
  project.env.CODEGEN_TRACE = "off";
  expect(await project.run("check")).toMatchObject({ code: 3, stderr: expect.stringContaining("could not be undone") });
  await project.generate();
  expect((await project.json("generate")).reasons.a[0]).toContain('list what it reads under "inputs"');
  await project.write({ "codegen.toml": project.read("codegen.toml") + stdout, out: null }).generate();
  expect(await project.generate()).toEqual([]);
  const before = exactTree(project.write({ "src/2": "2" }));
  expect([(await project.run("check")).code, exactTree(project)]).toEqual([1, before]);
  expect([await project.generate(), project.read("out/all")]).toEqual([["a"], "12c"]);
  const empty = exactTree(project.write({ out: null, conf: "d" }));
  expect([(await project.run("check")).code, exactTree(project)]).toEqual([1, empty]);
});

testWith("strace")("under another tracer a command runs as declared", async () => {
  using project = commandProject("cat in > o", { in: "1" });
  await project.sh(`strace -f -o /dev/null '${BINARY}' generate`);
  expect([project.read("o"), (await project.json("generate")).reasons.a[0]]).toEqual([
    "1",
    expect.stringContaining("cannot be traced here"),
  ]);
});

test("declarations that miss a traced file get a warning, and outputs may lie outside the root", async () => {
  using outside = makeProject();
  using project = commandProject(
    `cat a b > o; cp a ${outside.root}/x`,
    { a: "1", b: "" },
    `inputs = "a"\noutputs = "${outside.root}/x"`,
  );
  expect([(await project.run("check")).code, outside.exists("x")]).toEqual([1, false]);
  const { diagnostics } = await project.json("generate");
  expect(diagnostics.map(({ message }) => message.split(";")[0])).toEqual([
    'it reads b, which "inputs" misses',
    'it writes o, which "outputs" misses',
  ]);
  expect(outside.read("x")).toBe("1");
});

test("a clone at another depth restores a command from the shared cache", async () => {
  using outer = makeProject({ "one/in": "1", "deep/two/in": "1" });
  Object.assign(outer.env, { CODEGEN_CACHE: outer.path("store"), CODEGEN_CACHE_PUSH: "1" });
  for (const folder of ["one", "deep/two"])
    outer.write({ [`${folder}/codegen.toml`]: command("a", "mkdir -p out; cp in out/o; ln -s o out/l") });
  await outer.generate("-C", "one");
  expect([(await outer.json("generate", "-C", "deep/two")).status.a, outer.read("deep/two/out/l")]).toEqual([
    "restored",
    "1",
  ]);
});

testWith("git")("check --staged judges a command by the index, and leaves the working tree", async () => {
  using project = commandProject("cat in > o", { in: "1" });
  await project.generate();
  await project.sh("git init -q; git add -A; git commit -qm one; printf 2 > in");
  expect((await project.run("check", "--staged")).code).toBe(0);
  await project.sh("git add in; printf 3 > in");
  const before = exactTree(project);
  expect([(await project.run("check", "--staged")).stdout, exactTree(project)]).toEqual([
    expect.stringContaining("-1\n\\ No newline at end of file\n+2"),
    before,
  ]);
});

testWith("make")("make reruns a command through the depfile, and only then", async () => {
  using project = commandProject("cat in > o", {
    in: "1",
    Makefile: `all:;@:\n.codegen/s.d:;@echo called; '${BINARY}' generate --depfile $@\ninclude .codegen/s.d\n`,
  });
  await project.sh("make; sleep 0.02");
  expect(await project.sh("make")).toBe("");
  await project.sh("printf 2 > in; make");
  expect(project.read("o")).toBe("2");
});

test("watch follows a command, and its writes do not set it off", async () => {
  using project = commandProject("ls . > /dev/null; cat in > t; mv t o", { in: "0" });
  using watching = project.start([BINARY, "watch"]);
  for (const n of [1, 2, 3]) {
    await until(() => watching.stderr.split("watching").length > n);
    project.write({ in: `${n}` });
  }
  await until(() => watching.stderr.split("watching").length > 4);
  expect([project.read("o"), watching.stdout.match(/^ran/gm).length]).toEqual(["3", 4]);
});

test("a plugin can make commands, and one named generate keeps its table", async () => {
  using project = makeProject({
    "codegen.toml": 'plugins.generate = "./p.ts"\n[generate]\ntext = "hi"',
    "p.ts":
      'export const apply = (p, { text }) => p.task("t", { generate: { a: { command: ["echo", text], output: "o" } } });',
  });
  await project.generate();
  expect(project.read("gen/o")).toBe("hi\n");
});

test("a formatter's and a subprocess's own files are followed", async () => {
  using project = makeProject({
    "codegen.toml": entry("a", 'format = ["sh", "-c", "cat - d/1"]') + entry("b", "inputs = []"),
    "src/generators/a.ts": gen("'a'"),
    "src/generators/b.ts": gen("require('child_process').execSync('cat d/2')"),
    "d/1": "1",
    "d/2": "2",
  });
  await project.generate();
  expect([
    await project.generate(),
    await project.write({ "d/1": "3" }).generate(),
    await project.write({ "d/2": "4" }).generate(),
  ]).toEqual([[], ["a"], ["b"]]);
  expect([project.output("a"), project.output("b")]).toEqual(["a3", "4"]);
});

test("inPlace gives a directory generator its real folder, which a warning suggests", async () => {
  using project = makeProject({
    "codegen.toml": '[tasks.generate.dirGenerator]\ngenerator = "d.ts"\n',
    "src/generators/d.ts": `import fs from "fs"; import path from "path";
      export default (dir) => fs.writeFileSync(dir + "/" + fs.readFileSync("in"), path.relative(".", dir));`,
    in: "one",
  });
  expect((await project.run("generate")).stderr).toContain("inPlace = true");
  project.write({ "codegen.toml": `${project.read("codegen.toml")}inPlace = true\n`, in: "two" });
  const before = exactTree(project);
  expect([(await project.run("check")).code, exactTree(project)]).toEqual([1, before]);
  expect([await project.generate(), project.tree(), await project.generate()]).toEqual([
    ["dirGenerator"],
    { "main/two": "gen/main" },
    [],
  ]);
});
