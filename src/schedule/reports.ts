// Tells the user what the steps have done: early where a process would keep them waiting, and otherwise once it has landed.

import { type Diagnostic, warning } from "../base/diagnostic.ts";
import type { Key } from "../base/paths.ts";
import type { JobId } from "../model/job-id.ts";
import type { Attempt, Outcome } from "../model/outcome.ts";
import { changedFilesOf, changedOutputs, isFinished } from "../model/outcome.ts";
import type { ArrivingParts } from "./arrivals.ts";
import { Arrivals } from "./arrivals.ts";
import type { Parts } from "./parts.ts";

export class Reports {
  private readonly waiting: Outcome[][] = [];
  /** For each job that has been shown, its run if it had one. */
  private readonly shown = new Map<JobId, Attempt | undefined>();
  /** The files that have been shown as changed. */
  private readonly announced = new Set<Key>();

  constructor(private readonly parts: ArrivingParts & Pick<Parts, "session" | "records">) {}

  add(outcomes: Outcome[]): void {
    this.waiting.push(outcomes.filter(({ status }) => status === "ran" || status === "restored"));
  }

  /** What becomes of a file that a later job is known to rewrite is not known yet. */
  flush(): void {
    const { session, records } = this.parts;
    const arrivals = new Arrivals(this.parts);
    for (const group of this.waiting.splice(0)) {
      const outcomes = group.filter(isFinished).flatMap((outcome) => {
        const resting = new Set(records.get(outcome.id)?.links?.rests.map(([path]) => path));
        const files = arrivals.deliveryOf(outcome).reports.filter(({ path }) => !resting.has(path));
        const isNews = outcome.status === "ran" || outcome.changes.some(({ kind }) => kind !== "output");
        return isNews || (!outcome.record.region && changedFilesOf({ ...outcome, files }).length > 0)
          ? { ...outcome, files }
          : [];
      });
      for (const { id, attempt } of outcomes) this.shown.set(id, attempt);
      for (const { path } of outcomes.flatMap(changedFilesOf)) this.announced.add(path);
      if (outcomes.length > 0) session.emit({ kind: "landed", outcomes, removed: [] });
    }
  }

  /** Names the files that were shown as changed, and that a failure has then held back. */
  heldBack(outcomes: Outcome[]): Diagnostic[] {
    if (!this.parts.tools.lands || outcomes.every(isFinished)) return [];
    const held = [...this.announced.difference(new Set(changedOutputs(outcomes)))];
    const subject =
      held.length === 1 ? `${held[0]} stays as it was` : `${held[0]} and ${held.length - 1} more stay as they were`;
    return held.length > 0 ? [warning(`${subject}, since a later job has not finished`)] : [];
  }

  /** `groups` are the outcomes of each step. */
  finish(groups: Outcome[][], removed: Key[]): void {
    const isShown = ({ id, attempt }: Outcome): boolean => this.shown.has(id) && this.shown.get(id) === attempt;
    for (const group of groups)
      this.parts.session.emit({ kind: "landed", outcomes: group.filter((one) => !isShown(one)), removed: [] });
    this.parts.session.emit({ kind: "landed", outcomes: [], removed });
  }
}
