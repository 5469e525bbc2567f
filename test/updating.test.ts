// Jobs that read their own outputs, and edits that are saved during a run.
import { expect, test } from "bun:test";
import { entry, gen, makeProject, projectOf } from "./support/project.ts";

const OUTPUT = "gen/main/a.txt";
const FILLS = gen("read(ctx.output).replace(/<.*>/, `<${read('in.txt')}>`)");
const filling = (source = FILLS) => projectOf({ a: source }, { [OUTPUT]: "prose <>", "in.txt": "1" });

test.each([
  ["clean", {}, ["clean"]],
  ["clean --cache", {}, ["clean", "--cache"]],
  ["removing the entry", { "codegen.toml": "[tasks.generate]" }, ["generate"]],
  ["removing the entry of an exclusive task", { "codegen.toml": "[tasks.generate]\nexclusive = true" }, ["generate"]],
  ["giving the entry another output", { "codegen.toml": entry("a", 'output = "b"'), "gen/main/b": "" }, ["generate"]],
])("%s leaves a file that a job was updating", async (_, files, words) => {
  using project = filling();
  await project.generate();
  expect((await project.write(files).json("check")).removed).toEqual([]);
  expect([(await project.run(...words)).code, project.output("a")]).toEqual([0, "prose <1>"]);
});

test.each([
  ["as its module loads", gen("old.replace(/<.*>/, '<1>')", `const old = fs.readFileSync("${OUTPUT}", "utf8");`)],
  ["through an import", gen("old.replace(/<.*>/, '<1>')", `import old from "../../${OUTPUT}";`)],
])("a job that reads its output %s is updating it too", async (_, source) => {
  using project = filling(source);
  await project.generate();
  await project.run("clean");
  expect(project.output("a")).toBe("prose <1>");
});

test("a job that adds to its output runs once for each change, and is restored only onto its start", async () => {
  using project = projectOf({ a: gen("(fs.existsSync(ctx.output) ? read(ctx.output) : '') + read('in.txt')") });
  const step = async (files) => [(await project.write(files).json("generate")).status.a, project.output("a")];
  expect([
    await step({ "in.txt": "1" }),
    await step({}),
    await step({ "in.txt": "2" }),
    await step({ "in.txt": "1" }),
    await step({ "in.txt": "2", [OUTPUT]: "1" }),
    await step({ [OUTPUT]: "x" }),
  ]).toEqual([
    ["ran", "1"],
    ["skipped", "1"],
    ["ran", "12"],
    ["ran", "121"],
    ["restored", "12"],
    ["ran", "x2"],
  ]);
});

test("hand edits are backed up when an updated file is next replaced, and so is one that is no longer updated", async () => {
  using project = filling();
  await project.generate();
  expect((await project.write({ [OUTPUT]: "more prose <1>" }).run("generate")).stderr).toBe("");
  await project.write({ "in.txt": "2" }).generate();
  await project.write({ "in.txt": "3" }).generate();
  await project.write({ "src/generators/a.ts": gen("'plain'") }).generate();
  expect(project.backups()).toEqual(["prose <>", "more prose <1>", "more prose <3>"]);
  expect((await project.json("clean")).removed).toEqual([OUTPUT]);
});

test("a directory generator that reads its earlier files keeps them all, and follows them", async () => {
  using project = makeProject({
    "codegen.toml": '[tasks.t]\nexclusive = true\n[tasks.t.dirGenerator]\ngenerator = "d"',
    "src/generators/d.ts": `import fs from "fs"; export default (dir, _, { output }) => {
      const n = Number(fs.readFileSync("version"));
      fs.writeFileSync(dir + "/" + n, (n > 1 ? fs.readFileSync(output + "/" + (n - 1)) + fs.readdirSync(output) : "") + n);
    };`,
  });
  for (const version of "123") await project.write({ version }).generate();
  expect(await project.generate()).toEqual([]);
  await project.run("clean");
  expect(project.tree()).toEqual({ 1: "1", 2: "12", 3: "123" });
  await project.write({ "gen/2": "x" }).generate();
  expect(project.read("gen/3")).toBe("x3");
});

test("a shared cache restores an updating job only onto the file that it started from", async () => {
  using store = makeProject();
  using first = filling();
  Object.assign(first.env, { CODEGEN_CACHE: store.root, CODEGEN_CACHE_PUSH: "1" });
  using same = first.copy();
  using other = first.copy().write({ [OUTPUT]: "other <>" });
  await first.generate();
  expect([(await same.json("generate")).status.a, same.output("a")]).toEqual(["restored", "prose <1>"]);
  expect([(await other.json("generate")).status.a, other.output("a")]).toEqual(["ran", "other <1>"]);
});

/** Runs `generate` on a second version of the input, and saves files while the job is under way. */
async function saveDuringRun(body, saved, files = {}) {
  let pending = saved;
  // The job waits on a request, so that it touches no file that could tell codegen to look again.
  using server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch() {
      project.write(pending);
      pending = {};
      return new Response();
    },
  });
  const project = projectOf(
    { a: [gen(`[${body}, read('in.txt') === '2' && await fetch("${server.url}")][0]`), "inputs = []"] },
    { "in.txt": "1", "src/generators/b.ts": gen("1") },
  );
  const config = project.read("codegen.toml");
  await project.write({ "codegen.toml": config + ("gen/main/b.txt" in saved ? entry("b") : "") }).generate();
  await project.write({ "in.txt": "2", "codegen.toml": config, ...files }).generate();
  return project;
}

test.each([
  ["an output", "read('in.txt')", {}, "2"],
  ["an output that comes out as it was", "1", {}, "1"],
  ["an output that was missing", "read('in.txt')", { [OUTPUT]: null }, "2"],
])("an edit saved into %s while its job runs is backed up", async (_, body, files, made) => {
  using project = await saveDuringRun(body, { [OUTPUT]: "mine" }, files);
  expect([project.output("a"), project.backups()]).toEqual([made, ["mine"]]);
});

test("an edit saved into a file that is about to be removed stays", async () => {
  using project = await saveDuringRun("1", { "gen/main/b.txt": "mine" });
  expect(project.output("b")).toBe("mine");
});

test("an edit saved into a file while a job updates it is updated too", async () => {
  using project = await saveDuringRun("(fs.existsSync(ctx.output) ? read(ctx.output) : '') + read('in.txt')", {
    [OUTPUT]: "mine",
  });
  expect(project.output("a")).toBe("mine2");
});
