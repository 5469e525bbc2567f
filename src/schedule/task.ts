// One pass over a task: for each stage decide, execute and land.

import { Failure } from "../base/diagnostic.ts";
import type { Entry, Task } from "../config/project.ts";
import { runsInPlace } from "../config/project.ts";
import { MISSING } from "../facts/fact.ts";
import type { Observation } from "../facts/subject.ts";
import type { Job } from "../model/job.ts";
import type { Outcome } from "../model/outcome.ts";
import { blocked, changedFilesOf, failed, isFinished, pending, unstarted } from "../model/outcome.ts";
import { prepareRunners } from "../run/kinds.ts";
import type { Decision } from "./decide.ts";
import { decide } from "./decide.ts";
import { execute } from "./execute.ts";
import type { Landed, Landing } from "./land.ts";
import type { Ledger, Parts } from "./parts.ts";
import type { Plan } from "./plan.ts";
import { Sharing } from "./sharing.ts";

export async function runTask(parts: Parts, plan: Plan, landing: Landing, task: Task): Promise<Landed> {
  const { ledger, snapshot, options } = parts;
  const stages = plan.stagesOf(task);
  const places = new Map(stages.flatMap((entries, at) => Array.from(entries, (entry) => [entry, at] as const)));
  // They share one instance of each module, so a stage of generators may need those of the others to run with it.
  const generators = new Set(task.entries.filter((entry) => !runsInPlace(entry)));
  const done = new Map<string, Outcome>();
  const removed: Landed["removed"] = [];
  for (const [at, stage] of stages.entries()) {
    const { jobs, missing: all } = plan.jobsOf(task, stage.isSubsetOf(generators) ? generators : stage);
    const missing = all.filter(({ id, entry }) => stage.has(entry) && plan.isWanted(task, id));
    const unknown = missing.find(({ entry }) => entry.keys.generator === undefined);
    // An earlier stage might have made the script or program. Since none did, the config is wrong.
    if (unknown && options.mode === "write" && done.values().every(isFinished)) throw new Failure(unknown.diagnostic);
    const isReached = ({ entry }: Job): boolean => (places.get(entry) as number) <= at;
    const isWanted = (job: Job): boolean =>
      isReached(job) && (plan.isWanted(task, job.id) || ledger.thisPass.has(job.id));
    const runners = await prepareRunners(parts.tools, jobs, (job) => stage.has(job.entry) && isWanted(job));
    const decisions = await Promise.all(runners.map((runner) => decide(parts, runner, isWanted)));
    const awaited = bringEarlier(parts, plan, decisions);
    if (awaited !== undefined) {
      const rest = stages.slice(at).flatMap((entries) => [...entries]);
      return joinLanded([{ outcomes: [...done.values()], removed }, block(plan, task, rest, awaited)]);
    }
    const executed = (
      await Promise.all(runners.map((runner, one) => execute(parts, runner, decisions[one] as Decision)))
    ).flat();
    for (const { id } of jobs) ledger.forced.delete(id);
    const isFresh = (outcome: Outcome): boolean =>
      outcome !== ledger.thisPass.get(outcome.id) && outcome !== ledger.outcomes.get(outcome.id);
    const fresh = new Set(stages.length > 1 ? executed.filter(isFresh) : []);
    for (const outcome of fresh)
      if (outcome.attempt && generators.has(outcome.job?.entry as Entry)) ledger.thisPass.set(outcome.id, outcome);
    const isAgain = (outcome: Outcome): boolean =>
      done.has(outcome.id) && fresh.has(outcome) && outcome.status !== "skipped";
    const later = new Set(jobs.flatMap((job) => (isReached(job) ? [] : job.id)));
    const due = executed.filter((outcome) => !later.has(outcome.id) && (!done.has(outcome.id) || isAgain(outcome)));
    // What it made the first time may be a leftover now.
    if (due.some(isAgain) && options.mode === "write") snapshot.drift++;
    const unfound = missing.map(({ id, diagnostic, tried }) => {
      const seen = tried.map((path): Observation => ({ kind: "file", path, digest: MISSING }));
      return failed(unstarted(id, undefined, seen), [diagnostic]);
    });
    const earlier = at === stages.length - 1 ? [...done.values()] : undefined;
    const landed = landing.land(task, [...unfound, ...inOrder(jobs, due, ledger)], earlier);
    parts.session.emit({ kind: "landed", ...landed });
    for (const outcome of landed.outcomes) {
      done.set(outcome.id, merge(done.get(outcome.id), outcome));
      if (outcome.status === "skipped") plan.skipped.add(outcome.id);
    }
    for (const key of landed.removed) removed.push(key);
  }
  return { outcomes: [...done.values()], removed };
}

/**
 * A job that rewrites an earlier job's ignored files must start from what that one makes. So if that one has been skipped,
 * it is run in another pass. Gives one such job.
 */
function bringEarlier(parts: Parts, plan: Plan, decisions: Decision[]): string | undefined {
  const { ledger, options, snapshot } = parts;
  if (options.mode !== "write" && options.mode !== "check") return undefined;
  const sharing = new Sharing(parts);
  const earlier = decisions
    .flatMap(({ candidates }) => candidates)
    .flatMap(({ job, wanted, outcome, previous }) =>
      wanted && outcome.status === "pending" && previous?.inPlace ? sharing.rewrittenBy(job, previous) : [],
    )
    .filter((id) => plan.skipped.has(id) && !ledger.outcomes.get(id)?.attempt);
  for (const id of earlier) ledger.forced.set(id, { kind: "rewritten" });
  if (earlier.length > 0) snapshot.drift++;
  return earlier[0];
}

export function block(plan: Plan, task: Task, entries: Entry[], blockedBy: string): Landed {
  const { jobs, missing } = plan.jobsOf(task, new Set(entries));
  const all = [...missing.map(({ id }) => unstarted(id, undefined, [])), ...jobs.map((job) => pending(job, []))];
  return {
    outcomes: all.filter(({ id }) => plan.isWanted(task, id)).map((one) => blocked(one, blockedBy)),
    removed: [],
  };
}

export function joinLanded(all: Landed[]): Landed {
  return { outcomes: all.flatMap(({ outcomes }) => outcomes), removed: all.flatMap(({ removed }) => removed) };
}

/** The outcomes in the order of their jobs. One that an earlier pass settled counts as skipped in this pass. */
function inOrder(jobs: Job[], outcomes: Outcome[], ledger: Ledger): Outcome[] {
  const byId = new Map(outcomes.map((outcome) => [outcome.id, outcome]));
  return jobs.flatMap(({ id }) => {
    const outcome = byId.get(id);
    const wasSettled = outcome && outcome === ledger.outcomes.get(id) && isFinished(outcome);
    return wasSettled ? { ...outcome, status: "skipped" } : (outcome ?? []);
  });
}

/** An earlier pass's work stays in the report when a later one finds nothing more to do. */
export function merge(earlier: Outcome | undefined, later: Outcome): Outcome {
  if (!earlier || !isFinished(earlier) || !isFinished(later)) return later;
  const before = new Map(changedFilesOf(earlier).map(({ path, change }) => [path, change]));
  const files = later.files.map(({ path, change }) => ({ path, change: before.get(path) ?? change }));
  return { ...(later.status === "skipped" ? earlier : later), record: later.record, files };
}
