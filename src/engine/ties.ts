// One instance of a graph: decides about its jobs, runs those that must, and keeps shared state right.
import { digestJson } from "../base/digest.ts";
import type { Graph } from "../bundle/graph.ts";
import type { Change } from "../cache/changes.ts";
import { GLOBAL_STATE, type Group, groupToken } from "../cache/groups.ts";
import { type JobRecord, observationsOf } from "../cache/record.ts";
import type { Job } from "../plan/jobs.ts";
import { makeOutcome, type Outcome } from "../project/events.ts";
import { Decider, groupsOf, knownState, type Slot } from "./decide.ts";
import { blame, type Execution, Executor } from "./execute.ts";
import type { Context } from "./parts.ts";

class Instance {
  private readonly executor: Executor;
  private readonly executions = new Map<Slot, Execution>();
  private readonly state: Set<string>;
  private readonly loadersChecked = new Set<string>();

  constructor(
    private readonly context: Context,
    graph: Graph,
    private readonly slots: Slot[],
  ) {
    this.executor = new Executor(context, graph);
    this.state = knownState(slots, ({ outcome }) => outcome?.record);
  }

  async run(): Promise<void> {
    await this.execute(this.withUnknownPredecessors(this.slots.filter((slot) => slot.wanted && !slot.outcome)));
    await this.retryInOrder();
    // Running may show that a module holds state. Then all who share it run again, together.
    for (let broken = this.brokenGroups(); broken.length > 0; broken = this.brokenGroups()) {
      for (const { members, state } of broken)
        for (const slot of members) this.need(slot, { kind: "group", module: state[0] as string });
      const members = new Set(broken.flatMap((group) => group.members));
      await this.execute(this.slots.filter((slot) => members.has(slot)));
    }
    for (const group of this.activeGroups()) this.mark(group);
  }

  private need(slot: Slot, change: Change): void {
    slot.wanted = true;
    if (slot.changes.length === 0) slot.changes.push(change);
  }

  private async execute(slots: Slot[]): Promise<void> {
    if (slots.length > 0) this.adopt(await this.executor.run(slots));
  }

  private adopt(executions: Execution[]): void {
    for (const execution of executions) {
      const { slot, outcome, result } = execution;
      this.executions.set(slot, execution);
      slot.outcome = outcome;
      // A job that failed may not have got as far as the state that it fills.
      const before = outcome.record ? [] : (slot.previous?.group?.state ?? []);
      for (const module of [...result.state, ...result.loaded, ...before]) this.state.add(module);
    }
    if (executions.some((execution) => this.passesVariable(execution))) this.state.add(GLOBAL_STATE);
  }

  /** Whether a job set a variable that a later job reads. Jobs of one generator would each set it as that loads. */
  private passesVariable({ slot, result: { wrote } }: Execution): boolean {
    if (!wrote) return false;
    const isNew = wrote.running.length > 0 || !this.loadersChecked.has(slot.job.module);
    this.loadersChecked.add(slot.job.module);
    return (isNew ? this.slots.slice(this.slots.indexOf(slot) + 1) : []).some(({ job, outcome }) => {
      const names = job.module === slot.job.module ? wrote.running : [...wrote.running, ...wrote.loading];
      const trace = names.length > 0 ? (outcome?.attempt ?? outcome?.record) : undefined;
      return (
        trace &&
        observationsOf(trace, this.context.records.sets).some(([kind, name]) => kind === "env" && names.includes(name))
      );
    });
  }

  /** A job that no selector asks for, and that has no record, may yet fill something that a wanted job reads. */
  private withUnknownPredecessors(due: Slot[]): Slot[] {
    if (this.slots[0]?.job.task.independent || this.slots.every(({ wanted }) => wanted)) return due;
    const mutable = new Set<string>();
    const chosen = new Set(due);
    for (const slot of this.slots.toReversed()) {
      const own = slot.entries.flatMap((entry) => entry.mutable);
      if (!slot.outcome && own.some((module) => mutable.has(module))) chosen.add(slot);
      if (chosen.has(slot) || slot.wanted) for (const module of own) mutable.add(module);
    }
    return this.slots.filter((slot) => chosen.has(slot));
  }

  /** A job may have failed for want of something that a skipped job does. If it fails after those too, they stay skipped. */
  private async retryInOrder(): Promise<void> {
    const failed = this.slots.filter(
      (slot) => slot.outcome?.status === "failed" && this.executions.get(slot)?.result.failedAlone === false,
    );
    const before = this.slots.slice(0, this.slots.indexOf(failed.at(-1) as Slot) + 1);
    const retried = before.filter((slot) => !this.executions.get(slot)?.result.failedAlone || slot.outcome?.record);
    if (before.every((slot) => this.executions.has(slot)) || this.slots[0]?.job.task.independent) return;
    const executions = await this.executor.run(retried);
    if (!executions.some(({ slot, outcome }) => failed.includes(slot) && outcome.record)) return;
    for (const slot of retried) this.need(slot, { kind: "ordered" });
    this.adopt(executions);
    // Whatever it needs from them cannot be seen, so from now on the graph runs as one.
    if (!executions.some(({ result }) => result.state.length > 0)) this.state.add(GLOBAL_STATE);
  }

  private activeGroups(): Group<Slot>[] {
    return groupsOf(this.slots, this.state).filter(({ members }) =>
      members.some((slot) => slot.wanted && this.executions.has(slot)),
    );
  }

  /** The groups whose members did not all run in one worker. A member that ended its worker cannot do better. */
  private brokenGroups(): Group<Slot>[] {
    return this.activeGroups().filter(({ members }) => {
      const runs = members.map((slot) => this.executions.get(slot));
      if (runs.includes(undefined)) return true;
      return new Set(runs.map((run) => run?.process)).size > 1 && runs.every((run) => run?.outcome.record);
    });
  }

  private mark({ members, state }: Group<Slot>): void {
    const records = members.flatMap(({ outcome }) => outcome?.record ?? []);
    const isWhole = records.length === members.length;
    const group = {
      state,
      members: isWhole ? digestJson(members.map(({ job }) => job.id)) : "",
      token: groupToken(records),
    };
    let culprit: Slot | undefined;
    for (const slot of members) {
      const { outcome, job, previous } = slot;
      slot.wanted = true;
      if (outcome?.record && culprit)
        slot.outcome = makeOutcome(job, "blocked", { blockedBy: culprit.job.id, attempt: outcome.attempt });
      else if (outcome?.record) outcome.record.group = group;
      else if (previous?.mutates || this.executions.get(slot)?.result.mutates) culprit ??= slot;
    }
  }
}

/** `jobs` are in the order written. Gives the outcomes of the wanted ones. */
export async function runInstance(
  context: Context,
  graph: Graph,
  jobs: Job[],
  isWanted: (job: Job) => boolean,
): Promise<Outcome[]> {
  const { mode } = context.options;
  const decider = new Decider(context, jobs);
  const outcomes: Outcome[] = [];
  const slots: Slot[] = [];
  for (const job of jobs) {
    const errors = graph.errors.get(job.module) ?? graph.errors.get(job.inputModule ?? "");
    if (!errors) slots.push(decider.makeSlot(job, graph, isWanted(job)));
    else if (isWanted(job))
      outcomes.push(
        makeOutcome(job, "failed", {
          errors: blame(job, errors),
          attempt: { seen: graph.seen, sets: [], unstable: [] },
        }),
      );
  }
  await decider.decide(slots);
  const cached = new Map<Slot, JobRecord | undefined>();
  for (const slot of mode === "verify" ? slots : []) {
    cached.set(slot, slot.outcome?.record);
    slot.outcome = undefined;
  }
  if (mode !== "assess" && slots.some(({ wanted, outcome }) => wanted && !outcome))
    await new Instance(context, graph, slots).run();
  // A job that fills shared state and no longer compiles leaves its group without it.
  const broken = outcomes.find(({ id }) => context.records.get(id)?.mutates);
  const lost = new Set(broken && context.records.get(broken.id)?.group?.state);
  for (const slot of slots.filter(({ wanted }) => wanted)) {
    const { job, changes, previous, outcome = makeOutcome(job, "pending", { changes }) } = slot;
    if (mode === "verify") outcome.cached = cached.get(slot);
    const waits = broken && outcome.record && previous?.group?.state.some((module) => lost.has(module));
    outcomes.push(waits ? makeOutcome(job, "blocked", { blockedBy: broken.id }) : outcome);
  }
  return outcomes;
}
