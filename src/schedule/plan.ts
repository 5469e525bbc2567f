// The jobs of every task for one round of the steps, checked against each other and the file tree before anything runs.

import { type Diagnostic, error, Failure } from "../base/diagnostic.ts";
import { MAX_JOBS, tooManyJobs } from "../base/limits.ts";
import type { Key } from "../base/paths.ts";
import { child, contains } from "../base/paths.ts";
import type { Entry } from "../config/project.ts";
import { originOf, runsInPlace, type Task } from "../config/project.ts";
import { MISSING } from "../facts/fact.ts";
import { regionOf } from "../facts/region.ts";
import type { View } from "../facts/view.ts";
import { isLive } from "../files/chain.ts";
import type { Job } from "../model/job.ts";
import { blame } from "../model/job.ts";
import type { JobId } from "../model/job-id.ts";
import { Claims, checkExclusive } from "../plan/claims.ts";
import { type Expansion, expandTask } from "../plan/expand.ts";
import type { JobOrder } from "../plan/order.ts";
import { isWanted, requireJobs, type Selection } from "../plan/select.ts";
import type { Parts } from "./parts.ts";

/** Every file and link below a folder. */
export function filesBelow(view: View, folder: Key): Key[] {
  return view
    .entries(folder)
    .flatMap(([name, type]) => (type === "dir" ? filesBelow(view, child(folder, name)) : [child(folder, name)]));
}

export type PlanningParts = Pick<Parts, "loaded" | "ownership" | "files">;

interface Expanded extends Expansion {
  /** What it was made from. */
  view: View;
  revision: number;
}

export class Plan {
  readonly claims: Claims;
  /** The files that jobs share, remove or have left alone. They are no leftovers, and yet another job may write them. */
  readonly staying = new Set<Key>();
  /** By the entries of a step. */
  private readonly expansions = new Map<Entry[], Expanded>();
  private readonly ids = new Map<Task, Set<JobId> | undefined>();
  private readonly view: View;

  constructor(
    private readonly parts: PlanningParts,
    readonly order: JobOrder,
    readonly selection: Selection,
  ) {
    const { project } = parts.loaded;
    this.claims = new Claims(project, order);
    this.view = parts.files.views.before();
    let count = 0;
    for (const task of project.tasks) {
      for (const entries of order.stepsOf(task)) count += this.expand(task, entries, this.view).jobs.length;
      if (count > MAX_JOBS) throw tooManyJobs();
    }
  }

  /** Throws what the config and the file tree alone show to be wrong. */
  validate(): void {
    const { project } = this.parts.loaded;
    const problems = this.selection.tasks.flatMap((task) => {
      const { problems: own, missing, jobs } = this.ofTask(task);
      const notComing = missing.filter(
        ({ id, entry, tried }) => this.isWanted(task, id) && !this.mayBeGenerated(task, entry, tried),
      );
      const allJobs = (): Job[] => [...this.expansions.values()].flatMap((other) => other.jobs);
      return [
        ...own.filter(({ severity }) => severity === "error"),
        ...notComing.map(({ diagnostic }) => diagnostic),
        ...jobs.flatMap((job) => (this.isWanted(task, job.id) && this.checkOutput(job)) || []),
        ...((task.exclusive && [checkExclusive(task, project, allJobs(), this.view.paths) ?? []].flat()) || []),
      ];
    });
    // All the jobs of a forEach have the same mistake.
    const distinct = new Map(
      problems.map((item) => [JSON.stringify([item.origin, item.hint, item.file, item.line]), item]),
    );
    if (problems.length > 0) throw new Failure([...distinct.values()]);
    for (const [task, selectors] of this.selection.given) {
      // Otherwise a job that runs before may still make the match.
      const isFinal = task.dependsOn.length === 0 && !task.entries.some(runsInPlace);
      if (isFinal)
        requireJobs(
          selectors,
          this.ofTask(task).jobs.map(({ id }) => id),
        );
    }
  }

  isWanted(task: Task, id: JobId): boolean {
    return isWanted(this.selection, task, id);
  }

  /** The jobs of a step's entries, as they were last found. */
  known(entries: Entry[]): Expansion {
    return this.expansions.get(entries) as Expanded;
  }

  /** The same, as they are in a view. What the steps before have made may be matches or generators. */
  jobsOf(task: Task, entries: Entry[], view: View): Expansion {
    let known = this.expansions.get(entries) as Expanded;
    const looksAround = known.missing.length > 0 || entries.some(({ keys }) => keys.forEach || keys.inputFrom);
    if (looksAround && (known.view !== view || known.revision !== this.parts.files.journals.revision)) {
      const released = new Set(entries);
      if (known.jobs.some(({ target }) => target.kind !== "log")) this.claims.release((job) => released.has(job.entry));
      known = this.expand(task, entries, view);
    }
    const errors = known.problems.filter(({ severity }) => severity === "error");
    if (errors.length > 0) throw new Failure(errors);
    return known;
  }

  /** A task's generators, which share one instance of each module, also with a command between them. */
  generatorsOf(task: Task): Job[] {
    return this.order.stepsOf(task).flatMap((entries) => (entries.some(runsInPlace) ? [] : this.known(entries).jobs));
  }

  warnings(): Diagnostic[] {
    return this.selection.tasks.flatMap((task) =>
      this.ofTask(task).problems.filter(({ severity }) => severity === "warning"),
    );
  }

  /** Whether the config no longer has this job. Where a task has errors, that is not known. */
  isGone(id: JobId): boolean {
    const task = this.order.task(id.task);
    if (!task) return true;
    const ids = this.ids.getOrInsertComputed(task, () => {
      const { jobs, missing, problems } = this.ofTask(task);
      const isKnown = missing.length === 0 && problems.every(({ severity }) => severity !== "error");
      return isKnown ? new Set(jobs.map((job) => job.id)) : undefined;
    });
    return ids?.has(id) === false;
  }

  /** Whether a job is gone because its `forEach` match is. */
  hasLostMatch(id: JobId): boolean {
    return this.isGone(id) && this.order.entryOf(id)?.keys.forEach !== undefined;
  }

  private ofTask(task: Task): Expansion {
    const all = this.order.stepsOf(task).map((entries) => this.known(entries));
    if (all.length === 1) return all[0] as Expansion;
    return {
      jobs: all.flatMap(({ jobs }) => jobs),
      problems: all.flatMap(({ problems }) => problems),
      missing: all.flatMap(({ missing }) => missing),
    };
  }

  private expand(task: Task, entries: Entry[], view: View): Expanded {
    const { ownership, files } = this.parts;
    const makerOf = (key: Key): JobId | undefined =>
      ownership.files.get(key)?.job ?? files.versions.find(key)?.versions.find(isLive)?.job;
    const expansion = expandTask(view, task, makerOf, entries);
    for (const job of expansion.jobs) {
      const conflict = this.claimTarget(job, view);
      if (conflict) expansion.problems.push(conflict);
    }
    const expanded = { ...expansion, view, revision: files.journals.revision };
    this.expansions.set(entries, expanded);
    this.ids.delete(task);
    return expanded;
  }

  private claimTarget(job: Job, view: View): Diagnostic | undefined {
    const { target } = job;
    if (target.kind === "file") return this.claims.claim(job, target.path);
    if (target.kind !== "region") return undefined;
    const real = view.real(target.path);
    return this.claims.claimRegion(job, [target.path, real === MISSING ? target.path : real], target.name);
  }

  private mayBeGenerated(task: Task, entry: Entry, tried: string[]): boolean {
    const { paths } = this.view;
    const before = new Set(this.order.dependenciesOf(task));
    const earlier = [
      ...task.entries.slice(0, task.entries.indexOf(entry)),
      ...[...before].flatMap((name) => this.order.task(name)?.entries ?? []),
    ];
    if (tried.length > 0 && earlier.some(runsInPlace)) return true;
    if (runsInPlace(entry) && earlier.length > 0) before.add(task.name);
    const folders = Array.from(before, (name) => paths.absolute((this.order.task(name) as Task).outputDir));
    return tried.some((key) => folders.some((folder) => contains(folder, paths.absolute(key))));
  }

  private checkOutput(job: Job): Diagnostic | undefined {
    const { view } = this;
    const { ownership } = this.parts;
    const { target, entry, task, id } = job;
    if (target.kind === "log") return undefined;
    if (target.kind === "region") {
      const region = regionOf(view, target.path, target.name);
      return region instanceof Failure ? blame(job, region.diagnostics, "output")[0] : undefined;
    }
    const output = target.path;
    const details = (hint: string): object => ({ origin: originOf(task, entry, "output"), job: String(id), hint });
    if (target.kind === "folder") {
      if (view.kind(output) !== "file" || ownership.files.has(output)) return undefined;
      return error(`outputDir ${output} is a file`, details("move it away, or choose another outputDir"));
    }
    if (view.output(output) !== "dir") return undefined;
    // A folder that holds only earlier outputs goes away with them.
    const inside = filesBelow(view, output);
    if (inside.length > 0 && inside.every((key) => ownership.files.has(key) && !ownership.isKept(key)))
      return undefined;
    return error(`output ${output} is a folder`, details("name a file, or move the folder away"));
  }
}
