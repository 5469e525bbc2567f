// Removes the files that no job produces any more, or unless writing, only names them.

import { EXIT, Failure } from "../base/diagnostic.ts";
import type { Key } from "../base/paths.ts";
import { foldersOf } from "../base/paths.ts";
import { isUpdating } from "../cache/record.ts";
import type { Task } from "../config/project.ts";
import { MISSING } from "../facts/fact.ts";
import { isUntouched } from "../files/compare.ts";
import { NEVER_WRITTEN } from "../files/ownership.ts";
import { foldCase, notExclusive } from "../plan/claims.ts";
import { taskOfId } from "../plan/select.ts";
import type { Finished } from "../project/outcome.ts";
import type { Parts } from "./parts.ts";
import { filesBelow, type Plan } from "./plan.ts";

export type RemovingParts = Pick<
  Parts,
  "checkout" | "snapshot" | "records" | "ownership" | "store" | "disk" | "ledger" | "options" | "tools"
>;

export class Leftovers {
  private byFoldedName: Map<string, Key[]> | undefined;
  private readonly writes: boolean;
  private readonly ownedByTask: Map<string, Key[]>;

  /** The outputs of these jobs were only found from their writes, so they are backed up before they go. */
  private readonly ranInPlace: Set<string>;

  constructor(
    private readonly parts: RemovingParts,
    private readonly plan: Plan,
  ) {
    const { files } = parts.ownership;
    this.ranInPlace = new Set(parts.records.ids().filter((id) => parts.records.get(id)?.inPlace));
    this.writes = parts.options.mode === "write";
    this.ownedByTask = Map.groupBy(files.keys(), (key) => taskOfId(files.get(key)?.job ?? ""));
  }

  /** A task's earlier outputs, of the jobs that `isDue` takes. `finished` are the jobs that are about to land. */
  ofTask(task: Task, finished: Finished[], isDue: (job: string) => boolean): Key[] {
    return this.remove(this.keepUpdated(this.ownedByTask.get(task.name) ?? [], finished), isDue);
  }

  /** After a run of the whole project in which nothing failed: the files of tasks that are gone. */
  ofGoneTasks(): Key[] {
    const {
      plan,
      parts: { records },
    } = this;
    const removed = this.remove([...this.ownedByTask].flatMap(([task, owned]) => (plan.hasTask(task) ? [] : owned)));
    if (this.writes) for (const id of records.ids()) if (plan.isGone(id)) records.set(id, undefined);
    return removed;
  }

  /** Earlier outputs that stand where a folder is needed for a new one, or lie in a folder where it must go. */
  inTheWayOf(path: Key): Key[] {
    const { snapshot, ownership } = this.parts;
    if (this.ownedByTask.size === 0) return [];
    const inside = snapshot.output(path) === "dir" ? filesBelow(snapshot, path) : [];
    return this.remove([...inside, ...foldersOf(path).filter((folder) => ownership.files.has(folder))]);
  }

  /**
   * An earlier output whose name differs from a new one's only in letter case. Where the file system ignores case they
   * are one file, so the old one must go before the new one is written.
   */
  namedLike(path: Key): Key[] {
    if (!this.writes || this.ownedByTask.size === 0 || this.parts.ownership.files.has(path)) return [];
    this.byFoldedName ??= Map.groupBy([...this.ownedByTask.values()].flat(), foldCase);
    return this.remove(this.byFoldedName.get(foldCase(path)) ?? []);
  }

  /** The files in an exclusive task's folder that it did not produce. */
  strays(task: Task, removed: Key[]): Key[] {
    const { snapshot, disk, ownership, tools } = this.parts;
    if (this.writes) snapshot.advance();
    const known = new Set(removed);
    const strays = filesBelow(snapshot, task.outputDir).filter(
      (key) =>
        this.plan.claims.ownerOf(key) === undefined &&
        !known.has(key) &&
        !ownership.isKept(key) &&
        !/(?:^|\/)\.git(?:\/|$)/.test(key),
    );
    const source = strays.find((key) => tools.graphs.modules.has(key) && !ownership.files.has(key));
    if (source !== undefined) throw new Failure(notExclusive(task, "generator sources", source));
    if (this.writes) for (const key of strays) disk.removeStray(key, task.name);
    return strays;
  }

  /** The earlier outputs of a job that is updating stay, even those that it did not write again. Gives the others. */
  private keepUpdated(keys: Key[], finished: Finished[]): Key[] {
    const { ownership } = this.parts;
    const updating = new Set(finished.flatMap(({ id, record }) => (isUpdating(record) ? [id] : [])));
    const jobOf = (key: Key): string => ownership.files.get(key)?.job ?? "";
    const kept = new Set(keys.filter((key) => updating.has(jobOf(key)) && !ownership.isKept(key)));
    if (this.writes)
      ownership.log({
        kept: Array.from(kept, (key) => [key, jobOf(key), ownership.files.get(key)?.digest ?? NEVER_WRITTEN]),
      });
    return kept.size === 0 ? keys : keys.filter((key) => !kept.has(key));
  }

  private remove(keys: Key[], isDue = (_job: string): boolean => true): Key[] {
    const { ownership, snapshot, disk, checkout, ledger } = this.parts;
    const stale = keys.filter((key) => {
      const owner = ownership.files.get(key);
      return owner !== undefined && this.plan.isStale(key, owner) && isDue(owner.job);
    });
    if (stale.length === 0) return [];
    // The index may hold any earlier version of a stale file.
    const wouldGo = (key: Key): boolean =>
      checkout.scratch ? snapshot.output(key) !== MISSING : isUntouched(this.parts, key);
    if (!this.writes) return stale.filter((key) => !ownership.isKept(key) && wouldGo(key));
    try {
      const ranInPlace = (job: string): boolean => this.ranInPlace.has(job);
      return disk.removeOwned(stale, ranInPlace, ranInPlace);
    } catch (cause) {
      throw cause instanceof Failure ? new Failure(cause.diagnostics, EXIT.failed) : cause;
    } finally {
      ledger.landings++;
      snapshot.advance();
    }
  }
}
