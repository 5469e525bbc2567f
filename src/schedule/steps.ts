// The steps of a run, with the order between them.

import type { Entry, Task } from "../config/project.ts";
import type { Position } from "../files/chain.ts";
import type { JobOrder } from "../plan/order.ts";
import type { Schedulable } from "./scheduler.ts";

interface Placed extends Schedulable<Step>, Position {}

/** One script or command entry, or generator entries that stand next to each other. */
export interface EntryStep extends Placed {
  kind: "entries";
  task: Task;
  entries: Entry[];
}

/** It follows a task's entries, and sees to the files of those that are gone. It fails if one of the task's jobs has. */
export interface TaskEnd extends Placed {
  kind: "taskEnd";
  task: Task;
}

/** It follows all the others, and has them go round again until the files have come to rest. */
export interface RunEnd extends Placed {
  kind: "runEnd";
  task?: undefined;
}

export type Step = EntryStep | TaskEnd | RunEnd;

/** `tasks` are each after those that they depend on. */
export function stepsOf(order: JobOrder, tasks: Task[]): Step[] {
  const steps: Step[] = [];
  const ends = new Map<string, Step>();
  for (const task of tasks) {
    const needs = task.dependsOn.flatMap((name) => ends.get(name) ?? []);
    const first = steps.length;
    const placed = (): Placed => {
      const rank = steps.length;
      const isAfter = (other: Position): boolean => {
        const before = steps[other.rank]?.task;
        return (
          other.rank < rank && before !== undefined && (before === task || order.dependenciesOf(task).has(before.name))
        );
      };
      return { rank, isAfter, needs, after: rank > first ? steps.slice(-1) : [] };
    };
    for (const entries of order.stepsOf(task)) steps.push({ kind: "entries", task, entries, ...placed() });
    steps.push({ kind: "taskEnd", task, ...placed() });
    ends.set(task.name, steps.at(-1) as Step);
  }
  const rank = steps.length;
  steps.push({ kind: "runEnd", rank, isAfter: (other) => other.rank < rank, needs: [], after: [...ends.values()] });
  return steps;
}
