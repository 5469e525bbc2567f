// Finds the generator among a module's exports, for the worker and the test harness alike.
import { error, Failure } from "../base/diagnostic.ts";
import { didYouMean } from "../base/suggest.ts";
import type { Writer } from "./writer.ts";

/** Values from `[properties]`, `codegen.local.toml`, `CODEGEN_P_<name>` and `-P`. The last two are always strings. */
export type Properties = Readonly<Record<string, unknown>>;

export interface Context {
  /** The job's id, such as `generate:colors`. */
  readonly id: string;
  /** The name of the job's task. */
  readonly task: string;
  /** The absolute path of the folder that holds `codegen.toml`. */
  readonly root: string;
  /** The absolute, final path of the output file or folder. */
  readonly output: string;
  /** The `forEach` match, from the root. */
  readonly file: string | undefined;
  /** The job reruns when a property that it read changes. */
  readonly properties: Properties;
  /** Shows a warning, also on later runs that skip the job. */
  warn(text: string): void;
}

export type FileGenerator<Input = unknown> = (out: Writer, input: Input, ctx: Context) => unknown;

/** `dir` is an empty folder. What the generator leaves there becomes its output. */
export type DirectoryGenerator<Input = unknown> = (dir: string, input: Input, ctx: Context) => unknown;

type Method = (target: unknown, input: unknown, ctx: Context) => unknown;
export type Exports = Record<string, unknown>;

export interface Generator {
  method: Method;
  /** What `this` is during a call. */
  receiver(): unknown;
  /** The export that holds the method, which may carry an `inputSchema` of its own. */
  holder: Exports;
}

function asGenerator(value: unknown, plainFunction: boolean): Generator | undefined {
  if (value === null || (typeof value !== "object" && typeof value !== "function")) return undefined;
  const holder = value as Exports & { prototype?: Exports };
  if (typeof holder.doGenerate === "function") {
    return { method: holder.doGenerate as Method, receiver: () => holder, holder };
  }
  if (typeof value !== "function") return undefined;
  const construct = (): Exports => new (value as new () => Exports)();
  if (typeof holder.prototype?.doGenerate === "function") {
    return { method: holder.prototype.doGenerate as Method, receiver: construct, holder };
  }
  const source = Function.prototype.toString.call(value);
  if (!/^class\b/.test(source)) {
    return plainFunction ? { method: value as Method, receiver: () => undefined, holder } : undefined;
  }
  // A method written as a field (`doGenerate = () => …`) exists only on an instance.
  return /\bdoGenerate\s*=|this, "doGenerate"/.test(source) ? asGenerator(construct(), false) : undefined;
}

/** A CommonJS module has all of its exports under `default`. */
export function exportOf(exports: Exports, name: string): unknown {
  return exports[name] ?? (exports.default as Exports | undefined)?.[name];
}

/** `label` names the module in errors. */
export function findGenerator(exports: Exports, name: string | undefined, label: string): Generator {
  const names = Object.keys(exports);
  const listed = names.length > 0 ? `it exports ${names.join(", ")}` : "it exports nothing";
  if (name !== undefined) {
    const value = exportOf(exports, name);
    const generator = asGenerator(value, true);
    if (generator) return generator;
    const problem = value === undefined ? `has no export "${name}"` : `exports "${name}" without a doGenerate method`;
    throw new Failure(
      error(`${label} ${problem}`, { hint: (value === undefined && didYouMean(name, names)) || listed }),
    );
  }
  const candidates = new Map<string, Generator>();
  for (const key of names) {
    const found = asGenerator(exports[key], key === "doGenerate" || key === "default");
    const repeated = [...candidates].some(
      ([other, { method }]) =>
        exports[other] === exports[key] ||
        (method === found?.method && (other === "doGenerate" || key === "doGenerate")),
    );
    if (found && !repeated) candidates.set(key, found);
  }
  const [first, second] = candidates;
  if (first && !second) return first[1];
  throw new Failure(
    first
      ? error(`${label} has several generators: ${[...candidates.keys()].join(", ")}`, {
          hint: `choose one by adding its name, as in "#${first[0]}"`,
        })
      : error(`${label} has no doGenerate`, {
          hint: "export a function doGenerate(out, input, ctx), or a class or object with that method",
          notes: [listed],
        }),
  );
}

/** `length` leaves out default and rest parameters, so this reads the function's text. */
async function takesOneParameter(method: Method): Promise<boolean> {
  const source = Function.prototype.toString.call(method);
  if (method.length > 1 || source.includes("[native code]") || /\barguments\b/.test(source)) return false;
  const { tokenizer } = await import("acorn");
  let depth = 0;
  let parameters = 0;
  let expectsParameter = true;
  for (const { type } of tokenizer(source, { ecmaVersion: "latest" })) {
    if (depth === 0 && type.label === "=>") return true;
    if (depth === 1 && type.label === ")") break;
    if (depth === 1 && type.label === "...") return false;
    if (depth === 1 && expectsParameter) parameters++;
    if (depth === 1) expectsParameter = type.label === ",";
    if (["(", "[", "{", "${"].includes(type.label)) depth++;
    if ([")", "]", "}"].includes(type.label)) depth--;
  }
  return parameters === 1;
}

export async function requireInputParameter(generator: Generator, label: string): Promise<void> {
  if (!(await takesOneParameter(generator.method))) return;
  throw new Failure(
    error(`doGenerate in ${label} takes one parameter, but the entry has an input`, {
      hint: "add a second parameter for the input, or remove the input from the entry",
    }),
  );
}

export const RETURNED_TEXT = "doGenerate returned a string and wrote nothing; pass the text to out.write()";
