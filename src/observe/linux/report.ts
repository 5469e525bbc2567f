// What a traced program did, as the tracer writes it down and as it is read back. It is a file that grows line by line,
// so that a program which is still running, or was killed, has a report too. The last lines come with the tracer's answer.

import type { Stats } from "node:fs";
import type { AbsolutePath } from "../../base/paths.ts";
import { MISSING } from "../../facts/fact.ts";
import type { PathRules } from "../../files/path-rules.ts";
import type { Gap } from "../../model/evidence.ts";

/**
 * - `read`: its content was opened or run
 * - `append`: it was opened only to add to it
 * - `stat`: its size or times were asked for, which stands for its content: make and Python decide by them
 * - `probe`: only whether it is there
 * - `link`, `real`: where a link leads
 * - `list`: the names in a folder
 */
export type Look = "read" | "append" | "stat" | "probe" | "link" | "real" | "list";

export interface Access {
  look: Look;
  path: AbsolutePath;
  /** What was there at that moment, from `stampAt`; for a listing, the names. */
  stamp: string | string[];
  /** By the first process of a script, which also traces itself. */
  isOwn?: boolean;
  /** For a listing by a program that lists a folder in order to look up any name in it. */
  isLookup?: boolean;
}

export type ReportLine =
  | Access
  /**
   * `via` is the path that it used, if that has a link in it. `keeps` is set if the old content may show through, as when a
   * file is opened without being emptied.
   */
  | { wrote: AbsolutePath; via?: AbsolutePath; keeps?: boolean }
  | { gap: Gap };

export interface Report {
  accesses: Access[];
  /** Every path that it made, changed or removed, or tried to. */
  touched: Set<AbsolutePath>;
  /** The first thing it did whose effect cannot be followed. */
  gap: Gap | undefined;
}

/** The fast path has this in C. */
export function stampAt(look: Look, stats: Stats | undefined): string {
  if (!stats?.isFile()) return stats ? (stats.isDirectory() ? "dir" : "other") : MISSING;
  // The change time is left out, since it also moves when the job links to the file.
  return look === "read" || look === "stat" ? `${stats.size} ${stats.ino} ${Math.trunc(stats.mtimeMs * 1000)}` : "file";
}

const BITS: Record<Look, number> = { read: 1, stat: 2, probe: 4, link: 8, real: 16, list: 32, append: 64 };

function bitOf({ look, isOwn, isLookup }: Omit<Access, "stamp">): number {
  if (isLookup) return 1 << 14;
  return isOwn ? BITS[look] << 7 : BITS[look];
}

/** Of the same look at a path, only the first counts. */
export class Looks {
  /** For each path, a bit for each way in which it has been looked at. */
  private readonly bits = new Map<AbsolutePath, number>();

  has(access: Omit<Access, "stamp">): boolean {
    return ((this.bits.get(access.path) ?? 0) & bitOf(access)) !== 0;
  }

  /** Whether it is new. */
  add(access: Access): boolean {
    const before = this.bits.get(access.path) ?? 0;
    const after = before | bitOf(access);
    this.bits.set(access.path, after);
    return after !== before;
  }
}

/** From this length on, compiling to machine code pays for the work that a report brings. */
const LONG_REPORT = 100_000;

/** `written` may end with half a line. `rest` has the lines that came with the tracer's answer. */
export function parseReport(rules: PathRules, written: string, rest = ""): Report {
  const report: Report = { accesses: [], touched: new Set(), gap: undefined };
  const looks = new Looks();
  const showsThrough = new Set<AbsolutePath>();
  // Looking at what the program has made or replaced shows nothing from outside.
  const made = new Set<AbsolutePath>();
  const text = written.slice(0, written.lastIndexOf("\n") + 1) + rest;
  if (text.length > LONG_REPORT) Bun.unsafe.setJITPolicy(1);
  for (const line of JSON.parse(`[${text.slice(0, -1).replaceAll("\n", ",")}]`) as ReportLine[]) {
    if ("look" in line) {
      const isOfOutside = line.look === "list" || !made.has(line.path);
      if (looks.add(line) && isOfOutside && rules.counts(line.path)) report.accesses.push(line);
    } else if ("gap" in line) report.gap ??= line.gap;
    else {
      const { wrote, via = wrote, keeps } = line;
      if (!keeps) {
        made.add(wrote).add(via);
        showsThrough.delete(wrote);
      } else if (!report.touched.has(wrote)) showsThrough.add(wrote);
      report.touched.add(wrote).add(via);
    }
  }
  for (const path of showsThrough)
    if (!looks.has({ look: "append", path })) report.accesses.push({ look: "read", path, stamp: "" });
  return report;
}
