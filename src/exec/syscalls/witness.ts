// What must happen while a traced program is stopped at a call: it looks at what the call will find, and has the journal
// save a path before it is changed. The scribe hears of it afterwards.

import { basename, dirname, join } from "node:path";
import { attempt, lstatOf, readdirSync, realLocation, realTarget, statOf } from "../../base/fs.ts";
import type { AbsolutePath } from "../../base/paths.ts";
import { contains } from "../../base/paths.ts";
import { endingsBelow, type JournalWriter } from "../../files/journal.ts";
import type { Access, Look } from "../report.ts";
import { stampAt } from "../report.ts";
import type { Territory } from "../territory.ts";
import type { Scribe } from "./scribe.ts";

function stampNow(look: Look, path: AbsolutePath): Access["stamp"] {
  return look === "list" ? (attempt(() => readdirSync(path)) ?? []) : stampAt(look, statOf(path));
}

export class Witness {
  private readonly untold: (() => void)[] = [];
  private readonly sockets = new Set<string>();
  /** Whether the process that is stopped is the first one of a script. */
  isOwn = false;

  constructor(
    readonly scribe: Scribe,
    private readonly territory: Territory,
    private readonly journal: JournalWriter | undefined,
  ) {}

  /** With `isBlind`, the program does the same whatever it finds. */
  look(look: Look, path: AbsolutePath, isBlind = false): void {
    if (this.scribe.looks.has({ look, path, isOwn: this.isOwn })) return;
    const access = { look, path, stamp: isBlind ? "" : stampNow(look, path), isOwn: this.isOwn || undefined };
    this.untold.push(() => this.scribe.saw(access));
  }

  /** For a call that does not follow a link at the end of the path. */
  lookAtEntry(look: Look, path: AbsolutePath): void {
    this.look(lstatOf(path)?.isSymbolicLink() ? "link" : look, path);
  }

  /** `follows` is for a call that writes through a link at the end of the path. With `keeps`, old content may stay. */
  write(path: AbsolutePath, follows: boolean, keeps: boolean): void {
    if (path.startsWith("/dev/") && !path.startsWith("/dev/shm/")) return;
    const real = follows ? realTarget(path) : join(realLocation(dirname(path)), basename(path));
    if (this.journal && this.territory.isOutput(path, real)) this.journal.save(real);
    this.untold.push(() => this.scribe.wrote(path, real, keeps));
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
    this.untold.push(() => this.scribe.untraced(what));
  }

  bind(socket: string): void {
    this.sockets.add(socket);
  }

  /** Whether the program itself listens on a local socket. */
  hasBound(socket: string): boolean {
    return this.sockets.has(socket);
  }

  isAboveRoot(path: AbsolutePath): boolean {
    return contains(path, dirname(this.territory.paths.root));
  }

  /** Call after the program has been let go on, and before its next stop is handled. */
  tell(): void {
    for (const step of this.untold.splice(0)) step();
  }
}
