import { expect, test } from "bun:test";
import { JobId } from "../../src/model/job-id.ts";
import { Claims } from "../../src/plan/claims.ts";
import { JobOrder } from "../../src/plan/order.ts";

const ENTRIES = {
  one: { generator: "a.ts" },
  two: { generator: "a.ts" },
  patch: { command: ["patch"] },
};
const taskOf = (name, dependsOn = []) => ({
  name,
  dependsOn,
  entries: Object.entries(ENTRIES).map(([entry, keys]) => ({ name: entry, path: [entry], keys })),
});
const tasks = [taskOf("t"), taskOf("later", ["t"]), taskOf("apart")];
const project = { files: ["codegen.toml"], pluginModules: ["plugin.ts"], tasks };

function jobOf(name, taskName = "t", match = undefined) {
  const task = tasks.find((one) => one.name === taskName);
  const action = { kind: "generator", module: "a.ts", classpath: [] };
  const entry = task.entries.find((one) => one.name === name);
  return { id: JobId.of(taskName, name, match), task, entry, action, target: { kind: "log" } };
}
const open = () => new Claims(project, new JobOrder(project));

test.each([
  ["gen/a", "gen/a", "t:one and t:two both write gen/a"],
  ["gen/a", "gen/A", "differ only in letter case"],
  ["gen/\u00e9", "gen/e\u0301", "both write"],
  ["gen/a", "gen/a/b/c", "a file and a folder"],
  ["gen/a/b/c", "gen/a", "a file and a folder"],
])("a claim on %s refuses another job's on %s", (first, second, message) => {
  const claims = open();
  expect(claims.claim(jobOf("one"), first)).toBeUndefined();
  expect(claims.claim(jobOf("two"), second).message).toContain(message);
  expect(claims.isClaimed(first)).toBe(true);
});

test.each([".git/config", "sub/.codegen/x", "codegen.toml", "codegen.local.toml", "plugin.ts", "a.ts"])(
  "no job may claim %s",
  (path) => expect(open().claim(jobOf("one"), path).message).toContain(path),
);

test("neighbours, and a job's own path twice, are fine", () => {
  const claims = open();
  for (const path of ["gen/a", "gen/a", "gen/ab", "gen/b/a", ".github/x"])
    expect(claims.claim(jobOf("one"), path)).toBeUndefined();
});

test("a released claim frees its path and its folders", () => {
  const claims = open();
  claims.claim(jobOf("one"), "gen/a/b");
  claims.release(({ id }) => id.entry === "one");
  expect([claims.isClaimed("gen/a/b"), claims.claim(jobOf("two"), "gen/a")]).toEqual([false, undefined]);
});

test.each([
  ["a later command of the task", jobOf("one"), jobOf("patch"), undefined],
  ["a command of a task that depends on it", jobOf("one"), jobOf("patch", "later"), undefined],
  ["a generator of such a task", jobOf("one"), jobOf("one", "later"), "give each its own path"],
  ["a command of another task", jobOf("one"), jobOf("patch", "apart"), 'dependsOn = ["t"] in [tasks.apart]'],
  ["another job of one forEach", jobOf("patch", "t", "x"), jobOf("patch", "t", "y"), "have no order"],
])("a job's file, claimed by %s", (_, first, second, hint) => {
  const claims = open();
  claims.claim(first, "gen/a");
  expect(claims.claim(second, "gen/a")?.hint).toEqual(hint && expect.stringContaining(hint));
});

test.each([
  ["gen/a", "gen/A"],
  ["gen/a", "gen/a/b"],
  ["gen/a/b", "gen/a"],
])("a later job that removes %s may write %s", (first, second) => {
  const claims = open();
  claims.claim(jobOf("one"), first);
  expect(claims.claim(jobOf("patch"), second)).toBeDefined();
  expect(claims.claim(jobOf("patch"), second, { removes: new Set([first]) })).toBeUndefined();
});

test("a job may format the config, since it reads that first", () => {
  expect(open().claim(jobOf("patch"), "codegen.toml", { hasRead: true })).toBeUndefined();
});
