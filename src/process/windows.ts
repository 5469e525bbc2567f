// What starting a program takes on Windows: ending its whole tree, and giving a batch file its arguments.

import type { Library } from "bun:ffi";
import { join } from "node:path";

const CALLS = {
  CreateJobObjectW: { args: ["ptr", "ptr"], returns: "ptr" },
  SetInformationJobObject: { args: ["ptr", "i32", "ptr", "u32"], returns: "i32" },
  OpenProcess: { args: ["u32", "i32", "u32"], returns: "ptr" },
  AssignProcessToJobObject: { args: ["ptr", "ptr"], returns: "i32" },
  TerminateJobObject: { args: ["ptr", "u32"], returns: "i32" },
  CloseHandle: { args: ["ptr"], returns: "i32" },
} as const;

let kernel: Library<typeof CALLS>["symbols"] | undefined;

const [EXTENDED_LIMITS, LIMITS_BYTES, FLAGS_AT, KILL_ON_CLOSE] = [9, 144, 16, 0x2000];
const MAY_SET_QUOTA_AND_END = 0x101;

/**
 * Puts a new process into a job object, which all that it starts will join. They end with this process, however that
 * ends, or when the function is called. Undefined where the runtime cannot call the system.
 */
export function confine(pid: number): (() => void) | undefined {
  try {
    kernel ??= (require("bun:ffi") as typeof import("bun:ffi")).dlopen("kernel32.dll", CALLS).symbols;
  } catch {
    return undefined;
  }
  const system = kernel;
  const limits = Buffer.alloc(LIMITS_BYTES);
  limits.writeUInt32LE(KILL_ON_CLOSE, FLAGS_AT);
  const [job, child] = [system.CreateJobObjectW(null, null), system.OpenProcess(MAY_SET_QUOTA_AND_END, 0, pid)];
  system.SetInformationJobObject(job, EXTENDED_LIMITS, limits, LIMITS_BYTES);
  system.AssignProcessToJobObject(job, child);
  system.CloseHandle(child);
  return () => {
    system.TerminateJobObject(job, 1);
    system.CloseHandle(job);
  };
}

export function isBatchFile(path: string): boolean {
  return /\.(?:cmd|bat)$/i.test(path);
}

/** Why cmd.exe would not run it as asked. It completes "could not start: …". */
export function batchObstacle(args: string[], cwd: string): string | undefined {
  if (args.some((word) => /[\r\n]/.test(word))) return "a batch file cannot take an argument with a line break";
  return cwd.startsWith("\\\\") ? "a batch file cannot run in a network folder that has no drive letter" : undefined;
}

/** In quotes, cmd.exe takes all but `%` as text, and a doubled quote leaves it in quotes. */
function quoteForBatch(word: string): string {
  if (/^[\w.:/@+-]+$/.test(word)) return word;
  return `"${word
    .replace(/\\+(?="|$)/g, "$&$&")
    .replaceAll('"', '""')
    .replaceAll("%", `%${PERCENT}%`)}"`;
}

/** A variable that holds `%`. cmd.exe has no escape for one on a command line, but it expands only once. */
export const PERCENT = "CODEGEN_PERCENT";

/** The words are to be passed on as they are, with no further quoting. */
export function batchCommand(path: string, args: string[]): string[] {
  const shell = join(process.env.SystemRoot ?? "C:\\Windows", "System32", "cmd.exe");
  return [shell, "/d", "/v:off", "/s", "/c", `"${[path, ...args].map(quoteForBatch).join(" ")}"`];
}
