// The jobs of every task for one pass, checked against each other and the file tree before anything runs.
import { type Diagnostic, error, Failure } from "../base/diagnostic.ts";
import { reachable } from "../base/graph.ts";
import { MAX_JOBS, tooManyJobs } from "../base/limits.ts";
import { child, contains } from "../base/paths.ts";
import { originOf, type Task } from "../config/project.ts";
import type { Snapshot } from "../facts/snapshot.ts";
import type { Owner } from "../output/ownership.ts";
import { Claims, checkExclusive } from "../plan/claims.ts";
import { type Expansion, expandTask, type Job } from "../plan/jobs.ts";
import { isWanted, matchesId, type Selection, select, taskOfId, unknownSelector } from "../plan/select.ts";
import type { Context } from "./parts.ts";

/** Every file and link below a folder. */
export function filesBelow(snapshot: Snapshot, folder: string): string[] {
  return snapshot
    .entries(folder)
    .flatMap(([name, type]) => (type === "dir" ? filesBelow(snapshot, child(folder, name)) : [child(folder, name)]));
}

interface Expanded extends Expansion {
  landings: number;
  byId: Map<string, Job>;
}

export class Schedule {
  readonly selection: Selection;
  readonly claims: Claims;
  /** The directory generators whose files are known in this pass. */
  readonly claimedFolders = new Set<string>();
  private readonly tasks: Map<string, Task>;
  private readonly expansions = new Map<Task, Expanded>();

  constructor(private readonly context: Context) {
    const { project } = context.plan;
    this.selection = select(project, context.options.selectors);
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
    const { plan, snapshot } = this.context;
    const problems = this.selection.tasks.flatMap((task) => {
      const { problems: own, missing, jobs } = this.expansions.get(task) as Expanded;
      const notComing = missing.filter(({ id, tried }) => this.isWanted(task, id) && !this.mayBeGenerated(task, tried));
      const allJobs = (): Job[] => [...this.expansions.values()].flatMap((other) => other.jobs);
      return [
        ...own.filter(({ severity }) => severity === "error"),
        ...notComing.map(({ diagnostic }) => diagnostic),
        ...jobs.flatMap((job) => (this.isWanted(task, job.id) && this.checkOutput(job)) || []),
        ...((task.exclusive && [checkExclusive(task, plan.project, allJobs(), snapshot.paths) ?? []].flat()) || []),
      ];
    });
    // All the jobs of a forEach have the same mistake.
    const distinct = new Map(problems.map((item) => [JSON.stringify([item.origin, item.hint]), item]));
    if (problems.length > 0) throw new Failure([...distinct.values()]);
    for (const [task, selectors] of this.selection.ids) {
      const ids = [...(this.expansions.get(task)?.byId.keys() ?? [])];
      const unknown = selectors.find(
        (selector) =>
          selector.endsWith("]") && task.dependsOn.length === 0 && !ids.some((id) => matchesId(selector, id)),
      );
      if (unknown !== undefined) throw unknownSelector(unknown, ids);
    }
  }

  isWanted(task: Task, id: string): boolean {
    return isWanted(this.selection, task, id);
  }

  /** A task's jobs as they are now. Outputs that have landed since may be matches or generators. */
  jobsOf(task: Task): Expansion {
    const known = this.expansions.get(task) as Expanded;
    const looksAround = known.missing.length > 0 || task.entries.some(({ keys }) => keys.forEach || keys.inputFrom);
    if (known.landings === this.context.landings || !looksAround) return known;
    this.claims.release(task);
    return this.expand(task);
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

  /** Whether an owned file is one that no job produces any more. */
  isStale(key: string, { job: id }: Owner): boolean {
    if (this.claims.ownerOf(key) !== undefined) return false;
    const job = this.expansions.get(this.tasks.get(taskOfId(id)) as Task)?.byId.get(id);
    return job ? !job.entry.isDirectory || this.claimedFolders.has(id) : this.isGone(id);
  }

  private expand(task: Task): Expanded {
    const { snapshot, ownership, landings } = this.context;
    const expansion = expandTask(snapshot, task, (key) => ownership.files.get(key)?.job);
    for (const job of expansion.jobs) {
      const conflict = job.entry.isDirectory ? undefined : this.claims.claim(job, job.output);
      if (conflict) expansion.problems.push(conflict);
    }
    const expanded = { ...expansion, landings, byId: new Map(expansion.jobs.map((job) => [job.id, job])) };
    this.expansions.set(task, expanded);
    return expanded;
  }

  private mayBeGenerated(task: Task, tried: string[]): boolean {
    const { paths } = this.context.snapshot;
    const before = reachable(task.dependsOn, (name) => this.tasks.get(name)?.dependsOn);
    const folders = Array.from(before, (name) => paths.absolute((this.tasks.get(name) as Task).outputDir));
    return tried.some((key) => folders.some((folder) => contains(folder, paths.absolute(key))));
  }

  private checkOutput(job: Job): Diagnostic | undefined {
    const { snapshot, ownership } = this.context;
    const { output, entry, task, id } = job;
    const details = (hint: string): object => ({ origin: originOf(task, entry, "output"), job: id, hint });
    if (entry.isDirectory) {
      if (snapshot.kind(output) !== "file" || ownership.files.has(output)) return undefined;
      return error(`outputDir ${output} is a file`, details("move it away, or choose another outputDir"));
    }
    if (snapshot.fact("output", output) !== "dir") return undefined;
    // A folder that holds only earlier outputs goes away with them.
    const inside = filesBelow(snapshot, output);
    if (inside.length > 0 && inside.every((key) => ownership.files.has(key) && !ownership.isKept(key)))
      return undefined;
    return error(`output ${output} is a folder`, details("name a file, or move the folder away"));
  }
}
