import { expect, test } from "bun:test";
import fc from "fast-check";
import { Paths } from "../../src/base/paths.ts";
import { observe } from "../../src/facts/observation.ts";
import { addSet } from "../../src/facts/sets.ts";
import { packObservation, unpackObservation } from "../../src/facts/subject.ts";
import { Snapshot } from "../../src/files/snapshot.ts";
import { findChanges } from "../../src/store/changes.ts";

const IDENTITY = { tool: "tool", entry: "entry", code: "code" };
const worldWith = (env) => new Snapshot(new Paths("/nowhere"), env);
const variable = (name, value) => observe(worldWith({ [name]: value }), { kind: "env", name });

function reasons(record, env = {}, sets = new Map()) {
  const changes = findChanges(worldWith(env), sets, record && { ...IDENTITY, seen: [], sets: [], ...record }, IDENTITY);
  return changes.map(({ kind, observation }) => observation?.name ?? kind);
}

test.each([
  [undefined, ["new"]],
  [{}, []],
  [{ tool: "old", entry: "old" }, ["tool"]],
  [{ entry: "old" }, ["entry"]],
  [{ code: "old" }, ["imports"]],
  [{ code: "old", seen: [variable("A", "1")] }, ["A"]],
  [{ always: "why" }, ["always"]],
  [{ sets: ["lost"] }, ["damaged"]],
])("the record %j gives %j", (record, expected) => expect(reasons(record)).toEqual(expected));

test("a change is found at the far end of a long chain of sets", () => {
  const sets = new Map();
  let id = addSet(sets, [variable("A", "1")]);
  for (let n = 0; n < 20_000; n++) id = addSet(sets, [], [id]);
  expect([reasons({ sets: [id] }, { A: "1" }, sets), reasons({ sets: [id] }, { A: "2" }, sets)]).toEqual([[], ["A"]]);
});

test("every kind of subject comes back from its stored form", () => {
  const text = fc.stringMatching(/^[\w .*/!-]{0,8}\w$/).filter((path) => !path.startsWith("//"));
  const omissions = {
    hidden: fc.array(text),
    ignored: fc.option(fc.array(text, { minLength: 1 }), { nil: undefined }),
  };
  const subject = fc.oneof(
    fc.record({ kind: fc.constantFrom("file", "kind", "link"), path: text }),
    fc.record({ kind: fc.constantFrom("env", "program"), name: text }),
    fc.record({ kind: fc.constantFrom("package", "settings"), path: text, name: text }),
    fc.record({ kind: fc.constant("list"), path: text, ...omissions }),
    fc.record({ kind: fc.constant("glob"), path: text, pattern: text, dot: fc.boolean(), ...omissions }),
    fc.record({ kind: fc.constant("inputs"), path: fc.constant("."), patterns: fc.array(text), ...omissions }),
  );
  const survives = (one) =>
    expect(unpackObservation(packObservation({ ...one, digest: "d" }))).toEqual({ ...one, digest: "d" });
  fc.assert(
    fc.property(subject, (one) => void survives(one)),
    { seed: 1 },
  );
});
