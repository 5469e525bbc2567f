// A job on its way from deciding to landing.

import type { Job } from "../model/job.ts";
import type { Outcome } from "../model/outcome.ts";
import { pending } from "../model/outcome.ts";
import type { Identity, JobRecord } from "../model/record.ts";
import type { Code } from "../run/runner.ts";
import type { Change } from "../store/changes.ts";

export interface Candidate {
  job: Job;
  code: Code;
  identity: Identity;
  previous: JobRecord | undefined;
  /** A selector asks for it, or for a job that it is tied to. */
  wanted: boolean;
  outcome: Outcome;
  /** The record that holds for it, if it runs only to see that its group gives the same. */
  toConfirm?: JobRecord;
}

/** Gives a reason to a job that has none of its own. */
export function withReason({ job, outcome }: Candidate, change: Change): Outcome {
  return pending(job, outcome.changes.length > 0 ? outcome.changes : [change]);
}
