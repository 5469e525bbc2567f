// The messages between a run and its worker. One worker is one instance of one graph.

import type { Diagnostic } from "../base/diagnostic.ts";
import type { Alias } from "../base/paths.ts";
import type { BundledEntry, Exposed } from "../bundle/graph.ts";
import type { Packed } from "../config/value.ts";
import type { ObservationSet } from "../facts/sets.ts";
import type { Fact } from "../facts/snapshot.ts";
import type { ModuleId } from "../plan/locate.ts";
import type { Result } from "./result.ts";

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

export type Message =
  | { kind: "result"; result: Result; sets: [string, ObservationSet][] }
  /** A job that had ended has failed after all. */
  | { kind: "late"; index: number; errors: Diagnostic[] }
  | { kind: "done" };
