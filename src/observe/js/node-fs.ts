// Traces what `node:fs` reads, lists and probes.

import type { Dir, Dirent, Stats } from "node:fs";
import { posix } from "node:path";
import { readdirSync } from "../../base/fs.ts";
import type { Key } from "../../base/paths.ts";
import { matchesOf } from "../../facts/observation.ts";
import { fs, readFlags, trace } from "./fs-forms.ts";
import { type Listed, tidyListing } from "./listing.ts";
import { type AnyFunction, before, guard, wrap } from "./patch.ts";
import type { Tracer } from "./tracer.ts";

/** A stat counts only as a probe, until the generator looks at more than the file's type. */
export function watchStats<T extends Stats | undefined>(tracer: Tracer, key: Key | undefined, stats: T): T {
  if (!stats || key === undefined) return stats;
  return new Proxy(stats, {
    get(target, name): unknown {
      if ((name === "size" || name === "blocks") && target.isFile()) tracer.see("file", key);
      else if (name === "mode") tracer.see("mode", key);
      // A package that reads a file's times is assumed to need them only for its own cache, so that is not observed.
      else if (/^(?:m|c|birth)time/.test(String(name)) && !tracer.isCalledByPackage()) tracer.see("mtime", key);
      const value: unknown = Reflect.get(target, name);
      return typeof value === "function" && name !== "constructor" ? value.bind(target) : value;
    },
  });
}

/** Makes an open folder give these entries. */
function serve(dir: Dir, entries: Dirent[]): Dir {
  const next = (): Dirent | null => entries.shift() ?? null;
  const methods = {
    readSync: next,
    read: (callback?: AnyFunction): unknown =>
      callback ? process.nextTick(callback, null, next()) : Promise.resolve(next()),
    async *[Symbol.asyncIterator](): AsyncGenerator<Dirent> {
      try {
        for (let entry = next(); entry; entry = next()) yield entry;
      } finally {
        await dir.close();
      }
    },
  };
  return Object.defineProperties(dir, Object.getOwnPropertyDescriptors(methods));
}

/** All three forms of `glob` go through `globSync`. Only its matches are observed, not each folder that it lists. */
function traceGlobs(tracer: Tracer): void {
  wrap(fs, "globSync", (original, args) => {
    const [patterns, options] = args as [string | string[], { cwd?: string | URL } | undefined];
    const cwd = options?.cwd ?? ".";
    const key = tracer.keyOf(cwd);
    if (key !== undefined)
      for (const pattern of [patterns].flat()) tracer.seeGlob(key, portable(tracer, cwd, pattern), false);
    return tidyListing(
      tracer,
      cwd,
      tracer.readsOnly(() => original(...args)),
    );
  });
  const globSync = fs.globSync as AnyFunction;
  wrap(fs.promises, "glob", async function* (_, args) {
    yield* globSync(...args);
  });
  wrap(fs, "glob", (_, args) => {
    const callback = args.pop() as AnyFunction;
    (async () => globSync(...args))().then((found) => callback(null, found), callback);
  });
}

function traceListings(tracer: Tracer): void {
  const list = (path: unknown, options?: { recursive?: boolean }): void => {
    const key = tracer.keyOf(path);
    if (key === undefined || !options?.recursive) tracer.seeList(key);
    else {
      tracer.see("kind", key);
      tracer.seeGlob(key, "**", true);
    }
  };
  trace("readdir", (path, options) => {
    list(path, options);
    return (entries: Listed[]) => tidyListing(tracer, path, entries);
  });
  trace("opendir", (path, options) => {
    list(path, options);
    const read = (): Dirent[] => readdirSync(path, { withFileTypes: true, recursive: Boolean(options?.recursive) });
    return (dir: Dir) => serve(dir, tidyListing(tracer, path, read()));
  });
  traceGlobs(tracer);
  trace("cp", (source) => {
    const key = tracer.keyOf(source);
    tracer.see("file", key);
    if (key === undefined) return;
    for (const match of [key, ...matchesOf(tracer.snapshot, tracer.seeGlob(key, "**", true))]) {
      for (const kind of ["file", "link", "mode"] as const) tracer.see(kind, match);
    }
  });
}

/** An absolute glob as one from `cwd`, so that no record holds the root's path. */
export function portable(tracer: Tracer, cwd: unknown, pattern: string): string {
  if (!pattern.startsWith("/")) return pattern;
  const from = tracer.paths.absolute(tracer.keyOf(cwd) ?? ".");
  return posix.relative(from, pattern);
}

export function traceNodeFs(tracer: Tracer): void {
  const descriptors = new Map<number, string | undefined>();
  const read = (path: unknown): void => tracer.see("file", tracer.keyOf(path));
  const probe = (path: unknown): void => tracer.see("kind", tracer.keyOf(path));
  const stat = (key: Key | undefined): AnyFunction => {
    tracer.see("kind", key);
    return (stats: Stats | undefined) => watchStats(tracer, key, stats);
  };

  trace("readFile", read);
  before(fs, "createReadStream", read);
  before(fs, "openAsBlob", read);
  trace("open", (path, flags) => {
    const key = tracer.keyOf(path);
    const { reads, truncates } = readFlags(flags ?? "r");
    if (reads && !truncates) tracer.see("file", key);
    return (opened: number | object) => {
      if (typeof opened === "number") descriptors.set(opened, key);
      else wrap(opened, "stat", (original, args) => original(...args).then(stat(key)));
      return opened;
    };
  });
  trace("fstat", (fd) => stat(descriptors.get(fd)));
  trace("stat", (path) => stat(tracer.keyOf(path)));
  trace("lstat", (path) => {
    tracer.see("link", tracer.keyOf(path));
    return stat(tracer.keyOf(path));
  });
  trace("exists", probe);
  before(fs.exists, Symbol.for("nodejs.util.promisify.custom"), probe);
  trace("access", (path, mode) => {
    probe(path);
    if (typeof mode === "number" && mode & fs.constants.X_OK) tracer.see("mode", tracer.keyOf(path));
  });
  trace("readlink", (path) => {
    probe(path);
    tracer.see("link", tracer.keyOf(path));
  });
  const real = (path: unknown): void => tracer.see("real", tracer.keyOf(path));
  trace("realpath", real);
  before(fs.realpath, "native", real);
  before(fs.realpathSync, "native", real);
  for (const name of ["copyFile", "link", "rename"]) {
    trace(name, (source) => {
      read(source);
      tracer.see("mode", tracer.keyOf(source));
      // A hard link updates the source's change time, which must not be taken for an edit during the job.
      if (name === "link") tracer.scope.changeTimes.delete(tracer.keyOf(source) ?? "");
    });
  }
  traceListings(tracer);
  trace("statfs", () => tracer.untraced({ kind: "changing", what: "looks at the state of a disk" }));
  for (const owner of [fs, fs.promises])
    guard(owner, ["watch", "watchFile"], () => tracer.untraced({ kind: "changing", what: "watches files" }));
}
