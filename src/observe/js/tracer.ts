// Where observations go as the patched APIs report them.

import { resolve } from "node:path";
import { attempt, followPath, realLocation } from "../../base/fs.ts";
import { decodeName } from "../../base/names.ts";
import type { AbsolutePath, Key } from "../../base/paths.ts";
import { contains, inPackage, type Paths } from "../../base/paths.ts";
import type { NameKind, PathKind, Search, Subject } from "../../facts/subject.ts";
import { hiding, idOf, subjectOf } from "../../facts/subject.ts";
import type { Bounds } from "../../files/path-rules.ts";
import type { Snapshot } from "../../files/snapshot.ts";
import type { Gap } from "../../model/evidence.ts";
import { hasEffect } from "../../model/evidence.ts";
import { framesOf } from "./frames.ts";
import { Scope } from "./scope.ts";

const HARMLESS_DEVICES = /^\/dev\/(?:null|zero|u?random|stdout|stderr|fd\/[12])$/;

/** The subprocesses that have been started under the system-call tracer. */
export interface Launches {
  /** The start of the names of their files. */
  prefix: AbsolutePath;
  /** `path` is the program's `PATH`, and `size` how much of the report has been observed. */
  reports: { file: AbsolutePath; path: string | undefined; size?: number }[];
  /** Set while their writes are to be undone. */
  journal?: AbsolutePath;
  bounds?: Bounds;
}

function stackNow(): string {
  // Some libraries replace the stack with objects of their own.
  const { prepareStackTrace, stackTraceLimit } = Error;
  Object.assign(Error, { prepareStackTrace: undefined, stackTraceLimit: 20 });
  const { stack = "" } = new Error();
  Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  return stack;
}

export class Tracer {
  readonly paths: Paths;
  scope: Scope;
  /** Folders that hold nothing from outside: the state, and temporary folders that jobs made. */
  readonly scratch: string[];
  /** The names of all variables that were read in this process. */
  readonly variablesRead = new Set<string>();
  /** Some job has made a link, so a path in a scratch folder may lead out of it. */
  madeLinks = false;
  /** Its writes are its outputs. */
  runsInPlace = false;
  /** They are `followed` by a tracer above this process, or `launched` each under one of its own. */
  subprocesses: "unseen" | "followed" | "launched" = "unseen";
  launches: Launches | undefined;
  notesPackageReads = false;
  /** Set in a trial: it is called before anything that others could see, and does not return. */
  onEffect: (() => void) | undefined;
  /** Gives the scope in which a module loaded, if the work that is running was started there. */
  startedBy: () => Scope | undefined = () => undefined;
  private isGlobbing = false;

  constructor(
    readonly snapshot: Snapshot,
    stateFolder: string,
  ) {
    this.paths = snapshot.paths;
    this.scope = new Scope(snapshot);
    this.scratch = [stateFolder];
  }

  /** The key of a path in any form that the APIs take; undefined for what needs no observing. */
  keyOf(target: unknown, cwd: string = attempt(() => process.cwd()) ?? this.paths.root): Key | undefined {
    const isUrl = target instanceof URL && target.protocol === "file:";
    const text = isUrl
      ? Bun.fileURLToPath(target)
      : target instanceof Uint8Array
        ? decodeName(Buffer.from(target))
        : target;
    if (typeof text !== "string" || text.includes("\0")) return undefined;
    const path = /[^./\\][/\\]+\.\.(?:[/\\]|$)/.test(text)
      ? followPath(cwd, text, (link) => this.see("real", this.paths.key(link)))
      : resolve(cwd, text);
    if (HARMLESS_DEVICES.test(path)) return undefined;
    if (!this.scratch.some((folder) => contains(folder, path))) return this.paths.key(path);
    const real = this.madeLinks ? realLocation(path) : path;
    return real === path ? undefined : this.keyOf(real);
  }

  /** `look`, for a subject that is one path or one name. */
  see(kind: PathKind | NameKind, what: string | undefined): void {
    const isNew = (scope: Scope | undefined): boolean => scope?.seen.has(kind + what) === false;
    if (what !== undefined && (isNew(this.scope) || isNew(this.startedBy()))) this.look(subjectOf(kind, what));
  }

  private look(subject: Subject): void {
    const { scope } = this;
    if ((this.isGlobbing && subject.kind !== "file") || this.isOwnWork(subject)) return;
    const value = scope.look(subject);
    this.startedBy()?.look(subject);
    if (this.notesPackageReads && framesOf(stackNow()).some(({ path }) => inPackage(path)))
      scope.readByPackages.add(idOf(subject));
    if (subject.kind !== "file") return;
    scope.changeTimes.set(subject.path, this.snapshot.stat(subject.path)?.ctimeMs);
    if (value === "other")
      this.untraced({ kind: "changing", what: `reads ${subject.path}, which is not a regular file` });
  }

  /** Runs a glob whose matches are observed as a whole, so that its listings and probes need not be. */
  readsOnly<T>(glob: () => T): T {
    this.isGlobbing = true;
    try {
      return glob();
    } finally {
      this.isGlobbing = false;
    }
  }

  seeList(folder: Key | undefined): void {
    if (folder !== undefined) this.look(hiding({ kind: "list", path: folder, hidden: [] }, this.hidden()));
  }

  seeGlob(folder: Key, pattern: string, dot: boolean): Search {
    return this.seeSearch({ kind: "glob", path: folder, pattern, dot, hidden: [] });
  }

  seeSearch(search: Search): Search {
    this.look(hiding(search, this.hidden()));
    return search;
  }

  /** Notes that the job did something that cannot be traced. */
  untraced(gap: Gap): void {
    if (hasEffect(gap)) this.onEffect?.();
    for (const scope of [this.scope, this.startedBy() ?? this.scope]) scope.gap ??= gap;
    if (this.scope.gapInPackage === undefined && this.isCalledByPackage()) this.scope.gapInPackage = gap;
  }

  isCalledByPackage(): boolean {
    return inPackage(this.caller().key ?? "");
  }

  /** The nearest file on the stack, and whether the call came through a built-in module. */
  caller(): { key: Key | undefined; isIndirect: boolean } {
    const stack = stackNow();
    const [frame] = framesOf(stack);
    const above = frame ? stack.slice(0, stack.indexOf(frame.path)) : stack;
    return {
      key: frame && this.paths.key(frame.path),
      isIndirect: /[( ]node:(?:child_process|cluster|worker)/.test(above),
    };
  }

  /** What listings leave out of their digests: the job's outputs, and what it has made so far. */
  private hidden(): Set<string> {
    const { own, written, madeFolders } = this.scope;
    return written.size + madeFolders.size === 0 ? own : own.union(written).union(madeFolders);
  }

  /** Whether the job itself made what is at a path, so that looking at it shows nothing from outside. */
  private isOwnWork(subject: Subject): boolean {
    const { scope, paths } = this;
    if (subject.path === undefined || subject.kind === "inputs") return false;
    const key = subject.path;
    if (scope.written.has(key)) return true;
    if (scope.madeFolderOf(key) === undefined) return false;
    const real = this.madeLinks ? paths.key(realLocation(paths.absolute(key))) : key;
    if (scope.madeFolderOf(real) === undefined) this.look({ ...subject, path: real });
    else scope.deferred.push(subject);
    return true;
  }
}
