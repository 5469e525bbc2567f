import { expect, test } from "bun:test";
import * as fs from "node:fs";
import { BINARY, entry, gen, installed, makeProject, projectOf, until } from "./support/project.ts";

const READS = gen("read('in.txt')");

test("a deleted output comes back, and a hand edit is backed up with a warning", async () => {
  using project = projectOf({ a: gen("'made'") });
  await project.generate();
  project.write({ gen: null });
  expect(await project.json("generate")).toMatchObject({
    status: { a: "restored" },
    reasons: { a: ["output gen/main/a.txt is missing"] },
    stderr: "",
  });
  project.write({ "gen/main/a.txt": "mine" });
  expect((await project.run("generate")).stderr).toContain("gen/main/a.txt was edited by hand");
  expect([project.output("a"), Object.values(project.tree(".codegen/backup"))]).toEqual(["made", ["mine"]]);
});

test("going back to an earlier input restores, and --force really runs", async () => {
  using project = projectOf({ a: READS });
  const statuses = [];
  for (const text of ["A", "B", "A", "B"]) {
    statuses.push((await project.write({ "in.txt": text }).json("generate")).status.a);
    expect(project.output("a")).toBe(text);
  }
  expect(statuses).toEqual(["ran", "ran", "restored", "restored"]);
  expect((await project.json("generate", "--force")).status).toEqual({ a: "ran" });
});

test("an optional file, a match in a new folder and a repointed link each rerun their job", async () => {
  using project = projectOf(
    { a: gen("fs.existsSync('opt')"), b: gen("fs.globSync('data/**/*.json')"), c: gen("read('link')") },
    { "data/x.json": "", one: "1", two: "2" },
  ).link("link", "one");
  await project.generate();
  expect((await project.write({ opt: "" }).json("generate")).reasons).toEqual({ a: ["opt appeared"], b: [], c: [] });
  expect(await project.write({ "data/new/notes.md": "" }).generate()).toEqual([]);
  expect(await project.write({ "data/new/y.json": "" }).generate()).toEqual(["b"]);
  expect(await project.link("link", "two").generate()).toEqual(["c"]);
  expect(project.tree("gen/main")).toEqual({ "a.txt": "true", "b.txt": "data/new/y.json,data/x.json", "c.txt": "2" });
});

test("a file with the same size and time is still noticed, also once its stamp is trusted", async () => {
  using project = projectOf({ a: READS }, { "in.txt": "A" });
  const setTime = () => fs.utimesSync(project.path("in.txt"), 1e9, 1e9);
  setTime();
  await project.run("generate");
  await Bun.sleep(3100);
  await project.run("generate");
  expect(project.read(".codegen/snapshot")).toMatch(/"in\.txt","\w+",\[1,1000000000000,/);
  project.write({ "in.txt": "B" });
  setTime();
  await project.run("generate");
  expect(project.output("a")).toBe("B");
});

test("touching every file, or copying the project, reruns only a job whose output holds the root", async () => {
  using project = projectOf(
    { a: gen("read(ctx.root + '/in.txt') + n", 'import { n } from "lib";'), b: gen("ctx.root") },
    { "in.txt": "A", ...installed("lib", "exports.n = 1;") },
  );
  await project.generate();
  await project.sh("find . -exec touch {} +");
  expect(await project.generate()).toEqual([]);
  using copy = project.copy();
  expect(await copy.generate()).toEqual(["b"]);
  expect(copy.output("b")).toBe(copy.root);
});

test("a file outside the root is followed whether it moves with the project or stays", async () => {
  using outer = makeProject({ "near.txt": "near" });
  using far = makeProject({ "far.txt": "far" });
  using inner = projectOf({ a: gen(`read('../near.txt') + read('${far.root}/far.txt')`) });
  fs.cpSync(inner.root, outer.path("app"), { recursive: true });
  await outer.generate("-C", "app");
  using moved = outer.copy();
  expect(await moved.generate("-C", "app")).toEqual([]);
  await moved.write({ "near.txt": "NEAR" }).generate("-C", "app");
  far.write({ "far.txt": "FAR" });
  await moved.generate("-C", "app");
  expect(moved.read("app/gen/main/a.txt")).toBe("NEARFAR");
});

test("a variable that was read reruns its job, and its value is stored nowhere", async () => {
  using project = projectOf({ a: gen("(ctx.warn(`got ${process.env.TOKEN}`), process.env.TOKEN?.length)") });
  await project.generate();
  project.env.TOKEN = "hunter2-first";
  expect((await project.json("generate")).reasons.a).toEqual(["variable TOKEN is now set"]);
  project.env.TOKEN = "hunter2-second";
  expect((await project.run("generate")).stdout).toContain("variable TOKEN changed");
  project.env.OTHER = "1";
  expect(await project.generate()).toEqual([]);
  expect(JSON.stringify(project.tree(".codegen"))).not.toContain("hunter2");
});

test("a generator that lists the folder of its own output settles", async () => {
  using project = projectOf({
    index: gen("fs.readdirSync('.', { recursive: true }).filter((name) => !name.startsWith('src'))"),
    other: gen("1"),
  });
  await project.generate();
  expect(project.output("index")).toBe("codegen.toml,gen,gen/main,gen/main/other.txt");
  expect(await project.generate()).toEqual([]);
  await project.generate("--force");
  expect(project.output("index")).toBe("codegen.toml,gen,gen/main,gen/main/other.txt");
});

test("a patched, upgraded or shadowed package reruns the jobs that load it, and a lockfile none", async () => {
  const uses = (name) => gen("value", `import { value } from "${name}";`);
  using project = projectOf(
    { a: uses("one"), b: uses("two"), c: uses("three") },
    {
      ...installed("deep", "exports.value = 1;"),
      ...installed("one", "exports.value = require('deep').value;"),
      ...installed("two", "export { value } from 'deep';", { type: "module" }),
      ...installed("three", "exports.value = 3;"),
    },
  );
  await project.generate();
  expect(
    await project.write({ "package-lock.json": "{}", "package.json": '{"dependencies":{"x":"1"}}' }).generate(),
  ).toEqual([]);
  expect(await project.write({ "node_modules/deep/index.js": "exports.value = 2;" }).generate()).toEqual(["a", "b"]);
  // The two have shared that package so far, and so run together once more.
  project.write(installed("deep", "exports.value = 8;", { folder: "node_modules/two/node_modules" }));
  expect(await project.generate()).toEqual(["a", "b"]);
  expect(await project.replace("node_modules/two/node_modules/deep/index.js", "8", "9").generate()).toEqual(["b"]);
  project
    .write({ "node_modules/three/new.js": "exports.value = 4;" })
    .replace("node_modules/three/package.json", "index.js", "new.js");
  expect(await project.generate()).toEqual(["c"]);
  expect(Object.values(project.tree())).toEqual(["2", "9", "4"]);
});

test("whatever changes how an import resolves reruns the job", async () => {
  const tsconfig = (...targets) => JSON.stringify({ compilerOptions: { paths: { "@/*": targets } } });
  const value = (text) => `export default "${text}";`;
  using project = projectOf(
    {
      a: gen(
        "[x, y, z, (await import(`./parts/${read('name')}.ts`)).default]",
        'import x from "@/x"; import y from "./y"; import z from "lib";',
      ),
    },
    {
      "tsconfig.json": '{ "extends": "./base.json" }',
      "base.json": tsconfig("./one/*"),
      ...{ "one/x.ts": value("one"), "two/x.ts": value("two"), "src/generators/y/index.js": value("index") },
      ...{ name: "p", "src/generators/parts/p.ts": value("p") },
      ...installed("lib", "module.exports = 'far';"),
    },
  );
  for (const [files, expected] of [
    [{}, "one,index,far,p"],
    [{ "base.json": tsconfig("./first/*", "./two/*") }, "two,index,far,p"],
    [{ "first/x.ts": value("first") }, "first,index,far,p"],
    [{ "src/generators/y.js": value("js") }, "first,js,far,p"],
    [{ "src/generators/y.ts": value("ts") }, "first,ts,far,p"],
    [installed("lib", "module.exports = 'near';", { folder: "src/node_modules" }), "first,ts,near,p"],
    [{ name: "q", "src/generators/parts/q.ts": value("q") }, "first,ts,near,q"],
    [{ "src/generators/parts/q.ts": value("Q") }, "first,ts,near,Q"],
    [{ "src/generators/a.ts": null, "src/generators/a.ts.js": gen("'other'") }, "other"],
  ]) {
    expect(await project.write(files).run("generate")).toMatchObject({ code: 0 });
    expect(project.output("a")).toBe(expected);
  }
});

test("a downstream job reruns only if the upstream bytes change", async () => {
  using project = projectOf(
    { a: gen("read('in.txt').trim()"), b: [gen("read('gen/main/a.txt')"), "", "later"] },
    { "in.txt": "A" },
  );
  await project
    .write({ "codegen.toml": `[tasks.later]\ndependsOn = ["generate"]\n${project.read("codegen.toml")}` })
    .generate();
  expect(await project.write({ "in.txt": "B" }).generate()).toEqual(["a", "later:b"]);
  expect(await project.write({ "in.txt": "B " }).generate()).toEqual(["a"]);
});

test("jobs that read each other's outputs without dependsOn are right by the end of the run, in a chain of any length", async () => {
  const after = (name) => gen(`read('gen/main/${name}.txt') + '+'`);
  using project = projectOf({
    e: after("d"),
    d: after("c"),
    c: after("b"),
    b: after("a"),
    a: READS,
    f: [after("e"), "", "other"],
  });
  for (const text of ["A", "B"]) {
    await project.write({ "in.txt": text }).generate();
    expect(project.read("gen/f.txt")).toBe(`${text}+++++`);
    expect(await project.generate()).toEqual([]);
  }
});

test("outputs that never settle are an error that names the cycle", async () => {
  const grows = (name) => gen(`(fs.existsSync('gen/main/${name}.txt') ? read('gen/main/${name}.txt') : '') + '+'`);
  using project = projectOf({ a: grows("b"), b: grows("a") });
  expect(await project.run("generate")).toMatchObject({
    code: 3,
    stderr: expect.stringContaining("generate:a -> generate:b -> generate:a"),
  });
});

test.each([
  ["for good", ["B"]],
  ["and put back", ["B", "A"]],
])("an input that is saved %s while the job runs makes the next run rerun", async (_, saves) => {
  using signals = makeProject();
  // A subprocess waits, since the job's own probes would be observed.
  const wait = `require("child_process").execSync("touch ${signals.root}/read; until [ -e ${signals.root}/go ]; do sleep 0.01; done")`;
  using project = projectOf({ a: [gen(`[read('in.txt'), ${wait}][0]`), "inputs = []"] }, { "in.txt": "A" });
  using first = project.start([BINARY, "generate"]);
  await until(() => signals.exists("read"));
  for (const text of saves) project.write({ "in.txt": text });
  signals.write({ go: "" });
  expect([(await first.done).code, project.output("a")]).toEqual([0, "A"]);
  expect([(await project.json("generate")).status.a, project.output("a")]).toEqual(["ran", saves.at(-1)]);
});

test("a failure is not cached", async () => {
  using marks = makeProject();
  using project = projectOf({ a: gen(`(fs.appendFileSync("${marks.root}/ran", "x"), read('in.txt'))`) });
  for (const runs of ["x", "xx"]) expect([(await project.run("generate")).code, marks.read("ran")]).toEqual([3, runs]);
  expect(await project.write({ "in.txt": "A" }).generate()).toEqual(["a"]);
});

test("the store keeps to its size, dropping what was used longest ago", async () => {
  using project = projectOf({ a: gen("read('in.txt').repeat(1000)") });
  project.write({ "codegen.toml": `cache.maxSize = "3KB"\n${entry("a")}` });
  const statuses = [];
  for (const text of "ABCADAB") statuses.push((await project.write({ "in.txt": text }).json("generate")).status.a);
  expect(statuses).toEqual(["ran", "ran", "ran", "restored", "ran", "restored", "ran"]);
  expect((await project.json("cache")).local).toEqual({ bytes: 3000, files: 3, maxSize: 3072 });
  await project.replace("codegen.toml", '"3KB"', "0").write({ "in.txt": "E" }).generate();
  expect([project.output("a"), (await project.json("cache")).local.bytes]).toEqual(["E".repeat(1000), 0]);
});

test("a subprocess always reruns and says why, until inputs, env and its program stand for it", async () => {
  using project = projectOf(
    { a: gen("require('child_process').execFileSync('./tool')"), b: [gen("1"), "cache = false"] },
    { tool: '#!/bin/sh\ncat data/*; printf %s "$MODE_A"', "data/1": "1" },
  );
  await project.sh("chmod +x tool");
  await project.generate();
  expect((await project.json("generate")).reasons).toEqual({
    a: [expect.stringContaining("starts a subprocess (tool)")],
    b: ["it has cache = false"],
  });
  await project.write({ "codegen.toml": entry("a", 'inputs = "data/*"\nenv = ["MODE_*"]') }).generate();
  expect(await project.generate()).toEqual([]);
  expect(await project.write({ "data/2": "2" }).generate()).toEqual(["a"]);
  expect((await project.replace("tool", "cat", "tac").json("generate")).reasons.a).toEqual(["program ./tool changed"]);
  project.env.MODE_A = "!";
  expect([await project.generate(), project.output("a")]).toEqual([["a"], "12!"]);
});

test("explain says why a job will run, what it depends on and what made a file, and changes nothing", async () => {
  using project = projectOf(
    { a: gen("[read('in.txt'), fs.existsSync('opt'), process.env.MODE]"), b: gen("1") },
    { "in.txt": "A" },
  );
  await project.generate();
  project.write({ "in.txt": "B" });
  expect((await project.run("explain", "gen/main/a.txt")).stdout).toBe(`gen/main/a.txt is made by generate:a
generate:a will run
  because    in.txt changed
  generator  src/generators/a.ts
  writes     gen/main/a.txt
  reads      in.txt
  reads      src/generators/a.ts
  probes     opt (missing)
  uses       variable MODE (not set)
`);
  expect((await project.run("explain", "in.txt")).stdout).toBe("in.txt is read by generate:a\n");
  expect((await project.json("explain", "generate:b")).status).toEqual({ b: "skipped" });
  expect((await project.run("explain", "nothing")).code).toBe(2);
  expect((await project.json("explain")).reasons).toEqual((await project.json("generate")).reasons);
});

test("verify names the job that the cache cannot vouch for", async () => {
  using project = projectOf({ a: gen("1"), b: gen("Math.random()") });
  await project.generate();
  const before = project.tree();
  expect(await project.json("verify")).toMatchObject({
    code: 1,
    differences: [{ id: "generate:b", path: "gen/main/b.txt" }],
  });
  expect((await project.run("verify", "generate:a")).code).toBe(0);
  expect([await project.generate(), project.tree()]).toEqual([[], before]);
});
