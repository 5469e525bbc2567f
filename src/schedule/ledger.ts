// Where each job stands in a run, however often its step has been done.

import type { Key } from "../base/paths.ts";
import { OwnReads } from "../files/updating.ts";
import type { Change } from "../model/change.ts";
import type { JobId } from "../model/job-id.ts";
import type { Outcome } from "../model/outcome.ts";
import { isFinished, recordOf } from "../model/outcome.ts";
import type { JobRecord } from "../model/record.ts";
import { filesOf, hasState, isUpdating } from "../model/record.ts";
import type { Records } from "../store/records.ts";
import type { Step } from "./steps.ts";

export class Ledger {
  readonly outcomes = new Map<JobId, Outcome>();
  /** The outcomes whose files have become versions. */
  readonly accepted = new Map<JobId, Outcome>();
  /** The jobs that each step had when it was last done, in their order. */
  readonly jobs = new Map<Step, JobId[]>();
  /** The jobs that have run more than once. */
  readonly repeated = new Set<JobId>();
  /** Jobs that must run although nothing of theirs has changed, with the reason. */
  readonly forced = new Map<JobId, Change>();
  /** The files that blocked jobs would have made. */
  readonly unknown = new Set<Key>();
  /** Set if a job has been disturbed, and is worth another try. */
  isRestless = false;
  /** How often the steps have gone round. */
  rounds = 0;
  /** Those that have gone on from a file which has turned out to be a leftover, or a later job's. */
  readonly misled = new Set<Outcome>();
  private readonly brought = new Set<JobId>();
  private readonly ownReads: OwnReads;

  constructor(private readonly records: Records) {
    this.ownReads = new OwnReads(records.sets);
  }

  of(step: Step): Outcome[] {
    return this.jobs.get(step)?.map((id) => this.outcomes.get(id) as Outcome) ?? [];
  }

  /** Every job that has a record. */
  ids(): Set<JobId> {
    return new Set([...this.records.ids(), ...this.outcomes.keys()]);
  }

  latest(id: JobId): JobRecord | undefined {
    const outcome = this.outcomes.get(id);
    return (outcome && recordOf(outcome)) ?? this.records.get(id);
  }

  /**
   * Whether the job has run, and another run would go on from that. One that has looked at its own files is undone first.
   * But a tool keeps its state, a module that loads its own output must find what it gives, and the jobs of a `forEach` must
   * in the end find each other's files.
   */
  goesOn(id: JobId): boolean {
    const outcome = this.outcomes.get(id);
    if (outcome?.status !== "ran" || this.misled.has(outcome)) return false;
    const { record } = outcome;
    if (!record.start || (hasState(record) && !isUpdating(record))) return true;
    const loads = this.ownReads.split({ seen: [], sets: record.sets }, filesOf(record));
    return loads.start !== undefined || (id.match !== undefined && this.repeated.has(id));
  }

  /** The record that a job is judged by, and that its next run goes on from. */
  previous(id: JobId): JobRecord | undefined {
    const outcome = this.outcomes.get(id);
    const counts =
      outcome?.status === "skipped" || (outcome?.status === "ran" && (!outcome.record.inPlace || this.goesOn(id)));
    return counts ? outcome.record : this.records.get(id);
  }

  /** Has these jobs run, because of a later one that shares their files. Gives those that had not been brought before. */
  bring(ids: JobId[], kind: "needed" | "rewritten" | "overtaken"): JobId[] {
    const fresh = [...new Set(ids)].filter((id) => !this.brought.has(id) && this.outcomes.has(id));
    for (const id of fresh) {
      this.brought.add(id);
      this.forced.set(id, { kind });
      if (kind === "overtaken") this.misled.add(this.outcomes.get(id) as Outcome);
    }
    return fresh;
  }

  /** Notes and gives the jobs that have changed one of these leftovers. */
  misledBy(leftovers: Key[]): JobId[] {
    const keys = new Set(leftovers);
    const misled = [...(keys.size > 0 ? this.outcomes.values() : [])].filter(
      (outcome) => isFinished(outcome) && filesOf(outcome.record).some((key) => keys.has(key)),
    );
    for (const outcome of misled) this.misled.add(outcome);
    return misled.map(({ id }) => id);
  }

  /** Call once the files have landed, if the steps are to go round again. What has run does not run again for that. */
  startOver(): void {
    for (const [id, outcome] of this.outcomes)
      if (isFinished(outcome)) this.outcomes.set(id, { ...outcome, status: "skipped" });
    for (const collection of [this.jobs, this.accepted, this.unknown]) collection.clear();
  }

  stepsWith(ids: JobId[]): Step[] {
    const wanted = new Set(ids);
    return wanted.size === 0
      ? []
      : [...this.jobs].flatMap(([step, jobs]) => (jobs.some((id) => wanted.has(id)) ? step : []));
  }
}
