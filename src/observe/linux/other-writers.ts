// Tells when somebody else saves a file that the traced program has written. The kernel reports each time that such a file
// is closed after writing, replaced or removed, and the tracer knows how many of those are the program's own.

import { basename, dirname } from "node:path";
import { attempt, lstatOf } from "../../base/fs.ts";
import type { Libc } from "../../base/libc.ts";
import { addressOf, callNumber } from "../../base/libc.ts";
import { decodeName, encodeName } from "../../base/names.ts";
import type { AbsolutePath } from "../../base/paths.ts";
import type { JournalWriter } from "../../files/journal.ts";
import { isHeldOpen } from "../../files/open-files.ts";

const [READ, INIT, ADD_WATCH, REMOVE_WATCH] = [
  callNumber(0, 63),
  callNumber(294, 26),
  callNumber(254, 27),
  callNumber(255, 28),
];
const [MODIFY, CLOSE_WRITE, MOVED_FROM, MOVED_TO, DELETE, OVERFLOW, IS_FOLDER] = [
  2, 8, 0x40, 0x80, 0x200, 0x4000, 0x40000000,
];
const EVENTS = MODIFY | CLOSE_WRITE | MOVED_FROM | MOVED_TO | DELETE;
const NON_BLOCKING_AND_PRIVATE = 0o4000 | 0o2000000;
const HEAD_BYTES = 16;

/**
 * - `opens`, `empties`: it opens the file for writing, with its old content or without
 * - `replaces`: it renames another file over it
 * - `removes`: it removes or renames it
 * - `changes`, `leaves`: it changes it, or moves its folder, which gives no event that counts
 */
export type Change = "opens" | "empties" | "replaces" | "removes" | "changes" | "leaves";

/** The counts are of the events that the program has yet to cause. */
interface Watched {
  path: AbsolutePath;
  closes: number;
  arrivals: number;
  departures: number;
  /** The program has only opened it, and nothing was written while it had it open. */
  isIdle: boolean;
  isContested: boolean;
  /** That of the file which the program has renamed to it. The kernel reports two such renames in a row as one. */
  inode?: number;
}

/** Closing one takes many milliseconds, so a tracer keeps its own. It is negative if the system allows no more. */
let queue: number | undefined;

export class OtherWriters {
  /** By the watch of the folder, and the name. */
  private readonly files = new Map<string, Watched>();
  private readonly byPath = new Map<AbsolutePath, Watched>();
  private readonly watches = new Set<number>();
  private readonly events = Buffer.alloc(1 << 14);
  private isUnsure = false;

  constructor(
    private readonly libc: Libc,
    private readonly journal: JournalWriter,
  ) {}

  /** Call before the program makes the change. */
  expect(path: AbsolutePath, change: Change): void {
    if (this.isUnsure) return;
    this.listen();
    const file = this.watch(path);
    if (!file) return;
    if (change === "opens" || change === "empties") file.closes++;
    if (change === "replaces") file.arrivals++;
    if (change === "removes") file.departures++;
    if (change !== "opens") file.isIdle = false;
    if (change !== "changes") file.inode = undefined;
    if (change !== "opens" && change !== "changes") this.mark(file, false);
  }

  /** A file that is renamed may still be open. Unless `isRenamed`, it is its folder that moves. */
  follow(from: AbsolutePath, to: AbsolutePath, isRenamed: boolean): void {
    const [source, target] = [this.byPath.get(from), this.byPath.get(to)];
    if (!isRenamed && source) this.byPath.set(to, Object.assign(source, { path: to, isIdle: false }));
    else if (target) {
      // Opening a file outside the tree is not counted.
      target.closes += source?.closes ?? Number(isHeldOpen(from));
      target.inode = lstatOf(from)?.ino;
    }
  }

  /** Something may be writing on the program's behalf. */
  giveUp(): void {
    this.isUnsure = true;
    for (const file of this.files.values()) attempt(() => this.mark(file, false));
  }

  close(): void {
    attempt(() => {
      this.listen();
      const files = this.isUnsure ? [] : [...this.files.values()];
      for (const file of files)
        if (file.inode !== undefined && file.arrivals === 0 && file.inode !== lstatOf(file.path)?.ino)
          this.mark(file, true);
      const idle = files.filter(({ isIdle }) => isIdle);
      if (idle.length > 0) this.journal.add(...idle.map(({ path }) => ({ idle: path })));
    });
    for (const watch of this.watches) this.libc.syscall(REMOVE_WATCH, queue, watch);
  }

  private watch(path: AbsolutePath): Watched | undefined {
    queue ??= this.libc.syscall(INIT, NON_BLOCKING_AND_PRIVATE);
    const watch = this.libc.syscall(ADD_WATCH, queue, addressOf(encodeName(`${dirname(path)}\0`)), EVENTS);
    if (watch < 0) return undefined;
    this.watches.add(watch);
    const fresh = (): Watched => ({ path, closes: 0, arrivals: 0, departures: 0, isIdle: true, isContested: false });
    const file = this.files.getOrInsertComputed(`${watch}/${basename(path)}`, fresh);
    this.byPath.set(path, file);
    return file;
  }

  private listen(): void {
    const { events } = this;
    const next = (): number =>
      queue === undefined ? 0 : this.libc.syscall(READ, queue, addressOf(events), events.length);
    for (let size = next(); size > 0; size = next()) {
      for (let at = 0; at < size; at += HEAD_BYTES + events.readUInt32LE(at + 12)) {
        const mask = events.readUInt32LE(at + 4);
        const name = events.subarray(at + HEAD_BYTES, at + HEAD_BYTES + events.readUInt32LE(at + 12));
        const file = this.files.get(`${events.readInt32LE(at)}/${decodeName(name.subarray(0, name.indexOf(0)))}`);
        if (mask & OVERFLOW) for (const lost of this.files.values()) lost.isIdle = false;
        else if (file && !this.isUnsure && !(mask & IS_FOLDER)) this.hear(file, mask);
      }
    }
  }

  private hear(file: Watched, mask: number): void {
    if (mask & MODIFY) {
      if (file.closes > 0) file.isIdle = false;
      return;
    }
    const count = mask & CLOSE_WRITE ? "closes" : mask & MOVED_TO ? "arrivals" : "departures";
    if (file[count] > 0) file[count]--;
    else this.mark(file, true);
  }

  private mark(file: Watched, isSo: boolean): void {
    if (file.isContested !== isSo) this.journal.add({ contested: file.path, isSo });
    file.isContested = isSo;
  }
}
