// The frames of a stack trace.

import { isAbsolute } from "node:path";
import { hasFolder, STATE_FOLDER } from "../../base/paths.ts";

export interface Frame {
  name: string | undefined;
  path: string;
  line: number;
  column: number;
}

export function isInBinary(path: string): boolean {
  return /^(?:\/\$bunfs\/|B:[\\/]~BUN)/.test(path);
}

/** The frames of a stack that are in files on disk. */
export function framesOf(stack: unknown): Frame[] {
  return [...String(stack).matchAll(/^\s+at (?:async )?(?:(.*?) \((?=\/|\w:|file:))?(.+?):(\d+)(?::(\d+))?\)?$/gm)]
    .map(([, name, path = "", line, column]) => ({ name, path, line: Number(line), column: Number(column ?? 1) }))
    .filter(({ path }) => isAbsolute(path) && !isInBinary(path) && !hasFolder(path, STATE_FOLDER));
}
