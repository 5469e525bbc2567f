// Writes down what a traced program does to paths, and has the journal save a path before it is changed.

import { basename, dirname, join } from "node:path";
import { attempt, lstatOf, readdirSync, realLocation, realTarget, statOf, writeAll } from "../../base/fs.ts";
import type { AbsolutePath } from "../../base/paths.ts";
import { contains } from "../../base/paths.ts";
import { endingsBelow, type JournalWriter } from "../../output/journal.ts";
import type { Look, ReportLine } from "../report.ts";
import { stampAt } from "../report.ts";
import type { Territory } from "../territory.ts";

export class Witness {
  private readonly noted = new Set<string>();
  /** Paths that the program has made or replaced, so that looking at them shows nothing from outside. */
  private readonly made = new Set<AbsolutePath>();
  private readonly pending: string[] = [];
  /** Whether the process that is stopped is the first one of a script. */
  isOwn = false;

  constructor(
    private readonly report: number,
    private readonly territory: Territory,
    private readonly journal: JournalWriter | undefined,
  ) {}

  /** With `isBlind`, the program does the same whatever it finds. */
  look(look: Look, path: AbsolutePath, isBlind = false): void {
    const id = `${look}${this.isOwn}${path}`;
    if (this.noted.has(id)) return;
    this.noted.add(id);
    if ((look !== "list" && this.made.has(path)) || !this.territory.counts(path)) return;
    const stamp = isBlind
      ? ""
      : look === "list"
        ? (attempt(() => readdirSync(path)) ?? [])
        : stampAt(look, statOf(path));
    this.add({ look, path, stamp, isOwn: this.isOwn || undefined });
  }

  /** For a call that does not follow a link at the end of the path. */
  lookAtEntry(look: Look, path: AbsolutePath): void {
    const id = `entry${look}${this.isOwn}${path}`;
    if (this.noted.has(id)) return;
    this.noted.add(id);
    this.look(lstatOf(path)?.isSymbolicLink() ? "link" : look, path);
  }

  /** `follows` is for a call that writes through a link at the end of the path. With `keeps`, old content may stay. */
  write(path: AbsolutePath, follows: boolean, keeps: boolean): void {
    if (path.startsWith("/dev/") && !path.startsWith("/dev/shm/")) return;
    const real = follows ? realTarget(path) : join(realLocation(dirname(path)), basename(path));
    if (this.journal && this.territory.isOutput(path, real)) this.journal.save(real);
    if (!keeps) this.made.add(path).add(real);
    this.add({ wrote: real, keeps: keeps || undefined });
    if (real !== path) this.add({ wrote: path });
  }

  /** For a call that depends on what the file held. */
  update(path: AbsolutePath): void {
    const { isOwn } = this;
    // A script's own tracing does not see that a write builds on the old content.
    this.isOwn = false;
    this.look("read", path);
    this.isOwn = isOwn;
    this.write(path, true, true);
  }

  /** For a call that changes a folder's mode or times, which is undone but is no output. */
  saveFolder(path: AbsolutePath): void {
    const real = realLocation(path);
    if (this.journal && this.territory.isOutput(path, real)) this.journal.saveAlone(real);
  }

  move(from: AbsolutePath, to: AbsolutePath): void {
    if (!lstatOf(from)) this.look("probe", from);
    for (const ending of lstatOf(from) ? endingsBelow(from) : []) {
      this.lookAtEntry(lstatOf(from + ending)?.isDirectory() ? "list" : "read", from + ending);
      this.write(from + ending, false, false);
      this.write(to + ending, false, false);
    }
  }

  untraced(what: string): void {
    if (!this.noted.has(what)) this.add({ untraced: what });
    this.noted.add(what);
  }

  bind(socket: string): void {
    this.noted.add(`bind${socket}`);
  }

  /** Whether the program itself listens on a local socket. */
  hasBound(socket: string): boolean {
    return this.noted.has(`bind${socket}`);
  }

  isAboveRoot(path: AbsolutePath): boolean {
    return contains(path, dirname(this.territory.paths.root));
  }

  hasMade(path: AbsolutePath): boolean {
    return this.made.has(path);
  }

  /** Call after the program has been let go on, so that it need not wait for this. */
  flush(): void {
    if (this.pending.length > 0) writeAll(this.report, Buffer.from(this.pending.splice(0).join("")));
  }

  private add(line: ReportLine): void {
    this.pending.push(`${JSON.stringify(line)}\n`);
  }
}
