// A parsed data file as a module for esbuild.

import type { OnLoadResult } from "esbuild";
import type { Key } from "../base/paths.ts";

/** JSON where that can hold the value. Dates, big integers, NaN and YAML's collections need JavaScript. */
export function dataModule(root: unknown): Required<Pick<OnLoadResult, "contents" | "loader">> {
  const open = new Set<unknown>();
  let isJson = true;
  function beyondJson(source: string): string {
    isJson = false;
    return source;
  }
  function sourceOfObject(value: object): string {
    if (Array.isArray(value)) return `[${value.map(sourceOf)}]`;
    if (value instanceof Date) return beyondJson(`new Date(${value.getTime()})`);
    if (value instanceof Uint8Array) return beyondJson(`Buffer.from([${value.join()}])`);
    if (value instanceof Map || value instanceof Set)
      return beyondJson(`new ${value.constructor.name}(${sourceOf([...value])})`);
    const keyOf = (key: Key): string => (key === "__proto__" ? beyondJson('["__proto__"]') : JSON.stringify(key));
    return `{${Object.entries(value).map(([key, item]) => `${keyOf(key)}:${sourceOf(item)}`)}}`;
  }
  function sourceOf(value: unknown): string {
    if (typeof value === "bigint") return beyondJson(`${value}n`);
    if (Object.is(value, -0)) return "-0";
    if (typeof value === "number" && !Number.isFinite(value)) return beyondJson(String(value));
    if (typeof value !== "object" || value === null) return JSON.stringify(value ?? null);
    if (open.has(value))
      throw new Error("an alias in it refers to a value that holds the alias; read it with inputFrom");
    open.add(value);
    const source = sourceOfObject(value);
    open.delete(value);
    return source;
  }
  const source = sourceOf(root);
  return isJson ? { contents: source, loader: "json" } : { contents: `module.exports = ${source};`, loader: "js" };
}
