// Which of the records that `check` has made or found become the current ones.

import { isContent, packFound } from "../facts/fact.ts";
import { allHold } from "../facts/observation.ts";
import { compareOutput, compareRegion, isToRemove } from "../files/compare.ts";
import type { JobId } from "../model/job-id.ts";
import type { Outcome } from "../model/outcome.ts";
import { isFinished } from "../model/outcome.ts";
import type { JobRecord } from "../model/record.ts";
import { filesOf, inPlaceFiles } from "../model/record.ts";
import type { Parts } from "./parts.ts";

type CheckedParts = Pick<Parts, "checkout" | "snapshot" | "records" | "ownership" | "store">;

/** Whether each of its files is as the job, or the end of its chain, would leave it. */
function isAsLeft(parts: CheckedParts, record: JobRecord): boolean {
  const { snapshot } = parts;
  const { outputs, region, links } = record;
  const { removes, left } = inPlaceFiles(record);
  const rests = new Map(links?.rests);
  return (
    rests.entries().every(([path, rest]) => packFound(snapshot.output(path)) === rest) &&
    (!region || compareRegion(snapshot, region) === "unchanged") &&
    outputs.every((output) => rests.has(output.path) || compareOutput(parts, output) === "unchanged") &&
    removes.every((path) => rests.has(path) || !isToRemove(snapshot, outputs, path)) &&
    allHold(
      snapshot,
      left.filter(({ path = "" }) => !rests.has(path)),
    )
  );
}

/** What becomes of them depends on the record that they belong to, and on why that no longer holds. */
function hasLeftovers({ ownership, snapshot }: CheckedParts, id: JobId, record: JobRecord): boolean {
  const own = new Set(filesOf(record));
  return ownership
    .filesOf(id)
    .some((key) => !own.has(key) && !ownership.isKept(key) && isContent(snapshot.output(key)));
}

/** Call once all is undone. A record becomes the current one only if the files are as it would leave them. */
export function keepCheckedRecords(parts: CheckedParts, outcomes: Outcome[]): void {
  const { records, checkout } = parts;
  for (const { id, record, status, changes } of outcomes.filter(isFinished)) {
    if (record === records.get(id)) continue;
    if (changes.some(({ kind }) => kind === "unconfirmed")) records.set(id, undefined);
    if (!checkout.scratch && isAsLeft(parts, record) && !(record.inPlace && hasLeftovers(parts, id, record)))
      records.set(id, record);
    else if (status === "ran") records.remember(record);
  }
}
