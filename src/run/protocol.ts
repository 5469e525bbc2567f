// The messages between a run and its worker. One worker is one instance of one graph.

import type { Diagnostic } from "../base/diagnostic.ts";
import type { AbsolutePath, Alias, Key } from "../base/paths.ts";
import type { BundledEntry, Exposed } from "../bundle/graph.ts";
import type { Packed } from "../config/value.ts";
import type { Fact } from "../facts/fact.ts";
import type { ObservationSet } from "../facts/sets.ts";
import type { Bounds } from "../files/path-rules.ts";
import type { ModuleId } from "../model/module.ts";
import type { Result } from "../model/result.ts";

export interface Call {
  kind: "file" | "directory" | "inPlace" | "plugin";
  id: string;
  task: string;
  module: ModuleId;
  exportName?: string;
  output: string;
  /** The text fills a region of that file, which is not the job's own. */
  isRegion?: boolean;
  /** The files that it wrote before. */
  owned?: string[];
  /** Those of them that stay even if it does not write them again. */
  kept?: string[];
  file?: string;
  input?: Packed;
  inputFrom?: string;
  inputModule?: ModuleId;
  indent?: string;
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
  /** The files of installed packages that the whole graph imports. */
  packages: Key[];
  independent: boolean;
  /** The calls are made only to compare their bytes, and must have no effect. */
  isTrial?: boolean;
  /** Where writes are saved before they happen: those of a generator that runs in place, or of a module as it loads. */
  journal?: { log: AbsolutePath; bounds: Bounds };
  calls: Call[];
}

export interface ResultMessage {
  kind: "result";
  index: number;
  result: Result;
  sets: [string, ObservationSet][];
}

export type Message =
  | ResultMessage
  /** A job that had ended has failed after all. */
  | { kind: "late"; index: number; errors: Diagnostic[] }
  | { kind: "done"; libraries: LibraryOrder | undefined };

export interface LibraryOrder {
  folder: AbsolutePath;
  /** The files of packages that a worker has loaded. */
  files: AbsolutePath[];
  /** The large ones among them that are not ES modules. */
  commonJs: AbsolutePath[];
}
