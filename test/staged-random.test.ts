import { expect } from "bun:test";
import { playGitStates } from "./support/git-states.ts";
import { testWith } from "./support/project.ts";

testWith("git")("in any git state, check --staged says what check says in a checkout of the commit", async () => {
  const { passed, refused } = await playGitStates({ seed: 1, states: 40, width: 2 });
  expect([passed + refused, passed > 0, refused > 0]).toEqual([40, true, true]);
});
