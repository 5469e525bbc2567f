// The `requires` key. A config for another version may be wrong in any way for this one, so this is checked first.

import { error, Failure, positionAt } from "../base/diagnostic.ts";
import { VERSION } from "../base/version.ts";

const PART = String.raw`(?:\d+|[xX*])`;
const PARTIAL = String.raw`v?${PART}(?:\.${PART}(?:\.${PART}(?:-[\w.-]+)?(?:\+[\w.-]+)?)?)?`;
const COMPARATOR = new RegExp(`^(?:[<>]=?|[=~^])?${PARTIAL}$`);
const SPAN = new RegExp(`^${PARTIAL} - ${PARTIAL}$`);

/** The range as Bun reads it best. Bun takes any text for a range that all versions satisfy, so the form is checked. */
function normalize(range: string): string | undefined {
  const choices = range.split("||").map((choice) =>
    choice
      .replace(/[\s,]+/g, " ")
      .replace(/([<>=~^]) /g, "$1")
      .trim(),
  );
  const isValid = (choice: string): boolean =>
    SPAN.test(choice) || choice.split(" ").every((word) => COMPARATOR.test(word));
  return choices.every(isValid) ? choices.join(" || ") : undefined;
}

export class WrongVersion extends Failure {}

/** Throws unless this version is in the range. `text` is that of the file. */
export function requireVersion(range: unknown, file: string, text: string): void {
  if (typeof range !== "string") return;
  const normal = normalize(range);
  if (normal !== undefined && Bun.semver.satisfies(VERSION, normal)) return;
  const place = { file, ...positionAt(text, Math.max(0, text.search(/(?<=^[ \t]*)["']?requires\b/m))), length: 8 };
  if (normal === undefined) {
    const hint = 'write one such as ">=0.2", "^0.2.1" or ">=0.2 <1"';
    throw new WrongVersion(error(`requires "${range}" is not a range of versions`, { ...place, hint }));
  }
  const hint = "run the project's ./codegen if it is pinned, or install a version in that range";
  throw new WrongVersion(error(`this project requires codegen ${range}, but this is ${VERSION}`, { ...place, hint }));
}

/** The range as it is usually written, found even in a file that this version cannot parse. */
export function findRange(text: string): string | undefined {
  return /^[ \t]*requires[ \t]*=[ \t]*["']([^"'\n]*)["']/m.exec(text.split(/^[ \t]*\[/m, 1)[0] ?? "")?.[1];
}
