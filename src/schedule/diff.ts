// Unified diffs of what `generate` would change.

import { structuredPatch } from "diff";
import { attempt, lstatSync, readFileSync, readlinkSync } from "../base/fs.ts";
import { MAX_DIFF_BYTES } from "../base/limits.ts";
import type { Key } from "../base/paths.ts";

export interface FileDiff {
  path: string;
  change: "created" | "updated" | "removed";
  /** The first line that differs. */
  line: number;
  lines: string[];
}

// Past this many edits, finding the shortest diff takes too long, and all of the file is shown as replaced.
const MAX_EDITS = 2000;

/** Undefined for what cannot be shown as text. */
function textOf(path: string | undefined): string | undefined {
  const stats = path === undefined ? undefined : attempt(() => lstatSync(path));
  if (path === undefined || !stats) return "";
  if (stats.isSymbolicLink()) return readlinkSync(path);
  const bytes = stats.isFile() && stats.size <= MAX_DIFF_BYTES ? attempt(() => readFileSync(path)) : undefined;
  return !bytes || bytes.includes(0) ? undefined : bytes.toString();
}

function marked(text: string, mark: string): string[] {
  const lines = text.split("\n").map((line) => mark + line);
  return text === "" || text.endsWith("\n") ? lines.slice(0, -1) : [...lines, "\\ No newline at end of file"];
}

function range(start: number, count: number): string {
  return `${count === 0 ? start - 1 : start},${count}`;
}

/** `before` and `after` are the paths of files with the two contents. */
export function diffFile(path: string, before: string | undefined, after: string | undefined): FileDiff {
  const change = before === undefined ? "created" : after === undefined ? "removed" : "updated";
  return diffTexts(path, change, textOf(before), textOf(after));
}

/** A text is undefined if it cannot be shown. */
export function diffTexts(
  path: Key,
  change: FileDiff["change"],
  found: string | undefined,
  wanted: string | undefined,
): FileDiff {
  const head = [
    `--- ${change === "created" ? "/dev/null" : `a/${path}`}`,
    `+++ ${change === "removed" ? "/dev/null" : `b/${path}`}`,
  ];
  const only = (note: string): FileDiff => ({ path, change, line: 1, lines: [...head, note] });
  if (found === undefined || wanted === undefined) return only("Binary or very large files differ");
  const asLf = wanted.includes("\r\n") ? found : found.replaceAll("\r\n", "\n");
  const old = asLf === wanted ? found : asLf;
  if (old === wanted) return only(change === "updated" ? "The file's mode differs" : "The file is empty");
  const count = (text: string): number => marked(text, "").length - Number(text !== "" && !text.endsWith("\n"));
  const hunks = structuredPatch("", "", old, wanted, "", "", { context: 3, maxEditLength: MAX_EDITS })?.hunks ?? [
    {
      oldStart: 1,
      oldLines: count(old),
      newStart: 1,
      newLines: count(wanted),
      lines: [...marked(old, "-"), ...marked(wanted, "+")],
    },
  ];
  const lines = hunks.flatMap((hunk) => [
    `@@ -${range(hunk.oldStart, hunk.oldLines)} +${range(hunk.newStart, hunk.newLines)} @@`,
    ...hunk.lines,
  ]);
  const line = (hunks[0]?.oldStart ?? 1) + (hunks[0]?.lines.findIndex((text) => !text.startsWith(" ")) ?? 0);
  return { path, change, line, lines: [...head, ...lines] };
}
