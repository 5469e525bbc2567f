// A job on its way from deciding to landing.

import type { Change } from "../cache/changes.ts";
import type { Identity, JobRecord } from "../cache/record.ts";
import type { Code } from "../exec/runner.ts";
import type { Job } from "../plan/job.ts";
import type { Outcome } from "../project/outcome.ts";
import { pending } from "../project/outcome.ts";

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
