// Selectors -> the tasks to run, in an order that respects dependsOn.

import { error, Failure } from "../base/diagnostic.ts";
import { reachable } from "../base/graph.ts";
import { didYouMean } from "../base/suggest.ts";
import type { Entry, Project, Task } from "../config/project.ts";
import { entryId } from "../model/job.ts";
import { JobId } from "../model/job-id.ts";

export interface Selection {
  /** The selected tasks and all that they depend on, each after its dependencies. */
  tasks: Task[];
  /** The tasks that a selector names or points into. */
  named: Set<Task>;
  /** For a task of which only some jobs are wanted, their ids or those of their entries. */
  ids: Map<Task, Set<JobId>>;
  /** Those of them that the selectors give. */
  given: Map<Task, JobId[]>;
}

export function isWanted(selection: Selection, task: Task, id: JobId): boolean {
  const ids = selection.ids.get(task);
  return !ids || ids.has(id) || ids.has(id.whole);
}

const FOR_FILES = "name an entry; for a file that exists, `codegen explain FILE` says which job makes it";

function unknownSelector(selector: string, known: string[]): Failure {
  const hint =
    didYouMean(selector, known) ??
    didYouMean(
      selector,
      known.map((id) => id.slice(id.indexOf(":") + 1)),
    );
  return new Failure(
    error(`unknown selector "${selector}"`, {
      hint: hint ?? (/[./]/.test(selector) ? FOR_FILES : "`codegen tasks` lists the entries, tasks and ids"),
    }),
  );
}

/** Throws for a selector that names one job of a `forEach` which is not among `ids`. */
export function requireJobs(selectors: JobId[], ids: JobId[]): void {
  const unknown = selectors.find((selector) => selector.match !== undefined && !ids.some((id) => selector.covers(id)));
  if (unknown) throw unknownSelector(String(unknown), ids.map(String));
}

/** The entry that an id belongs to, if the task has it. */
export function entryOf(task: Task, id: JobId): Entry | undefined {
  return id.task === task.name ? task.entries.find((entry) => entryId(task, entry).covers(id)) : undefined;
}

/** Puts the task before an entry's name. Any other selector comes back as it is. */
export function fullSelector({ tasks }: Project, selector: string): string {
  const isFull = (task: Task): boolean =>
    task.name === selector || task.sourceSet === selector || entryOf(task, JobId.parse(selector)) !== undefined;
  if (tasks.some(isFull)) return selector;
  const ids = tasks.flatMap((task) => [`${task.name}:${selector}`].filter((id) => entryOf(task, JobId.parse(id))));
  if (ids.length <= 1) return ids[0] ?? selector;
  throw new Failure(error(`${ids.length} tasks have an entry "${selector}"`, { hint: `write ${ids.join(" or ")}` }));
}

/** Whether one of the selectors names a job, its entry or its task. Dependencies do not count. */
export function isNamed({ tasks }: Project, selectors: string[], id: JobId): boolean {
  const task = tasks.find(({ name }) => name === id.task);
  return selectors.some((word) => JobId.parse(word).covers(id) || word === task?.name || word === task?.sourceSet);
}

function inOrder(tasks: Task[], byName: Map<string, Task>): Task[] {
  const ordered = new Set<Task>();
  const pending = tasks.toReversed();
  for (let task = pending.at(-1); task; task = pending.at(-1)) {
    const before = task.dependsOn.map((name) => byName.get(name) as Task).filter((other) => !ordered.has(other));
    if (before.length > 0) pending.push(...before.reverse());
    else ordered.add(pending.pop() as Task);
  }
  return [...ordered];
}

/** `brought` are jobs or entries that are wanted although no selector names them. */
export function select(project: Project, selectors: string[], brought: JobId[] = []): Selection {
  const { tasks } = project;
  const byName = new Map(tasks.map((task) => [task.name, task]));
  const whole = new Set(selectors.length === 0 ? tasks.filter((task) => !task.manual) : []);
  const ids = new Map<Task, JobId[]>();
  for (const selector of selectors.map((word) => fullSelector(project, word))) {
    const named = byName.get(selector) ?? tasks.find((task) => task.sourceSet === selector);
    const id = JobId.parse(selector);
    const owner = byName.get(id.task);
    if (named) whole.add(named);
    else if (owner && entryOf(owner, id)) {
      ids.set(owner, [...(ids.get(owner) ?? []), id]);
    } else {
      const names = (task: Task): string[] => task.entries.map((entry) => String(entryId(task, entry)));
      throw unknownSelector(
        selector,
        tasks.flatMap((task) => [task.name, task.sourceSet ?? task.name, ...names(task)]),
      );
    }
  }
  const named = new Set([...whole, ...ids.keys()]);
  const given = new Map(ids);
  for (const [name, some] of Map.groupBy(brought, ({ task }) => task)) {
    const task = byName.get(name) as Task;
    ids.set(task, [...(ids.get(task) ?? []), ...some]);
  }
  const wanted = new Set([...named, ...ids.keys()]);
  const dependenciesOf = (task: Task): Task[] => task.dependsOn.map((name) => byName.get(name) as Task);
  const needed = reachable([...wanted].flatMap(dependenciesOf), dependenciesOf);
  for (const task of [...whole, ...needed]) for (const map of [ids, given]) map.delete(task);
  return {
    tasks: inOrder(
      tasks.filter((task) => wanted.has(task) || needed.has(task)),
      byName,
    ),
    named,
    ids: new Map(Array.from(ids, ([task, some]) => [task, new Set(some)])),
    given,
  };
}
