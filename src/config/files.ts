// Reads codegen.toml, the files that it includes, and codegen.local.toml.

import { posix } from "node:path";
import { type Diagnostic, error, Failure, type KeyPath, warning } from "../base/diagnostic.ts";
import { escapeGlob } from "../base/escape.ts";
import { MAX_CONFIG_BYTES, MAX_JOBS, MAX_NESTING, tooManyJobs } from "../base/limits.ts";
import { isRelative, LOCAL_CONFIG, type Paths, parent } from "../base/paths.ts";
import { mergeTables } from "./merge.ts";
import { findRange, requireVersion, WrongVersion } from "./requires.ts";
import { ConfigSchema, type ConfigTable, LocalSchema } from "./schema.ts";
import { getKey, isTable, keysOf, type Table } from "./table.ts";
import { decodeText, readBytes } from "./text.ts";
import { parseToml } from "./toml.ts";
import { LATER_KEYS, validate } from "./validate.ts";
import { type Packed, pack } from "./value.ts";

/** The file tree, as far as reading the config needs it. What is asked here decides when a stored project is stale. */
export interface ConfigSource {
  paths: Paths;
  /** Called before a file is read. */
  willRead(file: string): void;
  /** The files that match, sorted. */
  glob(pattern: string): string[];
  /** A name for the file that is the same whichever link it is reached through. */
  identity(file: string): string;
}

export interface Config {
  files: string[];
  table: ConfigTable & Table;
  /** Errors and warnings. Where there are errors, the table cannot be relied on. */
  problems: Diagnostic[];
}

const ENTRY_HEADER = /^\[(?:(?:tasks|sourceSets)\.[\w-]+\.)?generate\.[\w-]+\]/gm;

async function readTable(paths: Paths, file: string, budget = { bytes: MAX_CONFIG_BYTES }): Promise<Table> {
  const bytes = readBytes(paths.absolute(file), file, MAX_CONFIG_BYTES);
  budget.bytes -= bytes.length;
  if (budget.bytes < 0) {
    const message = `the config files together are larger than the limit of ${MAX_CONFIG_BYTES >> 20} MB`;
    throw new Failure(error(message, { file, hint: "move data out with inputFrom" }));
  }
  const text = decodeText(bytes, file);
  // Counting the headers of entries is much quicker than parsing that many.
  if (text.length > 16 * MAX_JOBS && (text.match(ENTRY_HEADER)?.length ?? 0) > MAX_JOBS) throw tooManyJobs();
  // A file for a later version may not parse, and only parsing finds a range that is written in an unusual way.
  if (file !== LOCAL_CONFIG) requireVersion(findRange(text), file, text);
  const table = await parseToml(text, file);
  if (file !== LOCAL_CONFIG) requireVersion(table.requires, file, text);
  return table;
}

function tablesIn(table: unknown): Table[] {
  return isTable(table) ? Object.values(table).filter(isTable) : [];
}

/** Rewrites the `./` and `../` paths of a table, written in `folder`, so that they start from the root. */
export function anchorPaths(
  config: Table,
  folder: string,
  keys = ANCHORED,
  accept = (_path: string): boolean => true,
  hasShortForm = true,
): void {
  if (folder === ".") return;
  const anchor = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(anchor);
    if (typeof value !== "string") return value;
    if (value.startsWith("!")) return `!${anchor(value.slice(1))}`;
    const anchored = `./${posix.join(folder, value)}`;
    return isRelative(value) && accept(anchored) ? anchored : value;
  };
  const owners = [...tablesIn(config.sourceSets), ...tablesIn(config.tasks)];
  const entries = owners.flatMap((owner) => [owner.defaults, owner.dirGenerator, ...tablesIn(owner.generate)]);
  for (const table of [...owners, ...entries, ...(hasShortForm ? tablesIn(config.generate) : [])].filter(isTable)) {
    for (const key of keys) if (table[key] !== undefined) table[key] = anchor(table[key]);
  }
  const { plugins } = config;
  if (isTable(plugins)) for (const name of keysOf(plugins)) plugins[name] = anchor(plugins[name]);
}

const ANCHORED = [
  "generator",
  "generators",
  "inputFrom",
  "classpath",
  "forEach",
  "inputs",
  "script",
  "cwd",
  "outputs",
  "into",
];

function inFile(file: string, problems: Diagnostic[]): Diagnostic[] {
  return problems.map((problem) => ({ ...problem, origin: problem.origin && { ...problem.origin, file } }));
}

export async function readConfig(source: ConfigSource, main: string): Promise<Config> {
  const tables = new Map<string, Table>();
  const seen = new Set<string>();
  const problems: Diagnostic[] = [];
  const budget = { bytes: MAX_CONFIG_BYTES };

  async function visit(file: string, trail: string[]): Promise<void> {
    seen.add(source.identity(file));
    source.willRead(file);
    const table = await readTable(source.paths, file, budget);
    tables.set(file, table);
    if (validate(ConfigSchema.entries.include, table.include, []).length > 0) return;
    for (const [at, pattern] of [(table.include ?? []) as string[]].flat().entries()) {
      const origin = { file, path: ["include", at] as KeyPath, value: true };
      const isGlob = /[*?[{]/.test(pattern);
      const folder = escapeGlob(parent(file));
      // A glob may match the file that holds it, or codegen.local.toml. The loop below skips both.
      const matches = source.glob(posix.isAbsolute(pattern) ? pattern : posix.join(folder, pattern));
      if (matches.length === 0) {
        const report = isGlob ? warning : error;
        problems.push(report(`include "${pattern}" matches no file`, { origin, hint: `paths start from ${file}` }));
      }
      for (const match of matches.filter((other) => !isGlob || (other !== file && other !== LOCAL_CONFIG))) {
        const chain = [...trail, file];
        if (chain.some((other) => source.identity(other) === source.identity(match))) {
          const message = `include cycle: ${[...chain, match].join(" -> ")}`;
          problems.push(error(message, { origin, hint: "remove one of these includes" }));
        } else if (chain.length > MAX_NESTING) {
          problems.push(error(`includes are nested over ${MAX_NESTING} deep`, { origin, hint: "flatten them" }));
        } else if (!seen.has(source.identity(match))) {
          await visit(match, chain).catch((cause: unknown) => {
            if (!(cause instanceof Failure) || cause instanceof WrongVersion) throw cause;
            problems.push(...cause.diagnostics);
          });
        }
      }
    }
  }

  await visit(main, []);
  const plugins = [...tables.values()].flatMap((table) => (isTable(table.plugins) ? keysOf(table.plugins) : []));
  const files = [...tables.keys()];
  const merged: Table = {};
  for (const [file, { include: _, ...table }] of tables) {
    problems.push(...inFile(file, validate(ConfigSchema, tables.get(file), [], plugins)));
    if (!plugins.includes("requires")) delete table.requires;
    anchorPaths(table, parent(file), undefined, undefined, !plugins.includes("generate"));
    for (const conflict of inFile(file, mergeTables(merged, table))) {
      const path = conflict.origin?.path ?? [];
      const first = files.find(
        (other) => path.reduce<unknown>((at, key) => getKey(at, `${key}`), tables.get(other)) !== undefined,
      );
      problems.push({ ...conflict, related: { path, file: first, label: "first set" } });
    }
  }
  for (const name of plugins.filter(
    (plugin) => !LATER_KEYS.includes(plugin) && Object.hasOwn(ConfigSchema.entries, plugin),
  )) {
    const origin = { path: ["plugins", name] };
    problems.push(
      error(`a plugin cannot be named "${name}"`, { origin, hint: "that table is codegen's own; rename it" }),
    );
  }
  return { files, table: merged, problems };
}

export async function readLocalProperties(paths: Paths): Promise<Record<string, Packed>> {
  const table = await readTable(paths, LOCAL_CONFIG);
  const problems = validate(LocalSchema, table, []);
  if (problems.length > 0) throw new Failure(inFile(LOCAL_CONFIG, problems));
  return pack(table.properties ?? {}) as Record<string, Packed>;
}
