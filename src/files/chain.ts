// A file's chain: the user's version, and one more for each job that changes the file.

import type { AbsolutePath, Key } from "../base/paths.ts";
import type { Content, Found, MISSING } from "../facts/fact.ts";
import type { JobId } from "../model/job-id.ts";
import type { JobRecord, Output, RegionOutput } from "../model/record.ts";

/** A step's place in the order of a run. */
export interface Position {
  /** A step has a higher rank than those that it comes after. */
  readonly rank: number;
  isAfter(other: Position): boolean;
}

/** Before every step. */
export const START: Position = { rank: -1, isAfter: () => false };

export function justAfter(position: Position): Position {
  return { rank: position.rank, isAfter: (other) => other === position || position.isAfter(other) };
}

export function comesAfter(position: Position, other: Position): boolean {
  return other === START ? position !== START : position.isAfter(other);
}

export function areOrdered(a: Position, b: Position): boolean {
  return comesAfter(a, b) || comesAfter(b, a);
}

/** `none` stands for the user's version. */
export type Edit =
  { kind: "file"; output: Output } | { kind: "region"; region: RegionOutput } | { kind: "removal" | "none" };

/**
 * Why a version is there:
 * - `ran`, `restored`, `skipped`: the job has finished in that way
 * - `assumed`: it was skipped, but it made this version from an earlier one of the user's, so it must run for this to be written
 * - `standBy`: it is not part of the run
 * - `held`: it has not finished, so the file keeps its last good version
 * - `withdrawn`: it no longer makes the file
 */
export type Basis = "ran" | "restored" | "skipped" | "assumed" | "standBy" | "held" | "withdrawn";

export interface Version {
  job: JobId;
  record: JobRecord | undefined;
  position: Position;
  /** As the job names the file. */
  path: Key;
  edit: Edit;
  basis: Basis;
  /** Set if it was made from the user's version: that version, as `packFound` gives it. */
  over?: string;
  /** It is a tool's state, which is only waiting to be restored. No job goes on from it as from a version. */
  isState?: boolean;
  /** The job left the file alone. */
  isLeft?: boolean;
}

export interface Chain {
  /** With no link in its folders. */
  readonly key: Key;
  /** The name that it was first known by. */
  readonly path: Key;
  /** By rank. The list is replaced, and never changed. */
  versions: Version[];
  /** The versions that it had when the steps last went round. Steps that come after none of them see those. */
  published: Version[] | undefined;
}

/** What a file is at some point of its chain. `source` holds its bytes. */
export type Slot =
  | { kind: "original"; found: Found; source: AbsolutePath }
  | { kind: "file"; found: Content; source: AbsolutePath; output: Output; version: Version }
  | { kind: "gone"; found: typeof MISSING; version: Version };

export function isLive({ basis }: Version): boolean {
  return basis !== "withdrawn";
}

/** Whether it stands for all of the file. */
export function isWhole({ edit }: Version): boolean {
  return edit.kind !== "region";
}

/** Whether its job has finished in this run. */
export function isFirm({ basis }: Version): boolean {
  return basis !== "standBy" && basis !== "held" && basis !== "withdrawn";
}

/** Whether a job has gone on from what it found in a file. */
export function buildsOn({ record, path, over, edit }: Version): boolean {
  return (
    over !== undefined ||
    edit.kind === "region" ||
    record?.seen.some((read) => read.kind === "file" && read.path === path) === true
  );
}

export function versionsBefore({ versions }: Chain, position: Position): Version[] {
  const before = versions.filter((version) => comesAfter(position, version.position));
  if (before.every(isLive)) return before;
  // What one job no longer makes may have moved to another.
  const isTakenOver = (withdrawn: Version): boolean =>
    versions.some(
      (other) => isFirm(other) && other.position !== position && !areOrdered(other.position, withdrawn.position),
    );
  return before.filter((version) => isLive(version) || !isTakenOver(version));
}

/** Whether a job that comes before has made a version of the file. */
export function hasEarlier({ versions }: Chain, position: Position): boolean {
  return versions.some((version) => isLive(version) && !version.isState && comesAfter(position, version.position));
}

/** The versions that decide what lands. There are none if the file is to stay as the user has it. */
export function versionsThatLand(versions: Version[]): Version[] {
  if (versions.every(isFirm)) return versions;
  const firm = versions.filter(isFirm);
  const isHeld = versions.some(
    ({ basis, position }) => basis === "held" && firm.some((other) => areOrdered(other.position, position)),
  );
  if (isHeld) return [];
  if (firm.length === 0) return versions.some(isLive) ? [] : versions;
  const last = firm.at(-1) as Version;
  const isStandingBy = ({ basis, position }: Version): boolean =>
    basis === "standBy" && comesAfter(position, last.position);
  if (versions.some(isStandingBy)) return [];
  return versions.filter((version) => isFirm(version) || comesAfter(last.position, version.position));
}
