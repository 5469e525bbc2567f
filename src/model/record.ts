// What is remembered of a job that ran.

import { digest } from "../base/digest.ts";
import type { Mode } from "../base/modes.ts";
import type { Key } from "../base/paths.ts";
import type { Trace } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";
import { labelOf } from "../facts/subject.ts";

export interface Output {
  path: Key;
  digest: string;
  /** A file generator sets none, so the file keeps the mode that it has. */
  mode?: Mode;
  /** The permission bits that a job in place gave the file, unless they are those of any new file. */
  permissions?: number;
}

/** The text for a region. Its file is the user's, so it is not among the outputs. */
export interface RegionOutput {
  path: Key;
  name: string;
  digest: string;
}

/** What is known of a job before it runs, as digests. */
export interface Identity {
  tool: string;
  entry: string;
  code: string;
}

/** Jobs that share state are valid only together. */
export interface GroupMark {
  /** The modules through which a job was seen to pass state. */
  ties: string[];
  /** The packages and opaque modules through which they could. */
  shares?: string[];
  /** A trial gave other bytes, or could not be run without an effect. */
  failedTrial?: true;
  /** The digest of the members' ids, in order. */
  members: string;
  /** The digest of what all the members saw and made in one run. */
  token: string;
}

/** What a job that ran in place did to the tree, beside writing its outputs. */
export interface InPlace {
  /** How its files were found. */
  found: "traced" | "declared";
  /** The files that it removed. */
  removes: Key[];
  /** Files of its earlier runs that it left alone, and that stay. */
  left: Observation[];
  /** Those among `outputs`, `removes` and `left` that git ignores. The others are outputs in the manual's sense. */
  ignored: Key[];
  /** The ignored files that it reads, or has read in an earlier run. */
  state: Key[];
  /** The state and side files that it has only appended to. */
  appends: Key[];
  /** Files that it read in an earlier run and that are gone. Its state may still take them for done. */
  departed: Key[];
  /** The files that changed while it ran. */
  unstable: Key[];
  /** It read or listed one of its outputs. Otherwise its `start` is only about state, or about what it asked after. */
  isUpdating: boolean;
  /** All that it wrote can be restored. */
  isStored: boolean;
}

/** What a generator's run showed of its modules and packages. */
export interface Modules {
  /** Project modules that it loaded while running, beyond those that were bundled. */
  loaded?: string[];
  /** Its modules that hold something which cannot be watched. */
  opaque?: Key[];
  /** The id of the set, among its `sets`, that names its packages. */
  packages?: string;
  /** It changed a module's state, so later members of its group depend on it. */
  mutates?: boolean;
}

/** A trial has shown the jobs of a generator to be independent. */
export interface TrialMark {
  /** The digest of that generator. */
  generator: string;
  /** False if the job ran without its group on the word of the trial, which the next `check` is to confirm. */
  isConfirmed: boolean;
}

/** How a job's files lay in their chains when they last landed. It holds for one checkout, and is not shared. */
export interface Links {
  /** The files of which an earlier job had made a version. */
  rewrites: Key[];
  /** For each file that a later job changed, what came to rest on the disk, as `packFound` gives it. */
  rests: [Key, string][];
  /** The files that it is updating, and that were not there until it made them. */
  made: Key[];
}

export interface JobRecord extends Identity, Trace {
  outputs: Output[];
  region?: RegionOutput;
  ms: number;
  /**
   * Set if the job reads its own outputs: what it saw of them before it ran. The record is restored only if they still
   * match.
   */
  start?: Observation[];
  /** Its side files, as it left them. */
  sideFiles?: Observation[];
  /** Set if the job must run every time, and says why. */
  always?: string;
  warnings?: string[];
  /** The root that the job ran in, if the job read files outside that root. */
  home?: string;
  inPlace?: InPlace;
  modules?: Modules;
  trial?: TrialMark;
  group?: GroupMark;
  links?: Links;
}

type InPlaceFiles = Omit<InPlace, "found" | "isUpdating" | "isStored">;

const NO_FILES: InPlaceFiles = {
  removes: [],
  left: [],
  ignored: [],
  state: [],
  appends: [],
  departed: [],
  unstable: [],
};

/** The lists are empty for a job that did not run in place, or has no record. */
export function inPlaceFiles(record: JobRecord | undefined): InPlaceFiles {
  return record?.inPlace ?? NO_FILES;
}

export function hasState(record: JobRecord | undefined): boolean {
  return inPlaceFiles(record).state.length > 0;
}

/** Whether its outputs may hold work that cannot be made again. */
export function isUpdating({ start, inPlace }: JobRecord): boolean {
  return start !== undefined && (inPlace?.isUpdating ?? true);
}

/** The files that it wrote, removed or left alone. */
export function filesOf(record: JobRecord): Key[] {
  const { removes, left } = inPlaceFiles(record);
  return [...record.outputs.map(({ path }) => path), ...removes, ...left.map(labelOf)];
}

/** The digests of all that it made. */
export function contentsOf({ outputs, region }: JobRecord): string[] {
  return [...outputs, ...(region ? [region] : [])].map((made) => made.digest);
}

/** The code of a script or command, where programs are traced. */
export const TRACED_CODE = "traced";

export function keyOf({ tool, entry, code }: Identity): string {
  return digest(`${tool} ${entry} ${code}`);
}
