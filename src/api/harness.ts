// The code behind `codegen-toml/testing`. It runs under Node and Bun.
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve, sep } from "node:path";
import { Failure } from "../base/diagnostic.ts";
import { mergeTables } from "../config/merge.ts";
import { TaskSchema } from "../config/schema.ts";
import type { Table } from "../config/table.ts";
import { checkName, validate } from "../config/validate.ts";
import { type Exports, exportOf, findGenerator, RETURNED_TEXT, requireInputParameter } from "./generator.ts";
import type { Context } from "./index.d.ts";
import { callPlugin } from "./plugin.ts";
import { validateWith } from "./standard-schema.ts";
import type * as Testing from "./testing.d.ts";
import { openWriter } from "./writer.ts";

async function call(
  subject: object,
  target: unknown,
  options: Testing.GeneratorOptions,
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

export const runGenerator: typeof Testing.runGenerator = async (generator, options = {}) => {
  const pieces: Buffer[] = [];
  const { writer, close } = openWriter((bytes) => pieces.push(Buffer.from(bytes)));
  const { warnings, returned } = await call(generator, writer, options).finally(close);
  if (typeof returned === "string" && pieces.length === 0) warnings.push(RETURNED_TEXT);
  const bytes = Buffer.concat(pieces);
  return { text: bytes.toString(), bytes, warnings };
};

export const runDirGenerator: typeof Testing.runDirGenerator = async (generator, options = {}) => {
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
};

export const applyPlugin: typeof Testing.applyPlugin = async (plugin, options = {}) => {
  const tasks: Table = {};
  const problems = (await callPlugin(plugin as Exports, options.config ?? {}, { ...options.properties })).flatMap(
    ([name, table]) => [
      ...checkName(name, ["tasks", name]),
      ...validate(TaskSchema, table, ["tasks", name]),
      ...mergeTables(tasks, { [name]: table }, ["tasks"]),
    ],
  );
  if (problems.length > 0) throw new Failure(problems);
  return { tasks: tasks as Testing.PluginResult["tasks"] };
};
