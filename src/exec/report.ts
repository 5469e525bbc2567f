// What a traced program did, as the tracer writes it down and as it is read back. It is a file that grows line by line,
// so that a program which is still running, or was killed, has a report too. The last lines come with the tracer's answer.

import type { Stats } from "node:fs";
import type { AbsolutePath } from "../base/paths.ts";
import { MISSING } from "../facts/fact.ts";

/**
 * - `read`: its content was opened or run
 * - `stat`: its size or times were asked for, which stands for its content: make and Python decide by them
 * - `probe`: only whether it is there
 * - `link`, `real`: where a link leads
 * - `list`: the names in a folder
 */
export type Look = "read" | "stat" | "probe" | "link" | "real" | "list";

export const NETWORK = "uses the network";

export interface Access {
  look: Look;
  path: AbsolutePath;
  /** What was there at that moment, from `stampAt`; for a listing, the names. */
  stamp: string | string[];
  /** By the first process of a script, which also traces itself. */
  isOwn?: boolean;
}

export type ReportLine =
  | Access
  /** `keeps` is set if the old content may show through, as when a file is opened without being emptied. */
  | { wrote: AbsolutePath; keeps?: boolean }
  | { untraced: string };

export interface Report {
  accesses: Access[];
  /** Every path that it made, changed or removed, or tried to. */
  touched: Set<AbsolutePath>;
  /** The first thing it did whose effect cannot be followed. It completes "the job …". */
  untraced: string | undefined;
}

export type Found = Pick<Stats, "isFile" | "isDirectory" | "size" | "ino" | "mtimeMs">;

export function stampAt(look: Look, stats: Found | undefined): string {
  if (!stats?.isFile()) return stats ? (stats.isDirectory() ? "dir" : "other") : MISSING;
  // The change time is left out, since it also moves when the job links to the file.
  return look === "read" || look === "stat" ? `${stats.size} ${stats.ino} ${stats.mtimeMs}` : "file";
}

export function parseReport(text: string, rest: ReportLine[] = []): Report {
  const report: Report = { accesses: [], touched: new Set(), untraced: undefined };
  const showsThrough = new Set<AbsolutePath>();
  const written = text
    .split("\n")
    .slice(0, -1)
    .map((json) => JSON.parse(json) as ReportLine);
  for (const line of written.concat(rest)) {
    if ("look" in line) report.accesses.push(line);
    else if ("untraced" in line) report.untraced ??= line.untraced;
    else {
      if (!line.keeps) showsThrough.delete(line.wrote);
      else if (!report.touched.has(line.wrote)) showsThrough.add(line.wrote);
      report.touched.add(line.wrote);
    }
  }
  for (const path of showsThrough) report.accesses.push({ look: "read", path, stamp: "" });
  return report;
}
