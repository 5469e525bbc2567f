// TOML tables as plain objects that keep their written order and take any key.

export type Table = Record<string, unknown>;

// JavaScript moves keys such as "404" to the front, so tables that have one keep their order here.
const writtenOrder = new WeakMap<Table, string[]>();

export function isTable(value: unknown): value is Table {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Date);
}

export function keysOf(table: Table): string[] {
  return writtenOrder.get(table) ?? Object.keys(table);
}

export function getKey(table: unknown, key: string): unknown {
  return isTable(table) && Object.hasOwn(table, key) ? table[key] : undefined;
}

export function setKey(table: Table, key: string, value: unknown): void {
  if (!Object.hasOwn(table, key)) {
    if (/^\d+$/.test(key) && !writtenOrder.has(table)) writtenOrder.set(table, Object.keys(table));
    writtenOrder.get(table)?.push(key);
  }
  if (key === "__proto__") {
    Object.defineProperty(table, key, { value, enumerable: true, writable: true, configurable: true });
  } else {
    table[key] = value;
  }
}
