// For the jobs of one graph instance: which can be skipped, which restored, and which must run.
import { parent } from "../base/paths.ts";
import { BUILD } from "../base/version.ts";
import type { BundledEntry, Graph } from "../bundle/graph.ts";
import { type Change, findChanges, observedChanges } from "../cache/changes.ts";
import { findGroups, type Group, pickTogether } from "../cache/groups.ts";
import { type Identity, type JobRecord, keyOf } from "../cache/record.ts";
import type { Records } from "../cache/records.ts";
import { allHold } from "../facts/observation.ts";
import { pathOf } from "../facts/snapshot.ts";
import { compareOutput } from "../output/compare.ts";
import type { Job } from "../plan/jobs.ts";
import { makeOutcome, type Outcome } from "../project/events.ts";
import type { Context } from "./parts.ts";

/** A job on its way through a pass. */
export interface Slot {
  job: Job;
  /** A selector asks for it, or for a job that it shares state with. */
  wanted: boolean;
  entries: BundledEntry[];
  identity: Identity;
  previous: JobRecord | undefined;
  changes: Change[];
  /** The records that hold for it, the best first. */
  choices: JobRecord[];
  /** Whether the history and the shared cache are among the choices. */
  searched: boolean;
  /** An earlier pass has dealt with it for good. */
  settled: boolean;
  /** Missing for as long as it must run. */
  outcome?: Outcome;
}

export function modulesOf({ entries, outcome, previous }: Slot): string[] {
  const bundled =
    entries.length === 1 ? (entries[0] as BundledEntry).modules : entries.flatMap(({ modules }) => modules);
  const loaded = (outcome?.record ?? previous)?.loaded;
  return loaded ? [...bundled, ...loaded] : bundled;
}

/** `state` are the modules that running has shown to hold state. */
export function groupsOf(slots: Slot[], state: Set<string>): Group<Slot>[] {
  return slots[0]?.job.task.independent ? [] : findGroups(slots, state, modulesOf);
}

export function knownState(slots: Slot[], recordOf: (slot: Slot) => JobRecord | undefined): Set<string> {
  const state = new Set<string>();
  for (const slot of slots) {
    for (const entry of slot.entries) for (const module of entry.state) state.add(module);
    for (const module of recordOf(slot)?.group?.state ?? []) state.add(module);
  }
  return state;
}

export function isSettled(
  { snapshot, records, sideWrites }: Context,
  { id, attempt }: Outcome,
  identity: Identity | undefined,
): boolean {
  if (!attempt || (identity && (!attempt.identity || keyOf(attempt.identity) !== keyOf(identity)))) return false;
  // What another job of this run changed under it is mended in this run.
  const isByOther = (key: string): boolean =>
    [...sideWrites].some(([written, job]) => job !== id && (written === key || parent(written) === key));
  if (attempt.unstable.some(isByOther)) return false;
  return observedChanges(snapshot, records.sets, attempt).every(
    (change) => change.kind === "observed" && attempt.unstable.includes(pathOf(change.observation[1])),
  );
}

function indexSideFiles(records: Records): Map<string, string[]> {
  const writers = new Map<string, string[]>();
  for (const id of records.ids())
    for (const [, key, digest] of records.get(id)?.sideFiles ?? [])
      writers.set(key + digest, [...(writers.get(key + digest) ?? []), id]);
  return writers;
}

export class Decider {
  private readonly fromShared = new Set<JobRecord>();

  /** The jobs whose current records left each side file, by its key and digest. */
  private sideWriters: Map<string, string[]> | undefined;

  /** `jobs` are those of the instance, in order. */
  constructor(
    private readonly context: Context,
    private readonly jobs: Job[],
  ) {}

  /** Of several jobs that write one side file, the last decides what it holds, so the others need not rerun for it. */
  private sideChanges(job: Job, { sideFiles }: JobRecord): Change[] {
    const { snapshot, records } = this.context;
    return observedChanges(snapshot, records.sets, { seen: sideFiles ?? [], sets: [] }).filter((change) => {
      if (change.kind !== "observed") return true;
      this.sideWriters ??= indexSideFiles(records);
      const earlier = this.jobs.slice(0, this.jobs.indexOf(job));
      const writers = this.sideWriters.get(change.observation[1] + change.now) ?? [];
      return writers.every((writer) => earlier.some(({ id }) => id === writer));
    });
  }

  makeSlot(job: Job, graph: Graph, wanted: boolean): Slot {
    const { records, snapshot, outcomes, options } = this.context;
    const modules = job.inputModule === undefined ? [job.module] : [job.module, job.inputModule];
    const entries = modules.map((module) => graph.entries.get(module) as BundledEntry);
    const identity = { tool: BUILD, entry: job.digest, code: entries.map(({ digest }) => digest).join("") };
    const previous = records.get(job.id);
    const slot: Slot = {
      job,
      wanted,
      entries,
      identity,
      previous,
      changes: [],
      choices: [],
      searched: false,
      settled: false,
    };
    const earlier = outcomes.get(job.id);
    if (earlier && isSettled(this.context, earlier, identity) && (!earlier.record || this.canLand(earlier.record))) {
      return {
        ...slot,
        settled: true,
        searched: true,
        outcome: earlier,
        choices: earlier.record ? [earlier.record] : [],
      };
    }
    if (options.force && wanted) return { ...slot, searched: true, changes: [{ kind: "forced" }] };
    slot.changes = findChanges(snapshot, records.sets, previous, identity);
    // The record's own reason for always running may be from this very run.
    if (earlier?.attempt)
      slot.changes = [
        ...observedChanges(snapshot, records.sets, earlier.attempt),
        ...slot.changes.filter(({ kind }) => kind !== "new"),
      ];
    if (previous?.sideFiles) slot.changes.push(...this.sideChanges(job, previous));
    if (slot.changes.length === 0 && !previous) slot.changes.push({ kind: "new" });
    if (slot.changes.length > 0 || !previous) return slot;
    for (const output of previous.outputs) {
      const change = compareOutput(snapshot, this.context.ownership, output);
      if (change !== "unchanged") slot.changes.push({ kind: "output", path: output[0], missing: change === "created" });
    }
    if (slot.changes.length === 0 || this.canLand(previous)) slot.choices.push(previous);
    return slot;
  }

  /** Gives an outcome to each slot that need not run. */
  async decide(slots: Slot[]): Promise<void> {
    await this.search(slots.filter((slot) => slot.wanted && slot.choices.length === 0));
    const groups = groupsOf(
      slots,
      knownState(slots, (slot) => slot.choices[0] ?? slot.previous),
    );
    const grouped = new Set(groups.flatMap(({ members }) => members));
    for (const slot of slots)
      if (!grouped.has(slot))
        this.choose(
          slot,
          slot.choices.find((record) => !record.group),
        );
    for (const group of groups) await this.decideGroup(group);
  }

  private async decideGroup({ members, state }: Group<Slot>): Promise<void> {
    if (!members.some(({ wanted }) => wanted) || members.every(({ settled }) => settled)) return;
    const pick = (): JobRecord[] | undefined =>
      pickTogether(
        members.map(({ job }) => job.id),
        members.map(({ choices }) => choices),
      );
    if (!pick() && members.every((slot) => slot.choices.length > 0 || !slot.searched)) await this.search(members);
    const picked = pick();
    members.forEach((slot, at) => {
      slot.wanted = true;
      if (slot.changes.length === 0 && (!picked || picked[at] !== slot.previous))
        slot.changes.push({ kind: "group", module: state[0] as string });
      Object.assign(slot, { settled: false, outcome: undefined });
      this.choose(slot, picked?.[at]);
    });
  }

  private choose(slot: Slot, record: JobRecord | undefined): void {
    if (!record || slot.settled) return;
    const status = slot.changes.length === 0 ? "skipped" : "restored";
    slot.outcome = makeOutcome(slot.job, status, {
      changes: slot.changes,
      record,
      fromShared: this.fromShared.has(record),
    });
  }

  /** An updating job's outputs must be as it found them, or as it left them. */
  private fitsOutputs({ start, outputs }: JobRecord): boolean {
    const { snapshot, ownership } = this.context;
    return (
      !start ||
      outputs.every((output) => compareOutput(snapshot, ownership, output) === "unchanged") ||
      allHold(snapshot, start)
    );
  }

  /** Restoring does not write side files, so they must be there already. */
  private fits(record: JobRecord): boolean {
    return this.fitsOutputs(record) && allHold(this.context.snapshot, record.sideFiles ?? []);
  }

  private canLand(record: JobRecord): boolean {
    const { snapshot, ownership, store } = this.context;
    return (
      this.fitsOutputs(record) &&
      record.outputs.every(
        (output) => compareOutput(snapshot, ownership, output) === "unchanged" || store.has(output[1]),
      )
    );
  }

  private async search(all: Slot[]): Promise<void> {
    const { context } = this;
    const { snapshot, records, options } = context;
    const slots = all.filter((slot) => !slot.searched && slot.job.entry.keys.cache !== false);
    for (const slot of slots) {
      slot.searched = true;
      for (const record of records.earlier(keyOf(slot.identity))) {
        if (findChanges(snapshot, records.sets, record, slot.identity).length > 0) continue;
        if (!this.fits(record) || !this.canLand(record)) continue;
        slot.choices.push(record);
        if (!record.group) break;
      }
    }
    // A job that ran every time before would do so anywhere, so asking would only cost a request.
    const open = slots.filter(
      ({ choices, changes }) => choices.every(({ group }) => group) && !changes.some(({ kind }) => kind === "always"),
    );
    const shared =
      open.length > 0 && (options.mode === "write" || options.mode === "check")
        ? await context.sharedCache()
        : undefined;
    if (!shared) return;
    await Promise.all(
      open.map(async (slot) => {
        for (const record of await shared.lookUp(slot.job, slot.identity, (found) => this.fits(found))) {
          slot.choices.push(record);
          this.fromShared.add(record);
        }
      }),
    );
  }
}
