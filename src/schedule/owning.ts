// Tells the record of ownership what a run's jobs have made, and the safekeeping what they replace.

import { statOf } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { inPackage } from "../base/paths.ts";
import type { Content } from "../facts/fact.ts";
import { isContent, MISSING } from "../facts/fact.ts";
import { reveal } from "../facts/secrets.ts";
import { labelOf } from "../facts/subject.ts";
import { isWhole } from "../files/chain.ts";
import { Classes, type Removal } from "../files/classes.ts";
import type { Old } from "../files/compare.ts";
import { isElsewhere, placeOf } from "../files/compare.ts";
import { contentsRead } from "../files/edits.ts";
import type { Owner } from "../files/ownership.ts";
import { NEVER_WRITTEN } from "../files/ownership.ts";
import type { Loss } from "../files/safekeeping.ts";
import type { JobId } from "../model/job-id.ts";
import type { Finished } from "../model/outcome.ts";
import type { JobRecord } from "../model/record.ts";
import { contentsOf, filesOf, inPlaceFiles, isUpdating } from "../model/record.ts";
import type { Arrival, Delivery, FileArrival } from "./arrivals.ts";
import type { RunParts } from "./step-parts.ts";

export type OwningParts = Pick<RunParts, "snapshot" | "ownership" | "records" | "files" | "plan">;

/** When the last of a job's sources was saved. A build by hand before then gave other bytes, with nobody's edit in them. */
function lastEditOf({ snapshot, records, ownership }: OwningParts, id: JobId, record: JobRecord): number {
  if (!record.inPlace) return -1;
  // Nothing is known of what a tool left before its first run here.
  if (!records.get(id) && !ownership.wasGenerated(id)) return Number.POSITIVE_INFINITY;
  const rewritten = new Set(filesOf(record));
  return record.seen.reduce((last, stored) => {
    const read = reveal(snapshot, stored);
    const isSource =
      read.kind === "file"
        ? !inPackage(read.path) && !rewritten.has(read.path)
        : read.kind === "list" && read.hidden.length <= 1;
    return isSource ? Math.max(last, statOf(snapshot.paths.absolute(labelOf(read)))?.ctimeMs ?? 0) : last;
  }, 0);
}

/** What a job's files replace, and what it removes. */
export function lossesOf(
  parts: OwningParts,
  { id, record }: Finished,
  replaced: Arrival[],
  removed: Arrival[],
): Loss[] {
  const { files, ownership } = parts;
  if (replaced.length + removed.length === 0) return [];
  const contents = new Set(contentsOf(record));
  const wasMoved = ({ found }: Old): boolean => isContent(found) && contents.has(found.digest);
  const [lastEdits, reads] = [new Map<JobRecord, number>(), new Map<JobRecord, Map<Key, string>>()];
  const lastEdit = (job: JobId, used: JobRecord): number =>
    lastEdits.getOrInsertComputed(used, () => lastEditOf(parts, job, used));
  const lossesAt = ({ path: key, maker, versions, old }: Arrival, isRemoval: boolean): Loss[] => {
    const { classes } = maker;
    const [first] = versions;
    const wasRead =
      first?.edit.kind === "region" || reads.getOrInsertComputed(first?.record ?? record, contentsRead).has(key);
    const isRead = isRemoval ? wasMoved(old) : wasRead && first?.edit.kind !== "removal";
    const isUpdated = isUpdating(maker.record) || versions.some(({ edit }) => edit.kind === "region");
    const loss: Loss = {
      ...{ key, job: isRemoval ? id : maker.id, isRemoval, isRead, old },
      builtBefore: () =>
        Math.max(lastEdit(id, record), ...versions.map((one) => lastEdit(one.job, one.record as JobRecord))),
      kind: !classes.isIgnored(key) ? "output" : classes.traits.hasState ? "state" : "ignored",
      losesHistory:
        !classes.isIgnored(key) && ownership.isKept(key) && !isUpdated && maker.record.inPlace?.found !== "declared",
    };
    // If the user has saved the file since a job wrote it, what the job replaced is in the journal.
    const overtaken = old.copy === undefined ? files.journals.firstOf(key) : undefined;
    return overtaken?.copy ? [loss, { ...loss, old: overtaken }] : [loss];
  };
  return [...replaced.flatMap((one) => lossesAt(one, false)), ...removed.flatMap((one) => lossesAt(one, true))];
}

function ownerOf(parts: OwningParts, { status }: Finished, arrival: FileArrival): Owner | undefined {
  const { ownership, snapshot, plan } = parts;
  const { path, output, change, maker, versions, old } = arrival;
  const { classes } = maker;
  const owner = ownership.files.get(path);
  const isThere = change === "unchanged";
  const isIgnored = classes.isIgnored(path);
  if (isIgnored && status === "skipped" && isThere && owner) return undefined;
  // Where writes cannot be seen, a match of `outputs` that was there before may be a source that the job has fixed.
  const mayBeSource =
    maker.record.inPlace?.found === "declared" &&
    !versions.some(({ job, edit }) => job === maker.id && edit.kind === "file" && !edit.output.mode) &&
    (owner ? owner.removal === "never" : change !== "created");
  // A job that only goes on from another's file, which that one has left alone, does not take it over.
  const over = versions[0]?.job === maker.id ? (versions[0].over ?? MISSING) : MISSING;
  const isOthers =
    owner !== undefined && owner.job !== maker.id && !isIgnored && over !== MISSING && !plan.isGone(owner.job);
  const job = isOthers ? owner.job : maker.id;
  const hasRegion = versions.some(({ edit }) => edit.kind === "region");
  const removal: Removal = isOthers ? owner.removal : mayBeSource || hasRegion ? "never" : classes.removalOf(path);
  const wasOurs = isContent(old.found) && ownership.wrote(path, old.found.digest);
  // An updated file that comes out the same may hold hand edits, which must be backed up when it is next replaced.
  const mayHoldEdits = (removal === "never" && isThere && !isIgnored) || (isOthers && !wasOurs);
  const digest = mayHoldEdits ? (owner?.digest ?? NEVER_WRITTEN) : output.digest;
  const place = isThere && isElsewhere(parts, path) ? owner?.place : placeOf(snapshot, path);
  if (owner?.job === job && owner.digest === digest && owner.removal === removal && owner.place === place)
    return undefined;
  // If this run is killed before the file is replaced, what is there now must still count as written here.
  const previous = !isThere && wasOurs && owner?.place === place ? (old.found as Content).digest : undefined;
  return { job, digest, previous, place, removal };
}

function ownersOf(
  parts: OwningParts,
  outcome: Finished,
  arrivals: FileArrival[],
  onlyUnchanged: boolean,
): [Key, Owner][] {
  const { ownership, snapshot } = parts;
  const { id: job, record } = outcome;
  const owners: [Key, Owner][] = [];
  for (const arrival of arrivals) {
    if (onlyUnchanged && (arrival.change !== "unchanged" || arrival.maker.classes.isIgnored(arrival.path))) continue;
    const owner = ownerOf(parts, outcome, arrival);
    if (owner) owners.push([arrival.path, owner]);
  }
  const left = onlyUnchanged ? [] : inPlaceFiles(record).left.map(labelOf);
  const classes = left.length > 0 ? new Classes(record) : undefined;
  for (const key of left) {
    const [known, removal] = [ownership.files.get(key), classes?.removalOf(key) as Removal];
    const owner = known ?? ownership.removed.get(key);
    if (owner?.job === job && owner.removal !== "never" && (owner.removal !== removal || !known))
      owners.unshift([key, { ...owner, place: owner.place ?? placeOf(snapshot, key), removal }]);
  }
  return owners;
}

/** With `onlyUnchanged`, nothing lands, and only the files that are right already become the jobs' own. */
export function logOwnership(parts: OwningParts, deliveries: [Finished, Delivery][], onlyUnchanged: boolean): void {
  const { ownership, files, snapshot } = parts;
  const regions = deliveries.flatMap(
    ([
      {
        record: { region },
      },
      { reports },
    ]) => {
      const chain = region && files.versions.find(snapshot.real(region.path));
      return region && !chain?.versions.some(isWhole)
        ? { ...region, change: reports.find(({ path }) => path === region.path)?.change }
        : [];
    },
  );
  ownership.log({
    owners: deliveries.flatMap(([outcome, { arrivals }]) => ownersOf(parts, outcome, arrivals, onlyUnchanged)),
    regions: regions
      .filter(({ path, name, digest, change }) => change === "unchanged" && ownership.textsIn(path, name)[0] !== digest)
      .map(({ path, name, digest }) => [path, name, [digest]]),
    // A file that used to be an output is the user's once it has a region.
    dropped: regions.flatMap(({ path }) => (ownership.files.has(path) ? path : [])),
    generated: deliveries.flatMap(([{ id, record }]) =>
      !onlyUnchanged && record.inPlace && !new Classes(record).traits.hasOutputs ? id : [],
    ),
  });
}
