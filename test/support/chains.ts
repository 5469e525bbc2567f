// Plays random chains of writers, patchers, removers and formatters: see chains/world.ts.
import fc from "fast-check";
import { KINDS, SLOTS } from "./chains/links.ts";
import { World } from "./chains/world.ts";

const act = (weight, name, ...parts) => ({ weight, arbitrary: fc.tuple(fc.constant(name), ...parts) });
const slot = fc.nat(SLOTS - 1);
const kind = fc.constantFrom(...KINDS, "writer", "patcher", undefined);

const EDITS = [
  act(8, "input", slot, fc.constantFrom("One", "Two", "two", "Two   more", "Two more")),
  act(4, "names", slot, fc.subarray(["a", "b", "d"], { minLength: 1 })),
  act(4, "entry", slot, kind),
  act(4, "handWrite", fc.constantFrom("hand-0", "hand-1", "page")),
  act(2, "removeOutput", fc.nat(50)),
];

const OTHERS = [
  act(1, "editOutput", fc.nat(50)),
  act(1, "loseStore"),
  act(4, "inspect", fc.constantFrom("check", "check", "check", "verify")),
  act(2, "select", slot),
  act(1, "select", slot, fc.constant("--force")),
  act(1, "succeed", fc.constant("clean")),
  act(1, "clone", fc.boolean()),
  act(1, "staged"),
  act(1, "fail", slot),
];

const STEPS_PER_PROJECT = 20;

const projectOf = (step) =>
  fc.tuple(
    fc.array(kind, { minLength: SLOTS, maxLength: SLOTS }),
    fc.array(step, { minLength: STEPS_PER_PROJECT, maxLength: STEPS_PER_PROJECT }),
  );

/** Plays steps in one project after another, until `isDone`. Gives how many it compared. */
async function play(step, seed, isDone, finishStep = () => {}) {
  let compared = 0;
  for (let count = 0; !isDone(compared); count++) {
    const [[kinds, steps]] = fc.sample(fc.noBias(projectOf(step)), { seed: seed * 10_000 + count, numRuns: 1 });
    using world = await World.create(kinds);
    for (const [at, one] of [{ acts: [] }, ...steps].entries()) {
      if (isDone(compared)) break;
      world.story = [`entries: ${world.kinds.join()}`];
      try {
        for (const [name, ...values] of one.acts) await world[name](...values);
        if (at > 0) await finishStep(world, one);
        await world.compare();
        if (at > 0) compared++;
      } catch (cause) {
        cause.message = `in step ${at} of project ${count}, ${JSON.stringify(one)}:\n${world.story.join("\n")}\n${cause.message}`;
        throw cause;
      }
    }
  }
  return compared;
}

export function playChains({ seed, steps }) {
  const step = fc.record({ acts: fc.array(fc.oneof(...EDITS, ...OTHERS), { minLength: 1, maxLength: 3 }) });
  return play(step, seed, (compared) => compared === steps);
}

export async function killChains({ seed, kills }) {
  const counts = { killed: 0, withJournal: 0 };
  const step = fc.record({
    acts: fc.array(fc.oneof(...EDITS), { minLength: 2, maxLength: 4 }),
    command: fc.constantFrom("generate", "generate", "check"),
    moment: fc.nat(1000),
  });
  let duration = 200;
  await play(
    step,
    seed,
    () => counts.killed === kills,
    async (world, { command, moment }) => {
      // Most of a run is start-up, so the later half gets more of the kills.
      const { wasKilled, hasJournal } = await world.kill(command, duration * Math.sqrt(moment / 1000));
      // They must keep falling all over the run, whatever the machine's load.
      duration *= wasKilled ? 1.03 : 0.9;
      if (wasKilled) counts.killed++;
      if (hasJournal) counts.withJournal++;
    },
  );
  return counts;
}
