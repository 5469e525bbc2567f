// The code behind `codegen-toml/testing`. It runs under Node and Bun.
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve, sep } from "node:path";
import { Failure } from "../base/diagnostic.ts";
import { mergeTables } from "../config/merge.ts";
import { TaskSchema, type TaskTable } from "../config/schema.ts";
import type { Table } from "../config/table.ts";
import { checkName, validate } from "../config/validate.ts";
import {
  type Context,
  type Exports,
  exportOf,
  findGenerator,
  RETURNED_TEXT,
  requireInputParameter,
} from "./generator.ts";
import { callPlugin } from "./plugin.ts";
import { validateWith } from "./standard-schema.ts";
import { openWriter } from "./writer.ts";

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

async function call(
  subject: object,
  target: unknown,
  options: GeneratorOptions,
): Promise<{ warnings: string[]; returned: unknown }> {
  const isGenerator = typeof subject === "function" || ("doGenerate" in subject && options.export === undefined);
  const exports = (isGenerator ? { default: subject } : subject) as Exports;
  const generator = findGenerator(exports, options.export, "the module");
  const given = options.input ?? options.file;
  if (given !== undefined) await requireInputParameter(generator, "the module");
  const schema = generator.holder.inputSchema ?? exportOf(exports, "inputSchema");
  const input = await validateWith(schema, given, "inputSchema", "input");
  const warnings: string[] = [];
  const { task = "generate", root = process.cwd() } = options;
  const ctx: Context = {
    id: options.id ?? `${task}:test`,
    task,
    root,
    output: resolve(root, options.output ?? "gen/main/test"),
    file: options.file,
    properties: { ...options.properties },
    warn: (text) => void warnings.push(String(text)),
  };
  return { warnings, returned: await generator.method.call(generator.receiver(), target, input, ctx) };
}

/** `generator` is an imported module, or a function, class or object from one. */
export async function runGenerator(generator: object, options: GeneratorOptions = {}): Promise<FileResult> {
  const pieces: Buffer[] = [];
  const { writer, close } = openWriter((bytes) => pieces.push(Buffer.from(bytes)), options.indent);
  const { warnings, returned } = await call(generator, writer, options).finally(close);
  if (typeof returned === "string" && pieces.length === 0) warnings.push(RETURNED_TEXT);
  const bytes = Buffer.concat(pieces);
  return { text: bytes.toString(), bytes, warnings };
}

export async function runDirGenerator(generator: object, options: GeneratorOptions = {}): Promise<DirectoryResult> {
  const dir = mkdtempSync(join(tmpdir(), "codegen-test-"));
  try {
    const { warnings } = await call(generator, dir, options);
    const found = readdirSync(dir, { recursive: true, encoding: "utf8" })
      .filter((name) => statSync(join(dir, name)).isFile())
      .sort()
      .map((name) => [name.replaceAll(sep, "/"), readFileSync(join(dir, name))] as const);
    const files = Object.fromEntries(found.map(([name, bytes]) => [name, bytes.toString()]));
    return { files, bytes: Object.fromEntries(found), warnings };
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

/** `plugin` is an imported module. Its `schema` and its tasks are checked as `codegen` checks them. */
export async function applyPlugin(plugin: object, options: PluginOptions = {}): Promise<PluginResult> {
  const tasks: Table = {};
  const problems = (await callPlugin(plugin as Exports, options.config ?? {}, { ...options.properties })).flatMap(
    ([name, table]) => [
      ...checkName(name, ["tasks", name]),
      ...validate(TaskSchema, table, ["tasks", name]),
      ...mergeTables(tasks, { [name]: table }, ["tasks"]),
    ],
  );
  if (problems.length > 0) throw new Failure(problems);
  return { tasks: tasks as PluginResult["tasks"] };
}
