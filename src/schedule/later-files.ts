// A formatter may come before an entry whose files it finds. Run by hand from nothing, it would not have found them, so
// its changes to them are void, and it does not depend on what they hold.

import type { Key } from "../base/paths.ts";
import { isInputFile, MISSING } from "../facts/fact.ts";
import type { Observation } from "../facts/subject.ts";
import type { Version } from "../files/chain.ts";
import { buildsOn, comesAfter, isFirm } from "../files/chain.ts";
import type { JobId } from "../model/job-id.ts";
import type { Result } from "../model/result.ts";
import type { StepParts } from "./step-parts.ts";

export type LaterParts = Pick<StepParts, "ownership" | "files" | "plan" | "before">;

/**
 * - `anew`: a later job makes the file, whatever it holds
 * - `first`: a later job has only just made it, and goes on from it in the next run
 */
type Lateness = "anew" | "first" | undefined;

function isAnew(version: Version): boolean {
  return isFirm(version) && version.edit.kind === "file" && !buildsOn(version);
}

/** The jobs that have changed a file as the user's, and could not know that a later job makes it anew. */
export function findOvertaken({ versions }: LaterParts["files"]): JobId[] {
  const jobs: JobId[] = [];
  for (const chain of versions.all()) {
    const at = chain.versions.length > 1 ? chain.versions.findIndex(isAnew) : 0;
    if (at <= 0 || (chain.versions[0]?.over ?? MISSING) === MISSING) continue;
    const { position } = chain.versions[at] as Version;
    for (const version of chain.versions.slice(0, at)) {
      const isChange = isFirm(version) && version.edit.kind === "file" && !version.isLeft && !version.isState;
      if (isChange && version.record?.inPlace && comesAfter(position, version.position)) jobs.push(version.job);
    }
  }
  return jobs;
}

function latenessOf({ ownership, files, plan, before }: LaterParts, job: JobId, key: Key): Lateness {
  if (before.hasEarlier(key)) return undefined;
  const isOthers = (version: Version): boolean =>
    isFirm(version) && version.job !== job && version.edit.kind !== "removal";
  const others = files.versions.find(key)?.versions.filter(isOthers) ?? [];
  const first = others.find(isAnew) ?? others[0];
  if (!first) {
    const owner = ownership.files.get(key);
    return owner?.removal === "free" && plan.order.isBefore(job, owner.job) ? "anew" : undefined;
  }
  if (first.edit.kind !== "file" || !comesAfter(first.position, before.position)) return undefined;
  return !buildsOn(first) ? "anew" : files.versions.oldOf(key).found === MISSING ? "first" : undefined;
}

/** Also gives why the job must run again next time, if it must. */
export function withoutLaterFiles(parts: LaterParts, job: JobId, result: Result): [Result, string | undefined] {
  const { evidence, inPlace } = result;
  if (!inPlace) return [result, undefined];
  const read = new Set(
    evidence.seen.flatMap(({ kind, path, digest }) => (kind === "file" && isInputFile(digest) ? path : [])),
  );
  const later = new Set(
    inPlace.outputs.flatMap(({ path }) => (read.has(path) && latenessOf(parts, job, path) ? path : [])),
  );
  for (const key of inPlace.files.state) later.delete(key);
  if (later.size === 0) return [result, undefined];
  const first = later.values().find((key) => latenessOf(parts, job, key) === "first");
  for (const key of later) parts.files.versions.unsettle(key);
  const asProbe = (seen: Observation): Observation =>
    seen.kind === "file" && later.has(seen.path) ? { kind: "kind", path: seen.path, digest: "file" } : seen;
  const without: Result = {
    ...result,
    evidence: { ...evidence, seen: evidence.seen.map(asProbe) },
    inPlace: {
      outputs: inPlace.outputs.filter(({ path }) => !later.has(path)),
      files: { ...inPlace.files, ignored: inPlace.files.ignored.filter((key) => !later.has(key)) },
    },
  };
  return [without, first && `it changes ${first}, which a later entry had only just made`];
}
