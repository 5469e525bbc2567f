// One run, from top to bottom: plan, then for each stage decide, execute and land, and again if that changed an input.
// `generate`, `check`, `verify`, `explain` and `watch` all go through it.

import { onInterrupt } from "../base/cleanup.ts";
import { Failure, warning } from "../base/diagnostic.ts";
import { attempt } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { allHold } from "../facts/observation.ts";
import { OWNERSHIP_FILE } from "../files/ownership.ts";
import type { Outcome } from "../model/outcome.ts";
import { changedOutputs, isFinished } from "../model/outcome.ts";
import type { RunResult } from "../project/events.ts";
import { loadProject } from "../project/load.ts";
import { presentable } from "../project/session.ts";
import { isSettled } from "./decide.ts";
import type { Landed } from "./land.ts";
import { keepCheckedRecords, Landing } from "./land.ts";
import type { Parts } from "./parts.ts";
import { saveParts } from "./parts.ts";
import { Plan } from "./plan.ts";
import { buildReaders, runsAlone } from "./readers.ts";
import { block, joinLanded, merge, runTask } from "./task.ts";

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
    ledger.thisPass.clear();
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
