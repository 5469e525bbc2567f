import { expect, test } from "bun:test";
import fc from "fast-check";
import { reachable } from "../../src/base/graph.ts";
import { schedule } from "../../src/schedule/scheduler.ts";

const DONE = { failed: false, redo: [] };

/** From lines such as "c after a b" and "c needs a". */
function stepsOf(...lines) {
  const steps = new Map();
  for (const [name, relation, ...others] of lines.map((line) => line.split(" "))) {
    const step = { name, after: [], needs: [] };
    if (relation) step[relation] = others.map((other) => steps.get(other));
    steps.set(name, step);
  }
  return Object.fromEntries(steps);
}

/** Plays a schedule whose steps end when the test says so. */
function start(steps) {
  const [log, open] = [[], new Map()];
  const result = schedule(Object.values(steps), {
    run(step) {
      log.push(step.name);
      open.set(step.name, Promise.withResolvers());
      return open.get(step.name).promise;
    },
    block: (step, by) => log.push(`${step.name} blocked by ${by.name}`),
  });
  const settle = async (name, how, value) => {
    open.get(name)[how](value);
    await new Promise(setImmediate);
    return log.splice(0);
  };
  return {
    result,
    started: log.splice(0),
    end: (name, ending = DONE) => settle(name, "resolve", ending),
    crash: (name, cause) => settle(name, "reject", cause),
  };
}

test("steps with no order between them start together, and one waits for all before it", async () => {
  const { started, end } = start(stepsOf("a", "b", "c after a b"));
  expect([started, await end("b"), await end("a")]).toEqual([["a", "b"], [], ["c"]]);
});

test("a failure blocks the steps that need it, and not those that only come after it", async () => {
  const { end } = start(stepsOf("a", "b needs a", "c needs b", "d after a"));
  expect(await end("a", { failed: true, redo: [] })).toEqual(["b blocked by a", "d", "c blocked by b"]);
});

test("a redo has the step and all that follow it wait again", async () => {
  const steps = stepsOf("a", "b after a", "c after b", "x");
  const { end } = start(steps);
  await end("x");
  await end("a");
  await end("b");
  expect([await end("c", { failed: false, redo: [steps.b] }), await end("b"), await end("c")]).toEqual([
    ["b"],
    ["c"],
    [],
  ]);
});

test("a step is not redone while one that follows it is running", async () => {
  const steps = stepsOf("a", "b after a", "c after a");
  const { end } = start(steps);
  await end("a");
  expect([await end("b", { failed: false, redo: [steps.a] }), await end("c"), await end("a")]).toEqual([
    [],
    ["a"],
    ["b", "c"],
  ]);
});

test("after a throw nothing starts, and it is passed on once the others have ended", async () => {
  const { result, end, crash } = start(stepsOf("a", "b", "c after b"));
  let cause = null;
  result.catch((thrown) => {
    cause = thrown;
  });
  expect([await crash("a", "oops"), cause]).toEqual([[], null]);
  expect([await end("b"), cause]).toEqual([[], "oops"]);
});

const SIZE = 8;
const some = fc.uniqueArray(fc.nat(SIZE - 1), { maxLength: 3 });
/** A step may fail or ask for a redo in each of its first runs, and after those always ends in one way. */
const STEP = fc.record({
  after: some,
  needs: some,
  first: fc.array(fc.record({ failed: fc.boolean(), redo: some }), { maxLength: 2 }),
  fails: fc.constantFrom(false, false, false, true),
});

test("in any graph, with any failures, redos and order of finishing, each step ends as if they had run in order", async () => {
  let redone = 0;
  const graph = fc.array(STEP, { minLength: SIZE, maxLength: SIZE });
  const property = fc.asyncProperty(graph, fc.infiniteStream(fc.nat()), async (plans, picks) => {
    const steps = plans.map((plan, at) => ({ ...plan, at, runs: 0 }));
    for (const step of steps)
      for (const relation of ["after", "needs"])
        step[relation] = step[relation].filter((at) => at < step.at).map((at) => steps[at]);
    const before = (step) => reachable([...step.after, ...step.needs], (one) => [...one.after, ...one.needs]);
    const running = new Map();
    let clock = 0;
    const work = {
      run(step) {
        const others = [...running.keys()];
        expect(others.filter((other) => other === step || before(step).has(other) || before(other).has(step))).toEqual(
          [],
        );
        expect(step.needs.map(({ end }) => end)).toEqual(step.needs.map(() => "done"));
        step.startedAt = ++clock;
        running.set(step, Promise.withResolvers());
        return running.get(step).promise;
      },
      block(step, by) {
        expect([step.needs.includes(by), by.end]).toEqual([true, expect.stringMatching(/failed|blocked/)]);
        Object.assign(step, { end: "blocked", startedAt: ++clock, endedAt: clock });
      },
    };
    const result = schedule(steps, work);
    while (running.size > 0) {
      const [step, { resolve }] = [...running][picks.next().value % running.size];
      const { failed, redo } = step.first[step.runs++] ?? { failed: step.fails, redo: [] };
      running.delete(step);
      Object.assign(step, { end: failed ? "failed" : "done", endedAt: ++clock });
      for (const at of redo) steps[at].askedAt = clock;
      redone += redo.length;
      resolve({ failed, redo: redo.map((at) => steps[at]) });
      await new Promise(setImmediate);
    }
    const states = await result;
    for (const step of steps) {
      expect(states.get(step)).toBe(step.end);
      expect(step.end === "blocked").toBe(step.needs.some(({ end }) => end !== "done"));
      expect(step.startedAt).toBeGreaterThan(
        Math.max(step.askedAt ?? 0, ...Array.from(before(step), ({ endedAt }) => endedAt)),
      );
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
  expect(redone).toBeGreaterThan(500);
});
