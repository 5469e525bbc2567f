// Merges the tables of several files or plugins.
import { type Diagnostic, dotted, error, type KeyPath } from "../base/diagnostic.ts";
import { getKey, isTable, keysOf, setKey, type Table } from "./table.ts";

/** Adds the keys of `source` to `target`, and gives an error for each that both have. */
export function mergeTables(target: Table, source: Table, path: KeyPath = []): Diagnostic[] {
  return keysOf(source).flatMap((key) => {
    const [old, added, at] = [getKey(target, key), source[key], [...path, key]];
    if (isTable(old) && isTable(added)) return mergeTables(old, added, at);
    if (old === undefined) setKey(target, key, added);
    if (old === undefined || added === undefined) return [];
    return [error(`${dotted(at)} is set twice`, { origin: { path: at }, hint: "remove one of the two" })];
  });
}
