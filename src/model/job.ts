// One piece of work: what to run, and where its output goes.

import type { Diagnostic } from "../base/diagnostic.ts";
import { shellQuote } from "../base/escape.ts";
import type { Key } from "../base/paths.ts";
import type { Entry, Task } from "../config/project.ts";
import { originOf, runsInPlace } from "../config/project.ts";
import type { Packed } from "../config/value.ts";
import { JobId } from "./job-id.ts";
import type { ModuleId } from "./module.ts";
import { moduleLabel, partsOfModule } from "./module.ts";

/** Seconds. */
export const DEFAULT_TIMEOUT = 600;

export interface GeneratorAction {
  kind: "generator";
  module: ModuleId;
  exportName?: string;
  input?: Packed;
  inputFrom?: Key;
  /** Set if `inputFrom` is a module. */
  inputModule?: ModuleId;
  indent?: string;
  /** The entry's own folders, then the task's. */
  classpath: Key[];
}

export interface ScriptAction {
  kind: "script";
  file: Key;
  args: string[];
  cwd: Key;
}

export interface CommandAction {
  kind: "command";
  /** The program as it is written, and its arguments. */
  words: string[];
  /** The name that the program is looked up by: one on `PATH`, or a key after `./`. */
  program: string;
  cwd: Key;
}

export type Action = GeneratorAction | ScriptAction | CommandAction;

/** Where a generator's output or a program's stdout goes. */
export type Target =
  | { kind: "file" | "folder"; path: Key }
  | { kind: "region"; path: Key; name: string }
  | { kind: "log"; path?: undefined };

export interface Job<A extends Action = Action> {
  id: JobId;
  task: Task;
  entry: Entry;
  action: A;
  target: Target;
  inputs?: string[];
  outputs?: string[];
  env?: string[];
  ignore?: string[];
  /** The command for the output at a path. */
  format?: (output: Key) => string[];
  /** The properties that its placeholders read. */
  properties: string[];
  /** Stands for all of the above. */
  digest: string;
}

export function entryId(task: Task, { name }: Entry): JobId {
  return JobId.of(task.name, name);
}

export function timeoutOf({ entry }: Job): number {
  return entry.keys.timeout ?? DEFAULT_TIMEOUT;
}

/** Whether its outputs are known only once it has run. */
export function findsOutputs({ target, entry }: Job): boolean {
  return target.kind === "folder" || runsInPlace(entry);
}

/** What it runs, as `tasks` and `explain` show it. */
export function actionLabel(action: Action): string {
  if (action.kind === "generator")
    return `${moduleLabel(action.module)}${action.exportName ? `#${action.exportName}` : ""}`;
  return (action.kind === "script" ? [action.file, ...action.args] : action.words).map(shellQuote).join(" ");
}

/** The files and folders that its code is taken from. */
export function codePathsOf(action: Action): Key[] {
  if (action.kind === "generator") return [partsOfModule(action.module).path, ...action.classpath];
  return action.kind === "script" ? [action.file] : [];
}

export function modulesOf({ action: { module, inputModule } }: Job<GeneratorAction>): ModuleId[] {
  return inputModule === undefined ? [module] : [module, inputModule];
}

/** Gives the modules that a job's graph is bundled from: those of all these jobs that have its classpath. */
export function entryPointsOf(jobs: Job<GeneratorAction>[]): (job: Job<GeneratorAction>) => ModuleId[] {
  const classpathOf = ({ action }: Job<GeneratorAction>): string => action.classpath.join("\n");
  const lists = new Map(
    Array.from(Map.groupBy(jobs, classpathOf), ([classpath, alike]) => [
      classpath,
      [...new Set(alike.flatMap(modulesOf))],
    ]),
  );
  return (job) => job.entry.only?.entryPoints ?? lists.get(classpathOf(job)) ?? [];
}

export function inputFileOf({ action }: Job): Key | undefined {
  return action.kind === "generator" ? action.inputFrom : undefined;
}

/** Puts a job's id on its errors, and points those without a place at its entry. */
export function blame(job: Job, errors: Diagnostic[], key: string = job.action.kind): Diagnostic[] {
  return errors.map((item) => {
    const [first = key, ...within] = item.origin?.path ?? [];
    const notes =
      job.entry.plugin === undefined
        ? item.notes
        : [...(item.notes ?? []), `plugin "${job.entry.plugin}" made this entry`];
    return {
      ...item,
      notes,
      job: String(job.id),
      origin: item.file ? undefined : originOf(job.task, job.entry, String(first), within),
    };
  });
}
