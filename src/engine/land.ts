// The last step of a task: compare its outputs with the disk and, unless only checking, put them there.
import { type Diagnostic, EXIT, error, Failure } from "../base/diagnostic.ts";
import { parent } from "../base/paths.ts";
import type { JobRecord } from "../cache/record.ts";
import type { Task } from "../config/project.ts";
import { allHold } from "../facts/observation.ts";
import { MISSING } from "../facts/snapshot.ts";
import { compareOutput, isUntouched } from "../output/compare.ts";
import { type Claim, NEVER_WRITTEN } from "../output/ownership.ts";
import { notExclusive } from "../plan/claims.ts";
import type { Job } from "../plan/jobs.ts";
import { taskOfId } from "../plan/select.ts";
import type { Outcome } from "../project/events.ts";
import { blame } from "./execute.ts";
import type { Context } from "./parts.ts";
import { filesBelow, type Schedule } from "./plan.ts";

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
    const removed = this.removeStale(this.keepUpdated(this.ownedByTask.get(task.name) ?? [], outcomes), isDue);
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

  /** The earlier outputs of a job that is updating stay, even those that it did not write again. Gives the others. */
  private keepUpdated(keys: string[], outcomes: Outcome[]): string[] {
    const { ownership } = this.context;
    const updating = new Set(outcomes.flatMap(({ id, record }) => (record?.start ? [id] : [])));
    const jobOf = (key: string): string => ownership.files.get(key)?.job ?? "";
    const kept = keys.filter((key) => updating.has(jobOf(key)) && !ownership.isKept(key));
    if (this.writes)
      ownership.log({ kept: kept.map((key) => [key, jobOf(key), ownership.files.get(key)?.digest ?? NEVER_WRITTEN]) });
    return kept.length === 0 ? keys : keys.filter((key) => !kept.includes(key));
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
      session.checkout.scratch ? snapshot.fact("output", key) !== MISSING : isUntouched(snapshot, ownership, key);
    if (!this.writes) return stale.filter((key) => !ownership.isKept(key) && wouldGo(key));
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
    if (this.writes && outcome.status === "ran") for (const [key] of outcome.record.outputs) snapshot.outputNow(key);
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

  private claimsOf(outcomes: Outcome[], onlyUnchanged: boolean): { own: Claim[]; kept: Claim[] } {
    const { ownership, snapshot } = this.context;
    const claims = { own: [] as Claim[], kept: [] as Claim[] };
    for (const { id, record, files } of outcomes.filter(isFinished)) {
      const isKept = record.start !== undefined;
      for (const [at, [key, made]] of record.outputs.entries()) {
        const owner = ownership.files.get(key);
        const isThere = files[at]?.change === "unchanged";
        // An updated file that comes out the same may hold hand edits, which must be backed up when it is next replaced.
        const digest = isKept && isThere ? (owner?.digest ?? NEVER_WRITTEN) : made;
        const isKnown = owner?.job === id && owner.digest === digest && ownership.isKept(key) === isKept;
        if (isKnown || (onlyUnchanged && !isThere)) continue;
        // If this run is killed before the file is replaced, what is there now must still count as written here.
        const old =
          isThere || !owner
            ? undefined
            : [owner.previous, owner.digest].find((own) => own && snapshot.fact("output", key).startsWith(own));
        claims[isKept ? "kept" : "own"].push(old ? [key, id, digest, old] : [key, id, digest]);
      }
    }
    return claims;
  }

  /** What a job made of a file's old content must not replace an edit that was saved since. The next pass reruns it. */
  private requireStart(outcome: Finished): void {
    const { snapshot } = this.context;
    if (!outcome.record.start) return;
    snapshot.advance();
    if (allHold(snapshot, outcome.record.start)) return;
    Object.assign(outcome, { attempt: undefined, files: [] });
    snapshot.drift++;
    throw new Failure(error("its output was edited while it ran, and is left as it was saved", { hint: "run again" }));
  }

  private write(outcomes: Outcome[]): void {
    const { disk, ownership } = this.context;
    const changed = outcomes.filter(({ files }) => files.some(({ change }) => change !== "unchanged"));
    for (const outcome of changed.filter(isFinished)) {
      forJob(outcome, () => {
        this.requireStart(outcome);
        for (const { path, change } of outcome.files)
          if (change === "updated") disk.protect(path, outcome.id, outcome.record.start !== undefined);
      });
    }
    ownership.log(this.claimsOf(outcomes, false));
    for (const outcome of changed.filter(isFinished)) {
      forJob(outcome, () => {
        for (const [at, output] of outcome.record.outputs.entries())
          if (outcome.files[at]?.change !== "unchanged") disk.write(output, outcome.id);
      });
    }
  }

  private keepRecords(outcomes: Outcome[]): void {
    const { records, ownership, options } = this.context;
    if (options.mode === "verify" || options.mode === "assess") return;
    const isScratch = this.context.session.checkout.scratch !== undefined;
    if (!this.writes) ownership.log(this.claimsOf(outcomes, true));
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
      (key) =>
        this.schedule.claims.ownerOf(key) === undefined &&
        !known.has(key) &&
        !this.context.ownership.isKept(key) &&
        !/(?:^|\/)\.git(?:\/|$)/.test(key),
    );
    const source = strays.find((key) => this.context.graphs.modules.has(key) && !this.context.ownership.files.has(key));
    if (source !== undefined) throw new Failure(notExclusive(task, "generator sources", source));
    if (options.mode === "write") for (const key of strays) disk.removeStray(key, task.name);
    return strays;
  }
}
