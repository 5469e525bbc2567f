// What must happen while a traced program is stopped at a call: it looks at what the call will find, and has the journal
// save a path before it is changed. The report writer hears of it afterwards.

import { dirname } from "node:path";
import { attempt, lstatOf, readdirSync, realEntry, realLocation, realTarget, statOf } from "../../base/fs.ts";
import type { AbsolutePath } from "../../base/paths.ts";
import { contains, STATE_FOLDER } from "../../base/paths.ts";
import { endingsBelow, type JournalWriter } from "../../files/journal.ts";
import type { PathRules } from "../../files/path-rules.ts";
import type { Gap } from "../../model/evidence.ts";
import type { Change, OtherWriters } from "./other-writers.ts";
import type { Access, Look } from "./report.ts";
import { stampAt } from "./report.ts";
import type { ReportWriter } from "./report-writer.ts";

function stampNow(look: Look, path: AbsolutePath): Access["stamp"] {
  return look === "list" ? (attempt(() => readdirSync(path)) ?? []) : stampAt(look, statOf(path));
}

export class CallRecorder {
  private readonly untold: (() => void)[] = [];
  private readonly sockets = new Set<string>();
  /** Whether the process that is stopped is the first one of a script. */
  isOwn = false;
  /** Set if the call that it is stopped at is to give 0 without being made. */
  skipsCall = false;

  constructor(
    readonly report: ReportWriter,
    private readonly rules: PathRules,
    private readonly journal: JournalWriter | undefined,
    private readonly others: OtherWriters | undefined,
  ) {}

  /** With `isBlind`, the program does the same whatever it finds. */
  look(look: Look, path: AbsolutePath, isBlind = false): void {
    if (this.report.looks.has({ look, path, isOwn: this.isOwn })) return;
    const access = { look, path, stamp: isBlind ? "" : stampNow(look, path), isOwn: this.isOwn || undefined };
    this.untold.push(() => this.report.saw(access));
  }

  /** See `isLookup`. */
  listToLookUp(path: AbsolutePath): void {
    const access = { look: "list", path, stamp: stampNow("list", path), isLookup: true } as const;
    this.untold.push(() => this.report.saw(access));
  }

  /** For a call that does not follow a link at the end of the path. */
  lookAtEntry(look: Look, path: AbsolutePath): void {
    this.look(lstatOf(path)?.isSymbolicLink() ? "link" : look, path);
  }

  /** For a call that opens a file for writing. With `keeps`, old content may stay. */
  open(path: AbsolutePath, keeps: boolean): void {
    this.change(path, realTarget(path), keeps, keeps ? "opens" : "empties");
  }

  /** For a call that changes a file by its name or by a descriptor. */
  write(path: AbsolutePath, keeps: boolean): void {
    this.change(path, realTarget(path), keeps, "changes");
  }

  /** For a call that makes an entry of a folder, or with `opens` a new file that it then writes. */
  make(path: AbsolutePath, opens = false): void {
    this.change(path, realEntry(path), false, opens ? "empties" : "changes");
  }

  remove(path: AbsolutePath): void {
    if (this.hides(path)) return;
    this.change(path, realEntry(path), false, "removes");
  }

  /** For a call that depends on what the file held. */
  buildOn(path: AbsolutePath, look: "read" | "append" = "read"): void {
    const { isOwn } = this;
    // A script's own tracing does not see that a write builds on the old content.
    this.isOwn = false;
    this.look(look, path);
    this.isOwn = isOwn;
  }

  /** For a call that changes a folder's mode or times, which is undone but is no output. */
  saveFolder(path: AbsolutePath): void {
    const real = realLocation(path);
    if (this.journal && this.rules.placeOf(path, real) === "tree") this.journal.saveAlone(real);
  }

  move(from: AbsolutePath, to: AbsolutePath): void {
    if (!lstatOf(from)) this.look("probe", from);
    for (const ending of lstatOf(from) ? endingsBelow(from) : []) {
      const [source, target] = [realEntry(from + ending), realEntry(to + ending)];
      this.lookAtEntry(lstatOf(from + ending)?.isDirectory() ? "list" : "read", from + ending);
      this.change(from + ending, source, false, ending === "" ? "removes" : "leaves");
      this.change(to + ending, target, false, ending === "" ? "replaces" : "changes");
      this.others?.follow(source, target, ending === "");
    }
  }

  /**
   * Whether a call to list or remove this folder is skipped. The state folder looks empty to a job, so one that walks the
   * root leaves the backups and the journal as they are.
   */
  hides(path: AbsolutePath): boolean {
    this.skipsCall =
      this.journal !== undefined && path.endsWith(`/${STATE_FOLDER}`) && contains(realLocation(path), this.journal.log);
    return this.skipsCall;
  }

  private change(path: AbsolutePath, real: AbsolutePath, keeps: boolean, how: Change): void {
    if (path.startsWith("/dev/") && !path.startsWith("/dev/shm/")) return;
    this.journal?.beforeChange(this.rules, path, real, how === "removes" || how === "leaves");
    if (this.journal?.has(real)) this.others?.expect(real, how);
    this.untold.push(() => this.report.wrote(path, real, keeps));
  }

  untraced(gap: Gap): void {
    this.others?.giveUp();
    this.untold.push(() => this.report.untraced(gap));
  }

  bind(socket: string): void {
    this.sockets.add(socket);
  }

  /** Whether the program itself listens on a local socket. */
  hasBound(socket: string): boolean {
    return this.sockets.has(socket);
  }

  isAboveRoot(path: AbsolutePath): boolean {
    return contains(path, dirname(this.rules.paths.root));
  }

  /** Call after the program has been let go on, and before its next stop is handled. */
  tell(): void {
    for (const step of this.untold.splice(0)) step();
  }
}
