// Turns the validated tables into tasks and entries.

import { type Diagnostic, error, type KeyPath } from "../base/diagnostic.ts";
import { findCycle } from "../base/graph.ts";
import type { Paths } from "../base/paths.ts";
import { didYouMean } from "../base/suggest.ts";
import { asList, makeEntry } from "./entry.ts";
import { type CacheSettings, type Entry, type Task, taskNameOf, taskOrigin } from "./project.ts";
import type { ConfigTable, EntryTable, TaskTable } from "./schema.ts";
import { getKey, keysOf } from "./table.ts";
import { checkName } from "./validate.ts";

/** The plugin that made each task table and entry table. */
export type Makers = WeakMap<object, string>;

interface Declaration {
  table: Pick<TaskTable, "defaults" | "generate" | "dirGenerator">;
  path: KeyPath;
}

/** A source set's task takes entries from both of its tables. */
function addEntries(task: Task, declarations: Declaration[], makers: Makers, problems: Diagnostic[]): void {
  const twice = (what: string, path: KeyPath, first: KeyPath, hint: string): void => {
    const related = { path: first, label: "the other is" };
    problems.push(error(`task "${task.name}" has two ${what}`, { origin: { path }, related, hint }));
  };
  let defaults: EntryTable = {};
  for (const { table, path } of declarations) {
    if (!table.defaults) continue;
    if (task.defaultsPath) twice("defaults tables", [...path, "defaults"], task.defaultsPath, "merge them");
    [defaults, task.defaultsPath] = [table.defaults, [...path, "defaults"]];
  }
  const byName = new Map<string, Entry>();
  const add = (name: string, table: EntryTable, path: KeyPath, isDirectory?: true): void => {
    const first = byName.get(name);
    if (first?.isDirectory && isDirectory) {
      twice("directory generators", path, first.path, "a task has at most one; move this to a task of its own");
    } else if (first) twice(`entries named "${name}"`, path, first.path, "rename one");
    const entry = { name, isDirectory, path, plugin: makers.get(table) };
    byName.set(name, makeEntry(table, isDirectory ? {} : defaults, entry, problems));
  };
  for (const { table, path } of declarations) {
    for (const key of keysOf(table)) {
      const { dirGenerator, generate = {} } = table;
      if (key === "dirGenerator" && dirGenerator) add(key, dirGenerator, [...path, key], true);
      if (key !== "generate") continue;
      for (const name of keysOf(generate)) add(name, generate[name] ?? {}, [...path, key, name]);
    }
  }
  task.entries = [...byName.values()];
}

function checkDependencies(tasks: Map<string, Task>): Diagnostic[] {
  const problems = [...tasks.values()].flatMap((task) =>
    task.dependsOn.flatMap((name, at) => {
      if (tasks.has(name)) return [];
      const ofSourceSet = [...tasks.values()].find(({ sourceSet }) => sourceSet === name)?.name;
      const hint =
        didYouMean(ofSourceSet ?? name, tasks.keys()) ?? `the tasks are ${[...tasks.keys()].slice(0, 20).join(", ")}`;
      const origin = taskOrigin(task, "dependsOn", at);
      return [error(`task "${task.name}" depends on unknown task "${name}"`, { origin, hint })];
    }),
  );
  const cycle = findCycle(tasks.keys(), (name) => tasks.get(name)?.dependsOn ?? []);
  const first = cycle && tasks.get(cycle[0] as string);
  if (first) {
    const origin = taskOrigin(first, "dependsOn");
    problems.push(
      error(`dependency cycle: ${cycle.join(" -> ")}`, { origin, hint: "remove one of these dependencies" }),
    );
  }
  return problems;
}

export function buildTasks(config: ConfigTable, paths: Paths, makers: Makers, problems: Diagnostic[]): Task[] {
  const { sourceSets = {}, tasks: tables = {} } = config;
  const setOf = new Map<string, string>();
  for (const name of new Set(["main", ...keysOf(sourceSets)])) {
    const [other, path] = [setOf.get(taskNameOf(name)), ["sourceSets", name]];
    problems.push(...checkName(name, path));
    if (other === undefined) setOf.set(taskNameOf(name), name);
    else
      problems.push(
        error(`source sets "${other}" and "${name}" have one task`, { origin: { path }, hint: "rename one" }),
      );
  }
  const tasks = new Map<string, Task>();
  for (const name of new Set([...setOf.keys(), ...keysOf(tables)])) {
    const sourceSet = setOf.get(name);
    const setName = sourceSet ?? "main";
    const setTable = getKey(sourceSets, setName) as (typeof sourceSets)[string] | undefined;
    const table = (getKey(tables, name) ?? {}) as TaskTable;
    const sources = setTable?.generators ?? (setName === "main" ? "src/generators" : `src/${setName}Generators`);
    const task: Task = {
      name,
      sourceSet,
      sources: paths.resolve(".", sources),
      outputDir: paths.resolve(".", table.outputDir ?? (sourceSet === undefined ? "gen" : `gen/${sourceSet}`)),
      classpath: (asList(table.classpath) ?? []).map((folder) => paths.resolve(".", folder)),
      dependsOn: asList(table.dependsOn) ?? [],
      description: table.description,
      group: table.group,
      manual: table.manual ?? false,
      exclusive: table.exclusive ?? false,
      independent: table.independent ?? false,
      entries: [],
      plugin: makers.get(table),
    };
    const declarations: Declaration[] = [{ table, path: ["tasks", name] }];
    if (sourceSet === undefined) problems.push(...checkName(name, taskOrigin(task).path));
    else if (setTable) declarations.push({ table: setTable, path: ["sourceSets", sourceSet] });
    if (sourceSet === "main" && config.generate && getKey(config.plugins, "generate") === undefined)
      declarations.push({ table: { generate: config.generate }, path: [] });
    const position = ({ path }: Declaration): number => Object.keys(config).indexOf(String(path[0] ?? "generate"));
    declarations.sort((a, b) => position(a) - position(b));
    addEntries(task, declarations, makers, problems);
    tasks.set(name, task);
  }
  problems.push(...checkDependencies(tasks));
  return [...tasks.values()];
}

export function cacheSettings({ cache = {} }: ConfigTable): CacheSettings {
  const { maxSize = "512MB", shared, push = false } = cache;
  const unit = "bkmg".indexOf(/[kmg]/i.exec(String(maxSize))?.[0].toLowerCase() ?? "b");
  return { maxSize: Number.parseFloat(String(maxSize)) * 1024 ** unit, shared, push };
}
