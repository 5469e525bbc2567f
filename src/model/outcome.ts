// The states that a job goes through in a run.

import type { Diagnostic } from "../base/diagnostic.ts";
import type { Key } from "../base/paths.ts";
import type { Trace } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";
import type { FileChange } from "../files/compare.ts";
import type { Change } from "../store/changes.ts";
import type { Job } from "./job.ts";
import type { Identity, JobRecord } from "./record.ts";

/** A job's run in this process. A later pass runs the job again only if its identity or its trace has changed. */
export interface Attempt extends Trace {
  identity: Identity | undefined;
  /** Paths that someone else changed while it ran. They are left to the next run. */
  unstable: Key[];
  ms: number;
  log: string | undefined;
}

export interface FileReport {
  path: Key;
  change: FileChange;
}

interface Common {
  id: string;
  /** Undefined for an entry whose generator was not found. */
  job: Job | undefined;
  /** Why it was not skipped. */
  changes: Change[];
  attempt: Attempt | undefined;
}

/** A job that has outputs. `files` is empty until they have been compared. It has those that `check` judges. */
export type Finished = Common & { job: Job; record: JobRecord; files: FileReport[]; unjudged?: FileReport[] } & (
    | { status: "skipped" }
    | { status: "restored"; fromShared: boolean }
    /** Under `verify`, `cached` is the record that would have been used. */
    | { status: "ran"; cached: JobRecord | undefined }
  );

export type Outcome =
  | Finished
  /** The job must run, and has not yet. */
  | (Common & { status: "pending" })
  | (Common & { status: "failed"; errors: Diagnostic[] })
  /** `blockedBy` is the job or the output that it waits for. */
  | (Common & { status: "blocked"; blockedBy: string });

export function isFinished(outcome: Outcome): outcome is Finished {
  return "record" in outcome;
}

export function recordOf(outcome: Outcome): JobRecord | undefined {
  return isFinished(outcome) ? outcome.record : undefined;
}

export function pending(job: Job, changes: Change[]): Outcome {
  return { status: "pending", id: job.id, job, changes, attempt: undefined };
}

export function failed({ id, job, changes, attempt }: Common, errors: Diagnostic[]): Outcome {
  return { status: "failed", id, job, changes, attempt, errors };
}

export function blocked({ id, job, changes, attempt }: Common, blockedBy: string): Outcome {
  return { status: "blocked", id, job, changes, attempt, blockedBy };
}

/** For a job that could not start: it is worth another try once one of these observations changes. */
export function unstarted(id: string, job: Job | undefined, seen: Observation[]): Common {
  const attempt = { seen, sets: [], identity: undefined, unstable: [], ms: 0, log: undefined };
  return { id, job, changes: [], attempt };
}

/** The outputs that were created or updated, or under `check` would be. */
export function changedFilesOf(outcome: Outcome): FileReport[] {
  return isFinished(outcome) ? outcome.files.filter(({ change }) => change !== "unchanged") : [];
}

export function changedOutputs(outcomes: Outcome[]): Key[] {
  return [...new Set(outcomes.flatMap(changedFilesOf).map(({ path }) => path))];
}
