// The last step of a task: compare its outputs with the disk and, unless only checking, put them there.
import { type Diagnostic, EXIT, Failure } from "../base/diagnostic.ts";
import { parent } from "../base/paths.ts";
import type { JobRecord } from "../cache/record.ts";
import { MISSING } from "../cache/snapshot.ts";
import type { Task } from "../config/project.ts";
import { compareOutput, isUntouched } from "../output/compare.ts";
import type { Claim } from "../output/ownership.ts";
import { notExclusive } from "../plan/claims.ts";
import type { Job } from "../plan/jobs.ts";
import { taskOfId } from "../plan/select.ts";
import type { Context } from "./context.ts";
import type { Outcome } from "./events.ts";
import { blame } from "./execute.ts";
import { filesBelow, type Schedule } from "./schedule.ts";

type Finished = Outcome & { job: Job; record: JobRecord };

function isFinished(outcome: Outcome): outcome is Finished {
  return outcome.record !== undefined;
}

function fail(outcome: Outcome, errors: Diagnostic[]): void {
  Object.assign(outcome, { status: "failed", record: undefined, errors });
}

/** Runs a step for a job, which fails alone if the step does. */
function forJob(outcome: Finished, step: () => void): void {
  try {
    step();
  } catch (cause) {
    if (!(cause instanceof Failure)) throw cause;
    fail(outcome, blame(outcome.job, cause.diagnostics, "output"));
  }
}

export class Landing {
  private readonly writes: boolean;
  private readonly ownedByTask: Map<string, string[]>;

  constructor(
    private readonly context: Context,
    private readonly schedule: Schedule,
  ) {
    const { files } = context.ownership;
    this.writes = context.options.mode === "write";
    this.ownedByTask = Map.groupBy(files.keys(), (key) => taskOfId(files.get(key)?.job ?? ""));
  }

  /** Gives the files that were removed, or would be. */
  landTask(task: Task, outcomes: Outcome[]): string[] {
    const { schedule, context } = this;
    for (const outcome of outcomes) if (isFinished(outcome) && outcome.job.entry.isDirectory) this.claimFolder(outcome);
    const done = new Set(outcomes.filter(isFinished).map(({ id }) => id));
    const isWhole = done.size === outcomes.length;
    // While a job fails, the files of entries that are gone stay: it may be one of them under a new name.
    const isDue = (job: string): boolean => (isWhole ? schedule.isWanted(task, job) : done.has(job));
    const removed = this.removeStale(this.ownedByTask.get(task.name) ?? [], isDue);
    for (const outcome of outcomes) if (isFinished(outcome)) removed.push(...this.compare(outcome));
    if (this.writes) this.write(outcomes);
    this.keepRecords(outcomes);
    if (task.exclusive && outcomes.every(isFinished) && !schedule.selection.ids.has(task))
      removed.push(...this.removeStrays(task, removed));
    if (
      this.writes &&
      (removed.length > 0 || outcomes.some(({ files }) => files.some(({ change }) => change !== "unchanged")))
    ) {
      context.landings++;
      context.snapshot.advance();
    }
    return removed;
  }

  /** After a run of the whole project in which nothing failed: the files of tasks that are gone. */
  sweep(): string[] {
    const { schedule, context } = this;
    const keys = [...this.ownedByTask].flatMap(([task, owned]) => (schedule.hasTask(task) ? [] : owned));
    if (this.writes)
      for (const id of context.records.ids()) if (schedule.isGone(id)) context.records.set(id, undefined);
    return this.removeStale(keys, () => true);
  }

  private claimFolder(outcome: Finished): void {
    const { job, record } = outcome;
    const conflicts = record.outputs.flatMap(([key]) => this.schedule.claims.claim(job, key) ?? []);
    if (conflicts.length > 0) fail(outcome, conflicts);
    else this.schedule.claimedFolders.add(job.id);
  }

  private removeStale(keys: string[], isDue: (job: string) => boolean): string[] {
    const { context } = this;
    const { ownership, snapshot, disk, session } = context;
    const stale = keys.filter((key) => {
      const owner = ownership.files.get(key);
      return owner !== undefined && this.schedule.isStale(key, owner) && isDue(owner.job);
    });
    if (stale.length === 0) return [];
    // The index may hold any earlier version of a stale file.
    const wouldGo = (key: string): boolean =>
      session.workspace.scratch ? snapshot.fact("output", key) !== MISSING : isUntouched(snapshot, ownership, key);
    if (!this.writes) return stale.filter(wouldGo);
    try {
      return disk.removeOwned(stale);
    } catch (cause) {
      throw cause instanceof Failure ? new Failure(cause.diagnostics, EXIT.failed) : cause;
    } finally {
      context.landings++;
      snapshot.advance();
    }
  }

  /** Notes how each output differs. Gives the stale files of other tasks that were in its way. */
  private compare(outcome: Finished): string[] {
    const { snapshot, ownership } = this.context;
    const inTheWay: string[] = [];
    outcome.files = outcome.record.outputs.map((output) => {
      const [path] = output;
      const change = compareOutput(snapshot, ownership, output);
      if (change === "unchanged" || !this.writes) return { path, change };
      const blockers = snapshot.fact("output", path) === "dir" ? filesBelow(snapshot, path) : [];
      for (let folder = parent(path); !/^[./]+$/.test(folder); folder = parent(folder))
        if (ownership.files.has(folder)) blockers.push(folder);
      inTheWay.push(...this.removeStale(blockers, () => true));
      return { path, change: blockers.length > 0 ? compareOutput(snapshot, ownership, output) : change };
    });
    return inTheWay;
  }

  private claimsOf(outcomes: Outcome[], onlyUnchanged: boolean): Claim[] {
    const { ownership, snapshot } = this.context;
    return outcomes.filter(isFinished).flatMap(({ id, record, files }) =>
      record.outputs.flatMap(([key, digest], at): Claim[] => {
        const owner = ownership.files.get(key);
        const isThere = files[at]?.change === "unchanged";
        if ((owner?.job === id && owner.digest === digest) || (onlyUnchanged && !isThere)) return [];
        // If this run is killed before the file is replaced, what is there now must still count as written here.
        const old =
          isThere || !owner
            ? undefined
            : [owner.previous, owner.digest].find((own) => own && snapshot.fact("output", key).startsWith(own));
        return [old ? [key, id, digest, old] : [key, id, digest]];
      }),
    );
  }

  private write(outcomes: Outcome[]): void {
    const { disk, ownership } = this.context;
    const changed = outcomes.filter(({ files }) => files.some(({ change }) => change !== "unchanged"));
    for (const outcome of changed.filter(isFinished)) {
      forJob(outcome, () => {
        for (const { path, change } of outcome.files) if (change === "updated") disk.protect(path, outcome.id);
      });
    }
    ownership.log({ own: this.claimsOf(outcomes, false) });
    for (const outcome of changed.filter(isFinished)) {
      forJob(outcome, () => {
        for (const [at, output] of outcome.record.outputs.entries())
          if (outcome.files[at]?.change !== "unchanged") disk.write(output);
      });
    }
  }

  private keepRecords(outcomes: Outcome[]): void {
    const { records, ownership, options } = this.context;
    if (options.mode === "verify" || options.mode === "assess") return;
    const isScratch = this.context.session.workspace.scratch !== undefined;
    if (!this.writes) ownership.log({ own: this.claimsOf(outcomes, true) });
    for (const { id, record, files, status } of outcomes.filter(isFinished)) {
      if (!isScratch && (this.writes || files.every(({ change }) => change === "unchanged"))) records.set(id, record);
      else if (status === "ran") records.remember(record);
    }
  }

  private removeStrays(task: Task, removed: string[]): string[] {
    const { snapshot, disk, options } = this.context;
    if (this.writes) snapshot.advance();
    const known = new Set(removed);
    const strays = filesBelow(snapshot, task.outputDir).filter(
      (key) => this.schedule.claims.ownerOf(key) === undefined && !known.has(key) && !/(?:^|\/)\.git(?:\/|$)/.test(key),
    );
    const source = strays.find((key) => this.context.graphs.modules.has(key) && !this.context.ownership.files.has(key));
    if (source !== undefined) throw new Failure(notExclusive(task, "generator sources", source));
    if (options.mode === "write") for (const key of strays) disk.removeStray(key, task.name);
    return strays;
  }
}
