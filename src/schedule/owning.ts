// Tells the record of ownership what a stage's jobs have made, and the safekeeping what they replace.

import { statOf } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { inPackage } from "../base/paths.ts";
import { isContent, MISSING } from "../facts/fact.ts";
import { reveal } from "../facts/secrets.ts";
import { labelOf } from "../facts/subject.ts";
import { Classes, type Removal } from "../files/classes.ts";
import type { FileChange, Old } from "../files/compare.ts";
import { isElsewhere, placeOf } from "../files/compare.ts";
import type { Owner } from "../files/ownership.ts";
import { NEVER_WRITTEN } from "../files/ownership.ts";
import type { Loss } from "../files/safekeeping.ts";
import type { FileReport, Finished } from "../model/outcome.ts";
import { contentsOf, isUpdating } from "../model/record.ts";
import type { Parts } from "./parts.ts";

export type OwningParts = Pick<Parts, "snapshot" | "ownership" | "records" | "files">;

/** What was at a job's path before it. */
export function oldOf({ files, snapshot }: OwningParts, { id, record }: Finished, key: Key): Old {
  return (record.inPlace && files.journals.oldOf(id, key)) || { found: snapshot.output(key) };
}

export function reportsOf({ files, unjudged = [] }: Finished): FileReport[] {
  return unjudged.length === 0 ? files : [...files, ...unjudged];
}

/** Looks up how a job's file has changed. Most jobs have one file, and there may be many thousands of them. */
export function changesOf(outcome: Finished): (key: Key) => FileChange | undefined {
  const reports = reportsOf(outcome);
  if (reports.length === 1) return () => reports[0]?.change;
  const changes = new Map(reports.map(({ path, change }) => [path, change]));
  return (key) => changes.get(key);
}

/** When the last of a job's sources was saved. A build by hand before then gave other bytes, with nobody's edit in them. */
function lastEditOf({ snapshot, records, ownership }: OwningParts, { id, record }: Finished): number {
  if (!record.inPlace) return -1;
  // Nothing is known of what a tool left before its first run here.
  if (!records.get(id) && !ownership.wasGenerated(id)) return Number.POSITIVE_INFINITY;
  return record.seen.reduce((last, stored) => {
    const read = reveal(snapshot, stored);
    const isSource = read.kind === "file" ? !inPackage(read.path) : read.kind === "list" && read.hidden.length <= 1;
    return isSource ? Math.max(last, statOf(snapshot.paths.absolute(labelOf(read)))?.ctimeMs ?? 0) : last;
  }, 0);
}

/** `removed` are the files that the job removes. */
export function lossesOf(parts: OwningParts, outcome: Finished, removed: Key[]): Loss[] {
  const { id: job, record } = outcome;
  const replaced = reportsOf(outcome).flatMap(({ path, change }) =>
    change === "updated" && path !== record.region?.path ? path : [],
  );
  if (replaced.length + removed.length === 0) return [];
  const classes = new Classes(record);
  const read = new Set(record.start?.flatMap(({ kind, path }) => (kind === "file" ? path : [])));
  const contents = new Set(contentsOf(record));
  const wasMoved = ({ found }: Old): boolean => isContent(found) && contents.has(found.digest);
  let lastEdit: number | undefined;
  const builtBefore = (): number => {
    lastEdit ??= lastEditOf(parts, outcome);
    return lastEdit;
  };
  const lossOf = (key: Key, isRemoval: boolean): Loss => ({
    ...{ key, job, isRemoval, builtBefore, old: oldOf(parts, outcome, key) },
    kind: !classes.isIgnored(key) ? "output" : classes.traits.hasState ? "state" : "ignored",
    isRead: isRemoval ? wasMoved(oldOf(parts, outcome, key)) : read.has(key),
    losesHistory:
      !classes.isIgnored(key) && parts.ownership.isKept(key) && !isUpdating(record) && record.inPlace !== "declared",
  });
  return [...replaced.map((key) => lossOf(key, false)), ...removed.map((key) => lossOf(key, true))];
}

function ownersOf(parts: OwningParts, outcome: Finished, onlyUnchanged: boolean): [Key, Owner][] {
  const { ownership, snapshot } = parts;
  const { id: job, record, status } = outcome;
  const classes = new Classes(record);
  const changeOf = changesOf(outcome);
  const owners: [Key, Owner][] = [];
  for (const { path, digest: made, mode } of record.outputs) {
    const owner = ownership.files.get(path);
    const isThere = changeOf(path) === "unchanged";
    const isIgnored = classes.isIgnored(path);
    if ((onlyUnchanged && (!isThere || isIgnored)) || (isIgnored && status === "skipped" && owner)) continue;
    // Where writes cannot be seen, a match of `outputs` that was there before may be a source that the job has fixed.
    const mayBeSource =
      record.inPlace === "declared" &&
      mode !== undefined &&
      (owner ? owner.removal === "never" : changeOf(path) !== "created");
    const removal: Removal = mayBeSource ? "never" : classes.removalOf(path);
    // An updated file that comes out the same may hold hand edits, which must be backed up when it is next replaced.
    const digest = removal === "never" && isThere && !isIgnored ? (owner?.digest ?? NEVER_WRITTEN) : made;
    const place = isThere && isElsewhere(parts, path) ? owner?.place : placeOf(snapshot, path);
    if (owner?.job === job && owner.digest === digest && owner.removal === removal && owner.place === place) continue;
    // If this run is killed before the file is replaced, what is there now must still count as written here.
    const old = isThere || !owner ? MISSING : oldOf(parts, outcome, path).found;
    const previous =
      isContent(old) && ownership.wrote(path, old.digest) && owner?.place === place ? old.digest : undefined;
    owners.push([path, { job, digest, previous, place, removal }]);
  }
  for (const key of onlyUnchanged ? [] : (record.left ?? []).map(labelOf)) {
    const [known, removal] = [ownership.files.get(key), classes.removalOf(key)];
    const owner = known ?? ownership.removed.get(key);
    if (owner?.job === job && owner.removal !== "never" && (owner.removal !== removal || !known))
      owners.push([key, { ...owner, place: owner.place ?? placeOf(snapshot, key), removal }]);
  }
  return owners;
}

/** With `onlyUnchanged`, nothing lands, and only the files that are right already become the jobs' own. */
export function logOwnership(parts: OwningParts, finished: Finished[], onlyUnchanged: boolean): void {
  const { ownership } = parts;
  const regions = finished.flatMap(({ record: { region }, files }) =>
    region ? { ...region, change: files.at(-1)?.change } : [],
  );
  ownership.log({
    owners: finished.flatMap((outcome) => ownersOf(parts, outcome, onlyUnchanged)),
    regions: regions
      .filter(({ path, name, digest, change }) => change === "unchanged" && ownership.textsIn(path, name)[0] !== digest)
      .map(({ path, name, digest }) => [path, name, [digest]]),
    // A file that used to be an output is the user's once it has a region.
    dropped: regions.flatMap(({ path }) => (ownership.files.has(path) ? path : [])),
    generated: finished.flatMap(({ id, record }) =>
      !onlyUnchanged && record.inPlace && !new Classes(record).traits.hasOutputs ? id : [],
    ),
  });
}
