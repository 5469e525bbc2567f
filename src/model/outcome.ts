// The states that a job goes through in a run.

import type { Diagnostic } from "../base/diagnostic.ts";
import { Failure } from "../base/diagnostic.ts";
import type { Key } from "../base/paths.ts";
import type { Trace } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";
import type { Change } from "./change.ts";
import type { Job } from "./job.ts";
import { blame } from "./job.ts";
import type { JobId } from "./job-id.ts";
import type { Identity, JobRecord } from "./record.ts";

/** A job's run in this process. The job runs again in this run only if its identity or its trace has changed. */
export interface Attempt extends Trace {
  identity: Identity | undefined;
  /** Paths that someone else changed while it ran. They are left to the next run. */
  unstable: Key[];
  ms: number;
  log: string | undefined;
  /** The files that it wrote itself, or tried to. */
  touched: Key[];
}

export type FileChange = "created" | "updated" | "unchanged";

export interface FileReport {
  path: Key;
  change: FileChange;
}

interface Common {
  id: JobId;
  /** Undefined for an entry whose generator was not found. */
  job: Job | undefined;
  /** Why it was not skipped. */
  changes: Change[];
  attempt: Attempt | undefined;
}

/** A job that has outputs. `files` is empty until the run ends. It has those that `check` judges. */
export type Finished = Common & { job: Job; record: JobRecord; files: FileReport[] } & (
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
  | (Common & { status: "blocked"; blockedBy: Obstacle });

/** A job that did not finish, or a file whose version could not be put on the disk. */
export type Obstacle = JobId | Key;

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

export function blocked({ id, job, changes, attempt }: Common, blockedBy: Obstacle): Outcome {
  return { status: "blocked", id, job, changes, attempt, blockedBy };
}

/** For a job that could not start: it is worth another try once one of these observations changes. */
export function unstarted(id: JobId, job: Job | undefined, seen: Observation[]): Common {
  const attempt = { seen, sets: [], identity: undefined, unstable: [], ms: 0, log: undefined, touched: [] };
  return { id, job, changes: [], attempt };
}

/** Does something for each job that has outputs. A job fails alone if that throws. */
export function forFinished(outcomes: Outcome[], work: (outcome: Finished) => Outcome): Outcome[] {
  return outcomes.map((outcome) => {
    if (!isFinished(outcome)) return outcome;
    try {
      return work(outcome);
    } catch (cause) {
      if (!(cause instanceof Failure)) throw cause;
      return failed(outcome, blame(outcome.job, cause.diagnostics, "output"));
    }
  });
}

/** The outputs that were created or updated, or under `check` would be. */
export function changedFilesOf(outcome: Outcome): FileReport[] {
  return isFinished(outcome) ? outcome.files.filter(({ change }) => change !== "unchanged") : [];
}

export function changedOutputs(outcomes: Outcome[]): Key[] {
  return [...new Set(outcomes.flatMap(changedFilesOf).map(({ path }) => path))];
}
