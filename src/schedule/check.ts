// What `check` and `verify` find, as diffs.

import { readFileSync } from "../base/fs.ts";
import { MAX_DIFF_BYTES } from "../base/limits.ts";
import type { Key } from "../base/paths.ts";
import { Region, readRegion } from "../facts/region.ts";
import { labelOf } from "../facts/subject.ts";
import { Classes } from "../files/classes.ts";
import type { Outcome } from "../model/outcome.ts";
import { changedFilesOf, isFinished } from "../model/outcome.ts";
import type { JobRecord, Output, RegionOutput } from "../model/record.ts";
import { isUpdating } from "../model/record.ts";
import type { RunResult } from "../project/events.ts";
import { diffFile, diffTexts, type FileDiff } from "./diff.ts";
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
    return changedFilesOf(outcome)
      .filter(({ path }) => digests.has(path))
      .map(({ path, change }) =>
        diffFile(
          path,
          change === "created" ? undefined : paths.absolute(path),
          store.source(digests.get(path) as string),
        ),
      );
  });
  const regions = outcomes.filter(isFinished).flatMap((outcome) => {
    const { region } = outcome.record;
    return region && changedFilesOf(outcome).some(({ path }) => path === region.path) ? [region] : [];
  });
  const filled = Array.from(
    Map.groupBy(regions, ({ path }) => path),
    ([path, all]) => {
      const first = readRegion(paths, path, all[0]?.name ?? "");
      const fill = (bytes: Buffer, { name, digest }: RegionOutput): Buffer =>
        new Region(bytes, path, name).filled(readFileSync(store.source(digest), "utf8"));
      const show = (bytes: Buffer): string | undefined =>
        bytes.length > MAX_DIFF_BYTES ? undefined : first.show(bytes).replaceAll("\r\n", "\n");
      return diffTexts(path, "updated", show(first.bytes), show(all.reduce(fill, first.bytes)));
    },
  );
  return [...changed, ...filled, ...removed.map((key) => diffFile(key, paths.absolute(key), undefined))];
}

/** The outputs for which a fresh run gave other bytes than the cache would have. */
export function staleInCache(outcome: Outcome): Key[] {
  if (outcome.status !== "ran" || !outcome.cached) return [];
  const byPath = (record: JobRecord): Map<Key, string> => {
    const { outputs, region } = record;
    const classes = new Classes(record);
    const judged = outputs.filter(({ path }) => classes.isJudged(path) && !record.state?.includes(path));
    return new Map(
      [...judged, ...(region ? [region as Output] : [])].map(({ path, digest, mode }) => [path, digest + mode]),
    );
  };
  const leftBy = ({ left = [] }: JobRecord): Set<Key> => new Set(left.map(labelOf));
  // A job that is updating its outputs, or has state, need not write those again that are right.
  const [fresh, old] = [byPath(outcome.record), byPath(outcome.cached)];
  const [freshLeft, oldLeft] = [leftBy(outcome.record), leftBy(outcome.cached)];
  const changed = new Set(changedFilesOf(outcome).map(({ path }) => path));
  return [...new Set([...fresh.keys(), ...old.keys()])].filter((key) => {
    if (!fresh.has(key)) return !isUpdating(outcome.record) && !freshLeft.has(key);
    return oldLeft.has(key) ? changed.has(key) : fresh.get(key) !== old.get(key);
  });
}
