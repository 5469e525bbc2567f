// What the parsers of data files give, and the words for their errors.
import { error, Failure, type KeyPath, type Position, positionAt } from "../base/diagnostic.ts";
import { adviceForLine } from "./text.ts";

export interface Parsed {
  value: unknown;
  /** Each starts with the file and the line. */
  warnings: string[];
  /** Where a value is written, or else the nearest one that holds it. */
  locate(path: KeyPath): Position | undefined;
}

export function syntaxError(
  format: string,
  message: string,
  file: string,
  text: string,
  offset: number | undefined,
): Failure {
  const place = offset === undefined ? undefined : positionAt(text, offset);
  const hint = adviceForLine(place?.source ?? "") ?? `correct the ${format} here`;
  return new Failure(error(`invalid ${format}: ${message}`, { file, ...place, hint }));
}

export function nearest(
  text: string,
  path: KeyPath,
  offsetOf: (path: KeyPath) => number | undefined,
): Position | undefined {
  for (let depth = path.length; depth >= 0; depth--) {
    const offset = offsetOf(path.slice(0, depth));
    if (offset !== undefined) return positionAt(text, offset);
  }
  return undefined;
}
