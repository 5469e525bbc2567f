// Runs one generator, or applies one plugin, from a unit test. No project is needed on disk.
// Generated from codegen's source. Do not edit.
import type { TaskTable } from "./index.js";

export interface GeneratorOptions {
  input?: unknown;
  /** The export to run, like `#Export` in `codegen.toml`. */
  export?: string;
  /** What `Writer.indent` adds, like `indent` in `codegen.toml`. */
  indent?: string;
  properties?: Record<string, unknown>;
  /** Values for the generator's context. */
  id?: string;
  task?: string;
  root?: string;
  output?: string;
  file?: string;
}

export interface FileResult {
  text: string;
  bytes: Uint8Array;
  warnings: string[];
}

export interface DirectoryResult {
  /** The text of each file, by its path in the folder. */
  files: Record<string, string>;
  bytes: Record<string, Uint8Array>;
  warnings: string[];
}

export interface PluginOptions {
  /** The plugin's own table. */
  config?: unknown;
  properties?: Record<string, unknown>;
}

export interface PluginResult {
  tasks: Record<string, TaskTable>;
}

/** `generator` is an imported module, or a function, class or object from one. */
export function runGenerator(generator: object, options?: GeneratorOptions): Promise<FileResult>;

export function runDirGenerator(generator: object, options?: GeneratorOptions): Promise<DirectoryResult>;

/** `plugin` is an imported module. Its `schema` and its tasks are checked as `codegen` checks them. */
export function applyPlugin(plugin: object, options?: PluginOptions): Promise<PluginResult>;
