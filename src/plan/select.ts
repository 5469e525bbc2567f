// Selectors -> the tasks to run, in an order that respects dependsOn.
import { error, Failure } from "../base/diagnostic.ts";
import { reachable } from "../base/graph.ts";
import { didYouMean } from "../base/suggest.ts";
import type { Project, Task } from "../config/project.ts";

export interface Selection {
  /** The selected tasks and all that they depend on, each after its dependencies. */
  tasks: Task[];
  /** The tasks that a selector names or points into. */
  named: Set<Task>;
  /** For a task of which only some jobs are wanted, the ids given. */
  ids: Map<Task, string[]>;
}

export function entryId(task: Task, name: string): string {
  return `${task.name}:${name}`;
}

export function taskOfId(id: string): string {
  return id.slice(0, id.indexOf(":"));
}

/** Whether an id is the selector's, or that of one of its `forEach` jobs. */
export function matchesId(selector: string, id: string): boolean {
  return id === selector || (id.startsWith(`${selector}[`) && id.endsWith("]"));
}

export function isWanted(selection: Selection, task: Task, id: string): boolean {
  return selection.ids.get(task)?.some((selector) => matchesId(selector, id)) ?? true;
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
export function requireJobs(selectors: string[], ids: string[]): void {
  const unknown = selectors.find((selector) => selector.endsWith("]") && !ids.some((id) => matchesId(selector, id)));
  if (unknown !== undefined) throw unknownSelector(unknown, ids);
}

function isEntryOf(task: Task, selector: string): boolean {
  return task.entries.some(({ name }) => matchesId(entryId(task, name), selector));
}

/** Puts the task before an entry's name. Any other selector comes back as it is. */
export function fullSelector({ tasks }: Project, selector: string): string {
  const isFull = (task: Task): boolean =>
    task.name === selector ||
    task.sourceSet === selector ||
    (task.name === taskOfId(selector) && isEntryOf(task, selector));
  if (tasks.some(isFull)) return selector;
  const ids = tasks.filter((task) => isEntryOf(task, entryId(task, selector))).map((task) => entryId(task, selector));
  if (ids.length <= 1) return ids[0] ?? selector;
  throw new Failure(error(`${ids.length} tasks have an entry "${selector}"`, { hint: `write ${ids.join(" or ")}` }));
}

/** Whether one of the selectors names a job, its entry or its task. Dependencies do not count. */
export function isNamed({ tasks }: Project, selectors: string[], id: string): boolean {
  const task = tasks.find(({ name }) => name === taskOfId(id));
  return selectors.some((word) => matchesId(word, id) || word === task?.name || word === task?.sourceSet);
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

export function select(project: Project, selectors: string[]): Selection {
  const { tasks } = project;
  const byName = new Map(tasks.map((task) => [task.name, task]));
  const whole = new Set(selectors.length === 0 ? tasks.filter((task) => !task.manual) : []);
  const ids = new Map<Task, string[]>();
  for (const selector of selectors.map((word) => fullSelector(project, word))) {
    const named = byName.get(selector) ?? tasks.find((task) => task.sourceSet === selector);
    const owner = byName.get(taskOfId(selector));
    if (named) whole.add(named);
    else if (owner && isEntryOf(owner, selector)) {
      ids.set(owner, [...(ids.get(owner) ?? []), selector]);
    } else {
      const names = (task: Task): string[] => task.entries.map(({ name }) => entryId(task, name));
      throw unknownSelector(
        selector,
        tasks.flatMap((task) => [task.name, task.sourceSet ?? task.name, ...names(task)]),
      );
    }
  }
  const named = new Set([...whole, ...ids.keys()]);
  const dependenciesOf = (task: Task): Task[] => task.dependsOn.map((name) => byName.get(name) as Task);
  const needed = reachable([...named].flatMap(dependenciesOf), dependenciesOf);
  for (const task of [...whole, ...needed]) ids.delete(task);
  return {
    tasks: inOrder(
      tasks.filter((task) => named.has(task) || needed.has(task)),
      byName,
    ),
    named,
    ids,
  };
}
