import { expect, test } from "bun:test";
import { entry, gen, installed, projectOf } from "./support/project.ts";

const SHARED = "src/generators/shared.ts";
const uses = (expression) => gen(expression, 'import * as shared from "./shared.ts";');

test.each([
  ["a variable", "let seen = ''; export const note = (text) => (seen += text);"],
  ["a list", "const all = []; export const note = (text) => (all.push(text), all.join(''));"],
  [
    "a nested table",
    "const T = { a: { text: '' } }; export function note(text) { const { a } = T; return (a.text += text); }",
  ],
  ["a map", "const all = new Map(); export const note = (text) => [...all.set(text, 1).keys()].join('');"],
  ["a closure", "export const note = ((seen) => (text) => (seen += text))('');"],
  [
    "a closure in a table",
    "const f = ((s) => (t) => (s += t))(''); const T = { f }; export const note = (t) => T.f(t);",
  ],
  [
    "an instance",
    "class A { #s = ''; add(t) { return (this.#s += t); } } const a = new A(); export const note = (t) => a.add(t);",
  ],
  ["a static field", "class A { static s = ''; } export const note = (t) => (A.s += t);"],
  [
    "a private static field",
    "class A { static #s = ''; static add(t) { return (A.#s += t); } } export const note = (t) => A.add(t);",
  ],
  ["a function's property", "export function note(t) { return (note.s = (note.s ?? '') + t); }"],
  ["a global", "export const note = (t) => (globalThis.s = (globalThis.s ?? '') + t);"],
  ["the environment", "export const note = (t) => (process.env.S = (process.env.S ?? '') + t);"],
  ["a CommonJS export", "module.exports = ((s) => ({ note: (t) => (s += t) }))('');"],
  ["a CommonJS module", "let s = ''; exports.note = (t) => (s += t);"],
])("jobs that share %s rerun together, in order", async (_, source) => {
  using project = projectOf(
    { a: uses("shared.note(read('a'))"), b: uses("shared.note(read('b'))") },
    { [SHARED]: source, a: "1", b: "2" },
  );
  for (const [files, expected] of [
    [{}, "12"],
    [{ a: "3" }, "32"],
    [{ b: "4" }, "34"],
    [{ a: "1", b: "2" }, "12"],
    [{ "codegen.toml": entry("b") }, "2"],
  ]) {
    await project.write(files).generate();
    expect(project.output("b")).toBe(expected);
    expect(await project.generate()).toEqual([]);
  }
});

test.each([
  ["functions and types", "export type T = 1; export enum E { A } export function f(x: T) { return x; }"],
  [
    "nested tables",
    "const T = { a: { b: [1], f: () => 1 }, r: /x/g, s: new Set([1]) }; export const f = (x) => Object.values(T.a).length + x;",
  ],
  [
    "data read at load",
    "import fs from 'fs'; const T = JSON.parse(fs.readFileSync('t.json', 'utf8')); export const f = (x) => T.n + x;",
  ],
  ["imported JSON", "import T from '../../t.json'; export const f = (x) => T.n + x;"],
  ["a class", "class A { n = 0; add(x) { return this.n++ + x; } } export const f = (x) => new A().add(x);"],
  [
    "CommonJS functions",
    "const path = require('path'); const T = { a: 1 }; module.exports = { f: (x) => path.join(x) + T.a };",
  ],
])("jobs that share only %s are skipped one by one", async (_, source) => {
  using project = projectOf(
    { a: uses("shared.f(read('a'))"), b: uses("shared.f(read('b'))") },
    { [SHARED]: source, a: "1", b: "2", "t.json": '{"n":1}' },
  );
  await project.generate();
  expect(await project.write({ a: "3" }).generate()).toEqual(["a"]);
  expect(await project.write({ b: "4" }).generate()).toEqual(["b"]);
});

test("a job that starts to fill a registry pulls in the jobs that read it, also when only one is selected", async () => {
  using project = projectOf(
    { a: uses("read('a') && shared.all.push(read('a'))"), b: uses("shared.all"), c: gen("1") },
    { [SHARED]: "export const all = [];", a: "" },
  );
  await project.generate();
  expect([await project.write({ a: "x" }).generate(), project.output("b")]).toEqual([["a", "b"], "x"]);
  await project.write({ ".codegen": null, gen: null }).generate("generate:b");
  expect(project.output("b")).toBe("x");
  expect([await project.write({ a: "" }).generate(), project.output("b")]).toEqual([["a", "b", "c"], ""]);
});

test.each([
  ["throws", { a: null }],
  ["does not compile", { "src/generators/a.ts": "(" }],
])("if the job that fills a registry %s, the one that reads it keeps its last good output", async (_, files) => {
  using project = projectOf(
    { a: uses("shared.all.push(read('a'))"), b: uses("shared.all") },
    { [SHARED]: "export const all = [];", a: "x" },
  );
  await project.generate();
  expect((await project.write(files).json("generate")).status).toEqual({ a: "failed", b: "blocked" });
  expect(project.output("b")).toBe("x");
});

test("what a module reads as it loads counts for every job that imports it, in an independent task too", async () => {
  using project = projectOf(
    { a: uses("shared.text"), b: uses("shared.text"), c: gen("1") },
    { [SHARED]: "import fs from 'fs'; export const text = fs.readFileSync('t', 'utf8');", t: "1" },
  );
  await project
    .write({ "codegen.toml": `[tasks.generate]\nindependent = true\n${project.read("codegen.toml")}` })
    .generate("--jobs", "1");
  expect([await project.write({ t: "2" }).generate(), project.output("b")]).toEqual([["a", "b"], "2"]);
});

test("an independent task skips jobs one by one and uses several processes", async () => {
  const source = uses("[read(ctx.id.at(-1)), shared.id]");
  using project = projectOf(
    { a: source, b: source },
    { [SHARED]: "export const id = (() => () => process.pid)()(); export const opaque = new WeakMap();", a: "", b: "" },
  );
  await project
    .write({ "codegen.toml": `[tasks.generate]\nindependent = true\n${project.read("codegen.toml")}` })
    .generate("--jobs", "2");
  expect(project.output("a")).not.toBe(project.output("b"));
  expect(await project.write({ a: "1" }).generate()).toEqual(["a"]);
});

const REMEMBERS = installed(
  "loader",
  `const cache = {};
   exports.load = (path) => (cache[path] ??= require("fs").readFileSync(path, "utf8").replace(/@(\\S+)/g, (_, other) => exports.load(other)));`,
);

test("two packages that share a third remember through it", async () => {
  const through = (name) => installed(name, "module.exports = require('loader');");
  const uses = (name) => gen("lib.load('x')", `import lib from "${name}";`);
  using project = projectOf(
    { a: uses("one"), b: uses("two") },
    { x: "1", ...REMEMBERS, ...through("one"), ...through("two") },
  );
  await project.generate();
  expect([await project.write({ x: "2" }).generate(), project.output("b")]).toEqual([["a", "b"], "2"]);
});

test("a job that fails without its skipped predecessors is run again after them", async () => {
  const top = 'import lib from "lib";';
  using project = projectOf(
    { a: gen("(lib.helper = (x) => x, 1)", top), b: gen("lib.helper(read('b'))", top) },
    { b: "1", ...installed("lib", "module.exports = {};") },
  );
  await project.generate();
  expect([await project.write({ b: "2" }).generate(), project.output("b")]).toEqual([["a", "b"], "2"]);
});

test("what a package remembers counts in an independent task too", async () => {
  const source = gen("load(String.fromCharCode(120) + '.txt')", 'import { load } from "loader";');
  using project = projectOf({ a: source, b: source }, { "x.txt": "1", ...REMEMBERS });
  project.write({ "codegen.toml": `[tasks.generate]\nindependent = true\n${project.read("codegen.toml")}` });
  await project.generate("--jobs", "1");
  await project.write({ "x.txt": "2" }).generate("--jobs", "1");
  expect(project.output("b")).toBe("2");
});
