// The last step of a stage: compares its outputs with the disk and, unless only checking, puts them there.

import { error, Failure } from "../base/diagnostic.ts";
import { readFileSync } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { foldersOf } from "../base/paths.ts";
import type { JobRecord, RegionOutput } from "../cache/record.ts";
import { isUpdating } from "../cache/record.ts";
import type { Task } from "../config/project.ts";
import { isContent, MISSING } from "../facts/fact.ts";
import { allHold } from "../facts/observation.ts";
import { readRegion } from "../facts/region.ts";
import { reveal } from "../facts/secrets.ts";
import { Snapshot } from "../facts/snapshot.ts";
import { compareOutput, compareRegion } from "../files/compare.ts";
import type { OwnedFile } from "../files/ownership.ts";
import { NEVER_WRITTEN } from "../files/ownership.ts";
import { blame, findsOutputs } from "../plan/job.ts";
import type { FileReport, Finished, Outcome } from "../project/outcome.ts";
import { changedFilesOf, failed, isFinished, recordOf } from "../project/outcome.ts";
import type { RemovingParts } from "./leftovers.ts";
import { Leftovers } from "./leftovers.ts";
import type { Plan } from "./plan.ts";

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
    const { ledger, snapshot } = this.parts;
    let outcomes = forFinished(executed, (outcome) => this.claim(outcome));
    const finished = outcomes.filter(isFinished);
    const done = new Set(finished.map(({ id }) => id));
    const isWhole = (): boolean => earlier?.every(isFinished) === true && outcomes.every(isFinished);
    // While a job fails, the files of entries that are gone stay: it may be one of them under a new name.
    const removed = leftovers.ofTask(
      task,
      finished,
      isWhole() ? (id) => plan.isWanted(task, id) : (id) => done.has(id),
    );
    outcomes = forFinished(outcomes, (outcome) => this.removeFor(this.requireStart(outcome), removed));
    outcomes = forFinished(outcomes, (outcome) => this.compare(outcome, removed));
    if (this.writes) outcomes = this.write(outcomes);
    this.keepRecords(outcomes.filter(isFinished));
    if (task.exclusive && isWhole() && !plan.selection.ids.has(task)) removed.push(...leftovers.strays(task, removed));
    if (this.writes && (removed.length > 0 || outcomes.some((outcome) => changedFilesOf(outcome).length > 0))) {
      ledger.landings++;
      snapshot.advance();
    }
    return { outcomes, removed };
  }

  private claim(outcome: Finished): Outcome {
    const { job, record } = outcome;
    if (!findsOutputs(job)) return outcome;
    const conflicts = claimsOf(record).flatMap((path) => this.plan.claims.claim(job, path) ?? []);
    if (conflicts.length > 0) return failed(outcome, conflicts);
    for (const path of record.removes ?? []) this.plan.removedByJobs.add(path);
    this.plan.claimedLate.add(job.id);
    return outcome;
  }

  /** Notes how each output differs. Adds to `removed` the leftovers that were in its way. */
  private compare(outcome: Finished, removed: Key[]): Finished {
    const { snapshot } = this.parts;
    const files = outcome.record.outputs.map((output): FileReport => {
      const { path } = output;
      removed.push(...this.leftovers.namedLike(path));
      // A file that was missing is looked at again right before it is written.
      if (this.writes && outcome.status === "ran" && snapshot.output(path) !== MISSING) snapshot.outputNow(path);
      const change = compareOutput(this.parts, output);
      if (change === "unchanged" || !this.writes) return { path, change };
      const cleared = this.leftovers.inTheWayOf(path);
      removed.push(...cleared);
      return { path, change: cleared.length > 0 ? compareOutput(this.parts, output) : change };
    });
    const { region } = outcome.record;
    return { ...outcome, files: region ? [...files, this.compareRegion(region, outcome.status === "ran")] : files };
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

  private logOwnership(finished: Finished[], onlyUnchanged: boolean): void {
    const { ownership, snapshot } = this.parts;
    const batch = { own: [] as OwnedFile[], kept: [] as OwnedFile[] };
    for (const { id, record, files } of finished) {
      const isKept = isUpdating(record);
      for (const [at, { path, digest: made }] of record.outputs.entries()) {
        const owner = ownership.files.get(path);
        const isThere = files[at]?.change === "unchanged";
        // An updated file that comes out the same may hold hand edits, which must be backed up when it is next replaced.
        const digest = isKept && isThere ? (owner?.digest ?? NEVER_WRITTEN) : made;
        const isKnown = owner?.job === id && owner.digest === digest && ownership.isKept(path) === isKept;
        if (isKnown || (onlyUnchanged && !isThere)) continue;
        // If this run is killed before the file is replaced, what is there now must still count as written here.
        const old = isThere ? undefined : snapshot.output(path);
        const isOurs = isContent(old) && ownership.wrote(path, old.digest);
        batch[isKept ? "kept" : "own"].push(isOurs ? [path, id, digest, old.digest] : [path, id, digest]);
      }
    }
    ownership.log(batch);
    const filled = finished.flatMap(({ record: { region }, files }) =>
      region && files.at(-1)?.change === "unchanged" ? [region] : [],
    );
    ownership.log({
      regions: filled
        .filter(({ path, name, digest }) => ownership.textsIn(path, name)[0] !== digest)
        .map(({ path, name, digest }) => [path, name, [digest]]),
      // A file that used to be an output is the user's once it has a region.
      dropped: finished.flatMap(({ record: { region } }) =>
        region && ownership.files.has(region.path) ? region.path : [],
      ),
    });
  }

  private isAsLeft({ outputs, removes = [], region }: JobRecord): boolean {
    const { snapshot } = this.parts;
    return (
      (!region || compareRegion(snapshot, region) === "unchanged") &&
      outputs.every((output) => compareOutput(this.parts, output) === "unchanged") &&
      !removes.some((path) => isContent(snapshot.output(path)))
    );
  }

  /** What a job made of a file's old content must not replace an edit that was saved since. The next pass reruns it. */
  private requireStart(outcome: Finished): Outcome {
    const { snapshot } = this.parts;
    const { job, record, status } = outcome;
    if (!this.writes || !record.start || status === "skipped") return outcome;
    if (
      allHold(
        new Snapshot(snapshot.paths, snapshot.env),
        record.start.map((read) => reveal(snapshot, read)),
      )
    )
      return outcome;
    snapshot.advance();
    if (this.isAsLeft(record)) return outcome;
    snapshot.drift++;
    const problem = error("its output was edited while it ran, and is left as it was saved", { hint: "run again" });
    return failed({ ...outcome, attempt: undefined }, blame(job, [problem], "output"));
  }

  /** Removes the files that the job removed when it ran, and adds them to `removed`. */
  private removeFor(outcome: Outcome, removed: Key[]): Outcome {
    const { snapshot, disk } = this.parts;
    for (const path of recordOf(outcome)?.removes?.filter((key) => isContent(snapshot.output(key))) ?? []) {
      if (this.writes) disk.removeFor(outcome.id, path);
      removed.push(path);
    }
    return outcome;
  }

  /** Backs up what a job is about to replace. */
  private protect(outcome: Finished): Outcome {
    for (const { path, change } of outcome.files.slice(0, outcome.record.outputs.length))
      if (change === "updated") this.parts.disk.protect(path, outcome.id, isUpdating(outcome.record));
    return outcome;
  }

  private write(compared: Outcome[]): Outcome[] {
    const outcomes = forFinished(compared, (outcome) => this.protect(outcome));
    this.logOwnership(outcomes.filter(isFinished), false);
    return forFinished(outcomes, (outcome) => {
      const { id, record, files, status } = outcome;
      for (const [at, output] of record.outputs.entries()) {
        if (files[at]?.change !== "unchanged") this.parts.disk.write(output, id, record.inPlace !== undefined);
        else if (status !== "skipped") this.parts.disk.setPermissions(output);
      }
      const { region } = outcome.record;
      if (region && outcome.files.at(-1)?.change !== "unchanged") this.parts.disk.fill(region, outcome.id);
      return outcome;
    });
  }

  private keepRecords(finished: Finished[]): void {
    const { records, options, checkout } = this.parts;
    if (options.mode === "verify" || options.mode === "assess") return;
    if (!this.writes) this.logOwnership(finished, true);
    for (const outcome of finished) {
      const { id, record, status } = outcome;
      if (!checkout.scratch && (this.writes || this.isAsLeft(record))) records.set(id, record);
      else if (status === "ran") records.remember(record);
    }
  }
}
