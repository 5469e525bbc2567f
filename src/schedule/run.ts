// One run, from top to bottom. `generate`, `check`, `verify`, `explain` and `watch` all go through it.

import { onInterrupt } from "../base/cleanup.ts";
import { Failure, warning } from "../base/diagnostic.ts";
import { attempt } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { allHold } from "../facts/observation.ts";
import { OWNERSHIP_FILE } from "../files/ownership.ts";
import type { Outcome } from "../model/outcome.ts";
import { changedFilesOf, changedOutputs, isFinished } from "../model/outcome.ts";
import { JobOrder } from "../plan/order.ts";
import type { Selection } from "../plan/select.ts";
import { select } from "../plan/select.ts";
import type { RunResult } from "../project/events.ts";
import { loadProject } from "../project/load.ts";
import { presentable } from "../project/session.ts";
import { keepCheckedRecords } from "./checked-records.ts";
import { Ledger } from "./ledger.ts";
import type { Parts } from "./parts.ts";
import { saveParts } from "./parts.ts";
import type { Plan } from "./plan.ts";
import { buildReaders, runsAlone } from "./readers.ts";
import { Rounds } from "./rounds.ts";

/** Landing seldom changes anything that was not foreseen, and then hardly a second time. */
const MAX_LANDINGS = 10;

interface Done extends Omit<RunResult, "settled"> {
  plan: Plan;
  /** Nothing has changed since the steps last looked. */
  isAtRest: boolean;
}

/** What has landed before stays in the report when there is nothing more to do. */
function merge(earlier: Outcome | undefined, later: Outcome): Outcome {
  if (!earlier || !isFinished(earlier) || !isFinished(later)) return later;
  const before = new Map(changedFilesOf(earlier).map(({ path, change }) => [path, change]));
  const files = later.files.map(({ path, change }) => ({ path, change: before.get(path) ?? change }));
  return { ...(later.status === "skipped" ? earlier : later), job: later.job, record: later.record, files };
}

async function selectionOf(parts: Parts, order: JobOrder): Promise<Selection> {
  if (parts.options.selectors.length === 0) return select(parts.loaded.project, []);
  return (await import("./selection.ts")).selectWithChains(parts, order);
}

function sizeOf({ tasks, ids }: Selection): string {
  return `${tasks.length} ${Array.from(ids.values(), ({ size }) => size)}`;
}

/** The steps start over if landing has changed the config, or if the new traces bring more jobs to the selectors. */
async function runSteps(parts: Parts, landedBefore: Outcome[]): Promise<Done> {
  const { snapshot, files, tools, options } = parts;
  const ledger = new Ledger(parts.records);
  const merged = new Map(landedBefore.map((outcome) => [outcome.id, outcome]));
  const removed = new Set<Key>();
  for (const outcome of landedBefore) ledger.outcomes.set(outcome.id, outcome);
  for (let count = 1; ; count++) {
    const order = new JobOrder(parts.loaded.project);
    const selection = await selectionOf(parts, order);
    ledger.startOver();
    const rounds = new Rounds(parts, ledger, order, selection);
    const close = onInterrupt(() => files.journals.close());
    const landed = await rounds
      .goRound()
      .then(() => rounds.land())
      .finally(close);
    for (const key of removed.size > 0 ? changedOutputs(landed.outcomes) : []) removed.delete(key);
    for (const key of landed.removed) removed.add(key);
    for (const outcome of landed.outcomes) merged.set(outcome.id, merge(merged.get(outcome.id), outcome));
    files.versions.clear();

    const hasDrifted = files.drift.afterRun(tools.lands);
    const isStale = tools.lands && !allHold(snapshot, [...parts.loaded.configSeen, ...parts.loaded.pluginsSeen]);
    const hasGrown =
      tools.lands && options.selectors.length > 0 && sizeOf(await selectionOf(parts, order)) !== sizeOf(selection);
    const isAtRest = !hasDrifted && !hasGrown;
    if (!tools.lands || (isAtRest && !(isStale && !parts.loaded.volatile)) || rounds.cycle || count >= MAX_LANDINGS) {
      const { plan } = rounds.parts;
      const outcomes = landed.outcomes.map(({ id }) => merged.get(id) as Outcome);
      const fails =
        options.mode === "check" && options.selectors.length > 0 && removed.size + changedOutputs(outcomes).length > 0;
      const causes = fails ? (await import("./selection.ts")).possibleCauses(parts, order, selection) : [];
      return {
        ...{ outcomes, plan, isAtRest, contents: landed.contents, removed: [...removed].sort() },
        diagnostics: [...causes, ...(rounds.cycle ? [rounds.cycle] : [])],
        standing: [...parts.loaded.project.warnings, ...plan.warnings()],
      };
    }
    if (isStale) parts.loaded = await loadProject(parts.session, tools.graphs);
  }
}

/** `landedBefore` are the jobs that a run of one job has landed. */
export async function run(parts: Parts, landedBefore: Outcome[] = []): Promise<RunResult> {
  const done = await runSteps(parts, landedBefore).catch((cause) => {
    saveParts(parts);
    // Backups may have been made before it went wrong.
    throw cause instanceof Failure
      ? new Failure([...parts.files.warnings, ...cause.diagnostics], cause.exitCode)
      : cause;
  });
  if (parts.options.mode === "check") keepCheckedRecords(parts, done.outcomes);
  return finishRun(parts, done);
}

/** Uploads and saves what the run has learnt, and gathers its diagnostics. */
async function finishRun(parts: Parts, done: Done): Promise<RunResult> {
  const {
    snapshot,
    checkout,
    options: { mode, selectors },
  } = parts;
  const { outcomes, removed, contents } = done;
  const differs = removed.length > 0 || changedOutputs(outcomes).length > 0;
  const made = outcomes.flatMap((outcome) => (outcome.status === "ran" && mode !== "verify" ? [outcome.record] : []));
  const shared = await parts.sharedCache(made.length > 0);
  await shared?.push(made);

  const standing = [...done.standing];
  for (const { id, record } of outcomes.filter(isFinished))
    for (const text of record.warnings ?? []) standing.push(warning(text, { job: String(id) }));
  const errors = [
    ...outcomes.flatMap((outcome) => (outcome.status === "failed" ? outcome.errors : [])),
    ...done.diagnostics,
  ];
  const unsaved = mode === "assess" ? [] : saveParts(parts);
  const settled =
    errors.length + unsaved.length === 0 &&
    !parts.loaded.volatile &&
    (mode === "write" ? done.isAtRest : mode === "check" && !differs && snapshot.drift === 0) &&
    outcomes.every(
      (outcome) =>
        isFinished(outcome) && outcome.record.always === undefined && outcome.record === parts.records.get(outcome.id),
    );
  const diagnostics = [...parts.files.warnings, ...(shared?.warnings ?? []), ...unsaved, ...errors];
  const result: RunResult = {
    outcomes,
    removed,
    contents,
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
    const index = isWorthIt ? attempt(() => buildReaders(parts, done.plan, finished)) : undefined;
    checkout.saveSnapshot(selectors, settled ? { jobs: outcomes.length, warnings: result.standing, index } : undefined);
  }
  return result;
}
