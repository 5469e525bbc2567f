// The messages between a run and its worker. One worker is one instance of one graph.
import type { Diagnostic } from "../base/diagnostic.ts";
import type { Alias } from "../base/paths.ts";
import type { BundledEntry, Exposed } from "../bundle/graph.ts";
import type { Output, Trace } from "../cache/record.ts";
import type { Packed } from "../config/value.ts";
import type { Observation, ObservationSet } from "../facts/observation.ts";
import type { Fact } from "../facts/snapshot.ts";
import type { ModuleId } from "../plan/locate.ts";

/** The root and the state folder follow it. */
export const WORKER_ARGUMENT = "--internal-worker";

/** Holds the user's own values, as JSON, of the variables that are set for the worker's runtime alone. */
export const SAVED_VARIABLES = "CODEGEN_WORKER_SAVED";

export interface Call {
  kind: "file" | "directory" | "plugin";
  id: string;
  task: string;
  module: ModuleId;
  exportName?: string;
  output: string;
  /** The files that it wrote before. */
  owned?: string[];
  /** Those of them that stay even if it does not write them again. */
  kept?: string[];
  file?: string;
  input?: Packed;
  inputFrom?: string;
  inputModule?: ModuleId;
  inputs?: string[];
  env?: string[];
  /** Seconds. */
  timeout: number;
}

export interface Request {
  aliases: Alias[];
  /** Each call stages its output at this path with its index after it. */
  staging: string;
  properties: [string, Packed][];
  exposed: Exposed[];
  /** Digests of packages' files, so that the worker need not read those that still have their stamps. */
  known: Fact[];
  entries: [ModuleId, BundledEntry][];
  independent: boolean;
  calls: Call[];
}

export interface StagedOutput {
  output: Output;
  path: string;
  size: number;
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
  /** Modules that were found to hold state. */
  state: string[];
  mutates?: boolean;
  /** The variables that it set, and those that its modules set as they loaded. */
  wrote?: { running: string[]; loading: string[] };
  loaded: string[];
  readsOutside?: boolean;
  /** Its outputs that showed in its listings, because they were not known to be its own. */
  listedOutputs?: string[];
  /** Earlier outputs that stay, though it did not write them. */
  kept: string[];
  /** The paths that it wrote, made or removed besides its outputs. */
  touched: string[];
  /** Those of them that are files in the project, as it left them. */
  sideFiles: Observation[];
}

export type Message =
  | { kind: "result"; result: Result; sets: [string, ObservationSet][] }
  /** A job that had ended has failed after all. */
  | { kind: "late"; index: number; errors: Diagnostic[] }
  | { kind: "done" };

export function failedResult(errors: Diagnostic[], log?: string): Result {
  const nothing = { seen: [], sets: [], outputs: [], warnings: [], unstable: [], state: [], loaded: [] };
  return { ...nothing, kept: [], touched: [], sideFiles: [], ms: 0, errors, failedAlone: true, log };
}
