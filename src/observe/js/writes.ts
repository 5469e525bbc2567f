// Traces every way to change a file or folder. Only a call that succeeds makes a path the job's own.
import type { WriteStream } from "node:fs";
import { dirname, resolve } from "node:path";
import type { BunFile } from "bun";
import { attempt, lstatSync, realpathSync } from "../../base/fs.ts";
import type { Key } from "../../base/paths.ts";
import { type Ending, fs, readFlags, trace, traceReturning } from "./fs-forms.ts";
import { type AnyFunction, wrap } from "./patch.ts";
import type { Tracer } from "./tracer.ts";

/** `replace` leaves nothing of what was there, `change` may, `append` does, and `remove` takes the path away. */
export type Effect = "replace" | "change" | "append" | "remove";

function effectOf(flags: unknown): Effect {
  const { truncates, reads } = readFlags(flags);
  const appends = typeof flags === "number" ? flags & fs.constants.O_APPEND : String(flags).includes("a");
  return truncates ? "replace" : appends && !reads ? "append" : "change";
}

const POLL_MS = 1;
const { sleep } = Bun;

export class Writes {
  private pending = 0;
  private readonly streams = new Set<WriteStream>();

  constructor(private readonly tracer: Tracer) {}

  get isBusy(): boolean {
    for (const stream of this.streams) if (stream.closed || stream.destroyed) this.streams.delete(stream);
    // A stream that nobody ends stays open for good, so it counts only while it has something to write.
    return this.pending > 0 || [...this.streams].some((stream) => stream.pending || stream.writableLength > 0);
  }

  /** Waits for the writes that were started and not awaited, and for those that they lead to. */
  async finish(): Promise<void> {
    while (this.isBusy) await sleep(POLL_MS);
  }

  install(): void {
    const { tracer } = this;
    const opening = (path: unknown, flags: unknown): Ending | undefined => {
      if (!readFlags(flags).writes) return undefined;
      const { done, failed } = this.begin(path, effectOf(flags));
      // A failed open is an observation: an exclusive create, for example, shows that a file is there.
      const probe = (): void => {
        failed?.();
        tracer.see("kind", tracer.keyOf(path));
      };
      return { done, failed: probe };
    };
    trace("open", (path, flags) => opening(path, flags ?? "r"));
    trace("writeFile", (path, _, options) => opening(path, options?.flag ?? "w"));
    trace("appendFile", (path, _, options) => opening(path, options?.flag ?? "a"));
    for (const name of ["write", "writev", "close"]) trace(name, () => this.begin(undefined, "change"));
    for (const name of ["truncate", "chmod", "utimes"]) trace(name, (path) => this.begin(path, "change"));
    for (const name of ["unlink", "rm", "rmdir"]) trace(name, (path) => this.begin(path, "remove"));
    for (const name of ["copyFile", "link", "rename"]) trace(name, (_, target) => this.begin(target, "replace"));
    trace("rename", (source) => this.begin(source, "remove"));
    trace("symlink", (_, target) => {
      tracer.madeLinks = true;
      return this.begin(target, "change");
    });
    trace("cp", (_, target, options) => {
      tracer.madeLinks = true;
      const found = this.statsOf(target);
      return this.begin(target, found?.isDirectory() || (found && options?.force === false) ? "change" : "replace");
    });
    trace("mkdir", (path) => {
      const key = tracer.keyOf(path);
      if (key === undefined || this.statsOf(path)) return this.begin(undefined, "change");
      let first = tracer.paths.absolute(key);
      while (!this.statsOf(dirname(first))) first = dirname(first);
      return this.begin(first, "replace");
    });
    for (const name of ["mkdtemp", "mkdtempDisposable"])
      trace(name, () => this.begin(undefined, "change", this.scratch));
    wrap(fs, "createWriteStream", (original, args) => {
      const [path, options] = args as [unknown, { flags?: string } | undefined];
      const note = this.announce(path, effectOf(options?.flags ?? "w"));
      const stream: WriteStream = original(...args);
      this.streams.add(stream);
      return stream.once("open", note);
    });
    this.traceBun();
  }

  private traceBun(): void {
    const nameOf = (target: unknown): unknown => (target instanceof Blob ? (target as BunFile).name : target);
    traceReturning(Bun, "write", (target) => this.begin(nameOf(target), "replace"));
    const effects: Record<string, Effect> = { write: "replace", writer: "change", unlink: "remove", delete: "remove" };
    wrap(Bun, "file", (original, args) => {
      const file: BunFile = original(...args);
      for (const [name, effect] of Object.entries(effects)) {
        const method = (...given: unknown[]): unknown => Object.getPrototypeOf(file)[name].apply(file, given);
        Object.defineProperty(file, name, { value: method, writable: true, configurable: true });
        traceReturning(file, name, () => this.begin(file.name, effect));
      }
      return file;
    });
  }

  private statsOf(target: unknown): import("node:fs").Stats | undefined {
    return attempt(() => lstatSync(target as string, { throwIfNoEntry: false }));
  }

  /** A temporary folder has a new name every time, so nothing in it is observed. It may be reached by its real path too. */
  private readonly scratch = (made: string | Buffer | { path: string }): unknown => {
    const { tracer } = this;
    const path = resolve(typeof made === "object" && "path" in made ? made.path : made.toString());
    const key = tracer.keyOf(path);
    if (key !== undefined && !key.startsWith("..")) tracer.scope.written.add(key);
    tracer.scratch.push(...new Set([path, realpathSync(path)]));
    return made;
  };

  /** Gives the function to call once the write has succeeded. */
  private announce(target: unknown, effect: Effect): () => void {
    const { tracer } = this;
    const { scope } = tracer;
    const key = target === undefined ? undefined : tracer.keyOf(target);
    if (key !== undefined) tracer.onEffect?.();
    const isOwn = (one: Key): boolean => scope.touched.has(one) || scope.madeFolderOf(one) !== undefined;
    // What it leaves builds on what was there.
    if (effect === "change" && tracer.runsInPlace) tracer.see("file", key);
    if (effect === "append" && tracer.runsInPlace && key !== undefined && !isOwn(key)) scope.appended.add(key);
    return (): void => {
      if (key === undefined) return;
      scope.touched.add(key);
      if (effect !== "replace") return;
      const isFolder = this.statsOf(tracer.paths.absolute(key))?.isDirectory();
      (isFolder ? scope.madeFolders : scope.written).add(key);
    };
  }

  private begin(target: unknown, effect: Effect, map: AnyFunction = (result) => result): Ending {
    const note = this.announce(target, effect);
    this.pending++;
    return {
      failed: (): void => void this.pending--,
      done: (result: unknown): unknown => {
        this.pending--;
        note();
        return map(result);
      },
    };
  }
}
