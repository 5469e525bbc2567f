// What a run reports. Only the CLI turns these into words.
import type { Diagnostic } from "../base/diagnostic.ts";
import type { Change } from "../cache/changes.ts";
import type { Identity, JobRecord, Trace } from "../cache/record.ts";
import type { FileChange } from "../output/compare.ts";
import type { Job } from "../plan/jobs.ts";

/** `pending` is for a job that would run, when nothing is run. */
export type Status = "ran" | "skipped" | "restored" | "failed" | "blocked" | "pending";

export interface Outcome {
  id: string;
  /** Missing for an entry whose generator was not found. */
  job?: Job;
  status: Status;
  /** Why it was not skipped. */
  changes: Change[];
  ms: number;
  /** What its outputs come from, if it has any. */
  record?: JobRecord;
  /** Under `verify`, the record that the cache would have used. */
  cached?: JobRecord;
  fromShared?: boolean;
  files: { path: string; change: FileChange }[];
  errors: Diagnostic[];
  log?: string;
  /** The job, task or output that it waits for. */
  blockedBy?: string;
  /** What it was, and saw, when it last ran. A later pass runs it again only if these have changed. */
  attempt?: Attempt;
}

export interface Attempt extends Trace {
  identity?: Identity;
  /** Subjects that someone else changed while it ran. They are left to the next run. */
  unstable: string[];
}

export function makeOutcome(job: Job, status: Status, details: Partial<Outcome> = {}): Outcome {
  return { id: job.id, job, status, changes: [], ms: 0, files: [], errors: [], ...details };
}

/** The outputs that were created or updated, or under `check` would be. */
export function changedOutputs(outcomes: Outcome[]): string[] {
  return outcomes.flatMap(({ record, files }) =>
    (record ? files : []).filter(({ change }) => change !== "unchanged").map(({ path }) => path),
  );
}

export type Event =
  | { kind: "waiting" }
  | { kind: "printed"; by: string; log: string }
  | { kind: "queued"; count: number }
  | { kind: "started" | "ended"; job: string }
  /** A task's outputs have landed. A failure may still be mended by a later pass. */
  | { kind: "landed"; outcomes: Outcome[]; removed: string[] };

export type Emit = (event: Event) => void;

export interface RunResult {
  outcomes: Outcome[];
  removed: string[];
  diagnostics: Diagnostic[];
  /** Warnings that every run of this project shows, for as long as nothing changes. */
  standing: Diagnostic[];
  /** The next run has nothing to do, unless something changes. */
  settled: boolean;
}
