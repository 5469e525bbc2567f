// The main jobs on the platform that runs this file, and what differs on Windows. It needs only git, and `bun` on PATH.
import { expect, test } from "bun:test";
import * as fs from "node:fs";
import { basename } from "node:path";
import { BINARY, command, entry, gen, installed, makeProject, projectOf, until } from "../support/project.ts";
import { serveRelease } from "../support/release.ts";

const IS_WINDOWS = process.platform === "win32";
const onWindows = test.if(IS_WINDOWS);

// Under Wine, Bun cannot write to a relative path.
const COPY = 'const fs = require("fs"); fs.writeFileSync(__dirname + "/out.txt", fs.readFileSync("in.txt"));';
const DECLARED = 'inputs = ["in.txt", "copy.js"]\noutputs = "out.txt"';

async function git(project, ...words) {
  expect(await project.exec(["git", ...words])).toMatchObject({ code: 0 });
}

test("init, generate, skip, rerun after an edit, and clean", async () => {
  using project = makeProject();
  await project.run("init");
  expect([await project.generate(), await project.generate()]).toEqual([["colors"], []]);
  expect(await project.replace("codegen.toml", "#0af", "#123").generate()).toEqual(["colors"]);
  expect(project.read("gen/main/colors.ts")).toContain('primary = "#123"');
  expect((await project.json("clean")).removed).toEqual(["gen/main/colors.ts"]);
});

test("a generator's files, listings and packages are traced, and check changes nothing", async () => {
  const source = gen(
    "fs.readdirSync('in').map((name) => read('in/../in/' + name)) + word",
    'import { word } from "w";',
  );
  using project = projectOf({ a: source }, { "in/1": "1", ...installed("w", 'exports.word = "x";') });
  await project.generate();
  for (const [files, text] of [
    [{ "in/1": "2" }, "2x"],
    [{ "in/2": "3" }, "2,3x"],
    [installed("w", 'exports.word = "y";'), "2,3y"],
  ]) {
    const before = project.write(files).output("a");
    expect([(await project.run("check")).code, project.output("a")]).toEqual([1, before]);
    expect([await project.generate(), project.output("a")]).toEqual([["a"], text]);
  }
  expect([(await project.run("check")).code, await project.generate()]).toEqual([0, []]);
});

const PROGRAMS = [
  ["a script", '[generate.a]\nscript = "copy.js"'],
  ["a declared command", command("a", ["bun", "copy.js"], DECLARED)],
  ...(process.platform === "linux" ? [["a command with nothing declared", command("a", ["bun", "copy.js"])]] : []),
];

test.each(PROGRAMS)("%s is cached, and undone by check and by its failure", async (_, config) => {
  using project = makeProject({ "codegen.toml": config, "copy.js": COPY, "in.txt": "1" });
  expect([await project.generate(), await project.generate()]).toEqual([["a"], []]);
  expect([(await project.write({ "in.txt": "2" }).run("check")).code, project.read("out.txt")]).toEqual([1, "1"]);
  expect([await project.generate(), project.read("out.txt")]).toEqual([["a"], "2"]);
  project.write({ "in.txt": "3", "copy.js": `${COPY} console.error("why"); process.exit(1);` });
  const { code, stderr } = await project.run("generate");
  expect([code, stderr, project.read("out.txt")]).toEqual([3, expect.stringContaining("  why"), "2"]);
});

test.if(process.platform === "linux")("a command's many looks in a row count, and it keeps its cores", async () => {
  const looks = "n=0; while [ $n -lt 1500 ]; do n=$((n + 1)); [ ! -e d/$n ] || echo $n; done";
  const line = `nproc; ${looks}; nproc`;
  using project = makeProject({ "codegen.toml": command("a", ["sh", "-c", line], 'output = "a.txt"'), "d/x": "" });
  expect([await project.generate(), await project.generate()]).toEqual([["a"], []]);
  expect(await project.write({ "d/1400": "" }).generate()).toEqual(["a"]);
  expect(project.output("a")).toBe((await project.exec(["sh", "-c", line])).stdout);
});

test("the hook judges the commit, with ignored packages, and not the working files", async () => {
  using project = projectOf(
    { a: gen("read('in.txt') + word", 'import { word } from "w";') },
    { "in.txt": "1", ".gitignore": "node_modules\n", ...installed("w", 'exports.word = "x";') },
  );
  await git(project, "init", "-q");
  await project.generate();
  await git(project, "add", "-A");
  await git(project, "commit", "-qm", "first");
  expect((await project.run("hook", "install")).code).toBe(0);
  expect(project.read(".git/hooks/pre-commit")).toContain("check --staged");
  // Wine has no sh to run the hook with, so there its command is run.
  const commit = () =>
    process.env.IN_WINE ? project.run("check", "--staged") : project.exec(["git", "commit", "-qm", "next"]);
  await git(project.write({ "in.txt": "2" }), "add", "-A");
  await project.generate();
  expect(await commit()).toMatchObject({ code: 1, stderr: expect.stringContaining("out of date in this commit") });
  await git(project, "add", "-A");
  project.write({ "in.txt": "not staged" });
  expect(await commit()).toMatchObject({ code: 0 });
  expect(project.exists("node_modules/w/index.js")).toBe(true);
});

test("each job's log is its own, and dates are in UTC", async () => {
  const source = (name) => gen(`console.log("from ${name}") ?? new Date(0).getHours()`);
  using project = projectOf({ a: source("a"), b: source("b") });
  const { stderr } = await project.exec([BINARY, "generate"], { env: { TZ: "Asia/Tokyo" } });
  expect([stderr, project.output("a")]).toEqual([
    "generate:a printed:\n  from a\ngenerate:b printed:\n  from b\n",
    "0",
  ]);
});

test("an executable output settles, and is restored from a shared cache in the home folder", async () => {
  using project = makeProject({
    "codegen.toml": '[tasks.generate.dirGenerator]\ngenerator = "a.ts"',
    "src/generators/a.ts":
      'import fs from "node:fs";\nexport default (dir) => fs.writeFileSync(dir + "/run.sh", "x", { mode: 0o755 });',
    "home/.keep": "",
  });
  const home = { [IS_WINDOWS ? "USERPROFILE" : "HOME"]: project.path("home") };
  Object.assign(project.env, home, { CODEGEN_CACHE: "~/shared", CODEGEN_CACHE_PUSH: "1" });
  expect([(await project.generate()).length, await project.generate(), project.exists("home/shared")]).toEqual([
    1,
    [],
    true,
  ]);
  expect((await project.write({ gen: null, ".codegen": null }).run("generate")).stdout).toStartWith("restored");
  expect((await project.run("check")).code).toBe(0);
});

test("a package's program is found, and its arguments stay text", async () => {
  const words = ["plain", "a b", "", "a&b|c", '"quoted" & more', "%OS%", "50%", "!x!", "^(<>)", "end\\", "$HOME", "é"];
  using project = makeProject({
    "codegen.toml": command("a", ["tool", ...words], 'output = "a.txt"'),
    "tool.js": "console.log(JSON.stringify(process.argv.slice(2)));",
    "node_modules/.bin/tool": '#!/bin/sh\nexec bun tool.js "$@"\n',
    "node_modules/.bin/tool.cmd": "@bun tool.js %*\r\n",
  });
  fs.chmodSync(project.path("node_modules/.bin/tool"), 0o755);
  await project.generate();
  expect(JSON.parse(project.output("a"))).toEqual(words);
  await project
    .write({ "codegen.toml": command("a", [basename(process.execPath), "tool.js", "x"], 'output = "a.txt"') })
    .generate();
  expect(JSON.parse(project.output("a"))).toEqual(["x"]);
});

test.each(["its time is up", "codegen is killed"])("what a command has started ends when %s", async (how) => {
  using project = makeProject({
    "codegen.toml": command("a", ["bun", "parent.js"], `ignore = "pid"\ntimeout = ${how.includes("time") ? 15 : 600}`),
    "parent.js": `Bun.spawn(["bun", "child.js"], { detached: ${IS_WINDOWS} }); setInterval(() => {}, 1000);`,
    "child.js": 'require("fs").writeFileSync(__dirname + "/pid", String(process.pid)); setTimeout(() => {}, 120_000);',
  });
  using running = project.start([BINARY, "generate"]);
  await until(() => project.exists("pid") && project.read("pid"));
  const pid = Number(project.read("pid"));
  const isAlive = () => {
    try {
      return process.kill(pid, 0);
    } catch {
      return false;
    }
  };
  expect(isAlive()).toBe(true);
  if (how.includes("killed")) running.child.kill("SIGKILL");
  await running.child.exited;
  await until(() => !isAlive());
});

test("an output that is open for a moment is replaced", async () => {
  using project = projectOf(
    { a: gen("(fs.writeFileSync(ctx.root + '/.codegen/ran', ''), read('in.txt'))") },
    { "in.txt": "1" },
  );
  await project.generate();
  const fd = fs.openSync(project.path("gen/main/a.txt"), "r");
  const running = project.write({ "in.txt": "2", ".codegen/ran": null }).run("generate");
  await until(() => project.exists(".codegen/ran"));
  await Bun.sleep(500);
  fs.closeSync(fd);
  expect([(await running).code, project.output("a")]).toEqual([0, "2"]);
});

onWindows("an output that stays open is kept, and the message says why", async () => {
  using project = projectOf({ a: gen("read('in.txt')") }, { "in.txt": "1" });
  await project.generate();
  const fd = fs.openSync(project.path("gen/main/a.txt"), "r");
  const { code, stderr } = await project
    .write({ "in.txt": "2" })
    .run("generate")
    .finally(() => fs.closeSync(fd));
  expect([code, stderr, project.output("a")]).toEqual([3, expect.stringContaining("another program has it open"), "1"]);
});

onWindows("the depfile keeps drive letters as make reads them", async () => {
  using project = projectOf({ a: gen("1") });
  await project.generate("--depfile", "codegen.d");
  expect(project.read("codegen.d")).toContain(`\n  ${BINARY.replaceAll("\\", "/")} \\\n`);
  expect(project.read("codegen.d")).not.toMatch(/\b[A-Z](?:\\:|\?)\//);
});

onWindows("a project at a UNC path generates, and reruns after an edit", async () => {
  using local = makeProject({
    "codegen.toml": entry("a"),
    "src/generators/a.ts": gen("read(ctx.root + '/src/../in.txt')"),
    "in.txt": "1",
  });
  const generate = () => local.generate("-C", local.root.replace(/^(\w):/, "\\\\localhost\\$1$$"));
  expect([await generate(), await generate()]).toEqual([["a"], []]);
  local.write({ "in.txt": "2" });
  expect([await generate(), local.output("a")]).toEqual([["a"], "2"]);
});

test("the pinned launcher refuses a wrong file, then downloads the right one once", async () => {
  const name = basename(BINARY);
  using release = serveRelease({ [name]: fs.readFileSync(BINARY) }, "/a b&c");
  using project = projectOf({ a: gen("1") });
  project.env.XDG_CACHE_HOME = project.path("the cache");
  await project.run("pin", release.url);
  const launch = (...words) => project.exec([...(IS_WINDOWS ? ["cmd", "/c", "codegen.cmd"] : ["./codegen"]), ...words]);
  const working = release.answer;
  release.answer = () => new Response("other");
  expect(await launch("check")).toMatchObject({ code: 126, stderr: expect.stringContaining("checksum") });
  release.answer = working;
  expect([(await launch("check")).code, (await launch("generate", "generate:a")).code]).toEqual([1, 0]);
  expect([project.output("a"), release.downloads]).toEqual(["1", 2]);
});
