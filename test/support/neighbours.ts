// Plays random days in a repository where codegen has neighbours: see neighbours/world.ts.
import fc from "fast-check";
import { SOURCE_FOLDERS, TOOLS } from "./neighbours/tools.ts";
import { World } from "./neighbours/world.ts";

const act = (name, ...parts) => fc.tuple(fc.constant(name), ...parts);
const weighted = (weight, arbitrary) => ({ weight, arbitrary });
const tool = fc.constantFrom(...Object.keys(TOOLS));
const command = fc.constantFrom("generate", "check");
const source = act(
  "source",
  fc.constantFrom(...SOURCE_FOLDERS, "incremental", "times"),
  fc.constantFrom("a", "b", "c"),
  fc.constantFrom("one", "two", "one", "two", "typed", null, null),
  fc.constantFrom(false, false, true),
);

const BY_OTHERS = [
  weighted(12, source),
  weighted(2, act("removeOutput", fc.nat(50))),
  weighted(2, act("editOutput", fc.nat(50))),
  weighted(2, act("removeIgnored", fc.constantFrom("dist", "report", "node_modules"))),
  weighted(1, act("serve", fc.boolean())),
  weighted(4, act("buildByHand", fc.constantFrom("incremental", "incremental", "times", "assets", "notes"))),
  weighted(2, act("tryByHand", fc.constantFrom("incremental", "times"), fc.boolean())),
  weighted(1, act("commit")),
  weighted(2, act("switchBranch")),
  weighted(1, act("revertOutputs")),
];

const WITH_CODEGEN = [
  weighted(3, act("run", fc.constant("check"))),
  weighted(1, act("run", fc.constantFrom("verify", "clean", "generate"))),
  weighted(1, act("fail", fc.constantFrom("incremental", "times", "assets"), command)),
  weighted(3, act("during", command, tool, fc.constantFrom("source", "source", "output", "note", "serve"), fc.nat(50))),
];

const STEP = fc.record({
  acts: fc.array(fc.oneof(...BY_OTHERS, ...WITH_CODEGEN), { minLength: 1, maxLength: 4 }),
  checksFirst: fc.boolean(),
});

const KILL = fc.record({
  before: fc.array(source, { minLength: 2, maxLength: 5 }),
  command,
  moment: fc.nat(1000),
  job: fc.option(fc.nat(3), { freq: 3 }),
  acts: fc.array(fc.oneof(...BY_OTHERS), { maxLength: 2 }),
  checksFirst: fc.boolean(),
});

const STEPS_PER_PROJECT = 25;

/** Plays steps in one project after another, until `isDone`. */
async function play(steps, isDone, playStep) {
  const counts = { compared: 0, saves: 0, failingChecks: 0, warnings: 0 };
  for (let first = 0; !isDone(counts); first += STEPS_PER_PROJECT) {
    using world = await World.create();
    await world
      .compare(true)
      .catch((cause) => Promise.reject(Object.assign(cause, { message: `in the first run: ${cause.message}` })));
    for (const [at, step] of steps.slice(first, first + STEPS_PER_PROJECT).entries()) {
      if (isDone(counts)) break;
      try {
        await playStep(world, step);
        for (const [name, ...values] of step.acts) await world[name](...values);
        await world.compare(step.checksFirst);
        counts.compared++;
      } catch (cause) {
        cause.message = `in step ${first + at}, ${JSON.stringify(step)}: ${cause.message}`;
        throw cause;
      }
    }
    for (const [name, count] of Object.entries(world.counts)) counts[name] += count;
  }
  return counts;
}

export function playNeighbours({ seed, steps }) {
  const all = fc.sample(fc.noBias(STEP), { seed, numRuns: steps });
  return play(
    all,
    ({ compared }) => compared === steps,
    () => {},
  );
}

export async function killAmongNeighbours({ seed, kills }) {
  const counts = { killed: 0, withJournal: 0 };
  let duration = 200;
  await play(
    fc.sample(fc.noBias(KILL), { seed, numRuns: kills * 20 }),
    () => counts.killed === kills,
    async (world, step) => {
      for (const [, ...values] of step.before) world.source(...values);
      const started = performance.now();
      const wasKilled = await world.kill(step.command, step.moment / 1000, duration, step.job);
      // The kills must keep falling all over the run, whatever the machine's load.
      duration = wasKilled ? duration * 1.03 : performance.now() - started;
      if (wasKilled) counts.killed++;
      if (world.project.exists(".codegen/journal")) counts.withJournal++;
    },
  );
  return counts;
}
