// A job on its way from deciding to landing, and the groups that such jobs form.

import type { Key } from "../base/paths.ts";
import type { Change } from "../cache/changes.ts";
import type { Group } from "../cache/groups.ts";
import { findGroups } from "../cache/groups.ts";
import type { Identity, JobRecord } from "../cache/record.ts";
import type { Code, Runner } from "../exec/runner.ts";
import type { Job } from "../plan/job.ts";
import type { Outcome } from "../project/outcome.ts";
import { pending, recordOf } from "../project/outcome.ts";

export interface Candidate {
  job: Job;
  code: Code;
  identity: Identity;
  previous: JobRecord | undefined;
  /** A selector asks for it, or for a job that it is tied to. */
  wanted: boolean;
  outcome: Outcome;
}

function modulesOf({ code, outcome, previous }: Candidate): Key[] {
  const loaded = (recordOf(outcome) ?? previous)?.loaded;
  return loaded ? [...code.modules, ...loaded] : code.modules;
}

/** `ties` are the modules that are known to hold state. */
export function groupsOf<T extends Candidate>(
  runner: Pick<Runner, "isIndependent">,
  candidates: T[],
  ties: Set<string>,
): Group<T>[] {
  return runner.isIndependent ? [] : findGroups(candidates, ties, modulesOf);
}

export function knownTies<T extends Candidate>(
  candidates: T[],
  recordFor: (candidate: T) => JobRecord | undefined,
): Set<string> {
  const ties = new Set<string>();
  for (const candidate of candidates) {
    for (const module of candidate.code.stateful) ties.add(module);
    for (const module of recordFor(candidate)?.group?.ties ?? []) ties.add(module);
  }
  return ties;
}

/** Gives a reason to a job that has none of its own. */
export function withReason({ job, outcome }: Candidate, change: Change): Outcome {
  return pending(job, outcome.changes.length > 0 ? outcome.changes : [change]);
}
