// What a step asks of a kind of job. `kinds.ts` lists the modules that answer.

import type { Diagnostic } from "../base/diagnostic.ts";
import type { Limiter } from "../base/limiter.ts";
import type { Key } from "../base/paths.ts";
import type { Graphs } from "../bundle/graphs.ts";
import type { Sets } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";
import type { View } from "../facts/view.ts";
import type { Files } from "../files/files.ts";
import type { Ownership } from "../files/ownership.ts";
import type { Action, Job } from "../model/job.ts";
import type { JobId } from "../model/job-id.ts";
import type { JobRecord } from "../model/record.ts";
import type { Result } from "../model/result.ts";
import type { Site } from "../observe/site.ts";
import type { Store } from "../store/store.ts";
import type { Workers } from "./workers.ts";

/** What is known of a job's code before it runs. */
export interface Code {
  digest: string;
  /** Lists of the files that it is made of. Jobs with the same code have the very same lists. */
  files: Observation[][];
}

/** A generator may share an instance of its modules with other jobs. */
export interface GeneratorCode extends Code {
  /** Its modules in the project. */
  modules: Key[];
  /** Those of them that have data which a job could change. */
  mutable: Key[];
  /** Those of them that hold something which cannot be watched, or `GLOBAL_STATE` if one changes a global. */
  stateful: Key[];
  /** The installed packages that those modules import. */
  packages: Key[];
  /** The digest of the generator alone, without a module that gives its input. */
  generator: string;
}

export function hasModules(code: Code): code is GeneratorCode {
  return "modules" in code;
}

/** Code that does not compile, with the observations that would have to change for it to. */
export interface BrokenCode {
  errors: Diagnostic[];
  seen: Observation[];
}

/** One job's run. `process` is the same for jobs that ran in one process. */
export interface Execution {
  job: Job;
  result: Result;
  process: object;
}

/** Runs jobs that may share a process. */
export interface Runner {
  /** In the order written. */
  readonly jobs: Job[];
  /** They pass nothing to each other. */
  readonly isIndependent: boolean;
  codeOf(job: Job): Code | BrokenCode;
  /** `hear` gets each job's run as it ends. It gets a job again if a later result replaces the first. */
  run(jobs: Job[], hear: (execution: Execution) => void): Promise<void>;
  /** Runs jobs in a fresh process with no effect, until `deadline`. Gives the results of those that got to their end. */
  runTrial?(jobs: Job[], deadline: Promise<unknown>): Promise<Map<Job, Result>>;
}

export type Progress = { kind: "queued"; count: number } | { kind: "started" | "ended"; job: JobId };

/** Where a step stands among the others. */
export interface Standpoint {
  /** The files as the steps before it have left them. */
  view: View;
  /** Whether one of those steps has made a version of the file. */
  hasEarlier(key: Key): boolean;
  /** The record that a job goes on from. */
  recordOf(job: JobId): JobRecord | undefined;
  /** Puts the view on the disk. That has been done by the time that a job is run. */
  layOut(): Promise<void>;
}

/** What a step lends to its runners. */
export interface Tools {
  site: Site;
  sets: Sets;
  graphs: Graphs;
  workers: Workers;
  ownership: Ownership;
  store: Store;
  files: Files;
  standpoint: Standpoint;
  /** How many processes may work at once, which `limit` sees to. */
  width: number;
  limit: Limiter;
  emit(event: Progress): void;
  /** Outputs are going to be written, not only compared. */
  lands: boolean;
  /** Jobs run although nothing may have changed. */
  isForced: boolean;
}

/** Makes the runners for those of a step's jobs that `isWanted` takes, and for the jobs that share a process with them. */
export type Prepare<A extends Action> = (
  tools: Tools,
  jobs: Job<A>[],
  isWanted: (job: Job) => boolean,
) => Promise<Runner>[];
