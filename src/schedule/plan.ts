// The jobs of every task for one pass, checked against each other and the file tree before anything runs.

import { type Diagnostic, error, Failure } from "../base/diagnostic.ts";
import { reachable } from "../base/graph.ts";
import { MAX_JOBS, tooManyJobs } from "../base/limits.ts";
import type { Key } from "../base/paths.ts";
import { child, contains } from "../base/paths.ts";
import type { Entry } from "../config/project.ts";
import { originOf, runsInPlace, type Task } from "../config/project.ts";
import { MISSING } from "../facts/fact.ts";
import { regionOf } from "../facts/region.ts";
import type { Owner } from "../files/ownership.ts";
import type { Snapshot } from "../files/snapshot.ts";
import type { Job } from "../model/job.ts";
import { blame, findsOutputs } from "../model/job.ts";
import { Claims, checkExclusive } from "../plan/claims.ts";
import { type Expansion, expandTask } from "../plan/expand.ts";
import { entryId, isWanted, matchesId, requireJobs, type Selection, select, taskOfId } from "../plan/select.ts";
import type { Parts } from "./parts.ts";

/** Every file and link below a folder. */
export function filesBelow(snapshot: Snapshot, folder: string): string[] {
  return snapshot
    .entries(folder)
    .flatMap(([name, type]) => (type === "dir" ? filesBelow(snapshot, child(folder, name)) : [child(folder, name)]));
}

export type PlanningParts = Pick<Parts, "loaded" | "options" | "snapshot" | "ownership" | "ledger">;

interface Expanded extends Expansion {
  landings: number;
  byId: Map<string, Job>;
}

export class Plan {
  readonly selection: Selection;
  readonly claims: Claims;
  /** The jobs that find their outputs by running, and whose outputs are known in this pass. */
  readonly claimedLate = new Set<string>();
  /** The files that jobs remove. They are claimed too, so that no job writes them. */
  readonly removedByJobs = new Set<Key>();
  /** The files that jobs share or have left alone. They are no leftovers, and yet another job may write them. */
  readonly staying = new Set<Key>();
  /** The jobs that this pass has skipped so far. */
  readonly skipped = new Set<string>();
  private readonly tasks: Map<string, Task>;
  private readonly expansions = new Map<Task, Expanded>();

  constructor(private readonly parts: PlanningParts) {
    const { project } = parts.loaded;
    this.selection = select(project, parts.options.selectors);
    this.claims = new Claims(project);
    this.tasks = new Map(project.tasks.map((task) => [task.name, task]));
    let count = 0;
    for (const task of project.tasks) {
      count += this.expand(task).jobs.length;
      if (count > MAX_JOBS) throw tooManyJobs();
    }
  }

  /** Throws what the config and the file tree alone show to be wrong. */
  validate(): void {
    const { loaded, snapshot } = this.parts;
    const problems = this.selection.tasks.flatMap((task) => {
      const { problems: own, missing, jobs } = this.expansions.get(task) as Expanded;
      const notComing = missing.filter(
        ({ id, entry, tried }) => this.isWanted(task, id) && !this.mayBeGenerated(task, entry, tried),
      );
      const allJobs = (): Job[] => [...this.expansions.values()].flatMap((other) => other.jobs);
      return [
        ...own.filter(({ severity }) => severity === "error"),
        ...notComing.map(({ diagnostic }) => diagnostic),
        ...jobs.flatMap((job) => (this.isWanted(task, job.id) && this.checkOutput(job)) || []),
        ...((task.exclusive && [checkExclusive(task, loaded.project, allJobs(), snapshot.paths) ?? []].flat()) || []),
      ];
    });
    // All the jobs of a forEach have the same mistake.
    const distinct = new Map(
      problems.map((item) => [JSON.stringify([item.origin, item.hint, item.file, item.line]), item]),
    );
    if (problems.length > 0) throw new Failure([...distinct.values()]);
    for (const [task, selectors] of this.selection.ids) {
      // Otherwise a job that runs before may still make the match.
      const isFinal = task.dependsOn.length === 0 && !task.entries.some(runsInPlace);
      if (isFinal) requireJobs(selectors, [...(this.expansions.get(task)?.byId.keys() ?? [])]);
    }
  }

  /** A task's entries in the runs that land together. Each stage sees the outputs of those before it. */
  stagesOf(task: Task): Set<Entry>[] {
    const stages = [new Set<Entry>()];
    for (const [at, entry] of task.entries.entries()) {
      const before = task.entries[at - 1];
      if (before && (runsInPlace(entry) || runsInPlace(before))) stages.push(new Set());
      stages.at(-1)?.add(entry);
    }
    return stages;
  }

  isWanted(task: Task, id: string): boolean {
    return isWanted(this.selection, task, id);
  }

  /** A stage's jobs as they are now. Outputs that have landed since may be matches or generators. */
  jobsOf(task: Task, stage: Set<Entry>): Pick<Expansion, "jobs" | "missing"> {
    let known = this.expansions.get(task) as Expanded;
    const looksAround = known.missing.length > 0 || task.entries.some(({ keys }) => keys.forEach || keys.inputFrom);
    if (known.landings !== this.parts.ledger.landings && looksAround) {
      this.claims.release((job) => job.task === task && !this.claimedLate.has(job.id));
      known = this.expand(task);
    }
    const errors = known.problems.filter(({ severity }) => severity === "error");
    if (errors.length > 0) throw new Failure(errors);
    const isInStage = ({ entry }: { entry: Entry }): boolean => stage.has(entry);
    return { jobs: known.jobs.filter(isInStage), missing: known.missing.filter(isInStage) };
  }

  warnings(): Diagnostic[] {
    return this.selection.tasks.flatMap(
      (task) => this.expansions.get(task)?.problems.filter(({ severity }) => severity === "warning") ?? [],
    );
  }

  /** Whether the config no longer has this job. Where a task has errors, that is not known. */
  isGone(id: string): boolean {
    const task = this.tasks.get(taskOfId(id));
    const expansion = task && this.expansions.get(task);
    if (!expansion) return true;
    return (
      !expansion.byId.has(id) &&
      expansion.missing.length === 0 &&
      expansion.problems.every(({ severity }) => severity !== "error")
    );
  }

  hasTask(name: string): boolean {
    return this.tasks.has(name);
  }

  isProduced(key: Key): boolean {
    return this.claims.ownerOf(key) !== undefined || this.staying.has(key);
  }

  /** Whether a job is gone because its `forEach` match is. */
  hasLostMatch(id: string): boolean {
    const task = this.tasks.get(taskOfId(id));
    return (
      this.isGone(id) &&
      task?.entries.some(({ name, keys }) => keys.forEach && matchesId(entryId(task, name), id)) === true
    );
  }

  /** Whether an owned file is one that no job produces any more. */
  isStale(key: Key, { job: id }: Owner): boolean {
    if (this.isProduced(key)) return false;
    const job = this.expansions.get(this.tasks.get(taskOfId(id)) as Task)?.byId.get(id);
    return job ? !findsOutputs(job) || this.claimedLate.has(id) : this.isGone(id);
  }

  private expand(task: Task): Expanded {
    const { snapshot, ownership, ledger } = this.parts;
    const expansion = expandTask(snapshot, task, (key) => ownership.files.get(key)?.job);
    for (const job of expansion.jobs) {
      const conflict = this.claimTarget(job);
      if (conflict) expansion.problems.push(conflict);
    }
    const expanded = {
      ...expansion,
      landings: ledger.landings,
      byId: new Map(expansion.jobs.map((job) => [job.id, job])),
    };
    this.expansions.set(task, expanded);
    return expanded;
  }

  private claimTarget(job: Job): Diagnostic | undefined {
    const { target } = job;
    if (target.kind === "file") return this.claims.claim(job, target.path);
    if (target.kind !== "region") return undefined;
    const real = this.parts.snapshot.real(target.path);
    return this.claims.claimRegion(job, [target.path, real === MISSING ? target.path : real], target.name);
  }

  private mayBeGenerated(task: Task, entry: Entry, tried: string[]): boolean {
    const { paths } = this.parts.snapshot;
    const before = reachable(task.dependsOn, (name) => this.tasks.get(name)?.dependsOn);
    const earlier = [
      ...task.entries.slice(0, task.entries.indexOf(entry)),
      ...[...before].flatMap((name) => this.tasks.get(name)?.entries ?? []),
    ];
    if (tried.length > 0 && earlier.some(runsInPlace)) return true;
    if (runsInPlace(entry) && earlier.length > 0) before.add(task.name);
    const folders = Array.from(before, (name) => paths.absolute((this.tasks.get(name) as Task).outputDir));
    return tried.some((key) => folders.some((folder) => contains(folder, paths.absolute(key))));
  }

  private checkOutput(job: Job): Diagnostic | undefined {
    const { snapshot, ownership } = this.parts;
    const { target, entry, task, id } = job;
    if (target.kind === "log") return undefined;
    if (target.kind === "region") {
      const region = regionOf(snapshot, target.path, target.name);
      return region instanceof Failure ? blame(job, region.diagnostics, "output")[0] : undefined;
    }
    const output = target.path;
    const details = (hint: string): object => ({ origin: originOf(task, entry, "output"), job: id, hint });
    if (target.kind === "folder") {
      if (snapshot.kind(output) !== "file" || ownership.files.has(output)) return undefined;
      return error(`outputDir ${output} is a file`, details("move it away, or choose another outputDir"));
    }
    if (snapshot.output(output) !== "dir") return undefined;
    // A folder that holds only earlier outputs goes away with them.
    const inside = filesBelow(snapshot, output);
    if (inside.length > 0 && inside.every((key) => ownership.files.has(key) && !ownership.isKept(key)))
      return undefined;
    return error(`output ${output} is a folder`, details("name a file, or move the folder away"));
  }
}
