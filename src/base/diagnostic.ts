// The one record for errors and warnings, from the config, the bundler and generators alike.

import { IS_WINDOWS } from "./paths.ts";

export type KeyPath = (string | number)[];

export interface Position {
  line: number;
  column: number;
  length?: number;
}

/** A key in the config. Its line is looked up only when a diagnostic is reported. */
export interface Origin {
  path: KeyPath;
  /** The file that holds it; by default, whichever config file does. */
  file?: string;
  /** Point at the value rather than the key. */
  value?: boolean;
}

export interface Diagnostic extends Partial<Position> {
  severity: "error" | "warning";
  message: string;
  file?: string;
  /** The text of the line, to show it. */
  source?: string;
  /** The next step. */
  hint?: string;
  notes?: string[];
  job?: string;
  origin?: Origin;
  /** A second place that has a part in the problem. */
  related?: Origin & { label: string };
}

type Details = Omit<Diagnostic, "severity" | "message">;

export function error(message: string, details: Details = {}): Diagnostic {
  return { severity: "error", message, ...details };
}

export function warning(message: string, details: Details = {}): Diagnostic {
  return { severity: "warning", message, ...details };
}

export const EXIT = { ok: 0, outOfDate: 1, usage: 2, failed: 3, interrupted: 130 } as const;

/** Ends a command or a job for reasons that the user can mend. */
export class Failure extends Error {
  readonly diagnostics: Diagnostic[];

  constructor(
    diagnostics: Diagnostic | Diagnostic[],
    readonly exitCode: number = EXIT.usage,
  ) {
    const all = [diagnostics].flat();
    super(all.map(({ message, hint }) => (hint ? `${message} (${hint})` : message)).join("\n"));
    this.diagnostics = all;
  }
}

export function positionAt(text: string, offset: number): Position & { source: string } {
  const start = offset === 0 ? 0 : text.lastIndexOf("\n", offset - 1) + 1;
  const end = text.indexOf("\n", offset);
  let line = 1;
  for (let at = text.indexOf("\n"); at >= 0 && at < start; at = text.indexOf("\n", at + 1)) line++;
  return { line, column: offset - start + 1, source: text.slice(start, end < 0 ? undefined : end) };
}

/** A key path as TOML writes it. */
export function dotted(path: KeyPath): string {
  return path
    .map((key) => (typeof key === "number" ? `[${key}]` : `.${/^[\w-]+$/.test(key) ? key : JSON.stringify(key)}`))
    .join("")
    .replace(/^\./, "");
}

const SYSTEM_ERRORS: Record<string, [cause: string, hint: string]> = {
  ENOSPC: ["the disk is full", "free some space and run again"],
  SQLITE_FULL: ["the disk is full", "free some space and run again"],
  SQLITE_IOERR_WRITE: ["the disk refused the write", "check its free space and run again"],
  EDQUOT: ["the disk quota is used up", "free some space and run again"],
  EFBIG: ["the file is larger than the system allows", "raise the limit on file size and run again"],
  EACCES: ["permission denied", "check the permissions of the file and its folder"],
  EPERM: ["permission denied", "check the permissions of the file and its folder"],
  EROFS: ["the file system is read-only", "make it writable and run again"],
  ENOENT: ["it does not exist", "check the path"],
  EISDIR: ["it is a folder", "name a file, or move the folder away"],
  ENOTDIR: ["a file stands where a folder is needed", "move that file away"],
  EEXIST: ["a file stands where a folder is needed", "move that file away"],
  ENAMETOOLONG: ["the name is too long", "choose a shorter name"],
};

const IN_USE: [string, string] = [
  "another program has it open, or permission is denied",
  "close that program, or check the permissions; making a link needs Developer Mode",
];
const WINDOWS_ERRORS: typeof SYSTEM_ERRORS = { EPERM: IN_USE, EBUSY: IN_USE, EACCES: IN_USE };

/** A refused system call in plain words; `action` is such as "write gen/a.ts". */
export function systemError(action: string, cause: unknown, details: Details = {}): Diagnostic {
  const { code = "", message } = cause as { code?: string; message: string };
  const [words, hint] = (IS_WINDOWS ? WINDOWS_ERRORS[code] : undefined) ??
    SYSTEM_ERRORS[code] ?? [message, "mend the cause and run again"];
  return error(`cannot ${action}: ${words}${code ? ` (${code})` : ""}`, { hint, ...details });
}
