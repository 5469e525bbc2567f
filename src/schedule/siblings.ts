// An entry never sets itself off. Where its jobs each list a folder and add to it, such as one of migrations, what one has
// added does not count for the others.

import { posix } from "node:path";
import type { Key } from "../base/paths.ts";
import { child, foldersOf, parent } from "../base/paths.ts";
import { digestOf } from "../facts/observation.ts";
import type { Observation } from "../facts/subject.ts";
import type { Outcome } from "../model/outcome.ts";
import { isFinished } from "../model/outcome.ts";
import { reportsOf } from "./owning.ts";
import type { Parts } from "./parts.ts";

/** The outcomes of a stage, with the new files of those that ran left out of the listings of those that did not. */
export function withSiblingsHidden({ snapshot }: Pick<Parts, "snapshot">, outcomes: Outcome[]): Outcome[] {
  const finished = outcomes.filter(isFinished).filter(({ record }) => record.inPlace);
  const added = finished
    .flatMap(reportsOf)
    .flatMap(({ path, change }) => (change === "created" ? [path, ...foldersOf(path)] : []));
  if (added.length === 0 || finished.length < 2) return outcomes;
  const byFolder = Map.groupBy(new Set(added), parent);
  snapshot.advance();
  return outcomes.map((outcome) => {
    if (outcome.status !== "skipped" || !outcome.record.inPlace) return outcome;
    const { record, attempt } = outcome;
    const own = new Set(record.outputs.flatMap(({ path }) => [path, ...foldersOf(path)]));
    const widen = (read: Observation): Observation => {
      if (read.kind !== "list" || !byFolder.has(read.path) || !read.hidden.some((key) => own.has(key))) return read;
      const names = (byFolder.get(read.path) as Key[]).map((key) => child(read.path, posix.basename(key)));
      const widened = { ...read, hidden: [...new Set([...read.hidden, ...names])].sort() };
      return digestOf(snapshot, read) !== read.digest && digestOf(snapshot, widened) === read.digest ? widened : read;
    };
    const seen = record.seen.map(widen);
    if (seen.every((read, at) => read === record.seen[at])) return outcome;
    return { ...outcome, record: { ...record, seen }, attempt: attempt && { ...attempt, seen } };
  });
}
