// Where observations go as the patched APIs report them.
import { isAbsolute, resolve, sep } from "node:path";
import { attempt, realLocation, realpathSync } from "../../base/fs.ts";
import { contains, inPackage, type Paths, parent } from "../../base/paths.ts";
import { digestOf, type ObservationKind, Observer } from "../../cache/observation.ts";
import { pathOf, type Snapshot } from "../../cache/snapshot.ts";
import { framesOf } from "../errors.ts";

/** What happened during one job, or while one entry loaded. */
export class Scope extends Observer {
  /** The packages, and the modules outside the bundle, that it imported. */
  readonly roots = new Set<string>();
  /** Files that it wrote from scratch, so that reading them tells it nothing new. */
  readonly written = new Set<string>();
  /** The change time of each file when it was first read. */
  readonly changeTimes = new Map<string, number | undefined>();
  readonly variableReads = new Map<string, number>();
  readonly variableWrites = new Set<string>();
  /** How often it listed the environment. */
  listings = 0;
  untraced: string | undefined;
  untracedInPackage: string | undefined;
  /** It loaded a part of the bundle on demand. */
  loadedBundled = false;

  /** `own` are its outputs, which it does not see in listings. `subjects` are the files that its entry names. */
  constructor(
    snapshot: Snapshot,
    readonly own: Set<string> = new Set(),
    readonly subjects: Set<string> = new Set(),
  ) {
    super(snapshot);
  }

  /** What it saw that is different now. The snapshot must have advanced. */
  findUnstable(): string[] {
    const changed = this.list().filter(([kind, subject, seen]) => {
      const before = this.changeTimes.get(subject);
      // A file that was changed and changed back may have been read in between.
      const touched = kind === "file" && before !== undefined && before !== this.snapshot.stat(subject)?.ctimeMs;
      return (touched && !this.written.has(subject)) || digestOf(this.snapshot, kind, subject) !== seen;
    });
    return changed.map(([, subject]) => pathOf(subject));
  }
}

/** The part of a `list` or `glob` subject that names the outputs to leave out. */
export function ownSuffix(kind: string, folder: string, own: Iterable<string>): string {
  const keys = [...own].sort();
  const names =
    kind === "list"
      ? keys.filter((key) => parent(key) === folder).map((key) => key.slice(key.lastIndexOf("/") + 1))
      : keys;
  return names.map((name) => `\0${name}`).join("");
}

const HARMLESS_DEVICES = /^\/dev\/(?:null|zero|u?random|stdout|stderr|fd\/[12])$/;

export class Tracer {
  readonly paths: Paths;
  scope: Scope;
  /** Folders that hold nothing from outside: the state, and temporary folders that jobs made. */
  readonly scratch: string[];
  /** The names of all variables that were read in this process. */
  readonly variablesRead = new Set<string>();
  /** Some job has made a link, so a path in a scratch folder may lead out of it. */
  madeLinks = false;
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
  keyOf(target: unknown, cwd: string = attempt(() => process.cwd()) ?? this.paths.root): string | undefined {
    const isUrl = target instanceof URL && target.protocol === "file:";
    const text = isUrl
      ? Bun.fileURLToPath(target)
      : target instanceof Uint8Array
        ? Buffer.from(target).toString()
        : target;
    if (typeof text !== "string" || text.includes("\0")) return undefined;
    const path = /[^./\\][/\\]+\.\.(?:[/\\]|$)/.test(text) ? this.followUpward(text, cwd) : resolve(cwd, text);
    if (HARMLESS_DEVICES.test(path)) return undefined;
    if (this.scratch.some((folder) => contains(folder, path))) {
      const real = this.madeLinks ? realLocation(path) : path;
      return real === path ? undefined : this.keyOf(real);
    }
    return this.paths.key(path);
  }

  see(kind: ObservationKind, key: string | undefined): void {
    const { scope } = this;
    if (key === undefined || scope.written.has(key) || scope.seen.has(kind + key)) return;
    if (this.isGlobbing && kind !== "file") return;
    const value = scope.see(kind, key);
    if (kind !== "file") return;
    scope.changeTimes.set(key, this.snapshot.stat(key)?.ctimeMs);
    if (value === "other") this.untraced(`reads ${key}, which is not a regular file`);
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

  seeList(folder: string | undefined): void {
    if (folder !== undefined) this.see("list", folder + ownSuffix("list", folder, this.scope.own));
  }

  /** Gives the observation's subject. */
  seeGlob(kind: "glob" | "inputs", folder: string, pattern: string, dot: boolean): string {
    const subject = `${folder}\0${pattern}\0${dot ? "dot" : ""}${ownSuffix(kind, folder, this.scope.own)}`;
    this.see(kind, subject);
    return subject;
  }

  wrote(target: unknown): void {
    const key = this.keyOf(target);
    if (key !== undefined) this.scope.written.add(key);
  }

  /** `what` completes "the job …". */
  untraced(what: string): void {
    this.scope.untraced ??= what;
    if (this.scope.untracedInPackage === undefined && this.isCalledByPackage()) this.scope.untracedInPackage = what;
  }

  isCalledByPackage(): boolean {
    // Some libraries replace the stack with objects of their own.
    const { prepareStackTrace, stackTraceLimit } = Error;
    Object.assign(Error, { prepareStackTrace: undefined, stackTraceLimit: 20 });
    const [caller] = framesOf(new Error().stack);
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
    return caller !== undefined && inPackage(caller.path);
  }

  /** After a link, `..` leads to the parent of the link's target, which `resolve` does not know. */
  private followUpward(text: string, cwd: string): string {
    let path = isAbsolute(text) ? sep : cwd;
    for (const segment of text.split(/[/\\]/)) {
      const real = segment === ".." ? (attempt(() => realpathSync(path)) ?? path) : path;
      if (real !== path) this.see("real", this.paths.key(path));
      path = resolve(real, /^\w:$/.test(segment) ? segment + sep : segment);
    }
    return path;
  }
}
