import { expect, test } from "bun:test";
import { Paths } from "../../src/base/paths.ts";
import { fixedPart, isIgnored, matchGlob, matchGlobs, matchInputs, treeOf } from "../../src/facts/glob.ts";

const paths = new Paths("/home/project");
const tree = treeOf(paths, [
  ...["b.json", "a.json", "Z.json", "a.txt", ".hidden.json", "../outside.json"],
  ...["data/x.json", "data/[id].json", "data/i.json", "data/deep/y.json", "data/.cache/z.json"],
  "node_modules/p/package.json",
]);

test.each([
  ["*.json", ["Z.json", "a.json", "b.json"]],
  [".*.json", [".hidden.json"]],
  ["a.{json,txt,md}", ["a.json", "a.txt"]],
  ["{b,data/{x,deep/y}}.json", ["b.json", "data/deep/y.json", "data/x.json"]],
  ["data/?.json", ["data/i.json", "data/x.json"]],
  ["data/[id].json", ["data/[id].json", "data/i.json"]],
  ["data/\\[id\\].json", ["data/[id].json"]],
  ["**/{a,y,z,package}.json", ["a.json", "data/deep/y.json"]],
  ["data/**", ["data/[id].json", "data/deep/y.json", "data/i.json", "data/x.json"]],
  ["node_modules/*/*.json", ["node_modules/p/package.json"]],
  ["../*.json", ["../outside.json"]],
  ["/home/project/*.txt", ["a.txt"]],
  ["data", []],
  ["missing/**", []],
])("the glob %s", (pattern, expected) => {
  expect(matchGlob(tree, ".", pattern)).toEqual(expected);
});

test("a glob starts from its base, and options add hidden names, folders and extended syntax", () => {
  expect(matchGlob(tree, "data", "*/*")).toEqual(["data/deep/y.json"]);
  expect(matchGlob(tree, "data", "*/*", { dot: true })).toEqual(["data/.cache/z.json", "data/deep/y.json"]);
  expect(matchGlob(tree, "data", "d*", { folders: true })).toEqual(["data/deep"]);
  expect(matchGlob(tree, "data", "+(x|y).json", { wide: true })).toContain("data/x.json");
});

test("braces that multiply without bound are refused", () => {
  expect(() => matchGlob(tree, ".", "{a,b}".repeat(30))).toThrow("alternatives");
});

test("in a list, a later glob overrides an earlier one", () => {
  expect(matchGlobs(tree, ["*.json", "!{a,b}.json", "b.*"])).toEqual(["Z.json", "b.json"]);
});

test("in inputs, a folder stands for everything in it", () => {
  expect(matchInputs(tree, ["data/deep", "a.txt"])).toEqual(["a.txt", "data/deep/y.json"]);
});

test.each([
  ["*.json", "."],
  ["a/b/c.json", "a/b"],
  ["a/{b,c}/d/*.json", "a"],
  ["a/\\[id\\]/**/x", "a/[id]"],
])("the fixed part of %s is %s", (pattern, expected) => {
  expect(fixedPart(pattern)).toBe(expected);
});

test.each([
  [["logs"], "logs/deep/a.txt", true],
  [["logs/**"], "logs", true],
  [["**/*.log"], ".cache/a.log", true],
  [["logs"], "logs2/a.txt", false],
  [["logs", "!logs/keep"], "logs/keep", false],
  [[".."], "a.txt", false],
])("ignore = %j and %s", (patterns, key, expected) => {
  expect(isIgnored(paths, patterns, key)).toBe(expected);
});
