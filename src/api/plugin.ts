// Calls a plugin's `apply`, for the worker and the test harness alike.
import { error, Failure } from "../base/diagnostic.ts";
import type { TaskTable } from "../config/schema.ts";
import { type Exports, exportOf, type Properties } from "./generator.ts";
import { validateWith } from "./standard-schema.ts";

/** What a plugin's `apply(project, config)` receives. */
export interface Project {
  /** Adds a task, or adds keys to one. */
  task(name: string, table: TaskTable): void;
  readonly properties: Properties;
}

export type TaskCall = [name: string, table: TaskTable];

export async function callPlugin(exports: Exports, config: unknown, properties: Properties): Promise<TaskCall[]> {
  const apply = typeof exports.apply === "function" ? exports.apply : exportOf(exports, "apply");
  if (typeof apply !== "function" || apply === Function.prototype.apply) {
    throw new Failure(error("the module does not export apply", { hint: "export a function apply(project, config)" }));
  }
  const calls: TaskCall[] = [];
  const project: Project = {
    properties,
    task(name: string, table: TaskTable): void {
      if (typeof name !== "string") throw new TypeError("project.task() takes a name and a table");
      // The copy lets a plugin reuse one object for several tasks.
      calls.push([name, structuredClone(table)]);
    },
  };
  await apply(project, await validateWith(exportOf(exports, "schema"), config, "schema", "table"));
  return calls;
}
