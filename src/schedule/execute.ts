// Runs those of a runner's jobs that must run.

import type { JobId } from "../model/job-id.ts";
import type { Outcome } from "../model/outcome.ts";
import { blocked, isFinished, pending, recordOf } from "../model/outcome.ts";
import type { JobRecord } from "../model/record.ts";
import type { Runner } from "../run/runner.ts";
import type { Candidate } from "./candidate.ts";
import { isDue, isTieable } from "./candidate.ts";
import type { Decision } from "./decide.ts";
import { Starter } from "./starter.ts";
import type { TiedParts } from "./tied.ts";
import { TiedJobs } from "./tied.ts";

/** For `verify`: has each job run once. Gives the records that would have been used. */
export function distrust(candidates: Candidate[]): Map<JobId, JobRecord | undefined> {
  const cached = new Map<JobId, JobRecord | undefined>();
  for (const candidate of candidates) {
    const { job, outcome } = candidate;
    if (outcome.attempt) continue;
    cached.set(job.id, recordOf(outcome));
    candidate.outcome = pending(job, outcome.changes);
  }
  return cached;
}

async function runDue(parts: TiedParts, runner: Runner, candidates: Candidate[]): Promise<void> {
  if (candidates.every(isTieable)) return new TiedJobs(parts, runner, candidates).run();
  for (const [candidate, { outcome }] of await new Starter(parts, runner).start(candidates.filter(isDue)))
    candidate.outcome = outcome;
}

/** Gives the outcomes of the wanted jobs. */
export async function execute(parts: TiedParts, runner: Runner, { candidates, broken }: Decision): Promise<Outcome[]> {
  const { options, records } = parts;
  if (options.mode !== "assess" && candidates.some(isDue)) await runDue(parts, runner, candidates);
  // A job that fills shared state and no longer compiles leaves its group without that state.
  const filler = broken.find(({ id }) => records.get(id)?.modules?.mutates);
  const lost = new Set(filler && records.get(filler.id)?.group?.ties);
  const outcomes = candidates
    .filter(({ wanted }) => wanted)
    .map(({ job, previous, outcome }) =>
      filler && isFinished(outcome) && previous?.group?.ties.some((tie) => lost.has(tie))
        ? blocked(pending(job, []), filler.id)
        : outcome,
    );
  return [...broken, ...outcomes];
}
