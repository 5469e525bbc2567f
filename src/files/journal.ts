// The undo journal, as a job's process writes it: each path is saved here before the job first changes it.

import type { BigIntStats } from "node:fs";
import { basename, dirname, join, sep } from "node:path";
import { digest, digestFileOfSize, digestJson } from "../base/digest.ts";
import {
  appendFileSync,
  attempt,
  copyEntry,
  errorCode,
  lstatOf,
  lstatSync,
  mkdirSync,
  readdirSync,
  readlinkSync,
  realLocation,
  shareEntry,
  unlinkSync,
  writeFileSync,
} from "../base/fs.ts";
import { modeOf } from "../base/modes.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { STATE_FOLDER } from "../base/paths.ts";
import type { Found } from "../facts/fact.ts";
import { MISSING } from "../facts/fact.ts";
import { toLine } from "../store/state-file.ts";
import type { PathRules } from "./path-rules.ts";

/** The file in the journal that names the root which it was written in. */
export const HOME_MARK = "root";

/** A larger side file is known by its stamp, since reading it would hold up the job. */
const MAX_SIDE_BYTES = 8 << 20;

/** In nanoseconds. */
export type Times = [accessed: string, modified: string];

export type Before =
  | { type: "missing" }
  /** A link is saved as a link. `stamp` changes with any write. With `isMoved`, the copy is the file itself. */
  | { type: "file"; copy: string; mode: number; times: Times; inode: string; stamp: string; isMoved?: true }
  | { type: "dir"; mode: number; times: Times; names: string };

export interface SavedPath {
  /** With no link in it, but for its last part. */
  path: AbsolutePath;
  /** When it was saved, in milliseconds. */
  at: number;
  before: Before;
  /** The path that the job used, if that has a link in it. */
  via?: AbsolutePath;
  /**
   * - `uncounted`: it is undone, and is no file of the job's
   * - `ifGone`: likewise, but only its removal is undone
   * - `guess`: it matches `outputs`, which counts only where the job's writes cannot be seen
   */
  role?: "uncounted" | "ifGone" | "guess";
}

/** A file that has another time while a job runs. */
export interface Loan {
  lent: AbsolutePath;
  times: Times;
  given: string;
}

export type JournalLine =
  | SavedPath
  | Loan
  | { job: string }
  /** Any new match of these globs may be the job's. */
  | { globs: string[]; role?: "guess" }
  /** Whether some of the job's writes cannot be seen. The last such line counts. */
  | { isBlind: boolean }
  /** The job is about to remove a saved path, or to make it again. */
  | { removing: AbsolutePath }
  | { remaking: AbsolutePath }
  /** A side file, which is not undone, with `markOfSideFile` from before the job. */
  | { side: AbsolutePath; mark: string }
  /** Whether another process has written the file since the job last replaced it. The last such line counts. */
  | { contested: AbsolutePath; isSo: boolean }
  /** The job has opened the file for writing, and nothing was written to it meanwhile. */
  | { idle: AbsolutePath }
  /** The job runs in a temporary copy of the project, which is this folder. */
  | { scratch: AbsolutePath }
  | { undoneAt: number };

export function now(): number {
  return performance.timeOrigin + performance.now();
}

export function exactStats(path: AbsolutePath): BigIntStats | undefined {
  return attempt(() => lstatSync(path, { bigint: true, throwIfNoEntry: false }));
}

/** What is at a saved path. Nothing, if a link has taken the place of a folder above it: that leads to other files. */
export function entryAt(path: AbsolutePath): BigIntStats | undefined {
  return realLocation(dirname(path)) === dirname(path) ? exactStats(path) : undefined;
}

export function writeStamp({ ctimeNs, size, ino }: BigIntStats): string {
  return `${ctimeNs} ${size} ${ino}`;
}

export function digestOfNames(folder: AbsolutePath): string {
  return digestJson(attempt(() => readdirSync(folder))?.sort() ?? null);
}

/** What is at a path, without following a link. */
export function foundAt(path: AbsolutePath): Found {
  const stats = lstatOf(path);
  if (!stats) return MISSING;
  if (stats.isSymbolicLink()) return { digest: digest(readlinkSync(path)), mode: "link" };
  if (!stats.isFile()) return stats.isDirectory() ? "dir" : "other";
  return attempt(() => ({ digest: digestFileOfSize(path, stats.size), mode: modeOf(stats) })) ?? "unreadable";
}

/** Differs whenever the content does. */
export function markOfSideFile(path: AbsolutePath): string {
  const stats = exactStats(path);
  return stats && stats.size > MAX_SIDE_BYTES ? writeStamp(stats) : JSON.stringify(foundAt(path));
}

/** One job's part of the journal. Several processes may add to it. */
export class JournalWriter {
  private readonly saved = new Map<AbsolutePath, Before["type"]>();
  private readonly removed = new Set<AbsolutePath>();
  private readonly sides = new Set<AbsolutePath>();
  /** Files with several names, by inode. A write by one name has changed what the next would save. */
  private readonly linked = new Map<string, Before>();
  private isOpen = false;

  /** `log` is a file in the journal's folder. The copies are kept beside it. */
  constructor(readonly log: AbsolutePath) {}

  add(...lines: JournalLine[]): void {
    this.open();
    appendFileSync(this.log, lines.map((line) => `\n${toLine(line)}`).join(""));
  }

  has(path: AbsolutePath): boolean {
    return this.saved.has(path);
  }

  /** Call before a job changes `path`, which leads to `real`. If it throws, the change must not go ahead. */
  beforeChange(rules: PathRules, path: AbsolutePath, real: AbsolutePath, isRemoval: boolean): void {
    const place = rules.placeOf(path, real);
    const { alsoUndone } = rules.bounds;
    try {
      if (place === "side" && !this.sides.has(real)) {
        // Only a run that is to leave no change has a use for the old content.
        this.add({ side: real, mark: alsoUndone?.length ? markOfSideFile(real) : "" });
        this.sides.add(real);
      } else if (place === "tree") this.save(real, path === real ? {} : { via: path });
      else if (alsoUndone?.includes(place)) this.save(real, { role: "uncounted" });
      else if (place === "unwatched" && isRemoval) this.save(real, { role: "ifGone" });
      if (isRemoval !== this.removed.has(real) && (this.saved.get(real) ?? "missing") !== "missing") {
        this.add(isRemoval ? { removing: real } : { remaking: real });
        if (!this.removed.delete(real)) this.removed.add(real);
      }
    } catch (cause) {
      // The system names the journal's own file, or none.
      throw errorCode(cause) ? Object.assign(cause as object, { path: real }) : cause;
    }
  }

  save(path: AbsolutePath, details: Pick<SavedPath, "via" | "role"> = {}): void {
    const lines: SavedPath[] = [];
    // The folder's time changes with what is in it, and a missing folder is about to be made.
    const ofFolder = details.role === "guess" ? details : {};
    for (let folder = dirname(path); this.gather(folder, lines, ofFolder)?.type === "missing"; )
      folder = dirname(folder);
    this.gather(path, lines, details);
    this.commit(lines);
  }

  /** Leaves out the folder above, for a change that does not show there. */
  saveAlone(path: AbsolutePath): void {
    const lines: SavedPath[] = [];
    this.gather(path, lines, {});
    this.commit(lines);
  }

  /** Takes a file out of the tree. Undoing that brings back the very same file. */
  moveAside(path: AbsolutePath): void {
    const lines: SavedPath[] = [];
    this.gather(dirname(path), lines, {});
    this.gather(path, lines, {}, true);
    this.commit(lines);
    this.add({ removing: path });
    unlinkSync(path);
  }

  private open(): void {
    const folder = dirname(this.log);
    if (!this.isOpen && mkdirSync(folder, { recursive: true }) !== undefined)
      writeFileSync(join(folder, HOME_MARK), folder.slice(0, folder.lastIndexOf(sep + STATE_FOLDER)));
    this.isOpen = true;
  }

  private gather(
    path: AbsolutePath,
    lines: SavedPath[],
    details: Pick<SavedPath, "via" | "role">,
    isMoved = false,
  ): Before | undefined {
    if (this.saved.has(path)) return undefined;
    const at = now();
    const before = this.describe(path, isMoved);
    if (before) lines.push({ path, at, before, ...details });
    return before;
  }

  private commit(lines: SavedPath[]): void {
    if (lines.length > 0) this.add(...lines);
    for (const { path, before } of lines) this.saved.set(path, before.type);
  }

  /** Undefined for a pipe or a device, which has nothing to put back. */
  private describe(path: AbsolutePath, isMoved: boolean): Before | undefined {
    const stats = exactStats(path);
    if (!stats) return { type: "missing" };
    const mode = Number(stats.mode) & 0o7777;
    const times: Times = [String(stats.atimeNs), String(stats.mtimeNs)];
    if (stats.isDirectory()) return { type: "dir", mode, times, names: digestOfNames(path) };
    if (!stats.isFile() && !stats.isSymbolicLink()) return undefined;
    const identity = `${stats.dev} ${stats.ino} ${stats.birthtimeNs}`;
    if (this.linked.has(identity)) return this.linked.get(identity);
    const copy = `${basename(this.log)}-${process.pid}-${now()}-${this.saved.size}`;
    this.open();
    (isMoved ? shareEntry : copyEntry)(path, join(dirname(this.log), copy));
    const before: Before = { type: "file", copy, mode, times, inode: String(stats.ino), stamp: writeStamp(stats) };
    if (isMoved) before.isMoved = true;
    else if (stats.nlink > 1n) this.linked.set(identity, before);
    return before;
  }
}

/** A path with all that is below it, as the endings to put after it. */
export function endingsBelow(path: AbsolutePath): string[] {
  if (!lstatOf(path)?.isDirectory()) return [""];
  const names = attempt(() => readdirSync(path)) ?? [];
  return ["", ...names.flatMap((name) => endingsBelow(join(path, name)).map((ending) => sep + name + ending))];
}
