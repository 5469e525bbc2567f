// Records and sets as format 1 stores them, in .codegen/ and in shared caches.

import type { ModeLetter } from "../base/modes.ts";
import { MODE_LETTERS, MODES_BY_LETTER } from "../base/modes.ts";
import type { ObservationSet } from "../facts/sets.ts";
import type { PackedObservation } from "../facts/subject.ts";
import { packObservation, unpackObservation } from "../facts/subject.ts";
import type { GroupMark, JobRecord, Output } from "../model/record.ts";

export type PackedOutput = [path: string, digest: string, mode?: ModeLetter, permissions?: number];

export interface PackedSet {
  items: PackedObservation[];
  parents: string[];
}

export interface PackedRecord extends Omit<JobRecord, "seen" | "start" | "left" | "sideFiles" | "outputs" | "group"> {
  seen: PackedObservation[];
  start?: PackedObservation[];
  left?: PackedObservation[];
  sideFiles?: PackedObservation[];
  outputs: PackedOutput[];
  group?: Omit<GroupMark, "ties"> & { state: string[] };
}

function renamed<T, Old extends keyof T, New extends string>(
  value: T,
  old: Old,
  name: New,
): Omit<T, Old> & Record<New, T[Old]> {
  const { [old]: moved, ...rest } = value;
  return { ...rest, [name]: moved } as Omit<T, Old> & Record<New, T[Old]>;
}

function packOutput({ path, digest, mode, permissions }: Output): PackedOutput {
  if (mode && permissions !== undefined) return [path, digest, MODE_LETTERS[mode], permissions];
  return mode ? [path, digest, MODE_LETTERS[mode]] : [path, digest];
}

function unpackOutput([path, digest, letter, permissions]: PackedOutput): Output {
  if (letter && permissions !== undefined) return { path, digest, mode: MODES_BY_LETTER[letter], permissions };
  return letter ? { path, digest, mode: MODES_BY_LETTER[letter] } : { path, digest };
}

export function packRecord(record: JobRecord): PackedRecord {
  const { seen, start, left, sideFiles, outputs, group } = record;
  return {
    ...record,
    seen: seen.map(packObservation),
    start: start?.map(packObservation),
    left: left?.map(packObservation),
    sideFiles: sideFiles?.map(packObservation),
    outputs: outputs.map(packOutput),
    group: group && renamed(group, "ties", "state"),
  };
}

export function unpackRecord(packed: PackedRecord): JobRecord {
  const { seen, start, left, sideFiles, outputs, group } = packed;
  return {
    ...packed,
    seen: seen.map(unpackObservation),
    start: start?.map(unpackObservation),
    left: left?.map(unpackObservation),
    sideFiles: sideFiles?.map(unpackObservation),
    outputs: outputs.map(unpackOutput),
    group: group && renamed(group, "state", "ties"),
  };
}

export function packSet({ items, parents }: ObservationSet): PackedSet {
  return { items: items.map(packObservation), parents };
}

export function unpackSet({ items, parents }: PackedSet): ObservationSet {
  return { items: items.map(unpackObservation), parents };
}
