import { expect, test } from "bun:test";
import { playEdits } from "./support/edits.ts";

test("after any edits, the outputs are those of a clean run, and a second run does nothing", async () => {
  expect(await playEdits({ seed: 1, projects: 4, steps: 15, shrink: false })).toBe(60);
});
