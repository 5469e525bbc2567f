// What `check` and `verify` find, as diffs.

import type { Key } from "../base/paths.ts";
import type { JobRecord } from "../cache/record.ts";
import { isUpdating } from "../cache/record.ts";
import { diffFile, type FileDiff } from "../output/diff.ts";
import type { RunResult } from "../project/events.ts";
import type { Outcome } from "../project/outcome.ts";
import { changedFilesOf, isFinished } from "../project/outcome.ts";
import type { Parts } from "./parts.ts";

export interface Checked extends RunResult {
  diffs: FileDiff[];
}

/** Needs the session that made the result, whose temporary files hold the new content. */
export function diffsOf(
  { snapshot: { paths }, store }: Pick<Parts, "snapshot" | "store">,
  { outcomes, removed }: RunResult,
): FileDiff[] {
  const changed = outcomes.filter(isFinished).flatMap((outcome) => {
    const digests = new Map(outcome.record.outputs.map(({ path, digest }) => [path, digest]));
    return changedFilesOf(outcome).map(({ path, change }) =>
      diffFile(
        path,
        change === "created" ? undefined : paths.absolute(path),
        store.source(digests.get(path) as string),
      ),
    );
  });
  return [...changed, ...removed.map((key) => diffFile(key, paths.absolute(key), undefined))];
}

/** The outputs for which a fresh run gave other bytes than the cache would have. */
export function staleInCache(outcome: Outcome): Key[] {
  if (outcome.status !== "ran" || !outcome.cached) return [];
  const contentsOf = ({ outputs }: JobRecord): Map<Key, string> =>
    new Map(outputs.map(({ path, digest, mode }) => [path, digest + mode]));
  // A job that is updating its outputs need not write those again that are right.
  const [fresh, old] = [contentsOf(outcome.record), contentsOf(outcome.cached)];
  return [...new Set([...fresh.keys(), ...old.keys()])].filter(
    (key) => fresh.get(key) !== old.get(key) && (fresh.has(key) || !isUpdating(outcome.record)),
  );
}
