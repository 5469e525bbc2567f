// Which jobs read which other jobs' outputs, whether or not they said so with dependsOn.

import { type Diagnostic, error } from "../base/diagnostic.ts";
import { findCycle } from "../base/graph.ts";
import type { Key } from "../base/paths.ts";
import { type Paths, parent } from "../base/paths.ts";
import { originOf } from "../config/project.ts";
import { MISSING } from "../facts/fact.ts";
import { type Tree, treeOf } from "../facts/glob.ts";
import { matchesOf } from "../facts/observation.ts";
import { reveal } from "../facts/secrets.ts";
import { observationsOf } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";
import type { Outcome } from "../model/outcome.ts";
import { blocked, changedFilesOf, isFinished, recordOf } from "../model/outcome.ts";
import { isSettled } from "./decide.ts";
import { reportsOf } from "./owning.ts";
import type { Parts } from "./parts.ts";

type ReadingParts = Pick<Parts, "snapshot" | "records" | "ledger">;

interface Changed {
  /** The job that the file belongs to. */
  job: string;
  /** It comes or goes, so it shows in listings and probes too. */
  isStructural: boolean;
}

/** Finds, for an observation, the changed files that it is about. */
function indexChanges(paths: Paths, changed: Map<string, Changed>): (observation: Observation) => string[] {
  const below = new Map<string, string[]>();
  for (const [key, { isStructural }] of changed) {
    for (let folder = key; isStructural && !/^[./]+$/.test(folder); ) {
      folder = parent(folder);
      if (!below.has(folder)) below.set(folder, []);
      below.get(folder)?.push(key);
    }
  }
  const trees = new Map<string, Tree>();
  return (observation) => {
    const { kind, path, digest } = observation;
    if (path === undefined) return [];
    const inside = below.get(path) ?? [];
    if (kind === "list") return inside.filter((key) => digest === MISSING || parent(key) === path);
    if (kind === "glob" || kind === "inputs") {
      if (inside.length === 0) return [];
      const tree = trees.get(path) ?? treeOf(paths, inside);
      trees.set(path, tree);
      return matchesOf(tree, observation).flatMap((key) => (changed.has(key) ? key : (below.get(key) ?? [])));
    }
    if (!changed.has(path)) return kind === "kind" && digest === MISSING ? inside : [];
    return kind === "file" || kind === "outside" || changed.get(path)?.isStructural ? [path] : [];
  };
}

function changedFiles(outcomes: Outcome[], removed: string[]): Map<string, Changed> {
  const changed = new Map<string, Changed>(removed.map((key) => [key, { job: "", isStructural: true }]));
  for (const outcome of outcomes) {
    for (const path of recordOf(outcome)?.removes ?? [])
      if (changed.has(path)) changed.set(path, { job: outcome.id, isStructural: true });
    for (const { path, change } of isFinished(outcome) ? reportsOf(outcome) : [])
      if (change !== "unchanged") changed.set(path, { job: outcome.id, isStructural: change === "created" });
  }
  return changed;
}

function observedBy({ records, snapshot }: ReadingParts, outcome: Outcome): Observation[] {
  const trace = outcome.attempt ?? recordOf(outcome);
  return trace ? observationsOf(trace, records.sets).map((observation) => reveal(snapshot, observation)) : [];
}

/** Under `check`, generators' outputs do not land, so a job that needs an output which is out of date cannot be judged. */
export function blockReaders(parts: ReadingParts, outcomes: Outcome[], removed: Key[]): Outcome[] {
  const changed = changedFiles(outcomes, removed);
  // What a job wrote in place was there for the others to read.
  for (const outcome of outcomes) {
    const { inPlace, outputs = [], removes = [] } = (outcome.status === "ran" && outcome.record) || {};
    for (const key of inPlace ? [...outputs.flatMap(({ path, mode }) => (mode ? path : [])), ...removes] : [])
      changed.delete(key);
  }
  if (changed.size === 0) return outcomes;
  const needs = new Map<Outcome, string>();
  for (let known = -1; known < changed.size; ) {
    known = changed.size;
    const about = indexChanges(parts.snapshot.paths, changed);
    for (const outcome of outcomes.filter((other) => !needs.has(other))) {
      const needed = observedBy(parts, outcome)
        .flatMap(about)
        .find((key) => changed.get(key)?.job !== outcome.id);
      if (needed === undefined) continue;
      needs.set(outcome, needed);
      // What a blocked job would write is not known either.
      const made = (recordOf(outcome) ?? parts.records.get(outcome.id))?.outputs.map(({ path }) => path) ?? [];
      for (const output of [outcome.job?.target.path ?? [], made].flat().filter((key) => !changed.has(key)))
        changed.set(output, { job: outcome.id, isStructural: parts.snapshot.kind(output) === MISSING });
    }
  }
  // Jobs that read each other would all be blocked, and nothing would be left to show.
  const isShown =
    removed.length > 0 || outcomes.some((outcome) => !needs.has(outcome) && changedFilesOf(outcome).length > 0);
  return outcomes.map((outcome) => {
    const needed = needs.get(outcome);
    return needed !== undefined && (isShown || !isFinished(outcome)) ? blocked(outcome, needed) : outcome;
  });
}

/** An error if the jobs that are still out of date keep each other so. A long chain of readers does end by itself. */
export function findRestlessCycle(parts: ReadingParts, outcomes: Outcome[], giveUp: boolean): Diagnostic | undefined {
  const changed = changedFiles(outcomes, []);
  const about = indexChanges(parts.snapshot.paths, changed);
  const byId = new Map(outcomes.map((outcome) => [outcome.id, outcome]));
  const restless = outcomes.filter((outcome) => outcome.attempt && !isSettled(parts, outcome, undefined));
  const sourcesOf = (outcome: Outcome): Outcome[] =>
    observedBy(parts, outcome).flatMap((observation) => {
      const sources = about(observation).flatMap((key) => byId.get(changed.get(key)?.job ?? "") ?? []);
      // A job does not see its own outputs in listings.
      return observation.kind === "file" ? sources : sources.filter((source) => source !== outcome);
    });
  const cycle =
    findCycle(restless, sourcesOf) ?? (giveUp ? outcomes.filter(({ status }) => status !== "skipped") : undefined);
  if (!cycle) return undefined;
  const job = cycle[0]?.job;
  return error(
    `outputs have not settled after three passes; these jobs read each other's in a cycle: ${cycle.map(({ id }) => id).join(" -> ")}`,
    {
      origin: job && originOf(job.task, job.entry),
      hint: "stop one of them from reading the other's output; `codegen explain` shows what each reads",
    },
  );
}
