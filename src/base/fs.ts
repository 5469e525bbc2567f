import type { Dirent, Stats } from "node:fs";
import { basename, dirname, join, parse, resolve, sep } from "node:path";
import { decodeName, encodeName, hasStrayBytes, needsBytes } from "./names.ts";
import { type AbsolutePath, IS_WINDOWS } from "./paths.ts";

// The file system as the tool itself uses it. `import "node:fs"` would load every stream class at start-up and freeze
// the module's named exports before the worker can trace them; these are also the untraced originals.
const system = process.getBuiltinModule("node:fs");
type System = typeof system;

export const { closeSync, constants, fstatSync, ftruncateSync, mkdtempSync, readSync, writeSync } = system;

function asBytes(path: unknown): unknown {
  return typeof path === "string" && hasStrayBytes(path) ? encodeName(path) : path;
}

/** Lets a function's first argument be a path that is not UTF-8. */
function onPath<F>(call: F): F {
  return ((path: unknown, a: unknown, b: unknown) => (call as AnyCall)(asBytes(path), a, b)) as F;
}

function onTwoPaths<F>(call: F): F {
  return ((from: unknown, to: unknown, a: unknown) => (call as AnyCall)(asBytes(from), asBytes(to), a)) as F;
}

/** Asks again for bytes if the answer has lost some. */
function givingPath<F>(call: F): F {
  const ask = onPath(call) as AnyCall;
  return ((path: unknown, encoding: unknown) => {
    const found = ask(path, encoding);
    return typeof found === "string" && needsBytes(found) ? decodeName(ask(path, "buffer") as Buffer) : found;
  }) as F;
}

type AnyCall = (...args: unknown[]) => unknown;

export const accessSync: System["accessSync"] = onPath(system.accessSync);
export const appendFileSync: System["appendFileSync"] = onPath(system.appendFileSync);
export const chmodSync: System["chmodSync"] = onPath(system.chmodSync);
export const chownSync: System["chownSync"] = onPath(system.chownSync);
export const existsSync: System["existsSync"] = onPath(system.existsSync);
export const lstatSync: System["lstatSync"] = onPath(system.lstatSync);
export const lutimesSync: System["lutimesSync"] = onPath(system.lutimesSync);
export const mkdirSync: System["mkdirSync"] = onPath(system.mkdirSync);
export const openSync: System["openSync"] = onPath(system.openSync);
export const readFileSync: System["readFileSync"] = onPath(system.readFileSync);
export const rmdirSync: System["rmdirSync"] = onPath(system.rmdirSync);
export const rmSync: System["rmSync"] = onPath(system.rmSync);
export const statfsSync: System["statfsSync"] = onPath(system.statfsSync);
export const statSync: System["statSync"] = onPath(system.statSync);
export const truncateSync: System["truncateSync"] = onPath(system.truncateSync);
export const utimesSync: System["utimesSync"] = onPath(system.utimesSync);
export const watch: System["watch"] = onPath(system.watch);
export const writeFileSync: System["writeFileSync"] = onPath(system.writeFileSync);
export const copyFileSync: System["copyFileSync"] = onTwoPaths(system.copyFileSync);
export const linkSync: System["linkSync"] = onTwoPaths(system.linkSync);
export const symlinkSync: System["symlinkSync"] = onTwoPaths(system.symlinkSync);
export const readlinkSync: System["readlinkSync"] = givingPath(system.readlinkSync);
export const realpathSync: (path: string) => string = givingPath(system.realpathSync);

const readdir = onPath(system.readdirSync) as (path: unknown, options?: object) => (string | Dirent)[];

export const readdirSync = ((path: string, options?: { withFileTypes?: boolean; recursive?: boolean }) => {
  const entries = readdir(path, options);
  const hasLostBytes = entries.some((entry) => needsBytes(typeof entry === "string" ? entry : entry.name));
  if (!hasLostBytes || options?.recursive) return entries;
  const names = (readdir(path, { encoding: "buffer" }) as unknown as Buffer[]).map(decodeName);
  if (!options?.withFileTypes) return names;
  return names.map((name) => Object.assign(lstatSync(join(path, name)), { name, parentPath: path }));
}) as System["readdirSync"];

export function errorCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null)?.code;
  return typeof code === "string" ? code : undefined;
}

/** The result of a system call, or undefined if the system refused it. */
export function attempt<T>(call: () => T): T | undefined {
  try {
    return call();
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    return undefined;
  }
}

const PATIENCE_MS = 2000;

/** Windows refuses to move or remove a file that another program has open, as a virus scanner has for a moment. */
function patiently<A extends string[]>(call: (...paths: A) => void): (...paths: A) => void {
  if (!IS_WINDOWS) return call;
  return (...paths) => {
    for (let wait = 1; ; wait *= 2) {
      try {
        return call(...paths);
      } catch (error) {
        if (!/^(?:EPERM|EBUSY|EACCES)$/.test(errorCode(error) ?? "") || wait > PATIENCE_MS / 2) throw error;
        Bun.sleepSync(wait);
      }
    }
  };
}

const { cpSync } = system;
export const renameSync: (from: string, to: string) => void = patiently(onTwoPaths(system.renameSync));
export const unlinkSync: (path: string) => void = patiently(onPath(system.unlinkSync));

/**
 * Makes `path` show what is at `target`, which may be written from the folder of `path`. On Windows a link takes a
 * privilege, so a folder gets a junction, and failing that, a copy is made of `original`.
 */
export function linkOrCopy(target: string, path: AbsolutePath, original: AbsolutePath): void {
  if (!IS_WINDOWS) symlinkSync(target, path);
  else attempt(() => symlinkSync(target, path, statOf(original)?.isDirectory() ? "junction" : "file"));
  if (IS_WINDOWS && !lstatOf(path) && statOf(original)) cpSync(original, path, { recursive: true, dereference: true });
}

/** The real path, also of a file that does not exist yet. */
export function realLocation(path: AbsolutePath): AbsolutePath {
  const real = attempt(() => realpathSync(path));
  return real ?? (dirname(path) === path ? path : join(realLocation(dirname(path)), basename(path)));
}

/** Joins as the system does: after a link, `..` leads to the parent of its target. `onLink` hears of each such link. */
export function followPath(start: AbsolutePath, text: string, onLink: (path: AbsolutePath) => void): AbsolutePath {
  if (!text.includes("..")) return resolve(start, text);
  const { root } = parse(text);
  let path = resolve(start, root);
  for (const segment of text.slice(root.length).split(sep === "/" ? "/" : /[/\\]/)) {
    const real = segment === ".." && path !== start ? (attempt(() => realpathSync(path)) ?? path) : path;
    if (real !== path) onLink(path);
    path = resolve(real, segment);
  }
  return path;
}

/** The file that writing to a path would write, also through a link to a file that does not exist yet. */
export function realTarget(path: AbsolutePath): AbsolutePath {
  let real = realLocation(path);
  for (let hops = 0; hops < 40 && lstatOf(real)?.isSymbolicLink(); hops++)
    real = realLocation(resolve(dirname(real), readlinkSync(real)));
  return real;
}

/** Every link on the way to a path, and last the place that it leads to. `known` keeps the answers for many paths. */
export function routeOf(path: AbsolutePath, known: Map<AbsolutePath, AbsolutePath[]> = new Map()): AbsolutePath[] {
  let route = known.get(path);
  if (route) return route;
  // A loop of links ends at this entry.
  known.set(path, [path]);
  if (dirname(path) === path) return [path];
  const above = routeOf(dirname(path), known);
  const here = join(above.at(-1) as string, basename(path));
  const target = lstatOf(here)?.isSymbolicLink() ? attempt(() => readlinkSync(here)) : undefined;
  route = [
    ...above.slice(0, -1),
    here,
    ...(target === undefined ? [] : routeOf(resolve(dirname(here), target), known)),
  ];
  known.set(path, route);
  return route;
}

/** The real path of a folder's entry, which may itself be a link. */
export function realEntry(path: AbsolutePath): AbsolutePath {
  return join(realLocation(dirname(path)), basename(path));
}

/** Undefined for a path that is missing or cannot be looked at. */
export function lstatOf(path: AbsolutePath): Stats | undefined {
  return attempt(() => lstatSync(path, { throwIfNoEntry: false }));
}

export function statOf(path: AbsolutePath): Stats | undefined {
  return attempt(() => statSync(path, { throwIfNoEntry: false }));
}

/** Copies a file, sharing its blocks where the file system can, or a link as it is. */
export function copyEntry(from: AbsolutePath, to: AbsolutePath): void {
  if (lstatSync(from).isSymbolicLink()) symlinkSync(readlinkSync(from), to);
  else copyFileSync(from, to, constants.COPYFILE_FICLONE);
}

/** Gives a file that nobody will write a second name, or where that cannot be done, copies it. */
export function shareEntry(from: AbsolutePath, to: AbsolutePath): void {
  if (lstatSync(from).isSymbolicLink() || !attempt(() => linkSync(from, to) ?? true)) copyEntry(from, to);
}

/** `mode` is one of the constants that end in `_OK`. */
export function isAllowed(path: AbsolutePath, mode: number): boolean {
  return attempt(() => accessSync(path, mode) ?? true) ?? false;
}

/** Follows no link. Bun's own removal for Windows passes over folders that start with a dot, at least under Wine. */
export function removeTree(path: AbsolutePath): void {
  const stats = IS_WINDOWS ? lstatOf(path) : undefined;
  if (stats?.isDirectory()) {
    for (const name of readdirSync(path)) removeTree(join(path, name));
    patiently<[string]>(rmdirSync)(path);
  } else if (stats) unlinkSync(path);
  else rmSync(path, { recursive: true, force: true });
}

/** Makes, replaces or removes `path` by `change`. If the folder above it is read-only, it is writable for that moment. */
export function despiteReadOnlyFolder<T>(path: AbsolutePath, change: () => T): T {
  try {
    return change();
  } catch (error) {
    let folder = dirname(path);
    while (!statOf(folder) && dirname(folder) !== folder) folder = dirname(folder);
    const mode = statOf(folder)?.mode ?? 0o700;
    if (errorCode(error) !== "EACCES" || (mode & 0o700) === 0o700) throw error;
    if (!attempt(() => chmodSync(folder, mode | 0o700) ?? true)) throw error;
    try {
      return change();
    } finally {
      chmodSync(folder, mode);
    }
  }
}

/** Writes every byte, also to a pipe that is full for the moment. */
export function writeAll(fd: number, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length; ) {
    try {
      done += writeSync(fd, bytes, done);
    } catch (error) {
      if (errorCode(error) !== "EAGAIN") throw error;
      Bun.sleepSync(1);
    }
  }
}

const CHUNK_BYTES = 1 << 20;
let chunk: Buffer | undefined;

/** Visits a file of any size in constant memory. A chunk is valid only during its visit. */
export function readChunks(path: AbsolutePath, visit: (bytes: Buffer) => void): void {
  chunk ??= Buffer.allocUnsafe(CHUNK_BYTES);
  const fd = openSync(path, "r");
  try {
    for (let size = readSync(fd, chunk); size > 0; size = readSync(fd, chunk)) visit(chunk.subarray(0, size));
  } finally {
    closeSync(fd);
  }
}
