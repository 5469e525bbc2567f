// Checks tables against the schema. valibot judges the values; the tables are walked here, because valibot stops at
// the first unknown key and passes over names such as "constructor".
import * as v from "valibot";
import { type Diagnostic, dotted, error, type KeyPath } from "../base/diagnostic.ts";
import { didYouMean } from "../base/suggest.ts";
import { taskNameOf } from "./project.ts";
import { NOT_A_PATH } from "./schema.ts";
import { getKey, isTable, keysOf } from "./table.ts";

type Schema = v.GenericSchema & { wrapped?: Schema; entries?: Record<string, Schema>; value?: Schema };

const MAX_PROBLEMS = 200;

/** The top-level keys that a plugin could be named before they existed. Such a plugin keeps its table. */
export const LATER_KEYS: string[] = ["generate", "requires"];

function kindOf(value: unknown): string {
  if (Array.isArray(value)) return "a list";
  if (value instanceof Date) return "a date";
  if (value === null) return "null";
  return isTable(value) ? "a table" : `a ${typeof value === "bigint" ? "very large number" : typeof value}`;
}

function checkValue(schema: Schema, value: unknown, path: KeyPath): Diagnostic[] {
  return (v.safeParse(schema, value).issues ?? []).map((issue) => {
    const at = [...path, ...(issue.path ?? []).map((step) => step.key as number)];
    const origin = { path: at, value: true };
    if (issue.message === NOT_A_PATH) {
      const hint = 'write paths with forward slashes, as in "gen/test"';
      return error(`${dotted(at)} ${issue.message}`, { origin, hint });
    }
    const found = issue.kind === "schema" ? `, but is ${kindOf(issue.input)}` : "";
    return error(`${dotted(at)} ${issue.message}${found}`, { origin, hint: "change this value" });
  });
}

/** For a key that exists, but in another table. */
function whereItBelongs(key: string, known: string[], path: KeyPath): string | undefined {
  const [top, name] = path;
  const task = top === "tasks" ? `${name}` : taskNameOf(top === "sourceSets" ? `${name}` : "main");
  const table = `[${dotted(["tasks", task])}]`;
  if (top === "sourceSets" && path.length === 2 && ["outputDir", "classpath", "dependsOn"].includes(key))
    return `set it on the source set's task, ${table}`;
  if (path.length > 0 && (key === "requires" || key === "include")) return "move it to the top, above the first table";
  if (key === "outputDir" && known.includes("output"))
    return `outputDir belongs to the task: set it under ${table}, or put the folder into this entry's output`;
  return key === "output" && known.includes("outputDir") ? 'did you mean "outputDir"?' : undefined;
}

function unknownKey(key: string, known: string[], path: KeyPath): Diagnostic {
  return error(`unknown key "${key}"${path.length > 0 ? ` in ${dotted(path)}` : ""}`, {
    origin: { path: [...path, key] },
    hint: whereItBelongs(key, known, path) ?? didYouMean(key, known) ?? `the keys here are ${known.join(", ")}`,
  });
}

/** `others` are further keys that the top table may have. */
export function validate(schema: Schema, value: unknown, path: KeyPath, others: string[] = []): Diagnostic[] {
  if (value === undefined && schema.wrapped) return [];
  const { entries, value: each, type } = schema.wrapped ?? schema;
  if (type !== "strict_object" && type !== "record") return checkValue(schema, value, path);
  if (!isTable(value)) {
    const several = path.at(-1) === "dirGenerator" && Array.isArray(value);
    return [
      error(`${dotted(path)} must be a table, but is ${kindOf(value)}`, {
        origin: { path },
        hint: several ? "a task has at most one directory generator" : `write it as [${dotted(path)}]`,
      }),
    ];
  }
  const problems: Diagnostic[] = [];
  for (const key of keysOf(value)) {
    const inner = each ?? (getKey(entries, key) as Schema | undefined);
    if (LATER_KEYS.includes(key) && others.includes(key)) continue;
    if (inner) problems.push(...validate(inner, value[key], [...path, key]));
    else if (!others.includes(key)) problems.push(unknownKey(key, [...Object.keys(entries ?? {}), ...others], path));
    if (problems.length > MAX_PROBLEMS) break;
  }
  return problems;
}

/** A task's name is the part of an id before the first colon. */
export function checkName(name: string, path: KeyPath): Diagnostic[] {
  if (name !== "" && !name.includes(":")) return [];
  return [
    error(`"${name}" cannot name a task`, { origin: { path }, hint: "use a name that is not empty and has no colon" }),
  ];
}
