// What generators write besides their outputs, and what `ignore` leaves out.
import { expect, test } from "bun:test";
import { entry, gen, installed, makeProject, Project, projectOf } from "./support/project.ts";

const TRY = "const attempt = async (work) => { try { await work(); } catch {} };";

test.each([
  "fs.writeFileSync('seed', '0', { flag: 'wx' })",
  "fs.promises.writeFile('seed', '0', { flag: 'wx' })",
  "fs.openSync('seed', 'wx')",
  "fs.copyFileSync('codegen.toml', 'seed', fs.constants.COPYFILE_EXCL)",
  "fs.cpSync('codegen.toml', 'seed', { force: false })",
  "fs.linkSync('codegen.toml', 'seed')",
  "fs.renameSync('nothing', 'seed')",
  "Bun.write('seed', Bun.file('nothing'))",
  "fs.writeFileSync('seed', '', { flag: 'r+' })",
])("a write that leaves a file as it was does not make it the job's own: %s", async (write) => {
  using project = projectOf({ a: gen(`(await attempt(() => ${write}), read('seed'))`, TRY) });
  for (const seed of "12") {
    await project.write({ seed }).generate();
    expect(project.output("a")).toBe(seed);
  }
});

const WORK = "fs.writeFileSync(d + '/x', read('in.txt')); const all = fs.readdirSync(d) + read(d + '/x');";

test.each([
  ["is made and removed", `const d = '.tmp'; fs.mkdirSync(d); ${WORK} fs.rmSync(d, { recursive: true });`],
  ["is nested", `const d = 'a/b'; fs.mkdirSync(d, { recursive: true }); ${WORK} fs.rmSync('a', { recursive: true });`],
  ["stays", `const d = 'work'; if (!fs.existsSync(d)) fs.mkdirSync(d); ${WORK}`],
  ["was there before", `const d = 'old'; ${WORK} fs.unlinkSync(d + '/x');`],
  [
    "is a temporary one behind a link",
    `const d = fs.realpathSync(fs.mkdtempSync(require('os').tmpdir() + '/w')); ${WORK} fs.rmSync(d, { recursive: true });`,
  ],
])("a job whose work folder %s is cached", async (_, body) => {
  using project = projectOf({ a: gen(`(() => { ${body} return all; })()`) }).link("temp", "real");
  await project.sh("mkdir old real");
  project.env.TMPDIR = project.path("temp");
  for (const text of "12") {
    await project.write({ "in.txt": text }).generate();
    expect([project.output("a"), await project.generate()]).toEqual([`x${text}`, []]);
  }
});

test("what others put into a work folder counts", async () => {
  using project = projectOf({ a: gen("(fs.mkdirSync('work', { recursive: true }), fs.readdirSync('work'))") });
  await project.generate();
  await project.write({ "work/theirs": "" }).generate();
  expect(project.output("a")).toBe("theirs");
});

const WRITES_SIDE = (from) =>
  gen(`(fs.mkdirSync('build', { recursive: true }), fs.writeFileSync('build/ids', read('${from}')), 'same')`);
const READS_SIDE = gen("fs.existsSync('build/ids') && read('build/ids')");

test.each([
  ["after it", { a: WRITES_SIDE("in.txt"), b: READS_SIDE }],
  ["before it", { b: READS_SIDE, a: WRITES_SIDE("in.txt") }],
  ["in another task", { a: [WRITES_SIDE("in.txt"), "", "other"], b: READS_SIDE }],
])("a file that a job writes beside its output is right for a job %s", async (_, generators) => {
  using project = projectOf(generators);
  for (const [files, expected] of [
    [{ "in.txt": "1" }, "1"],
    [{ "in.txt": "2" }, "2"],
    [{ "in.txt": "1" }, "1"],
    [{ build: null }, "1"],
    [{ "build/ids": "x" }, "1"],
  ]) {
    await project.write(files).generate();
    expect([project.output("b"), await project.generate()]).toEqual([expected, []]);
  }
});

test("of two jobs that write one side file, the later decides, and both settle", async () => {
  using project = projectOf({ one: WRITES_SIDE("1"), two: WRITES_SIDE("2"), b: READS_SIDE }, { 1: "a", 2: "b" });
  await project.generate();
  await project.write({ 1: "c" }).generate();
  expect([project.output("b"), await project.generate()]).toEqual(["b", []]);
});

const directory = (body) =>
  makeProject({
    "codegen.toml": '[tasks.t.dirGenerator]\ngenerator = "d"',
    "src/generators/d.ts": `import fs from "fs"; export default (dir) => { const path = dir + "/a", text = "x".repeat(1 << 22); ${body}; };`,
  });

test.each([
  "fs.promises.writeFile(path, text)",
  "fs.writeFile(path, '', () => fs.appendFile(path, text, () => {}))",
  "fs.createWriteStream(path).end(text)",
  "Bun.write(path, text)",
  "fs.promises.mkdir(dir + '/sub').then(() => fs.promises.writeFile(path, text))",
])("a write that was started and not awaited is part of the output: %s", async (write) => {
  using project = directory(write);
  await project.generate();
  expect([project.read("gen/a").length, (await project.run("check")).code]).toEqual([1 << 22, 0]);
});

test("a write that starts after a directory generator has ended fails it", async () => {
  using project = directory("fs.writeFileSync(path, 'raw'); setTimeout(() => fs.writeFileSync(path, 'formatted'), 50)");
  expect(await project.run("generate")).toMatchObject({ code: 3, stderr: expect.stringContaining("had ended") });
  expect(project.tree()).toEqual({});
});

test("a listing above the root suggests ignore, which then leaves it out, also for what a package saw as it loaded", async () => {
  using outer = makeProject();
  const project = new Project(outer.path("app")).write({
    "codegen.toml": entry("a"),
    "src/generators/a.ts": gen(
      "[found, fs.readdirSync('..').length > 0, fs.readdirSync('.').includes('new')]",
      'import found from "finder";',
    ),
    ...installed("finder", 'module.exports = require("fs").readdirSync("../..").includes(".finderrc");'),
  });
  await project.generate();
  outer.write({ neighbour: "" });
  expect((await project.run("generate")).stdout).toContain('add ignore = [".."]');
  await project.write({ "codegen.toml": entry("a", 'ignore = ".."') }).generate();
  outer.write({ another: "" });
  expect([await project.generate(), await project.write({ new: "" }).generate()]).toEqual([[], ["a"]]);
});

test("ignore leaves out reads, names in listings and side files, and nothing else", async () => {
  const body =
    "[fs.readdirSync('data').length, read('cache/.deep/x'), read('cache/kept'), fs.writeFileSync('run.log', '1')]";
  using project = projectOf(
    { a: [gen(body), 'ignore = ["**/*.log", "cache/**", "!cache/kept"]'] },
    { "data/1": "", "cache/.deep/x": "", "cache/kept": "" },
  );
  await project.generate();
  expect(await project.write({ "data/x.log": "", "cache/.deep/x": "2", "run.log": null }).generate()).toEqual([]);
  expect(await project.write({ "data/2": "" }).generate()).toEqual(["a"]);
  expect(await project.write({ "cache/kept": "2" }).generate()).toEqual(["a"]);
});

test("in a fresh clone, a directory generator that reads its own folder does not take its outputs for inputs", async () => {
  using project = makeProject({
    "codegen.toml": '[tasks.t]\noutputDir = "models"\n[tasks.t.dirGenerator]\ngenerator = "d.ts"\n',
    "src/generators/d.ts": `import fs from "node:fs";
      export default (dir) => { for (const f of fs.readdirSync("models")) fs.writeFileSync(dir + "/" + f + ".mock", fs.readFileSync("models/" + f)); };`,
    "models/user": "1",
    "models/user.mock": "1",
  });
  expect((await project.run("check")).code).toBe(0);
  await project.write({ ".codegen": null }).generate();
  expect(project.tree("models")).toEqual({ user: "1", "user.mock": "1" });
  await project.run("clean");
  expect(project.tree("models")).toEqual({ user: "1" });
});
