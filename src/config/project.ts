// A validated project, as plain JSON so that it can be cached.

import type { Diagnostic, KeyPath, Origin } from "../base/diagnostic.ts";
import type { Key } from "../base/paths.ts";
import type { Packed } from "./value.ts";

/** An entry's keys, with its defaults applied and every path from the root. Placeholders are still in it. */
export interface EntryKeys {
  /** An entry has exactly one of these three. */
  generator?: string;
  script?: string;
  command?: string[];
  args?: string[];
  cwd?: string;
  outputs?: string[];
  inPlace?: boolean;
  into?: string;
  region?: string;
  /** The `output` of a file generator, or the `outputDir` of a directory generator. */
  output?: string;
  input?: Packed;
  inputFrom?: string;
  indent?: string;
  classpath?: string[];
  forEach?: string[];
  inputs?: string[];
  env?: string[];
  ignore?: string[];
  format?: string[];
  cache?: boolean;
  timeout?: number;
  onlyIf?: string;
}

export interface Entry {
  name: string;
  isDirectory?: true;
  keys: EntryKeys;
  /** In a run of one of its jobs: the `forEach` match, and the modules that the whole run bundles with its own. */
  only?: { match: Key | undefined; entryPoints: string[] };
  /** Where its table is written. */
  path: KeyPath;
  /** The keys that come from the task's defaults. */
  inherited?: string[];
  plugin?: string;
}

export interface Task {
  name: string;
  sourceSet?: string;
  /** The folder of generator sources. */
  sources: string;
  outputDir: string;
  classpath: string[];
  dependsOn: string[];
  description?: string;
  group?: string;
  manual: boolean;
  exclusive: boolean;
  independent: boolean;
  entries: Entry[];
  defaultsPath?: KeyPath;
  plugin?: string;
}

export interface CacheSettings {
  maxSize: number;
  shared?: string;
  push: boolean;
}

export interface Project {
  /** The config file and those that it includes. */
  files: string[];
  /** The modules of its plugins. */
  pluginModules: string[];
  tasks: Task[];
  /** The properties of the config files only, without local, environment or `-P` values. */
  properties: Record<string, Packed>;
  cache: CacheSettings;
  warnings: Diagnostic[];
}

export function taskNameOf(sourceSet: string): string {
  return sourceSet === "main" ? "generate" : `generate${sourceSet.charAt(0).toUpperCase()}${sourceSet.slice(1)}`;
}

/** Whether its jobs write into the project themselves. */
export function runsInPlace({ keys }: Entry): boolean {
  return keys.generator === undefined || keys.inPlace === true;
}

/** Where one of an entry's keys is written; for an entry that a plugin made, where the plugin is. */
export function originOf(task: Task, entry: Entry, key?: string, within: KeyPath = []): Origin {
  const inherited = key !== undefined && entry.inherited?.includes(key);
  if (entry.plugin !== undefined) return { path: ["plugins", entry.plugin] };
  if (key === undefined) return { path: entry.path };
  const written = key !== "output" ? key : entry.isDirectory ? "outputDir" : entry.keys.into ? "into" : key;
  return { path: [...((inherited && task.defaultsPath) || entry.path), written, ...within], value: true };
}

export function taskOrigin(task: Task, ...keys: KeyPath): Origin {
  return { path: task.plugin === undefined ? ["tasks", task.name, ...keys] : ["plugins", task.plugin], value: true };
}
