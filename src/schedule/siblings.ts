// An entry never sets itself off. Where its jobs each list a folder and add to it, such as one of migrations, what one has
// added does not count for the others.

import { posix } from "node:path";
import type { Key } from "../base/paths.ts";
import { child, foldersOf, parent } from "../base/paths.ts";
import { MISSING } from "../facts/fact.ts";
import { digestOf } from "../facts/observation.ts";
import type { Observation } from "../facts/subject.ts";
import { justAfter, type Position } from "../files/chain.ts";
import type { Files } from "../files/files.ts";
import type { Outcome } from "../model/outcome.ts";
import { isFinished } from "../model/outcome.ts";

/** The outcomes of a step, with the new files of those that ran left out of the listings of those that did not. */
export function withSiblingsHidden({ versions, views }: Files, step: Position, outcomes: Outcome[]): Outcome[] {
  const finished = outcomes.filter(isFinished).filter(({ record }) => record.inPlace);
  if (finished.length < 2) return outcomes;
  const added = finished
    .flatMap(({ status, record }) => (status === "skipped" ? [] : record.outputs))
    .flatMap(({ path }) => (versions.oldOf(path).found === MISSING ? [path, ...foldersOf(path)] : []));
  if (added.length === 0) return outcomes;
  const byFolder = Map.groupBy(new Set(added), parent);
  const view = views.before(justAfter(step));
  return outcomes.map((outcome) => {
    if (outcome.status !== "skipped" || !outcome.record.inPlace) return outcome;
    const { record, attempt } = outcome;
    const own = new Set(record.outputs.flatMap(({ path }) => [path, ...foldersOf(path)]));
    const widen = (read: Observation): Observation => {
      if (read.kind !== "list" || !byFolder.has(read.path) || !read.hidden.some((key) => own.has(key))) return read;
      const names = (byFolder.get(read.path) as Key[]).map((key) => child(read.path, posix.basename(key)));
      const widened = { ...read, hidden: [...new Set([...read.hidden, ...names])].sort() };
      return digestOf(view, read) !== read.digest && digestOf(view, widened) === read.digest ? widened : read;
    };
    const seen = record.seen.map(widen);
    if (seen.every((read, at) => read === record.seen[at])) return outcome;
    return { ...outcome, record: { ...record, seen }, attempt: attempt && { ...attempt, seen } };
  });
}
