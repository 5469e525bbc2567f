// Removes the files that no job produces any more, or unless writing, only names them.

import { EXIT, Failure } from "../base/diagnostic.ts";
import type { Key } from "../base/paths.ts";
import { foldersOf } from "../base/paths.ts";
import type { Task } from "../config/project.ts";
import { MISSING } from "../facts/fact.ts";
import { Classes } from "../files/classes.ts";
import type { Owner } from "../files/ownership.ts";
import type { Finished } from "../model/outcome.ts";
import { isUpdating } from "../model/record.ts";
import { foldCase, notExclusive } from "../plan/claims.ts";
import { taskOfId } from "../plan/select.ts";
import type { Parts } from "./parts.ts";
import { filesBelow, type Plan } from "./plan.ts";

export type RemovingParts = Pick<
  Parts,
  "checkout" | "snapshot" | "records" | "ownership" | "store" | "files" | "ledger" | "options" | "tools"
>;

export class Leftovers {
  private byFoldedName: Map<string, Key[]> | undefined;
  private readonly writes: boolean;
  private readonly ownedByTask: Map<string, Key[]>;

  /** The jobs that have run because a file which they read is gone. */
  private readonly lostSources = new Set<string>();

  constructor(
    private readonly parts: RemovingParts,
    private readonly plan: Plan,
  ) {
    const { files } = parts.ownership;
    this.writes = parts.options.mode === "write";
    this.ownedByTask = Map.groupBy(files.keys(), (key) => taskOfId(files.get(key)?.job ?? ""));
  }

  /** A task's earlier outputs, of the jobs that `isDue` takes. `finished` are the jobs that are about to land. */
  ofTask(task: Task, finished: Finished[], isDue: (job: string) => boolean): Key[] {
    for (const { id, changes } of finished)
      if (changes.some((change) => change.kind === "observed" && change.now === MISSING)) this.lostSources.add(id);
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
    const { snapshot, files, ownership, tools } = this.parts;
    if (this.writes) snapshot.advance();
    const known = new Set(removed);
    const strays = filesBelow(snapshot, task.outputDir).filter(
      (key) =>
        !this.plan.isProduced(key) && !known.has(key) && !ownership.isKept(key) && !/(?:^|\/)\.git(?:\/|$)/.test(key),
    );
    const source = strays.find((key) => tools.graphs.modules.has(key) && !ownership.files.has(key));
    if (source !== undefined) throw new Failure(notExclusive(task, "generator sources", source));
    if (this.writes) for (const key of strays) files.removals.removeStray(key, task.name);
    return strays;
  }

  /** The earlier outputs of a job that is updating stay, even those that it did not write again. Gives the others. */
  private keepUpdated(keys: Key[], finished: Finished[]): Key[] {
    const { ownership, records } = this.parts;
    const updating = new Set(finished.flatMap(({ id, record }) => (isUpdating(record) ? [id] : [])));
    if (updating.size === 0) return keys;
    const ignored = new Set([...updating].flatMap((id) => records.get(id)?.ignored ?? []));
    const kept = keys.flatMap((key): [Key, Owner][] => {
      const owner = ownership.files.get(key);
      return owner && updating.has(owner.job) && owner.removal !== "never" && !ignored.has(key)
        ? [[key, { ...owner, removal: "never" }]]
        : [];
    });
    if (this.writes) ownership.log({ owners: kept });
    return [...new Set(keys).difference(new Set(kept.map(([key]) => key)))];
  }

  /** Gives those of the removed files that `check` judges. */
  private remove(keys: Key[], isDue = (_job: string): boolean => true): Key[] {
    const { plan } = this;
    const { ownership, snapshot, files, checkout, ledger, records } = this.parts;
    const stale = keys.filter((key) => {
      const owner = ownership.files.get(key);
      if (!owner || !plan.isStale(key, owner) || !isDue(owner.job)) return false;
      const mayGo =
        owner.removal === "withSource"
          ? !plan.isGone(owner.job) || plan.hasLostMatch(owner.job)
          : owner.removal === "free";
      return mayGo || snapshot.output(key) === MISSING;
    });
    if (stale.length === 0) return [];
    const classes = new Map<string, Classes | undefined>();
    const classesOf = (job: string): Classes | undefined => {
      const record = records.get(job);
      return record && new Classes(record);
    };
    const judged = new Set(
      stale.filter(
        (key) => classes.getOrInsertComputed(ownership.files.get(key)?.job ?? "", classesOf)?.isJudged(key) ?? true,
      ),
    );
    const hasLostSource = (job: string): boolean => this.lostSources.has(job) || plan.hasLostMatch(job);
    // The index may hold any earlier version of a stale file.
    if (checkout.scratch) return [...judged].filter((key) => snapshot.output(key) !== MISSING);
    if (!this.writes) return files.removals.wouldGo([...judged], hasLostSource);
    try {
      return files.removals.remove(stale, hasLostSource).filter((key) => judged.has(key));
    } catch (cause) {
      throw cause instanceof Failure ? new Failure(cause.diagnostics, EXIT.failed) : cause;
    } finally {
      ledger.landings++;
      snapshot.advance();
    }
  }
}
