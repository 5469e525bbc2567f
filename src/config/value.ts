// TOML values as JSON, for stored projects and messages to the worker. JSON has no dates, big integers or NaN.
import { MAX_NESTING } from "../base/limits.ts";
import { setKey, type Table } from "./table.ts";

/** A tagged value is an array whose first item says what the rest is. */
export type Packed = string | number | boolean | null | Packed[] | { [key: string]: Packed };

const [LIST, DATE, BIGINT, NUMBER] = [0, 1, 2, 3];

function mapTable(table: object, map: (value: never) => unknown): Table {
  const copy: Table = {};
  for (const [key, value] of Object.entries(table)) if (value !== undefined) setKey(copy, key, map(value as never));
  return copy;
}

export function pack(value: unknown, depth = 0): Packed {
  if (depth > 2 * MAX_NESTING) throw new RangeError(`a value holds itself, or is nested over ${MAX_NESTING} deep`);
  if (typeof value === "bigint") return [BIGINT, String(value)];
  if (Object.is(value, -0)) return [NUMBER, "-0"];
  if (typeof value === "number" && !Number.isFinite(value)) return [NUMBER, String(value)];
  if (typeof value !== "object" || value === null) return (value ?? null) as Packed;
  if (value instanceof Date) return [DATE, value.getTime()];
  if (Array.isArray(value)) return [LIST, ...value.map((item) => pack(item, depth + 1))];
  if (Symbol.iterator in value) throw new TypeError(`a ${value.constructor.name} is not plain data`);
  return mapTable(value, (item) => pack(item, depth + 1)) as Packed;
}

export function unpack(packed: Packed): unknown {
  if (typeof packed !== "object" || packed === null) return packed;
  if (!Array.isArray(packed)) return mapTable(packed, unpack);
  const [tag, first] = packed;
  if (tag === LIST) return packed.slice(1).map(unpack);
  if (tag === DATE) return new Date(first as number);
  return tag === BIGINT ? BigInt(first as string) : Number(first);
}

export function mapStrings(packed: Packed, map: (text: string) => string): Packed {
  if (typeof packed === "string") return map(packed);
  if (typeof packed !== "object" || packed === null) return packed;
  if (Array.isArray(packed)) return packed[0] === LIST ? packed.map((item) => mapStrings(item, map)) : packed;
  return mapTable(packed, (item) => mapStrings(item, map)) as Packed;
}

export function stringsIn(packed: Packed | undefined): string[] {
  const found: string[] = [];
  mapStrings(packed ?? null, (text) => {
    found.push(text);
    return text;
  });
  return found;
}

/** A value as it reads inside a string. */
export function asText(packed: Packed): string {
  const value = unpack(packed);
  if (value instanceof Date) return value.toISOString();
  if (typeof value !== "object") return String(value);
  return JSON.stringify(value, (_, item: unknown) => (typeof item === "bigint" ? String(item) : item));
}
