import { expect, test } from "bun:test";
import { Claims } from "../../src/plan/claims.ts";

const task = { name: "t" };
const jobOf = (name) => ({
  id: `t:${name}`,
  task,
  entry: { path: [name], keys: { generator: "a.ts" } },
  action: { kind: "generator", module: "a.ts", classpath: [] },
});
const open = () => new Claims({ files: ["codegen.toml"], pluginModules: ["plugin.ts"] });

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
  expect(claims.ownerOf(first)).toBe("t:one");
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
  claims.release(({ id }) => id === "t:one");
  expect([claims.ownerOf("gen/a/b"), claims.claim(jobOf("two"), "gen/a")]).toEqual([undefined, undefined]);
});
