// The undo journal, as a job's process writes it: each path is saved here before the job first changes it.

import type { BigIntStats } from "node:fs";
import { basename, dirname, join, sep } from "node:path";
import { digestJson } from "../base/digest.ts";
import {
  appendFileSync,
  attempt,
  copyEntry,
  lstatOf,
  lstatSync,
  mkdirSync,
  readdirSync,
  realLocation,
  writeFileSync,
} from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { fromLine, readText, toLine } from "../cache/state-file.ts";

/** The file in the journal that names the root which it was written in. */
export const HOME_MARK = "root";

/** In nanoseconds. */
export type Times = [accessed: string, modified: string];

export type Before =
  | { type: "missing" }
  /** A link is saved as a link. `stamp` changes with any write. */
  | { type: "file"; copy: string; mode: number; times: Times; inode: string; stamp: string }
  | { type: "dir"; mode: number; times: Times; names: string };

export interface SavedPath {
  /** With no link in it, but for its last part. */
  path: AbsolutePath;
  /** When it was saved, in milliseconds. */
  at: number;
  before: Before;
}

export type JournalLine =
  | SavedPath
  /** Writes cannot be seen, so any new match of these globs is the job's. */
  | { globs: string[] }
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

export function readJournal(log: AbsolutePath): JournalLine[] {
  return readText(log)
    .split("\n")
    .flatMap((line) => fromLine<JournalLine>(line) ?? []);
}

/** One job's part of the journal. Several processes may add to it. */
export class JournalWriter {
  private readonly saved = new Set<AbsolutePath>();
  /** Files with several names, by inode. A write by one name has changed what the next would save. */
  private readonly linked = new Map<string, Before>();
  private isOpen = false;

  /** `log` is a file in the journal's folder. The copies are kept beside it. */
  constructor(
    readonly log: AbsolutePath,
    private readonly root: AbsolutePath,
  ) {}

  add(...lines: JournalLine[]): void {
    this.open();
    appendFileSync(this.log, lines.map((line) => `\n${toLine(line)}`).join(""));
  }

  /** Throws if the path cannot be saved. Then the write must not go ahead. */
  save(path: AbsolutePath): void {
    const lines: SavedPath[] = [];
    // The folder's time changes with what is in it, and a missing folder is about to be made.
    for (let folder = dirname(path); this.gather(folder, lines)?.type === "missing"; ) folder = dirname(folder);
    this.gather(path, lines);
    this.commit(lines);
  }

  /** Leaves out the folder above, for a change that does not show there. */
  saveAlone(path: AbsolutePath): void {
    const lines: SavedPath[] = [];
    this.gather(path, lines);
    this.commit(lines);
  }

  private open(): void {
    if (!this.isOpen && mkdirSync(dirname(this.log), { recursive: true }) !== undefined)
      writeFileSync(join(dirname(this.log), HOME_MARK), this.root);
    this.isOpen = true;
  }

  private gather(path: AbsolutePath, lines: SavedPath[]): Before | undefined {
    if (this.saved.has(path)) return undefined;
    const at = now();
    const before = this.describe(path);
    if (before) lines.push({ path, at, before });
    return before;
  }

  private commit(lines: SavedPath[]): void {
    if (lines.length > 0) this.add(...lines);
    for (const { path } of lines) this.saved.add(path);
  }

  /** Undefined for a pipe or a device, which has nothing to put back. */
  private describe(path: AbsolutePath): Before | undefined {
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
    copyEntry(path, join(dirname(this.log), copy));
    const before: Before = { type: "file", copy, mode, times, inode: String(stats.ino), stamp: writeStamp(stats) };
    if (stats.nlink > 1n) this.linked.set(identity, before);
    return before;
  }
}

/** A path with all that is below it, as the endings to put after it. */
export function endingsBelow(path: AbsolutePath): string[] {
  if (!lstatOf(path)?.isDirectory()) return [""];
  const names = attempt(() => readdirSync(path)) ?? [];
  return ["", ...names.flatMap((name) => endingsBelow(join(path, name)).map((ending) => sep + name + ending))];
}
