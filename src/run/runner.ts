// What the engine asks of a kind of job. `kinds.ts` lists the modules that answer.

import type { Diagnostic } from "../base/diagnostic.ts";
import type { Limiter } from "../base/limiter.ts";
import type { AbsolutePath, Key, Paths } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import type { Graphs } from "../bundle/graphs.ts";
import type { Sets } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";
import type { Files } from "../files/files.ts";
import type { Ownership } from "../files/ownership.ts";
import type { Snapshot } from "../files/snapshot.ts";
import type { Action, Job } from "../model/job.ts";
import type { JobRecord } from "../model/record.ts";
import type { Result } from "../model/result.ts";
import type { Report } from "../observe/linux/report.ts";
import type { ModuleId } from "../plan/locate.ts";
import type { StateFolder } from "../store/state-file.ts";
import type { Store } from "../store/store.ts";
import type { Workers } from "./workers.ts";

/** What is known of a job's code before it runs. */
export interface Code {
  digest: string;
  /** The project modules that it shares an instance of with other jobs. */
  modules: Key[];
  /** Those of them that have data which a job could change. */
  mutable: Key[];
  /** Those of them that hold something which cannot be watched, or `GLOBAL_STATE` if one changes a global. */
  stateful: Key[];
  /** The installed packages that those modules import. */
  packages: Key[];
  /** The digest of the generator alone, without a module that gives its input. */
  generator: string;
  /** Lists of the files that it is made of. Jobs with the same code have the very same lists. */
  files: Observation[][];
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

export type Progress = { kind: "queued"; count: number } | { kind: "started" | "ended"; job: string };

/** The project that processes are started for. */
export interface Site {
  paths: Paths;
  state: StateFolder;
  env: Environment;
  snapshot: Snapshot;
  /** Set if it is a temporary copy of the project at that root. */
  originalRoot: AbsolutePath | undefined;
  /** It is judged for a commit, which must leave no trace. */
  isForCommit: boolean;
  /** If it is given, the report of each traced program is added. */
  reports?: Report[];
}

/** What a run lends to its runners. */
export interface Tools {
  site: Site;
  sets: Sets;
  graphs: Graphs;
  workers: Workers;
  ownership: Ownership;
  store: Store;
  files: Files;
  /** A job's latest record. */
  recordOf(job: string): JobRecord | undefined;
  /** The jobs whose latest record is of this run and has not been kept. */
  jobsInPlace(): Iterable<string>;
  /** Call before a job runs in place. Where nothing lands, it would otherwise take the files of its last run for old ones. */
  takeBack(job: string): void;
  /** How many processes may work at once, which `limit` sees to. */
  width: number;
  limit: Limiter;
  emit(event: Progress): void;
  /** Outputs are going to be written, not only compared. */
  lands: boolean;
  /** Jobs run although nothing may have changed. */
  isForced: boolean;
  /** For each generator's job, the entry points of its graph. */
  bundledWith: Map<string, ModuleId[]>;
  /** In a run of one job, the entry points that its graph has in the whole run. */
  graphEntries?: ModuleId[];
  /** The last generator's run that had a worker to itself. */
  ranAlone?: Execution;
  /** Such a run from before the run was widened. It stands in for running that job alone again. */
  handedOver?: Execution;
}

/** Makes the runners for those of a stage's jobs that `isWanted` takes, and for the jobs that share a process with them. */
export type Prepare<A extends Action> = (
  tools: Tools,
  jobs: Job<A>[],
  isWanted: (job: Job) => boolean,
) => Promise<Runner>[];
