// Warns when an integer that is too long for a JavaScript number has reached an output with other digits.

import { positionAt } from "../base/diagnostic.ts";
import { attempt, readFileSync, statSync } from "../base/fs.ts";
import { MAX_INPUT_BYTES } from "../base/limits.ts";
import type { Key, Paths } from "../base/paths.ts";

const LONG_INTEGER = /(?<![\w.])(?:\d{16,400}|0x[\da-fA-F]{14,200})(?![\w.])/g;
const MAX_WARNINGS = 5;

function textOf(path: string): string {
  const bytes = attempt(() => (statSync(path).size <= MAX_INPUT_BYTES ? readFileSync(path) : undefined));
  // Dropping the NULs of UTF-16 leaves the digits and the lines as they are.
  return bytes?.toString("latin1").replaceAll("\0", "") ?? "";
}

/** The integer that a printed number stands for. */
function exactly(printed: string): bigint {
  const [, whole = "", fraction = "", exponent = "0"] = /^(\d+)(?:\.(\d+))?(?:e\+(\d+))?$/.exec(printed) ?? [];
  return BigInt(whole + fraction.padEnd(Number(exponent), "0"));
}

/** `printed` are the long numbers in the job's outputs, and `keys` the files that it read. */
export function findRounded(paths: Paths, keys: Key[], printed: Set<string>): string[] {
  const byValue = Map.groupBy(printed, Number);
  const warnings: string[] = [];
  for (const key of keys.filter((name) => /\.(?:json\w*|ya?ml)$/i.test(name))) {
    const text = textOf(paths.absolute(key));
    const integers = [...text.matchAll(LONG_INTEGER)];
    const written = new Set(integers.map(([digits]) => BigInt(digits)));
    for (const { 0: digits, index } of integers) {
      const rounded = byValue.get(Number(digits))?.find((number) => !written.has(exactly(number)));
      if (rounded === undefined || warnings.length === MAX_WARNINGS) continue;
      const place = `${key}:${positionAt(text, index).line}`;
      warnings.push(`${place}: ${digits} is too long for a number, and the output has ${rounded}; write it in quotes`);
    }
  }
  return warnings;
}
