// What running a job gives, whatever its kind.

import type { Diagnostic } from "../base/diagnostic.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import type { Packed } from "../config/value.ts";
import type { Trace } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";
import type { JobRecord, Output } from "./record.ts";

export interface StagedOutput {
  output: Output;
  /** A temporary file with its content. */
  file: AbsolutePath;
  size: number;
}

export interface InPlace {
  found: "traced" | "declared";
  /** It read or listed one of its outputs. */
  isUpdating: boolean;
  /** The files that it has left in the tree. Their content is in the store already. */
  outputs: Output[];
  files: Pick<JobRecord, "removes" | "left" | "ignored" | "state" | "appends" | "departed" | "isUnstored">;
}

export interface Result extends Trace {
  ms: number;
  outputs: StagedOutput[];
  /** What a plugin asked for. */
  tasks?: Packed;
  /** Empty if it succeeded. An origin's path starts with the entry's key. */
  errors: Diagnostic[];
  /** It failed in a way that no earlier job could have caused. */
  failedAlone?: boolean;
  warnings: string[];
  log?: string;
  /** The first thing it used that cannot be observed. */
  untraced?: string;
  /** What it saw that changed while it ran. */
  unstable: string[];
  /** The modules whose variables a job of its process has changed. */
  stateful: Key[];
  /** Its modules that hold something which cannot be watched. */
  opaque?: Key[];
  /** The id of the set that names the packages which it can reach. */
  packages?: string;
  /** In an independent task, the ids of the subjects that a package may remember. */
  readByPackages?: string[];
  mutates?: boolean;
  /** The variables that it set, and those that its modules set as they loaded. */
  wrote?: { running: string[]; loading: string[] };
  loaded: string[];
  readsOutside?: boolean;
  /** Its outputs that showed in its listings, because they were not known to be its own. */
  listedOutputs?: string[];
  /** Set if it ran in place. */
  inPlace?: InPlace;
  /** Why it must run every time, whatever it has declared. */
  always?: string;
  /** What its formatter depends on. */
  formatterSeen?: Observation[];
  /** Earlier outputs that stay, though it did not write them. */
  kept: string[];
  /** The paths that it wrote, made or removed besides its outputs. */
  touched: string[];
  /** The files that a generator in place has only appended to. */
  appended?: Key[];
  /** Its side files, as it left them. */
  sideFiles: Observation[];
}

export function failedResult(errors: Diagnostic[], log?: string): Result {
  const nothing = { seen: [], sets: [], outputs: [], warnings: [], unstable: [], stateful: [], loaded: [] };
  return { ...nothing, kept: [], touched: [], sideFiles: [], ms: 0, errors, failedAlone: true, log };
}
