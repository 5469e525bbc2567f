// The files that no job produces any more. They are withdrawn as the steps find them, and removed when the run lands.

import { EXIT, Failure } from "../base/diagnostic.ts";
import type { Key } from "../base/paths.ts";
import { foldersOf } from "../base/paths.ts";
import type { Entry, Task } from "../config/project.ts";
import { runsInPlace } from "../config/project.ts";
import { isContent, MISSING } from "../facts/fact.ts";
import type { Position, Version } from "../files/chain.ts";
import { comesAfter, isLive, START } from "../files/chain.ts";
import { Classes } from "../files/classes.ts";
import type { Owner } from "../files/ownership.ts";
import { JobId } from "../model/job-id.ts";
import type { Finished } from "../model/outcome.ts";
import { filesOf, inPlaceFiles, isUpdating } from "../model/record.ts";
import { foldCase, notExclusive } from "../plan/claims.ts";
import type { Parts } from "./parts.ts";
import { filesBelow, type Plan } from "./plan.ts";
import type { EntryStep, TaskEnd } from "./steps.ts";
import { standIns } from "./versioning.ts";

export type RemovingParts = Pick<
  Parts,
  "checkout" | "snapshot" | "records" | "ownership" | "files" | "options" | "tools"
>;

export class Leftovers {
  /** As the run found them. */
  private readonly owned: Map<JobId, Key[]>;
  private readonly ownersByTask: Map<string, JobId[]>;
  /** The files that each job no longer makes. */
  private readonly stale = new Map<JobId, Key[]>();
  /** The files in the folders of exclusive tasks that nothing makes, with the task. */
  private readonly strays = new Map<Key, Task>();
  /** The jobs that have run because a file which they read is gone. */
  private readonly lostSources = new Set<JobId>();
  private readonly held = new Set<JobId>();
  private byFoldedName: Map<string, Key[]> | undefined;

  constructor(private readonly parts: RemovingParts) {
    const { files } = parts.ownership;
    this.owned = Map.groupBy(files.keys(), (key) => (files.get(key) as Owner).job);
    this.ownersByTask = Map.groupBy(this.owned.keys(), ({ task }) => task);
  }

  /** By job, the files that are to go: those of the jobs that have finished, and if all have, those of lost matches. */
  ofStep(plan: Plan, step: EntryStep, finished: Finished[], isWhole: boolean): Map<JobId, Key[]> {
    const { task, entries } = step;
    const candidates = new Map<JobId, Key[]>();
    for (const { id, record, changes } of finished) {
      const owned = this.owned.get(id);
      this.stale.delete(id);
      if (!owned || (owned.length === 1 && owned[0] === record.outputs[0]?.path)) continue;
      if (changes.some((change) => change.kind === "observed" && change.now === MISSING)) this.lostSources.add(id);
      const ignored = new Set(inPlaceFiles(this.parts.records.get(id)).ignored);
      // The earlier outputs of a job that is updating stay, even those that it did not write again.
      const { true: kept = [], false: others = [] } = Object.groupBy(
        owned,
        (key) => `${isUpdating(record) && !ignored.has(key)}`,
      );
      for (const key of kept) plan.staying.add(key);
      candidates.set(id, others);
    }
    const hasMatches = isWhole && entries.some(({ keys }) => keys.forEach);
    for (const id of hasMatches ? (this.ownersByTask.get(task.name) ?? []) : []) {
      const isOwn = plan.hasLostMatch(id) && entries.includes(plan.order.entryOf(id) as Entry);
      if (isOwn && plan.isWanted(task, id)) candidates.set(id, this.owned.get(id) as Key[]);
    }
    // A file may have moved from one job of the step to another.
    const made = new Set(
      candidates.values().some(({ length }) => length > 0) ? finished.flatMap(({ record }) => filesOf(record)) : [],
    );
    for (const [id, keys] of made.size > 0 ? candidates : [])
      candidates.set(
        id,
        keys.filter((key) => !made.has(key)),
      );
    // What a later step made of such a file, it is about to make anew.
    return this.note(plan, candidates, ({ job, position }) => !candidates.has(job) && !comesAfter(position, step));
  }

  /** A job that has not finished keeps its files. */
  spare(id: JobId): void {
    this.stale.delete(id);
  }

  /**
   * Withdraws the files of jobs that the config no longer has, from before the first step. Gives those files.
   * A job that is not due goes too if one of its files has been rewritten, which would otherwise pass for the user's.
   * Call it only if no job has failed: that may be one of them under a new name.
   */
  withdrawGone(plan: Plan, isDue: (id: JobId) => boolean, tasks: Iterable<string> = this.ownersByTask.keys()): Key[] {
    const { versions } = this.parts.files;
    const gone = [...tasks]
      .flatMap((name) => this.ownersByTask.get(name) ?? [])
      .filter(
        (id) =>
          !this.stale.has(id) &&
          (isDue(id) || this.held.has(id) || this.rewrittenOf(plan, id).length > 0) &&
          plan.isGone(id),
      );
    for (const id of gone) if (this.held.delete(id)) versions.set(id, []);
    const going = this.note(plan, new Map(gone.map((id) => [id, this.owned.get(id) as Key[]])), () => true);
    for (const [id, keys] of going)
      versions.set(
        id,
        keys.map((path) => withdrawal(id, START, path)),
      );
    return [...going.values()].flat();
  }

  /** After a failure, the files of gone jobs stay. Those that have been rewritten are held, as a failed job's are. Gives those. */
  holdGone(plan: Plan): Key[] {
    const { versions } = this.parts.files;
    return [...this.owned.keys()].flatMap((id) => {
      const rewritten = new Set(this.stale.has(id) ? [] : this.rewrittenOf(plan, id));
      if (rewritten.size === 0 || !plan.isGone(id)) return [];
      const standing = standIns(this.parts, START, { id, job: undefined }, "held");
      const fresh = standing.filter(({ path }) => rewritten.has(path));
      versions.set(id, [...versions.of(id), ...fresh]);
      this.held.add(id);
      return fresh.map(({ path }) => path);
    });
  }

  /** Withdraws the files in an exclusive task's folder that it did not produce. */
  withdrawStrays(plan: Plan, end: TaskEnd): void {
    const { snapshot, files, ownership, tools } = this.parts;
    const { task } = end;
    const strays = snapshot
      .afresh(() => filesBelow(files.views.before(end), task.outputDir))
      .filter((key) => !this.isProduced(plan, key) && !ownership.isKept(key) && !/(?:^|\/)\.git(?:\/|$)/.test(key));
    const source = strays.find((key) => tools.graphs.modules.has(key) && !ownership.files.has(key));
    if (source !== undefined) throw new Failure(notExclusive(task, "generator sources", source));
    for (const key of strays) this.strays.set(key, task);
    const id = JobId.of(task.name, "");
    files.versions.set(
      id,
      [...this.strays].flatMap(([path, other]) => (other === task ? withdrawal(id, end, path) : [])),
    );
  }

  /** Removes what has been withdrawn, or unless writing, only names it. Gives those of the files that `check` judges. */
  land(plan: Plan, finished: Finished[]): Key[] {
    const { files, tools } = this.parts;
    if (tools.lands) this.keepUpdated(finished);
    const removed = this.remove(plan, [...this.stale.values()].flat());
    const gone = new Set(removed);
    const strays = [...this.strays].filter(
      ([key]) => !gone.has(key) && !this.isProduced(plan, key) && isContent(files.versions.oldOf(key).found),
    );
    for (const [key, task] of tools.lands ? strays : []) files.removals.removeStray(key, task.name);
    return [...removed, ...strays.map(([key]) => key)];
  }

  /** Earlier outputs that stand where a folder is needed for a new one, or lie in a folder where it must go. */
  inTheWayOf(plan: Plan, path: Key): Key[] {
    const { snapshot, ownership } = this.parts;
    if (this.owned.size === 0) return [];
    const inside = snapshot.output(path) === "dir" ? filesBelow(snapshot, path) : [];
    return this.removeIfGone(plan, [...inside, ...foldersOf(path).filter((folder) => ownership.files.has(folder))]);
  }

  /**
   * An earlier output whose name differs from a new one's only in letter case. Where the file system ignores case they
   * are one file, so the old one must go before the new one is written.
   */
  namedLike(plan: Plan, path: Key): Key[] {
    if (this.owned.size === 0 || this.parts.ownership.files.has(path)) return [];
    this.byFoldedName ??= Map.groupBy([...this.owned.values()].flat(), foldCase);
    return this.removeIfGone(plan, this.byFoldedName.get(foldCase(path)) ?? []);
  }

  /** The files of a job that another has gone on from, as if they were the user's. */
  private rewrittenOf(plan: Plan, id: JobId): Key[] {
    return (this.owned.get(id) as Key[]).filter((key) => {
      const { job = id, over = MISSING } = this.parts.files.versions.find(key)?.versions.find(isLive) ?? {};
      return job !== id && over !== MISSING && this.mayGo(plan, key);
    });
  }

  /** A job that only goes on from what it finds there does not keep a file. `counts` picks the versions to go by. */
  private isProduced(plan: Plan, key: Key, counts: (version: Version) => boolean = () => true): boolean {
    const { files, ownership } = this.parts;
    const first = files.versions.find(key)?.versions.find((version) => isLive(version) && counts(version));
    const isAnew =
      first?.over === undefined || first.over === MISSING || (ownership.files.get(key)?.job ?? first.job) === first.job;
    return plan.claims.isTarget(key) || (first ? isAnew : plan.staying.has(key));
  }

  private mayGo(plan: Plan, key: Key): boolean {
    const { ownership, files } = this.parts;
    const owner = ownership.files.get(key);
    if (!owner) return false;
    const isFree =
      owner.removal === "withSource"
        ? !plan.isGone(owner.job) || plan.hasLostMatch(owner.job)
        : owner.removal === "free";
    return isFree || files.versions.oldOf(key).found === MISSING;
  }

  /** Gives those of the candidates that would go. */
  private note(plan: Plan, candidates: Map<JobId, Key[]>, counts: (version: Version) => boolean): Map<JobId, Key[]> {
    for (const [id, keys] of candidates)
      this.stale.set(
        id,
        keys.filter((key) => !this.isProduced(plan, key, counts) && this.mayGo(plan, key)),
      );
    const going = new Set(
      this.wouldGo(
        plan,
        [...candidates.keys()].flatMap((id) => this.stale.get(id) as Key[]),
      ),
    );
    return new Map(Array.from(candidates, ([id, keys]) => [id, keys.filter((key) => going.has(key))]));
  }

  private wouldGo(plan: Plan, keys: Key[]): Key[] {
    const { checkout, files } = this.parts;
    if (keys.length === 0) return [];
    // The index may hold any earlier version of a stale file.
    if (checkout.scratch) return keys.filter((key) => files.versions.oldOf(key).found !== MISSING);
    return files.removals.wouldGo(keys, (job) => this.lostSources.has(job) || plan.hasLostMatch(job));
  }

  private keepUpdated(finished: Finished[]): void {
    const { ownership, records } = this.parts;
    const owners = finished.flatMap(({ id, record }) => {
      const ignored = new Set(isUpdating(record) ? inPlaceFiles(records.get(id)).ignored : []);
      return (isUpdating(record) ? (this.owned.get(id) ?? []) : []).flatMap((key): [Key, Owner][] => {
        const owner = ownership.files.get(key);
        return owner && owner.removal !== "never" && !ignored.has(key) ? [[key, { ...owner, removal: "never" }]] : [];
      });
    });
    ownership.log({ owners });
  }

  /** For files that are in the way, of a job that has failed, is gone or is not part of the run. */
  private removeIfGone(plan: Plan, keys: Key[]): Key[] {
    const isGone = (key: Key): boolean => {
      const id = this.parts.ownership.files.get(key)?.job;
      const entry = id && plan.order.entryOf(id);
      return (
        id !== undefined && (plan.isGone(id) || (entry !== undefined && !entry.isDirectory && !runsInPlace(entry)))
      );
    };
    return this.remove(plan, keys.filter(isGone));
  }

  /** Gives those of the removed files that `check` judges. */
  private remove(plan: Plan, keys: Key[]): Key[] {
    const { ownership, files, records, tools } = this.parts;
    const stale = keys.filter((key) => this.mayGo(plan, key) && !this.isProduced(plan, key));
    if (stale.length === 0) return [];
    const classes = new Map<JobId, Classes | undefined>();
    const classesOf = (job: JobId): Classes | undefined => {
      const record = records.get(job);
      return record && new Classes(record);
    };
    const judged = new Set(
      stale.filter(
        (key) => classes.getOrInsertComputed((ownership.files.get(key) as Owner).job, classesOf)?.isJudged(key) ?? true,
      ),
    );
    if (!tools.lands) return this.wouldGo(plan, [...judged]);
    try {
      const hasLostSource = (job: JobId): boolean => this.lostSources.has(job) || plan.hasLostMatch(job);
      return files.removals.remove(stale, hasLostSource).filter((key) => judged.has(key));
    } catch (cause) {
      throw cause instanceof Failure ? new Failure(cause.diagnostics, EXIT.failed) : cause;
    }
  }
}

function withdrawal(job: JobId, position: Position, path: Key): Version {
  return { job, record: undefined, position, path, edit: { kind: "removal" }, basis: "withdrawn" };
}
