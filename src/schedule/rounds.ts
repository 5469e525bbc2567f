// Has the steps go round until the files have come to rest, and lands them. Mostly they go round once.

import { onInterrupt } from "../base/cleanup.ts";
import type { Diagnostic } from "../base/diagnostic.ts";
import type { Entry } from "../config/project.ts";
import type { JobId } from "../model/job-id.ts";
import type { Outcome } from "../model/outcome.ts";
import { isFinished } from "../model/outcome.ts";
import type { JobOrder } from "../plan/order.ts";
import type { Selection } from "../plan/select.ts";
import { isDisturbed } from "./decide.ts";
import type { Landed } from "./land.ts";
import { Landing } from "./land.ts";
import { findOvertaken } from "./later-files.ts";
import type { Ledger } from "./ledger.ts";
import { Leftovers } from "./leftovers.ts";
import type { Parts } from "./parts.ts";
import { Plan } from "./plan.ts";
import { Reports } from "./reports.ts";
import type { Ending } from "./scheduler.ts";
import { schedule } from "./scheduler.ts";
import { StepRun } from "./step.ts";
import type { RunParts } from "./step-parts.ts";
import type { EntryStep, Step, TaskEnd } from "./steps.ts";
import { stepsOf } from "./steps.ts";

const ROUNDS_BEFORE_SUSPICION = 3;
/** Beyond one for each job, which a chain of readers in the wrong order needs. */
const SPARE_ROUNDS = 100;

const DONE: Ending<Step> = { failed: false, redo: [] };

export class Rounds {
  readonly parts: RunParts;
  /** Set if the files do not come to rest. */
  cycle: Diagnostic | undefined;
  private readonly steps: Step[];
  private readonly leftovers: Leftovers;
  private readonly reports: Reports;
  /** For each task's end that has failed or is blocked, the job that is to blame. */
  private readonly culprits = new Map<Step, JobId>();
  private readonly running = new Set<EntryStep>();
  private maxRounds: number | undefined;

  constructor(parts: Parts, ledger: Ledger, order: JobOrder, selection: Selection) {
    this.parts = { ...parts, ledger, plan: new Plan(parts, order, selection) };
    this.parts.plan.validate();
    this.steps = stepsOf(order, selection.tasks);
    this.leftovers = new Leftovers(parts);
    this.reports = new Reports(parts);
  }

  get outcomes(): Outcome[] {
    return this.steps.flatMap((step) => this.parts.ledger.of(step));
  }

  /** If the run is cut off, what the finished steps have made still lands. */
  async goRound(): Promise<void> {
    let isOver = false;
    const end = onInterrupt(() => isOver || this.cutOff());
    try {
      await schedule(this.steps, { run: (step) => this.run(step), block: (step, by) => this.block(step, by) });
      isOver = true;
    } finally {
      end();
    }
  }

  land(): Landed {
    const { ledger, plan, records, options, tools } = this.parts;
    const landed = new Landing(this.parts, this.leftovers).land(this.outcomes);
    for (const outcome of landed.outcomes) ledger.outcomes.set(outcome.id, outcome);
    const isWhole = options.selectors.length === 0 && landed.outcomes.every(isFinished);
    if (tools.lands && isWhole) for (const id of records.ids()) if (plan.isGone(id)) records.set(id, undefined);
    this.reports.finish(
      this.steps.map((step) => ledger.of(step)),
      landed.removed,
    );
    this.parts.files.warnings.push(...this.reports.heldBack(landed.outcomes));
    return landed;
  }

  private cutOff(): void {
    const { ledger, files, tools } = this.parts;
    if (!tools.lands || ledger.jobs.size === 0) return;
    const open = this.steps.filter(
      (step): step is EntryStep => step.kind === "entries" && (this.running.has(step) || !ledger.jobs.has(step)),
    );
    const entries = new Set(open.flatMap((step) => step.entries));
    files.journals.abandon((id) => entries.has(this.parts.plan.order.entryOf(id) as Entry));
    for (const step of open) this.stepRun(step).block(undefined);
    this.leftovers.holdGone(this.parts.plan);
    this.land();
  }

  private stepRun(step: EntryStep): StepRun {
    return new StepRun(this.parts, step, this.leftovers, this.reports);
  }

  private async run(step: Step): Promise<Ending<Step>> {
    if (step.kind === "taskEnd") return this.endTask(step);
    if (step.kind === "runEnd") return this.endRound();
    this.running.add(step);
    const redo = await this.stepRun(step).do();
    this.running.delete(step);
    return { failed: false, redo };
  }

  private block(step: Step, by: Step): void {
    const culprit = this.culprits.get(by) as JobId;
    if (step.kind === "entries") this.stepRun(step).block(culprit);
    else this.culprits.set(step, culprit);
  }

  private endTask(end: TaskEnd): Ending<Step> {
    const { ledger, plan } = this.parts;
    const { task } = end;
    const outcomes = this.steps.flatMap((step) => (step.task === task ? ledger.of(step) : []));
    const failure = outcomes.find(({ status }) => status === "failed");
    if (failure) this.culprits.set(end, failure.id);
    else this.culprits.delete(end);
    if (!outcomes.every(isFinished)) return { failed: failure !== undefined, redo: [] };
    const gone = this.leftovers.withdrawGone(plan, (id) => plan.isWanted(task, id), [task.name]);
    if (task.exclusive && !plan.selection.ids.has(task)) this.leftovers.withdrawStrays(plan, end);
    return { failed: false, redo: ledger.stepsWith(ledger.misledBy(gone)) };
  }

  private async endRound(): Promise<Ending<Step>> {
    const { parts } = this;
    const { ledger, plan, files, options } = parts;
    const isDue = ({ task }: JobId): boolean => options.selectors.length === 0 && !plan.order.task(task);
    const gone = this.culprits.size === 0 ? this.leftovers.withdrawGone(plan, isDue) : this.leftovers.holdGone(plan);
    if (options.mode === "assess") return DONE;
    const first = ledger.stepsWith([
      ...ledger.misledBy(gone),
      ...ledger.bring(findOvertaken(files), "overtaken"),
      ...ledger.bring(files.layout.lackingToLand(), "needed"),
    ]);
    if (first.length > 0) return { failed: false, redo: first };

    const { outcomes } = this;
    this.maxRounds ??= ledger.rounds + outcomes.length + SPARE_ROUNDS;
    const isSuspect = ++ledger.rounds >= ROUNDS_BEFORE_SUSPICION;
    const cycles = isSuspect ? await import("./cycles.ts") : undefined;
    const unrest = cycles?.findUnrest(files);
    const isRestless =
      files.drift.publish() ||
      ledger.isRestless ||
      (!isSuspect && outcomes.some((outcome) => isDisturbed(files, outcome)));
    ledger.isRestless = false;
    if (isRestless && unrest) this.cycle = cycles?.findRestlessCycle(parts, unrest, ledger.rounds >= this.maxRounds);
    if (!isRestless || this.cycle) return DONE;
    parts.plan = new Plan(parts, plan.order, plan.selection);
    parts.plan.validate();
    return { failed: false, redo: this.steps };
  }
}
