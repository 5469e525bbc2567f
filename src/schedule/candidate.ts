// A job on its way from deciding to landing.

import type { Change } from "../model/change.ts";
import type { Job } from "../model/job.ts";
import type { Outcome } from "../model/outcome.ts";
import { pending } from "../model/outcome.ts";
import type { Identity, JobRecord } from "../model/record.ts";
import type { Code, GeneratorCode } from "../run/runner.ts";
import { hasModules } from "../run/runner.ts";

export interface Candidate<C extends Code = Code> {
  job: Job;
  code: C;
  identity: Identity;
  previous: JobRecord | undefined;
  /** A selector asks for it, or for a job that it is tied to. */
  wanted: boolean;
  outcome: Outcome;
  /** The record that holds for it, if it runs only to see that its group gives the same. */
  toConfirm?: JobRecord;
}

/** A job that may pass something to others through its modules. */
export type Tieable = Candidate<GeneratorCode>;

export function isTieable<T extends Candidate>(candidate: T): candidate is T & Tieable {
  return hasModules(candidate.code);
}

export function isDue({ wanted, outcome }: Candidate): boolean {
  return wanted && outcome.status === "pending";
}

/** Gives a reason to a job that has none of its own. */
export function withReason({ job, outcome }: Candidate, change: Change): Outcome {
  return pending(job, outcome.changes.length > 0 ? outcome.changes : [change]);
}
