// One run at a time in a project. The lock is SQLite's file lock, which the system drops when its holder dies.

import { Database } from "bun:sqlite";
import { EXIT, error, Failure } from "../base/diagnostic.ts";
import { digest } from "../base/digest.ts";
import {
  attempt,
  closeSync,
  errorCode,
  openSync,
  readFileSync,
  truncateSync,
  unlinkSync,
  writeFileSync,
} from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { STATE_FOLDER } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import { ACTIVE_VARIABLE } from "../facts/environment.ts";
import { readText, type StateFolder } from "./state-file.ts";

function parentOf(pid: number): number {
  const stat = attempt(() => readFileSync(`/proc/${pid}/stat`, "latin1"));
  if (stat) return Number(stat.slice(stat.lastIndexOf(")") + 2).split(" ")[1]);
  return Number(attempt(() => Bun.spawnSync(["/bin/ps", "-o", "ppid=", "-p", String(pid)]).stdout.toString()) ?? 0);
}

/**
 * Whether an ancestor process holds the lock. Process ids are checked too, since a generator may start codegen with an
 * empty environment.
 */
function isHeldAbove(state: StateFolder, env: Environment): boolean {
  if (env[ACTIVE_VARIABLE]?.includes(digest(state.path))) return true;
  const holder = Number(readText(state.file("holder")));
  for (let pid = process.ppid; pid > 1; pid = parentOf(pid)) if (pid === holder) return true;
  return false;
}

/** Takes the lock if it is free, and gives the function that releases it. */
export function tryLock(state: StateFolder): (() => void) | undefined {
  const database = lockFile(state.file("lock"));
  if (!database) return undefined;
  attempt(() => writeFileSync(state.file("holder"), String(process.pid)));
  return () => {
    attempt(() => truncateSync(state.file("holder")));
    database.close();
  };
}

/** SQLite reports a file system without locks as busy. A file that nobody else knows tells the two apart. */
function hasLocks(state: StateFolder): boolean {
  const path = state.file(`lock-${crypto.randomUUID()}`);
  const database = lockFile(path);
  database?.close();
  unlinkSync(path);
  return database !== undefined;
}

function lockFile(path: AbsolutePath): Database | undefined {
  // SQLite would open a file that it may not write as read-only, and then lock nothing.
  closeSync(openSync(path, "a"));
  const database = new Database(path);
  try {
    database.run("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE");
  } catch (cause) {
    database.close();
    if (errorCode(cause)?.startsWith("SQLITE_BUSY")) return undefined;
    if (!/NOTADB|CORRUPT/.test(errorCode(cause) ?? "")) throw cause;
    truncateSync(path);
    return lockFile(path);
  }
  return database;
}

const POLL_MS = 10;
const PATIENCE_MS = 1000;

export async function lock(state: StateFolder, env: Environment, onLongWait: () => void): Promise<() => void> {
  for (let polls = 0; ; polls++) {
    const release = tryLock(state);
    if (release) return release;
    if (polls === 0 && isHeldAbove(state, env)) {
      const hint = "call codegen from outside the generator, and order the work with dependsOn";
      throw new Failure(error("codegen was started by a generator of the project that it is running", { hint }));
    }
    if (polls === PATIENCE_MS / POLL_MS && !hasLocks(state)) {
      const hint = `mount it with locks (NFS: start lockd, or use nolock), or make ${STATE_FOLDER} a link to a local folder`;
      throw new Failure(error(`the file system of ${state.path} has no file locks`, { hint }), EXIT.failed);
    }
    if (polls === PATIENCE_MS / POLL_MS) onLongWait();
    await Bun.sleep(POLL_MS * (0.5 + Math.random()));
  }
}
