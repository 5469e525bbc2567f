// A worker's stdout and stderr are one file, so that what native code and subprocesses print is caught too, in order.
import { fstatSync, ftruncateSync, readSync } from "../base/fs.ts";
import { MAX_LOG_BYTES } from "../base/limits.ts";

function readAt(fd: number, position: number, length: number): string {
  const bytes = Buffer.alloc(length);
  return bytes.toString("utf8", 0, readSync(fd, bytes, 0, length, position));
}

/** Empties the file and gives what it held: of a long text, the start and the end. */
export function takeLog(fd: number): string | undefined {
  const { size } = fstatSync(fd);
  if (size === 0) return undefined;
  const half = MAX_LOG_BYTES / 2;
  const text =
    size <= MAX_LOG_BYTES
      ? readAt(fd, 0, size)
      : `${readAt(fd, 0, half)}\n[${size - MAX_LOG_BYTES} bytes left out]\n${readAt(fd, size - half, half)}`;
  ftruncateSync(fd);
  return text;
}

const MAX_FILE_BYTES = 128 << 20;

/** Keeps a job that prints without end from filling the disk. */
export function trimLog(fd: number): void {
  if (fstatSync(fd).size > MAX_FILE_BYTES) ftruncateSync(fd, MAX_LOG_BYTES);
}
