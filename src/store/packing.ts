// Records and sets as format 1 stores them, in .codegen/ and in shared caches.

import type { ModeLetter } from "../base/modes.ts";
import { MODE_LETTERS, MODES_BY_LETTER } from "../base/modes.ts";
import type { Key } from "../base/paths.ts";
import type { ObservationSet } from "../facts/sets.ts";
import type { PackedObservation } from "../facts/subject.ts";
import { packObservation, unpackObservation } from "../facts/subject.ts";
import type { GroupMark, Identity, InPlace, JobRecord, Modules, Output } from "../model/record.ts";

export type PackedOutput = [path: string, digest: string, mode?: ModeLetter, permissions?: number];

export interface PackedSet {
  items: PackedObservation[];
  parents: string[];
}

export interface PackedRecord extends Pick<JobRecord, Unchanged>, Modules {
  seen: PackedObservation[];
  start?: PackedObservation[];
  sideFiles?: PackedObservation[];
  outputs: PackedOutput[];
  inPlace?: InPlace["found"];
  removes?: Key[];
  left?: PackedObservation[];
  ignored?: Key[];
  state?: Key[];
  appends?: Key[];
  departed?: Key[];
  unstable?: Key[];
  onlyProbes?: true;
  isUnstored?: true;
  tried?: string;
  isUnconfirmed?: true;
  group?: Omit<GroupMark, "ties"> & { state: string[] };
}

type Unchanged = keyof Identity | "sets" | "region" | "ms" | "always" | "warnings" | "home" | "links";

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

function listed<T>(items: T[] | undefined): T[] | undefined {
  return items?.length ? items : undefined;
}

export function packRecord(record: JobRecord): PackedRecord {
  const { tool, entry, code, sets, region, ms, always, warnings, home, links } = record;
  const { seen, start, sideFiles, outputs, inPlace, modules, trial, group } = record;
  const packed: PackedRecord = {
    ...{ tool, entry, code, sets, region, ms, always, warnings, home, links },
    seen: seen.map(packObservation),
    start: start?.map(packObservation),
    sideFiles: sideFiles?.map(packObservation),
    outputs: outputs.map(packOutput),
    loaded: listed(modules?.loaded),
    opaque: listed(modules?.opaque),
    packages: modules?.packages,
    mutates: modules?.mutates || undefined,
    tried: trial?.generator,
    isUnconfirmed: trial?.isConfirmed === false || undefined,
    group: group && renamed(group, "ties", "state"),
  };
  if (!inPlace) return packed;
  return {
    ...packed,
    inPlace: inPlace.found,
    removes: listed(inPlace.removes),
    left: listed(inPlace.left.map(packObservation)),
    ignored: listed(inPlace.ignored),
    state: listed(inPlace.state),
    appends: listed(inPlace.appends),
    departed: listed(inPlace.departed),
    unstable: listed(inPlace.unstable),
    onlyProbes: (start && !inPlace.isUpdating) || undefined,
    isUnstored: !inPlace.isStored || undefined,
  };
}

function unpackInPlace(packed: PackedRecord, found: InPlace["found"]): InPlace {
  const { removes = [], left = [], ignored = [], state = [], appends = [], departed = [], unstable = [] } = packed;
  return {
    ...{ found, removes, ignored, state, appends, departed, unstable },
    left: left.map(unpackObservation),
    isUpdating: packed.start !== undefined && !packed.onlyProbes,
    isStored: !packed.isUnstored,
  };
}

export function unpackRecord(packed: PackedRecord): JobRecord {
  const { tool, entry, code, sets, region, ms, always, warnings, home, links } = packed;
  const { seen, start, sideFiles, outputs, inPlace, loaded, opaque, packages, mutates, tried, group } = packed;
  return {
    tool,
    entry,
    code,
    sets,
    region,
    ms,
    always,
    warnings,
    home,
    links,
    seen: seen.map(unpackObservation),
    start: start?.map(unpackObservation),
    sideFiles: sideFiles?.map(unpackObservation),
    outputs: outputs.map(unpackOutput),
    inPlace: inPlace && unpackInPlace(packed, inPlace),
    modules: loaded || opaque || packages || mutates ? { loaded, opaque, packages, mutates } : undefined,
    trial: tried === undefined ? undefined : { generator: tried, isConfirmed: !packed.isUnconfirmed },
    group: group && renamed(group, "state", "ties"),
  };
}

export function packSet({ items, parents }: ObservationSet): PackedSet {
  return { items: items.map(packObservation), parents };
}

export function unpackSet({ items, parents }: PackedSet): ObservationSet {
  return { items: items.map(unpackObservation), parents };
}
