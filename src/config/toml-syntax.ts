// All of TOML 1.1, with the place of every key, through toml-eslint-parser. It is slow to load, so only on demand.
import { type AST, ParseError, parseTOML } from "toml-eslint-parser";
import { error, Failure, type KeyPath, type Position, positionAt } from "../base/diagnostic.ts";
import { getKey, setKey, type Table } from "./table.ts";
import { adviceForLine } from "./text.ts";

const USE_SLASHES = 'a backslash starts an escape here; write paths with forward slashes, as in "gen/main"';

function adviceFor(message: string, source: string, column: number): string {
  if (/"[^"]*\\/.test(source.slice(0, column + 1)) && /escape|code point/i.test(message)) return USE_SLASHES;
  const common = adviceForLine(source);
  if (common) return common;
  if (/multiple times/.test(message)) {
    return source.includes("dirGenerator")
      ? "a task has at most one directory generator; move this one to a task of its own"
      : "remove or rename one of the two";
  }
  return /=\s*[^\s"'[{\d]/.test(source) ? "text needs quotes around it" : "correct the TOML syntax here";
}

function parse(text: string, file: string): AST.TOMLTopLevelTable {
  try {
    return parseTOML(text, { tomlVersion: "1.1" }).body[0];
  } catch (cause) {
    if (cause instanceof RangeError) {
      throw new Failure(error("a single value is too long to read", { file, hint: "move it to a file of its own" }));
    }
    if (!(cause instanceof ParseError)) throw cause;
    const place = positionAt(text, Math.min(cause.index, text.length));
    const hint = adviceFor(cause.message, place.source, place.column);
    throw new Failure(error(`invalid TOML: ${cause.message}`, { file, ...place, hint }));
  }
}

function namesOf(key: AST.TOMLKey): string[] {
  return key.keys.map((part) => (part.type === "TOMLBare" ? part.name : part.value));
}

/** The table at a path, made if it is not there yet. */
function descend(root: Table, path: KeyPath): Table {
  let node: unknown = root;
  path.forEach((key, at) => {
    const empty = typeof path[at + 1] === "number" ? [] : {};
    if (Array.isArray(node)) node[key as number] ??= empty;
    else if (getKey(node, key as string) === undefined) setKey(node as Table, key as string, empty);
    node = (node as Table)[key];
  });
  return node as Table;
}

function assign(table: Table, pair: AST.TOMLKeyValue): void {
  const names = namesOf(pair.key);
  setKey(descend(table, names.slice(0, -1)), names.at(-1) as string, contentOf(pair.value));
}

function contentOf(node: AST.TOMLContentNode): unknown {
  if (node.type === "TOMLArray") return node.elements.map(contentOf);
  if (node.type === "TOMLInlineTable") {
    const table: Table = {};
    for (const pair of node.body) assign(table, pair);
    return table;
  }
  if (node.kind === "integer") return Number.isSafeInteger(node.value) ? node.value + 0 : node.bigint;
  if (!("datetime" in node)) return node.value;
  const iso = node.datetime
    .toUpperCase()
    .replace(" ", "T")
    .replace(/((?:^|T)\d\d:\d\d)(?!:)/, "$1:00");
  return node.kind === "offset-date-time" ? new Date(iso.replace(/:60/, ":59")) : iso;
}

export function parseFully(text: string, file: string): Table {
  const root: Table = {};
  for (const node of parse(text, file).body) {
    if (node.type === "TOMLKeyValue") assign(root, node);
    else {
      const table = descend(root, node.resolvedKey);
      for (const pair of node.body) assign(table, pair);
    }
  }
  return root;
}

export interface Found extends Position {
  source: string;
  /** How many steps of the path the file has. */
  depth: number;
}

/** Finds keys in a file that is known to parse. A path that is not there gives the nearest key above it. */
export function indexKeys(text: string, file: string): (path: KeyPath, value?: boolean) => Found | undefined {
  const places = new Map<string, { key: AST.TOMLNode; value: AST.TOMLNode }>();
  const idOf = (path: KeyPath): string => JSON.stringify(path.map(String));
  function note(path: KeyPath, key: AST.TOMLNode, value: AST.TOMLNode = key): void {
    if (!places.has(idOf(path))) places.set(idOf(path), { key, value });
  }
  function visitValue(path: KeyPath, node: AST.TOMLContentNode): void {
    if (node.type === "TOMLInlineTable") for (const pair of node.body) visitPair(path, pair);
    if (node.type !== "TOMLArray") return;
    node.elements.forEach((element, at) => {
      note([...path, at], element);
      visitValue([...path, at], element);
    });
  }
  function visitPair(base: KeyPath, pair: AST.TOMLKeyValue): void {
    const names = namesOf(pair.key);
    pair.key.keys.forEach((part, at) => {
      note([...base, ...names.slice(0, at + 1)], part, at === names.length - 1 ? pair.value : part);
    });
    visitValue([...base, ...names], pair.value);
  }
  for (const node of parse(text, file).body) {
    if (node.type === "TOMLKeyValue") visitPair([], node);
    else {
      let part = -1;
      node.resolvedKey.forEach((key, at) => {
        if (typeof key === "string") part++;
        note(node.resolvedKey.slice(0, at + 1), node.key.keys[part] ?? node.key);
      });
      for (const pair of node.body) visitPair(node.resolvedKey, pair);
    }
  }
  return (path, value) => {
    for (let depth = path.length; depth > 0; depth--) {
      const place = places.get(idOf(path.slice(0, depth)));
      if (!place) continue;
      const [start, end] = (value && depth === path.length ? place.value : place.key).range;
      return { ...positionAt(text, start), length: end - start, depth };
    }
    return undefined;
  };
}
