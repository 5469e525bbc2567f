// One piece of work: what to run, and where its output goes.

import type { Diagnostic } from "../base/diagnostic.ts";
import type { Key } from "../base/paths.ts";
import type { Entry, Task } from "../config/project.ts";
import { originOf } from "../config/project.ts";
import type { Packed } from "../config/value.ts";
import type { ModuleId } from "./locate.ts";
import { moduleLabel } from "./locate.ts";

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
  /** The entry's own folders, then the task's. */
  classpath: Key[];
}

export type Action = GeneratorAction;

export type Target = { kind: "file" | "folder"; path: Key };

export interface Job<A extends Action = Action> {
  id: string;
  task: Task;
  entry: Entry;
  /** The `forEach` match. */
  file?: Key;
  action: A;
  target: Target;
  inputs?: string[];
  env?: string[];
  ignore?: string[];
  /** The command for the output at a path. */
  format?: (output: Key) => string[];
  /** The properties that its placeholders read. */
  properties: string[];
  /** Stands for all of the above. */
  digest: string;
}

export function timeoutOf({ entry }: Job): number {
  return entry.keys.timeout ?? DEFAULT_TIMEOUT;
}

/** Whether its outputs are known only once it has run. */
export function findsOutputs({ target }: Job): boolean {
  return target.kind === "folder";
}

/** What it runs, as `tasks` and `explain` show it. */
export function actionLabel({ module, exportName }: Action): string {
  return `${moduleLabel(module)}${exportName ? `#${exportName}` : ""}`;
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
      job: job.id,
      origin: item.file ? undefined : originOf(job.task, job.entry, String(first), within),
    };
  });
}
