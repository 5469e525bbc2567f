import { expect, test } from "bun:test";
import { Paths } from "../../src/base/paths.ts";
import { hasSafeOutputs } from "../../src/store/shared/entries.ts";

const job = { target: { kind: "log" }, entry: { keys: { command: ["tool"] } } };
const isSafe = (...paths) => {
  const outputs = paths.map((path) => ({ path, digest: "", mode: "file" }));
  return hasSafeOutputs({ outputs, ignored: paths }, job, new Paths("/repo/api"), "/repo");
};

test.each([
  [["out", "../web/out", "node_modules/.cache/state"], true],
  [["../../outside"], false],
  [["/etc/outside"], false],
  [["a/../../../outside"], false],
  [["../.git/hooks/pre-commit"], false],
  [[".CODEGEN/owned"], false],
  [["link", "Link/below"], false],
])("a command's record with %p may come from a shared cache: %p", (paths, expected) => {
  expect(isSafe(...paths)).toBe(expected);
});
