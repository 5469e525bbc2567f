// What `check` and `verify` find, as diffs.

import { lstatOf, readFileSync } from "../base/fs.ts";
import { MAX_DIFF_BYTES } from "../base/limits.ts";
import type { Key, Paths } from "../base/paths.ts";
import { regionIn } from "../facts/region.ts";
import { labelOf } from "../facts/subject.ts";
import { Classes } from "../files/classes.ts";
import { contentsRead } from "../files/edits.ts";
import type { Outcome } from "../model/outcome.ts";
import { changedFilesOf, changedOutputs } from "../model/outcome.ts";
import type { JobRecord, Output } from "../model/record.ts";
import { isUpdating } from "../model/record.ts";
import type { RunResult } from "../project/events.ts";
import { diffFile, diffTexts, type FileDiff } from "./diff.ts";

export interface Checked extends RunResult {
  diffs: FileDiff[];
}

/** Needs the session that made the result, whose temporary files hold the new content. */
export function diffsOf(paths: Paths, { outcomes, removed, contents }: RunResult): FileDiff[] {
  const changed = changedOutputs(outcomes).flatMap((path) => {
    const { source, region } = contents?.get(path) ?? {};
    const before = lstatOf(paths.absolute(path)) && paths.absolute(path);
    if (source === undefined) return [];
    const found = region === undefined || !before ? undefined : regionIn(before, path, region);
    if (!found) return diffFile(path, before, source);
    const show = (bytes: Buffer): string | undefined =>
      bytes.length > MAX_DIFF_BYTES ? undefined : found.show(bytes).replaceAll("\r\n", "\n");
    return diffTexts(path, "updated", show(found.bytes), show(readFileSync(source)));
  });
  return [...changed, ...removed.map((key) => diffFile(key, paths.absolute(key), undefined))];
}

/** The outputs for which a fresh run gave other bytes than the cache would have. */
export function staleInCache(outcome: Outcome): Key[] {
  if (outcome.status !== "ran" || !outcome.cached) return [];
  const byPath = (record: JobRecord): Map<Key, string> => {
    const { outputs, region } = record;
    const classes = new Classes(record);
    const judged = outputs.filter(({ path }) => classes.isJudged(path) && !record.inPlace?.state.includes(path));
    return new Map(
      [...judged, ...(region ? [region as Output] : [])].map(({ path, digest, mode }) => [path, digest + mode]),
    );
  };
  const leftBy = (record: JobRecord): Set<Key> => new Set(record.inPlace?.left.map(labelOf));
  // A job that is updating its outputs, or has state, need not write those again that are right.
  const [fresh, old] = [byPath(outcome.record), byPath(outcome.cached)];
  const [freshLeft, oldLeft] = [leftBy(outcome.record), leftBy(outcome.cached)];
  const changed = new Set(changedFilesOf(outcome).map(({ path }) => path));
  // Where a later job has changed a file that it is updating, it starts from other bytes than it did then.
  const [freshRead, oldRead] = [contentsRead(outcome.record), contentsRead(outcome.cached)];
  const resting = new Set(isUpdating(outcome.cached) ? outcome.cached.links?.rests.map(([path]) => path) : []);
  return [...new Set([...fresh.keys(), ...old.keys()])].filter((key) => {
    if (resting.has(key) && freshRead.get(key) !== oldRead.get(key)) return false;
    if (!fresh.has(key)) return !isUpdating(outcome.record) && !freshLeft.has(key);
    return oldLeft.has(key) ? changed.has(key) : fresh.get(key) !== old.get(key);
  });
}
