// A worker's stdout and stderr are one file, so that what native code and subprocesses print is caught too, in order.
import { join } from "node:path";
import { attempt, closeSync, constants, fstatSync, ftruncateSync, openSync, readSync, unlinkSync } from "../base/fs.ts";
import { MAX_LOG_BYTES } from "../base/limits.ts";
import { IS_WINDOWS } from "../base/paths.ts";

/** Linux's O_TMPFILE, less the O_DIRECTORY in it. */
const NAMELESS = 0o20000000;

/** On Windows, a file that is open for appending cannot be truncated, and programs from Git Bash cannot write to it. */
export const LOG_FLAGS: string = IS_WINDOWS ? "w+" : "a+";

/** Without appending, what is written after a truncation comes after a hole. This is where each log's hole ends. */
const holes = new Map<number, number>();

/** A file with no name, so that nothing is left of it however the run ends. */
export function openLog(root: string): number {
  const { O_APPEND, O_DIRECTORY, O_RDWR } = constants;
  const nameless =
    process.platform === "linux" && attempt(() => openSync(root, NAMELESS | O_DIRECTORY | O_RDWR | O_APPEND, 0o600));
  if (nameless) return nameless;
  const path = join(process.getBuiltinModule("node:os").tmpdir(), `codegen-${crypto.randomUUID()}`);
  const fd = openSync(path, IS_WINDOWS ? "wx+" : "ax+", 0o600);
  attempt(() => unlinkSync(path));
  return fd;
}

function readAt(fd: number, position: number, length: number): string {
  const bytes = Buffer.alloc(length);
  return bytes.toString("utf8", 0, readSync(fd, bytes, 0, length, position));
}

/** Empties the file and gives what it held: of a long text, the start and the end. `isReused` if more will be written. */
export function takeLog(fd: number, isReused = false): string | undefined {
  const { size: end } = fstatSync(fd);
  if (end === 0) return undefined;
  const start = Math.min(holes.get(fd) ?? 0, end);
  const [size, half] = [end - start, MAX_LOG_BYTES / 2];
  const text =
    size <= MAX_LOG_BYTES
      ? readAt(fd, start, size)
      : `${readAt(fd, start, half)}\n[${size - MAX_LOG_BYTES} bytes left out]\n${readAt(fd, end - half, half)}`;
  ftruncateSync(fd);
  if (IS_WINDOWS && isReused) holes.set(fd, end);
  return IS_WINDOWS ? text.replace(/^\0+/, "") : text;
}

const TAIL_BYTES = 2000;
const TAIL_LINES = 10;

/** The last lines of a text file. Undefined if it is empty or binary. */
export function tailOf(path: string): string | undefined {
  const fd = openSync(path, "r");
  try {
    const text = readAt(fd, Math.max(0, fstatSync(fd).size - TAIL_BYTES), TAIL_BYTES).trimEnd();
    return text === "" || text.includes("\0") ? undefined : text.split("\n").slice(-TAIL_LINES).join("\n");
  } finally {
    closeSync(fd);
  }
}

const MAX_FILE_BYTES = 128 << 20;

/** Keeps a job that prints without end from filling the disk. On Windows the hole would be as large. */
export function trimLog(fd: number): void {
  if (!IS_WINDOWS && fstatSync(fd).size > MAX_FILE_BYTES) ftruncateSync(fd, MAX_LOG_BYTES);
}
