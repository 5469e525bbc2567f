// Reads TOML 1.1. @iarna/toml is quick to load, so it takes the files that it is known to read right;
// toml-syntax.ts takes the rest, and words every error.
import parseString from "@iarna/toml/parse-string.js";
import { error, Failure, positionAt } from "../base/diagnostic.ts";
import { MAX_NESTING } from "../base/limits.ts";
import { isTable, type Table } from "./table.ts";

const BEYOND_IARNA = new RegExp(
  [
    // @iarna/toml drops or refuses keys that Object.prototype has, however they are escaped.
    ...Object.getOwnPropertyNames(Object.prototype),
    String.raw`\\[uU]`,
    // It loses the order of keys such as 404.
    String.raw`(?:^|[.\[{,])[ \t]*["']?\d+["']?[ \t]*[.\]=]`,
    // It has classes of its own for dates and times, and gets signed zeros and integers past 64 bits wrong.
    String.raw`\d{4}-\d\d-\d\d|\d\d:\d\d|-0|[\d_]{16}|0[xob]`,
  ].join("|"),
  "m",
);

const TOKEN = /"""(?:[^\\"]+|\\.|"(?!""))*"{3,5}|'''.*?'{3,5}|"(?:[^\\"\n]+|\\.)*"|'[^'\n]*'|#[^\n]*|[[\]{}.=,\n]/gs;

/** Both parsers recurse and could overflow the stack, so depth is checked before parsing. */
function refuseDeepNesting(text: string, file: string): void {
  let brackets = 0;
  let dots = 0;
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (token === "[" || token === "{") brackets++;
    else if (token === "]" || token === "}") brackets--;
    else if (token === ".") dots++;
    else if (token === "," || token === "\n") dots = 0;
    if (brackets + dots > MAX_NESTING) {
      const { line, column } = positionAt(text, index);
      throw tooDeep({ file, line, column });
    }
  }
}

function tooDeep(place: { file: string; line?: number; column?: number }): Failure {
  return new Failure(error(`nested deeper than the limit of ${MAX_NESTING}`, { ...place, hint: "flatten the data" }));
}

/** Refuses depth that headers, dotted keys and brackets reach only together. */
function refuseDeepValue(value: unknown, file: string, depth: number): void {
  if (!Array.isArray(value) && !isTable(value)) return;
  if (depth > MAX_NESTING + 8) throw tooDeep({ file });
  for (const item of Object.values(value)) refuseDeepValue(item, file, depth + 1);
}

function parseQuickly(text: string): Table | undefined {
  try {
    return BEYOND_IARNA.test(text) ? undefined : (parseString(text) as Table);
  } catch {
    return undefined;
  }
}

export function parseTomlWith(parseFully: (text: string, file: string) => Table, text: string, file: string): Table {
  refuseDeepNesting(text, file);
  const table = parseQuickly(text) ?? parseFully(text, file);
  refuseDeepValue(table, file, 0);
  return table;
}

/** Loads the full parser only for a file that needs it. */
export async function parseToml(text: string, file: string): Promise<Table> {
  refuseDeepNesting(text, file);
  const table = parseQuickly(text) ?? (await import("./toml-syntax.ts")).parseFully(text, file);
  refuseDeepValue(table, file, 0);
  return table;
}
