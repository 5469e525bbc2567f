// Puts saved files back, and keeps what that takes away.

import { join } from "node:path";
import { EXIT, Failure, systemError } from "../base/diagnostic.ts";
import { attempt, chmodSync, constants, errorCode, isAllowed, lstatOf } from "../base/fs.ts";
import type { AbsolutePath, Key, Paths } from "../base/paths.ts";
import { contains } from "../base/paths.ts";
import type { Backups } from "./backups.ts";
import type { SavedPath } from "./journal.ts";
import { endingsBelow, entryAt } from "./journal.ts";
import { hasSavedContent, inPutBackOrder, putBackFile } from "./put-back.ts";

export interface Undoing {
  paths: Paths;
  backups: Backups;
  /** The journal's folder. */
  folder: AbsolutePath;
  /** A temporary copy of the project, of which nothing is worth keeping. */
  scratch: AbsolutePath | undefined;
}

/** Gives whether there was anything to keep. */
function keepAway({ paths, backups, folder, scratch }: Undoing, saved: SavedPath, expires: boolean): boolean {
  const { path, before, role } = saved;
  const stats = entryAt(path);
  if (!stats || role === "uncounted" || (scratch !== undefined && contains(scratch, path))) return false;
  if (stats.isDirectory()) {
    // The job's own files in it are gone by now, so these are somebody else's.
    const inside = endingsBelow(path).map((ending) => path + ending);
    const files = inside.filter((one) => lstatOf(one)?.isFile() || lstatOf(one)?.isSymbolicLink());
    for (const file of files) backups.keep(paths.key(file), file);
    return files.length > 0;
  }
  if (stats.isFile() && !isAllowed(path, constants.R_OK)) attempt(() => chmodSync(path, Number(stats.mode) | 0o400));
  if (hasSavedContent(folder, saved) || !(stats.isFile() || stats.isSymbolicLink())) return false;
  const isWrittenInto = before.type === "file" && before.inode === String(stats.ino);
  backups.keep(paths.key(path), path, { expires, isFinal: !isWrittenInto && stats.nlink === 1n });
  return true;
}

function stuckAt({ paths, folder }: Undoing, { path, before }: SavedPath, cause: unknown, rest: number): Failure {
  const key = paths.key(path);
  const [problem] = cause instanceof Failure ? cause.diagnostics : [systemError(`undo the change to ${key}`, cause)];
  const now =
    cause instanceof Failure
      ? "is as the job left it"
      : lstatOf(path)
        ? "may be as the job left it, or incomplete"
        : "is missing";
  const notes = [
    `${key} ${now}; ${before.type === "file" ? `its old content is in ${paths.key(join(folder, before.copy))}` : "it was not there before"}`,
    ...(rest > 0 ? [`${rest} more of the job's files ${rest === 1 ? "is" : "are"} not undone yet`] : []),
    "the next command of codegen undoes the rest",
  ];
  return new Failure({ ...(problem as NonNullable<typeof problem>), notes }, EXIT.failed);
}

/** Gives the files of which something was taken away. Stops at the first that cannot be undone, and throws. */
export function undoPaths(undoing: Undoing, originals: SavedPath[], expires: boolean): Key[] {
  return inPutBackOrder(originals).flatMap((saved, at) => {
    try {
      const wasKept = keepAway(undoing, saved, expires);
      putBackFile(undoing.folder, saved);
      return wasKept ? undoing.paths.key(saved.path) : [];
    } catch (cause) {
      if (!(cause instanceof Failure) && !errorCode(cause)) throw cause;
      throw stuckAt(undoing, saved, cause, originals.length - at - 1);
    }
  });
}
