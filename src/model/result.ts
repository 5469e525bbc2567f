// What running a job gives, whatever its kind.

import type { Diagnostic } from "../base/diagnostic.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import type { Packed } from "../config/value.ts";
import type { Observation } from "../facts/subject.ts";
import type { Evidence } from "./evidence.ts";
import { noEvidence } from "./evidence.ts";
import type { InPlace, Modules, Output } from "./record.ts";

export interface StagedOutput {
  output: Output;
  /** A temporary file with its content. */
  file: AbsolutePath;
  size: number;
}

/** What a worker has found out about a generator's call, beside the evidence. */
export interface CallFindings {
  modules: Modules;
  /** The modules whose variables a job of its process has changed. */
  stateful: Key[];
  /** In an independent task, the ids of the subjects that a package may remember. */
  readByPackages: string[];
  /** The variables that it set, and those that its modules set as they loaded. */
  wrote: { running: string[]; loading: string[] } | undefined;
  /** Its outputs that showed in its listings, because they were not known to be its own. */
  listedOutputs: Key[];
  /** Earlier outputs that stay, though it did not write them. */
  kept: Key[];
  /** The files that it has only appended to, if it runs in place. */
  appended: Key[];
}

export interface Result {
  ms: number;
  /** Empty if it succeeded. An origin's path starts with the entry's key. */
  errors: Diagnostic[];
  /** It failed in a way that no earlier job could have caused. */
  failedAlone: boolean;
  warnings: string[];
  log: string | undefined;
  outputs: StagedOutput[];
  evidence: Evidence;
  /** Set if a worker ran it to its end. */
  call?: CallFindings;
  /** Set if it ran in place. The `outputs` are in the tree, and their content is in the store already. */
  inPlace?: { outputs: Output[]; files: InPlace };
  /** What its formatter depends on. */
  formatter?: Observation[];
  /** What a plugin asked for. */
  tasks?: Packed;
}

export function bareResult(errors: Diagnostic[], log?: string): Result {
  return { ms: 0, errors, failedAlone: true, warnings: [], log, outputs: [], evidence: noEvidence() };
}
