import { basename, dirname, join } from "node:path";
import type { AbsolutePath } from "./paths.ts";

// The file system as the tool itself uses it. `import "node:fs"` would load every stream class at start-up and freeze
// the module's named exports before the worker can trace them; these are also the untraced originals.
export const {
  appendFileSync,
  chmodSync,
  closeSync,
  constants,
  copyFileSync,
  existsSync,
  fstatSync,
  ftruncateSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  readSync,
  realpathSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  unlinkSync,
  utimesSync,
  watch,
  writeFileSync,
  writeSync,
} = process.getBuiltinModule("node:fs");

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

/** The real path, also of a file that does not exist yet. */
export function realLocation(path: AbsolutePath): AbsolutePath {
  const real = attempt(() => realpathSync(path));
  return real ?? (dirname(path) === path ? path : join(realLocation(dirname(path)), basename(path)));
}

export function removeTree(path: AbsolutePath): void {
  rmSync(path, { recursive: true, force: true });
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
