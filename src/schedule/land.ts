// The last step of a stage: compares its files with what was there and, unless only checking, makes them stay.

import { error, Failure } from "../base/diagnostic.ts";
import { readFileSync } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { foldersOf } from "../base/paths.ts";
import type { Task } from "../config/project.ts";
import { isContent, MISSING } from "../facts/fact.ts";
import { allHold } from "../facts/observation.ts";
import { readRegion } from "../facts/region.ts";
import { reveal } from "../facts/secrets.ts";
import { labelOf } from "../facts/subject.ts";
import { Classes } from "../files/classes.ts";
import { compareOutput, compareRegion, isToRemove } from "../files/compare.ts";
import { Snapshot } from "../files/snapshot.ts";
import { blame, findsOutputs } from "../model/job.ts";
import type { FileReport, Finished, Outcome } from "../model/outcome.ts";
import { failed, isFinished } from "../model/outcome.ts";
import type { JobRecord, RegionOutput } from "../model/record.ts";
import type { RemovingParts } from "./leftovers.ts";
import { Leftovers } from "./leftovers.ts";
import { changesOf, logOwnership, lossesOf, oldOf, reportsOf } from "./owning.ts";
import type { Plan } from "./plan.ts";
import { withSiblingsHidden } from "./siblings.ts";

export interface Landed {
  outcomes: Outcome[];
  /** The files that were removed, or would be. */
  removed: Key[];
}

/** Takes a step for each job that has outputs. A job fails alone if its step does. */
function forFinished(outcomes: Outcome[], step: (outcome: Finished) => Outcome): Outcome[] {
  return outcomes.map((outcome) => {
    if (!isFinished(outcome)) return outcome;
    try {
      return step(outcome);
    } catch (cause) {
      if (!(cause instanceof Failure)) throw cause;
      return failed(outcome, blame(outcome.job, cause.diagnostics, "output"));
    }
  });
}

/** A job's outputs and the files that it removes, less those that make way for an output as a file or a folder. */
function claimsOf({ outputs, removes = [] }: JobRecord): Key[] {
  const written = outputs.map(({ path }) => path);
  if (removes.length === 0) return written;
  const [files, folders] = [new Set(written), new Set(written.flatMap(foldersOf))];
  return [
    ...written,
    ...removes.filter((key) => !folders.has(key) && !foldersOf(key).some((above) => files.has(above))),
  ];
}

function isAsLeft(parts: RemovingParts, { outputs, removes = [], left = [], region }: JobRecord): boolean {
  const { snapshot } = parts;
  return (
    (!region || compareRegion(snapshot, region) === "unchanged") &&
    outputs.every((output) => compareOutput(parts, output) === "unchanged") &&
    !removes.some((path) => isToRemove(snapshot, outputs, path)) &&
    allHold(snapshot, left)
  );
}

/** What becomes of them depends on the record that they belong to, and on why that no longer holds. */
function hasLeftovers({ ownership, snapshot }: RemovingParts, id: string, { outputs, left = [] }: JobRecord): boolean {
  const own = new Set([...outputs, ...left].map(({ path }) => path));
  return ownership
    .filesOf(id)
    .some((key) => !own.has(key) && !ownership.isKept(key) && isContent(snapshot.output(key)));
}

/** Under `check`, once all is undone: a record becomes the current one only if the files are as it would leave them. */
export function keepCheckedRecords(parts: RemovingParts, outcomes: Outcome[]): void {
  const { records, checkout } = parts;
  const finished = outcomes.filter(isFinished);
  logOwnership(parts, finished, true);
  for (const { id, record, status, changes } of finished) {
    if (record === records.get(id)) continue;
    if (changes.some(({ kind }) => kind === "unconfirmed")) records.set(id, undefined);
    if (!checkout.scratch && isAsLeft(parts, record) && !(record.inPlace && hasLeftovers(parts, id, record)))
      records.set(id, record);
    else if (status === "ran") records.remember(record);
  }
}

export class Landing {
  readonly leftovers: Leftovers;
  private readonly writes: boolean;

  constructor(
    private readonly parts: RemovingParts,
    private readonly plan: Plan,
  ) {
    this.writes = parts.options.mode === "write";
    this.leftovers = new Leftovers(parts, plan);
  }

  /** `earlier` is given for a task's last stage: the outcomes of the stages before it. */
  land(task: Task, executed: Outcome[], earlier: Outcome[] | undefined): Landed {
    const { plan, leftovers } = this;
    const { ledger, snapshot, records } = this.parts;
    let outcomes = this.undoUnfinished(forFinished(executed, (outcome) => this.claim(outcome)));
    const finished = outcomes.filter(isFinished);
    const done = new Set(finished.map(({ id }) => id));
    const isWhole = (): boolean => earlier?.every(isFinished) === true && outcomes.every(isFinished);
    // While a job fails, the files of entries that are gone stay: it may be one of them under a new name.
    const removed = leftovers.ofTask(
      task,
      finished,
      isWhole() ? (id) => plan.isWanted(task, id) : (id) => done.has(id),
    );
    outcomes = forFinished(outcomes, (outcome) => this.requireStart(outcome));
    outcomes = forFinished(outcomes, (outcome) => this.removeFor(outcome, removed));
    outcomes = forFinished(outcomes, (outcome) => this.compare(outcome, removed));
    if (this.writes) outcomes = this.write(outcomes);
    outcomes = withSiblingsHidden(this.parts, this.undoUnfinished(outcomes));
    for (const { id, record } of outcomes.filter(isFinished)) {
      if (this.writes) records.set(id, record);
      else if (record.inPlace) ledger.laidOut.set(id, record);
    }
    if (task.exclusive && isWhole() && !plan.selection.ids.has(task)) removed.push(...leftovers.strays(task, removed));
    const hasChanges = (outcome: Finished): boolean =>
      this.writes ? reportsOf(outcome).some(({ change }) => change !== "unchanged") : this.hasWritten(outcome);
    if ((this.writes && removed.length > 0) || outcomes.filter(isFinished).some(hasChanges)) {
      ledger.landings++;
      snapshot.advance();
    }
    return { outcomes, removed };
  }

  /** Whether the job's files are in the tree already. */
  private hasWritten({ status, record }: Finished): boolean {
    return status === "ran" && record.inPlace !== undefined;
  }

  private undoUnfinished(outcomes: Outcome[]): Outcome[] {
    const { files, snapshot } = this.parts;
    const open = outcomes.flatMap((outcome) => (isFinished(outcome) ? [] : files.journals.unsettledOf(outcome.id)));
    files.journals.discard(open);
    if (open.length > 0) snapshot.wroteElsewhere();
    return outcomes;
  }

  /** Several jobs may write one ignored file, but none may write what another has as its output. */
  private claim(outcome: Finished): Outcome {
    const { plan } = this;
    const { job, record } = outcome;
    if (!findsOutputs(job)) return outcome;
    const ignored = new Set(record.ignored);
    const conflicts = claimsOf(record).flatMap((path) =>
      ignored.has(path) && plan.claims.ownerOf(path) === undefined ? [] : (plan.claims.claim(job, path) ?? []),
    );
    if (conflicts.length > 0) return failed(outcome, conflicts);
    for (const path of record.removes ?? []) plan.removedByJobs.add(path);
    for (const path of [...ignored, ...(record.removes ?? []), ...(record.left ?? []).map(labelOf)])
      plan.staying.add(path);
    plan.claimedLate.add(job.id);
    return outcome;
  }

  private classesOf({ id, record }: Finished): Classes {
    return new Classes(record, this.writes || this.parts.ownership.wasGenerated(id));
  }

  /** Notes how each file differs. Adds to `removed` the leftovers that were in its way. */
  private compare(outcome: Finished, removed: Key[]): Finished {
    const { snapshot } = this.parts;
    const { status, record } = outcome;
    const classes = record.ignored && this.classesOf(outcome);
    const all = record.outputs.map((output): FileReport => {
      const { path } = output;
      // Another job may have written it since.
      if (status === "skipped" && classes?.isIgnored(path)) return { path, change: "unchanged" };
      const old = oldOf(this.parts, outcome, path);
      if (output.mode && this.hasWritten(outcome)) return { path, change: compareOutput(this.parts, output, old) };
      removed.push(...this.leftovers.namedLike(path));
      // A file that was missing is looked at again right before it is written.
      if (this.writes && status === "ran" && snapshot.output(path) !== MISSING) snapshot.outputNow(path);
      const change = compareOutput(this.parts, output);
      if (change === "unchanged" || !this.writes) return { path, change };
      const cleared = this.leftovers.inTheWayOf(path);
      removed.push(...cleared);
      return { path, change: cleared.length > 0 ? compareOutput(this.parts, output) : change };
    });
    const files = classes ? all.filter(({ path }) => classes.isJudged(path)) : all;
    const unjudged = classes && all.filter(({ path }) => !classes.isJudged(path));
    if (record.region) files.push(this.compareRegion(record.region, status === "ran"));
    return { ...outcome, files, unjudged };
  }

  /** Throws if the file cannot take the text. */
  private compareRegion(output: RegionOutput, hasRun: boolean): FileReport {
    const { snapshot, store } = this.parts;
    const { path, name, digest } = output;
    if (this.writes && hasRun) snapshot.advance();
    const change = compareRegion(snapshot, output);
    if (change !== "unchanged")
      readRegion(snapshot.paths, path, name).filled(readFileSync(store.source(digest), "utf8"));
    return { path, change };
  }

  /** What a job made of a file's old content must not replace an edit that was saved since. The next pass reruns it. */
  private requireStart(outcome: Finished): Outcome {
    const { snapshot } = this.parts;
    const { job, record, status } = outcome;
    if (!this.writes || !record.start || status === "skipped") return outcome;
    const ignored = new Set(record.ignored);
    const isToWrite = (key: Key): boolean => (this.hasWritten(outcome) ? key === job.target.path : !ignored.has(key));
    const start = record.start.map((read) => reveal(snapshot, read)).filter((read) => isToWrite(labelOf(read)));
    if (allHold(new Snapshot(snapshot.paths, snapshot.env), start)) return outcome;
    snapshot.advance();
    if (isAsLeft(this.parts, record)) return outcome;
    snapshot.drift++;
    const problem = error("its output was edited while it ran, and is left as it was saved", { hint: "run again" });
    return failed({ ...outcome, attempt: undefined }, blame(job, [problem], "output"));
  }

  /** Sees to the files that the job removed when it ran, and adds them to `removed`. */
  private removeFor(outcome: Finished, removed: Key[]): Outcome {
    const { files, ownership } = this.parts;
    const { id, record, status } = outcome;
    if (!record.removes) return outcome;
    const classes = this.classesOf(outcome);
    const wasThere = (key: Key): boolean =>
      this.hasWritten(outcome)
        ? isContent(oldOf(this.parts, outcome, key).found)
        : isToRemove(this.parts.snapshot, record.outputs, key);
    const keys = record.removes.filter((key) => !(status === "skipped" && classes.isIgnored(key)) && wasThere(key));
    removed.push(...keys.filter((key) => classes.isJudged(key)));
    if (!this.writes) return outcome;
    files.safekeeping.keepAll(lossesOf(this.parts, outcome, keys));
    for (const key of this.hasWritten(outcome) ? [] : keys) files.disk.remove(key, true);
    ownership.log({ removed: keys.map((key) => [key, id, ""]) });
    return outcome;
  }

  private write(compared: Outcome[]): Outcome[] {
    const { files, ownership } = this.parts;
    const replaceable = forFinished(compared, (outcome) => {
      for (const { path, change } of reportsOf(outcome))
        if (change === "updated" && path !== outcome.record.region?.path && !files.journals.oldOf(outcome.id, path))
          files.disk.replaceable(path);
      return outcome;
    });
    const losses = new Map(
      replaceable.filter(isFinished).map((outcome) => [outcome, lossesOf(this.parts, outcome, [])]),
    );
    const keep = files.safekeeping.prepare([...losses.values()].flat());
    const outcomes = forFinished(replaceable, (outcome) => {
      losses.get(outcome)?.forEach(keep);
      return outcome;
    });
    const finished = outcomes.filter(isFinished);
    // A kill between two files would leave state and outputs at odds.
    ownership.log({
      doubted: finished.flatMap(({ id, status, record }) => (status === "restored" && record.state ? id : [])),
    });
    logOwnership(this.parts, finished, false);
    const written = forFinished(outcomes, (outcome) => this.writeFiles(outcome));
    const settled = written
      .filter(isFinished)
      .filter(({ id, status, record }) => status !== "skipped" && !record.unstable && ownership.doubted.has(id));
    ownership.log({ trusted: settled.map(({ id }) => id) });
    return written;
  }

  private writeFiles(outcome: Finished): Outcome {
    const { disk, journals } = this.parts.files;
    const { id, record, status } = outcome;
    const changeOf = changesOf(outcome);
    const isWritten = this.hasWritten(outcome);
    for (const output of record.outputs) {
      if (isWritten && output.mode) continue;
      if (changeOf(output.path) !== "unchanged") disk.write(output, id, record.inPlace !== undefined);
      else if (status !== "skipped") disk.setPermissions(output);
    }
    if (record.region && outcome.files.at(-1)?.change !== "unchanged") disk.fill(record.region, id);
    if (!isWritten) return outcome;
    // A tool compares the times of its state with those of other files.
    const state = new Set(record.state && record.ignored);
    for (const { path, digest, mode } of record.outputs) {
      if (!mode) continue;
      if (changeOf(path) === "unchanged" && !state.has(path)) journals.leaveAsBefore(id, path);
      else if (journals.isAsLeft(id, path)) this.parts.snapshot.wrote(path, { digest, mode });
    }
    journals.keep(id);
    this.parts.snapshot.wroteElsewhere();
    return outcome;
  }
}
