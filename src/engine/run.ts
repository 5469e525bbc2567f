// One run, from top to bottom: plan, then for each stage decide, execute and land, and again if that changed an input.
// `generate`, `check`, `verify`, `explain` and `watch` all go through it.

import { onInterrupt } from "../base/cleanup.ts";
import { Failure, warning } from "../base/diagnostic.ts";
import { attempt } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import type { Entry, Task } from "../config/project.ts";
import { prepareRunners } from "../exec/kinds.ts";
import { MISSING } from "../facts/fact.ts";
import { allHold } from "../facts/observation.ts";
import type { Observation } from "../facts/subject.ts";
import { OWNERSHIP_FILE } from "../files/ownership.ts";
import type { Job } from "../plan/job.ts";
import type { RunResult } from "../project/events.ts";
import { loadProject } from "../project/load.ts";
import type { Outcome } from "../project/outcome.ts";
import { blocked, changedFilesOf, changedOutputs, failed, isFinished, pending, unstarted } from "../project/outcome.ts";
import { presentable } from "../project/session.ts";
import type { Decision } from "./decide.ts";
import { decide, isSettled } from "./decide.ts";
import { execute } from "./execute.ts";
import type { Landed } from "./land.ts";
import { keepCheckedRecords, Landing } from "./land.ts";
import type { Ledger, Parts } from "./parts.ts";
import { saveParts } from "./parts.ts";
import { Plan } from "./plan.ts";
import { buildReaders, runsAlone } from "./readers.ts";
import { Sharing } from "./sharing.ts";

const PASSES_BEFORE_SUSPICION = 3;
const MAX_PASSES = 100;

type Passes = Omit<RunResult, "settled">;

export async function run(parts: Parts): Promise<RunResult> {
  const closeJournal = onInterrupt(() => parts.files.journals.close());
  const passes = await runPasses(parts)
    .finally(closeJournal)
    .catch((cause) => {
      saveParts(parts);
      // Backups may have been made before it went wrong.
      throw cause instanceof Failure
        ? new Failure([...parts.files.warnings, ...cause.diagnostics], cause.exitCode)
        : cause;
    });
  if (parts.options.mode !== "write" && parts.ledger.sideWrites.size > 0) {
    parts.snapshot.wroteElsewhere();
    parts.snapshot.refresh();
  }
  if (parts.options.mode === "check") keepCheckedRecords(parts, passes.outcomes);
  return finishRun(parts, passes);
}

async function runPasses(parts: Parts): Promise<Passes> {
  const { snapshot, options, ledger } = parts;
  const removed = new Set<Key>();
  for (let count = 1; ; count++) {
    const [drift, landings] = [snapshot.drift, ledger.landings];
    const plan = new Plan(parts);
    plan.validate();
    const pass = await runPass(parts, plan);
    for (const key of pass.removed) removed.add(key);
    for (const outcome of pass.outcomes)
      ledger.outcomes.set(outcome.id, merge(ledger.outcomes.get(outcome.id), outcome));
    if (ledger.landings !== landings || ledger.sideWrites.size > 0) snapshot.refresh();
    // A job may have read a file while another was writing it in place, under `check` too.
    const mayRepeat =
      options.mode === "write" || (options.mode === "check" && ledger.sideWrites.size + ledger.forced.size > 0);
    const isDisturbed = (outcome: Outcome): boolean =>
      Boolean(outcome.attempt?.unstable.length) && !isSettled(parts, outcome, undefined);
    const isRestless =
      mayRepeat && (snapshot.drift !== drift || (count < PASSES_BEFORE_SUSPICION && pass.outcomes.some(isDisturbed)));
    const isSuspect = isRestless && count >= PASSES_BEFORE_SUSPICION;
    const cycle =
      isSuspect && (await import("./reads.ts")).findRestlessCycle(parts, pass.outcomes, count >= MAX_PASSES);
    if (!isRestless || cycle) {
      return {
        outcomes: pass.outcomes.map(({ id }) => ledger.outcomes.get(id) as Outcome),
        removed: [...removed].filter((key) => !plan.isProduced(key) || plan.removedByJobs.has(key)).sort(),
        diagnostics: cycle ? [cycle] : [],
        standing: [...parts.loaded.project.warnings, ...plan.warnings()],
      };
    }
    if (!allHold(snapshot, [...parts.loaded.configSeen, ...parts.loaded.pluginsSeen]))
      parts.loaded = await loadProject(parts.session, parts.tools.graphs);
  }
}

/** Runs the tasks side by side, each after those that it depends on. */
async function runPass(parts: Parts, plan: Plan): Promise<Landed> {
  const landing = new Landing(parts, plan);
  const running = new Map<string, Promise<Landed>>();
  const failures = new Map<string, string | undefined>();
  for (const task of plan.selection.tasks) {
    const start = async (): Promise<Landed> => {
      await Promise.all(task.dependsOn.map((name) => running.get(name)));
      const blockedBy = task.dependsOn.map((name) => failures.get(name)).find(Boolean);
      const landed = blockedBy ? block(plan, task, task.entries, blockedBy) : await runTask(parts, plan, landing, task);
      const waiting = landed.outcomes.find(
        (outcome) => outcome.status === "blocked" && parts.ledger.forced.has(outcome.blockedBy),
      );
      failures.set(task.name, blockedBy ?? (landed.outcomes.find(({ status }) => status === "failed") ?? waiting)?.id);
      return landed;
    };
    running.set(task.name, start());
  }
  // Every task must end before the lock is released, even if one throws.
  await Promise.allSettled(running.values());
  const tasks = await Promise.all(running.values());
  const isWhole = parts.options.selectors.length === 0 && ![...failures.values()].some(Boolean);
  const swept = isWhole ? landing.leftovers.ofGoneTasks() : [];
  parts.session.emit({ kind: "landed", outcomes: [], removed: swept });
  return joinLanded([...tasks, { outcomes: [], removed: swept }]);
}

async function runTask(parts: Parts, plan: Plan, landing: Landing, task: Task): Promise<Landed> {
  const stages = plan.stagesOf(task);
  const isWanted = ({ id }: Job): boolean => plan.isWanted(task, id);
  const done: Landed[] = [];
  for (const stage of stages) {
    const { jobs, missing } = plan.jobsOf(task, stage);
    const unknown = missing.filter(({ id, entry }) => entry.keys.generator === undefined && plan.isWanted(task, id));
    // An earlier stage might have made the script or program. Since none did, the config is wrong.
    if (unknown[0] && parts.options.mode === "write" && joinLanded(done).outcomes.every(isFinished))
      throw new Failure(unknown[0].diagnostic);
    const runners = await prepareRunners(parts.tools, jobs, isWanted);
    const decisions = await Promise.all(runners.map((runner) => decide(parts, runner, isWanted)));
    const awaited = bringEarlier(parts, plan, decisions);
    if (awaited !== undefined) {
      const rest = stages.slice(stages.indexOf(stage)).flatMap((entries) => [...entries]);
      return joinLanded([...done, block(plan, task, rest, awaited)]);
    }
    const executed = await Promise.all(runners.map((runner, at) => execute(parts, runner, decisions[at] as Decision)));
    for (const { id } of jobs) parts.ledger.forced.delete(id);
    const unfound = missing
      .filter(({ id }) => plan.isWanted(task, id))
      .map(({ id, diagnostic, tried }) => {
        const seen = tried.map((path): Observation => ({ kind: "file", path, digest: MISSING }));
        return failed(unstarted(id, undefined, seen), [diagnostic]);
      });
    const earlier = stage === stages.at(-1) ? joinLanded(done).outcomes : undefined;
    const landed = landing.land(task, [...unfound, ...inOrder(jobs, executed.flat(), parts.ledger)], earlier);
    parts.session.emit({ kind: "landed", ...landed });
    for (const { id, status } of landed.outcomes) if (status === "skipped") plan.skipped.add(id);
    done.push(landed);
  }
  return joinLanded(done);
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

function block(plan: Plan, task: Task, entries: Entry[], blockedBy: string): Landed {
  const { jobs, missing } = plan.jobsOf(task, new Set(entries));
  const all = [...missing.map(({ id }) => unstarted(id, undefined, [])), ...jobs.map((job) => pending(job, []))];
  return {
    outcomes: all.filter(({ id }) => plan.isWanted(task, id)).map((one) => blocked(one, blockedBy)),
    removed: [],
  };
}

function joinLanded(all: Landed[]): Landed {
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
function merge(earlier: Outcome | undefined, later: Outcome): Outcome {
  if (!earlier || !isFinished(earlier) || !isFinished(later)) return later;
  const before = new Map(changedFilesOf(earlier).map(({ path, change }) => [path, change]));
  const files = later.files.map(({ path, change }) => ({ path, change: before.get(path) ?? change }));
  return { ...(later.status === "skipped" ? earlier : later), record: later.record, files };
}

/** Uploads and saves what the run has learnt, and gathers its diagnostics. */
async function finishRun(parts: Parts, passes: Passes): Promise<RunResult> {
  const {
    snapshot,
    checkout,
    options: { mode, selectors },
  } = parts;
  const { removed } = passes;
  const differs = removed.length > 0 || changedOutputs(passes.outcomes).length > 0;
  const outcomes =
    mode !== "write" && differs
      ? (await import("./reads.ts")).blockReaders(parts, passes.outcomes, removed)
      : passes.outcomes;
  const made = outcomes.flatMap((outcome) => (outcome.status === "ran" && mode !== "verify" ? [outcome.record] : []));
  const shared = await parts.sharedCache(made.length > 0);
  await shared?.push(made);

  const standing = [...passes.standing];
  for (const { id, record } of outcomes.filter(isFinished))
    for (const text of record.warnings ?? []) standing.push(warning(text, { job: id }));
  const errors = [
    ...outcomes.flatMap((outcome) => (outcome.status === "failed" ? outcome.errors : [])),
    ...passes.diagnostics,
  ];
  const unsaved = mode === "assess" ? [] : saveParts(parts);
  const settled =
    errors.length + unsaved.length === 0 &&
    !parts.loaded.volatile &&
    (mode === "write" || (mode === "check" && !differs && snapshot.drift === 0)) &&
    outcomes.every(
      (outcome) =>
        isFinished(outcome) && outcome.record.always === undefined && outcome.record === parts.records.get(outcome.id),
    );
  const diagnostics = [...parts.files.warnings, ...(shared?.warnings ?? []), ...unsaved, ...errors];
  const result: RunResult = {
    outcomes,
    removed,
    standing: await presentable(checkout, standing),
    diagnostics: await presentable(checkout, diagnostics),
    settled,
    note: parts.files.safekeeping.note,
  };
  if (mode === "write" || mode === "check") {
    if (settled && selectors.length === 0) parts.tools.graphs.prune();
    // If the record of ownership is lost, the next run must look at every job, to make it again.
    if (settled) snapshot.fact("file", checkout.paths.key(checkout.state.file(OWNERSHIP_FILE)));
    const finished = settled && parts.options.buildsIndex ? outcomes.filter(isFinished) : [];
    const isWorthIt = finished.some(({ status, job, record }) => status !== "skipped" && runsAlone(job, record));
    const index = isWorthIt ? attempt(() => buildReaders(parts, finished)) : undefined;
    checkout.saveSnapshot(selectors, settled ? { jobs: outcomes.length, warnings: result.standing, index } : undefined);
  }
  return result;
}
