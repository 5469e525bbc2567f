// The order that a config gives to its jobs: entries as they are written, and tasks by `dependsOn`.

import { reachable } from "../base/graph.ts";
import type { Entry, Project, Task } from "../config/project.ts";
import { runsInPlace } from "../config/project.ts";
import { entryId } from "../model/job.ts";
import type { JobId } from "../model/job-id.ts";

export class JobOrder {
  private readonly tasks: Map<string, Task>;
  private readonly dependencies = new Map<Task, Set<string>>();
  private readonly steps = new Map<Task, Entry[][]>();
  private readonly places = new Map<Task, Map<JobId, number>>();

  constructor(project: Project) {
    this.tasks = new Map(project.tasks.map((task) => [task.name, task]));
  }

  task(name: string): Task | undefined {
    return this.tasks.get(name);
  }

  /** The entries of each of a task's steps: one script or command, or generators that stand next to each other. */
  stepsOf(task: Task): Entry[][] {
    return this.steps.getOrInsertComputed(task, () => {
      const steps: Entry[][] = [];
      for (const [at, entry] of task.entries.entries()) {
        const before = task.entries[at - 1];
        if (!before || runsInPlace(entry) || runsInPlace(before)) steps.push([]);
        steps.at(-1)?.push(entry);
      }
      return steps;
    });
  }

  /** The names of all the tasks that come before one. */
  dependenciesOf(task: Task): Set<string> {
    return this.dependencies.getOrInsertComputed(task, () =>
      reachable(task.dependsOn, (name) => this.tasks.get(name)?.dependsOn),
    );
  }

  /** Undefined if the config has no such entry. */
  entryOf(id: JobId): Entry | undefined {
    return this.tasks.get(id.task)?.entries[this.placeOf(id) ?? -1];
  }

  /** The jobs of one entry have no order between them. */
  isBefore(first: JobId, second: JobId): boolean {
    const task = this.tasks.get(second.task);
    if (first.task !== second.task) return task !== undefined && this.dependenciesOf(task).has(first.task);
    return (this.placeOf(first) ?? Number.NaN) < (this.placeOf(second) ?? Number.NaN);
  }

  private placeOf(id: JobId): number | undefined {
    const task = this.tasks.get(id.task);
    if (!task) return undefined;
    const places = this.places.getOrInsertComputed(
      task,
      () => new Map(task.entries.map((entry, at) => [entryId(task, entry), at])),
    );
    // An id that has been read back may have taken a bracket in its entry's name for the start of its match.
    return (
      places.get(id.whole) ??
      (id.match?.includes("[") ? places.entries().find(([whole]) => whole.covers(id))?.[1] : undefined)
    );
  }
}

/** The hint for two jobs that write one file, and have no order between them. */
export function howToOrder(first: JobId, second: JobId): string {
  return first.task === second.task
    ? "the jobs of one forEach have no order: give each its own path, leave that file to a later entry, or list it under ignore"
    : `to have one change what the other wrote, order them, as with dependsOn = ["${first.task}"] in [tasks.${second.task}]; or give each its own path`;
}
