// The versions that a job gives its files, however its step has ended for it.

import type { Key } from "../base/paths.ts";
import { asInput, isContent } from "../facts/fact.ts";
import { reveal } from "../facts/secrets.ts";
import type { Basis, Edit, Position, Version } from "../files/chain.ts";
import { buildsOn, hasEarlier, isWhole, versionsBefore } from "../files/chain.ts";
import { compareIn, isBehindLink, isToRemove } from "../files/compare.ts";
import { contentsRead, editsOf } from "../files/edits.ts";
import { NEVER_WRITTEN } from "../files/ownership.ts";
import { restingVersions } from "../files/step-files.ts";
import type { Job } from "../model/job.ts";
import { findsOutputs } from "../model/job.ts";
import type { JobId } from "../model/job-id.ts";
import type { Finished, Outcome } from "../model/outcome.ts";
import { filesOf, hasState, inPlaceFiles } from "../model/record.ts";
import { indexFiles } from "./concerns.ts";
import type { RunParts, StepParts } from "./step-parts.ts";

type VersioningParts = Pick<StepParts, "snapshot" | "store" | "ownership" | "records" | "files" | "before" | "ledger">;

const NONE: Edit = { kind: "none" };

/** Whether an ignored file of a skipped job is otherwise because a job that shares it has written it since. */
function isOvertaken(parts: VersioningParts, { record }: Finished, path: Key, edit: Edit): boolean {
  const { start } = parts.before;
  return edit.kind === "file"
    ? compareIn(parts, start, edit.output) !== "unchanged"
    : isToRemove(start, record.outputs, path);
}

/** A job that ran or was restored, or was skipped. A tool's state has versions only while it waits to be restored. */
export function versionsOf(parts: VersioningParts, outcome: Finished): Version[] {
  const { before, files, snapshot, records } = parts;
  const { versions } = files;
  const { position } = before;
  const { id: job, record, status } = outcome;
  const isPlain = !(record.inPlace || record.start || record.region || records.get(job)?.links);
  if (isPlain)
    return record.outputs.map((output) => ({
      job,
      record,
      position,
      path: output.path,
      edit: { kind: "file", output },
      basis: status,
    }));
  const { ignored, left } = inPlaceFiles(record);
  const [shared, alone, read] = [new Set(ignored), new Set(left.map(({ path }) => path)), contentsRead(record)];
  const resting = new Set(records.get(job)?.links?.rests.map(([path]) => path));
  const made: Version[] = [];
  // It may have read a file as an earlier job's version, which is now the user's.
  const rewrites = new Set(records.get(job)?.links?.rewrites);
  if (status === "ran") for (const { path = "", digest } of left) if (digest === NEVER_WRITTEN) versions.drop(path);
  for (let [path, edit] of editsOf(record)) {
    const isLinked = before.hasEarlier(path, job);
    const isState = shared.has(path) && hasState(record) && !isLinked;
    if (isState && status === "ran") {
      versions.drop(path);
      // Something else has written it since, which the next round looks into.
      if (edit.kind === "file" && !alone.has(path) && !versions.noteWritten(job, edit.output))
        parts.ledger.isRestless = true;
    }
    if (isState && (status !== "restored" || alone.has(path))) continue;
    if (edit.kind === "removal" && isBehindLink(snapshot, record.outputs, path)) continue;
    if (shared.has(path) && status === "skipped" && !isLinked && isOvertaken(parts, outcome, path, edit)) continue;
    if (edit.kind === "file" && alone.has(path)) {
      // It may have read the file through a link, which stays as it is.
      const found = (status === "ran" ? snapshot : before.start).output(path);
      if (!isContent(found) || asInput(path, found) !== read.get(path)) continue;
      edit = { kind: "file", output: { path, ...found } };
    }
    // The mode on the disk is a later job's work.
    if (edit.kind === "file" && !edit.output.mode && resting.has(path))
      edit = { kind: "file", output: { ...edit.output, mode: "file" } };
    const basis: Basis = status !== "ran" && before.isAssumed(path) ? "assumed" : status;
    const version: Version = { job, record, position, path, edit, basis };
    const isOnRegions = (): boolean => isLinked && !versionsBefore(versions.chainOf(path), position).some(isWhole);
    if (read.has(path) || isOnRegions() || (!isLinked && rewrites.has(path) && buildsOn(version)))
      version.over =
        (status === "skipped" && before.baseWhenDecided(path)) || versions.baseOf(versions.chainOf(path), position);
    if (isState) version.isState = true;
    if (alone.has(path)) version.isLeft = true;
    made.push(version);
  }
  const { region } = record;
  const real = region && snapshot.real(region.path);
  if (region && real) made.push({ job, record, position, path: real, edit: { kind: "region", region }, basis: status });
  return made;
}

/**
 * For a job that has not finished or is not part of the run, the later steps see what it made last time, so that they
 * need not run. `touched` are the files that it has tried to write.
 */
export function standIns(
  { records, files, snapshot }: Pick<RunParts, "records" | "files" | "snapshot">,
  position: Position,
  { id, job, touched = [] }: { id: JobId; job: Job | undefined; touched?: Key[] },
  basis: "held" | "standBy",
): Version[] {
  const { versions, layout } = files;
  const record = records.get(id);
  const state = new Set(hasState(record) ? record?.inPlace?.ignored : []);
  const isStillOwn = (path: Key): boolean =>
    !state.has(path) && (!job || findsOutputs(job) || job.target.path === path);
  const isRewritten = (path: Key): boolean => {
    const chain = versions.find(path);
    return chain !== undefined && hasEarlier(chain, position);
  };
  const edits = new Map<Key, Edit>();
  for (const path of [...(record ? filesOf(record) : []).filter(isStillOwn), ...touched.filter(isRewritten)])
    edits.set(path, NONE);
  for (const version of record ? restingVersions(versions, id, record, position) : []) {
    const isAtHand = !layout.mustRunFor(versions.slotOf(versions.chainOf(version.path), version));
    if (edits.has(version.path) && isAtHand) edits.set(version.path, version.edit);
  }
  // What a formatter makes of a region counts only once that has been filled again.
  const region = basis === "held" ? record?.region : undefined;
  const filled = region && snapshot.real(region.path);
  if (region && filled && versions.find(filled)?.versions.some(isWhole)) edits.set(filled, { kind: "region", region });
  return Array.from(edits, ([path, edit]) => ({ job: id, record, position, path, edit, basis }));
}

/** A job is given back its own files as it left them, which no view has. If it fails, what it found there is no news later. */
export function withoutOwnFiles(
  { before, snapshot }: Pick<StepParts, "before" | "snapshot">,
  outcome: Outcome,
): Outcome {
  const { id, attempt, status } = outcome;
  if (status !== "failed" || !attempt) return outcome;
  const own = [...before.own].filter(
    ([{ path }, { job, toRun }]) => job === id && toRun.kind !== "original" && !before.hasEarlier(path),
  );
  const about = indexFiles(snapshot.paths, new Map(own.map(([{ path }]) => [path, true])));
  const seen = attempt.seen.filter((read) => about(reveal(snapshot, read)).length === 0);
  return seen.length === attempt.seen.length ? outcome : { ...outcome, attempt: { ...attempt, seen } };
}

/** Adds a version for each leftover, and for each file that the job had made earlier in this run and no longer makes. */
export function withWithdrawn(
  { versions }: RunParts["files"],
  job: JobId,
  position: Position,
  made: Version[],
  leftovers: Key[] = [],
): Version[] {
  const before = versions.of(job);
  if (before.length + leftovers.length === 0) return made;
  const edits = new Map<Key, Edit>(
    before.flatMap((version) => (isWhole(version) && !version.isState ? [[version.path, NONE]] : [])),
  );
  for (const path of leftovers) edits.set(path, { kind: "removal" });
  for (const { path } of made) edits.delete(path);
  return [
    ...made,
    ...[...edits].map(
      ([path, edit]): Version => ({ job, record: undefined, position, path, edit, basis: "withdrawn" }),
    ),
  ];
}
