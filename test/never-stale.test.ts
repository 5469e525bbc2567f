import { expect, test } from "bun:test";
import { killChains, playChains } from "./support/chains.ts";
import { playEdits } from "./support/edits.ts";
import { killAmongNeighbours, playNeighbours } from "./support/neighbours.ts";

test("after any edits, the outputs are those of a clean run, and a second run does nothing", async () => {
  expect(await playEdits({ seed: 1, projects: 4, steps: 15, shrink: false })).toBe(60);
});

test("beside tools with state, a person, a server and git, nothing is lost, stale or falsely warned of", async () => {
  expect(await playNeighbours({ seed: 1, steps: 25 })).toMatchObject({ compared: 25 });
});

test("nor when runs are killed among them", async () => {
  expect(await killAmongNeighbours({ seed: 1, kills: 10 })).toMatchObject({ killed: 10 });
});

test("random chains of writers, patchers, removers and formatters give the files of a run in order by hand", async () => {
  expect(await playChains({ seed: 1, steps: 40 })).toBe(40);
});

test("and lose nothing when their runs are killed", async () => {
  expect(await killChains({ seed: 1, kills: 10 })).toMatchObject({ killed: 10 });
});
