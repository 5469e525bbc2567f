// State that this user cannot write: in a read-only checkout, or left by a run as root.

import { dirname, join } from "node:path";
import { onInterrupt } from "../base/cleanup.ts";
import { EXIT, error, Failure } from "../base/diagnostic.ts";
import { shellQuote } from "../base/escape.ts";
import {
  attempt,
  constants,
  errorCode,
  existsSync,
  isAllowed,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  removeTree,
  renameSync,
  writeFileSync,
} from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { STATE_FOLDER } from "../base/paths.ts";
import { readText, type StateFolder } from "../store/state-file.ts";

function isWritable(path: AbsolutePath): boolean {
  return isAllowed(path, constants.W_OK);
}

/** For a command that changes nothing: the state folder, or if that cannot be written, a temporary one with its records. */
export function usableStateFolder(root: AbsolutePath, folder: AbsolutePath): AbsolutePath {
  if (isWritable(folder) || (!existsSync(folder) && isWritable(existsSync(dirname(folder)) ? dirname(folder) : root)))
    return folder;
  const temp = realpathSync(mkdtempSync(join(process.getBuiltinModule("node:os").tmpdir(), "codegen-")));
  onInterrupt(() => removeTree(temp));
  const copy = join(temp, STATE_FOLDER);
  mkdirSync(copy);
  for (const name of ["owned", "records", "plan"])
    attempt(() => writeFileSync(join(copy, name), readFileSync(join(folder, name))));
  return copy;
}

/** Replaces the files that another user has left with copies, and moves their folders aside. */
export function takeOverState({ path: folder }: StateFolder): void {
  if (!isWritable(folder)) {
    const hint = `if another user made it, run: sudo chown -R "$USER" ${shellQuote(folder)}`;
    throw new Failure(
      error(`cannot write ${folder.slice(folder.lastIndexOf(STATE_FOLDER))}: permission denied`, { hint }),
      EXIT.failed,
    );
  }
  const isForeign = (path: AbsolutePath): boolean => existsSync(path) && !isWritable(path);
  for (const name of ["lock", "holder", "owned", "history", "records", "readers", "snapshot"].filter((file) =>
    isForeign(join(folder, file)),
  )) {
    const [path, temp] = [join(folder, name), join(folder, `${name}-${process.pid}`)];
    // A lock that its holder has not let go of must stay the file that it is.
    if (name === "lock" && isRunning(Number(readText(join(folder, "holder"))))) continue;
    writeFileSync(temp, readFileSync(path));
    renameSync(temp, path);
  }
  const bundles = attempt(() => readdirSync(join(folder, "bundles"))) ?? [];
  const hasForeignBundle = bundles.some((id) => isForeign(join(folder, "bundles", id)));
  for (const name of ["objects", "bundles", "backup", "tmp"]) {
    if (isForeign(join(folder, name)) || (name === "bundles" && hasForeignBundle))
      attempt(() => renameSync(join(folder, name), join(folder, `${name}-${Date.now()}`)));
  }
}

function isRunning(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0);
  } catch (cause) {
    return errorCode(cause) === "EPERM";
  }
}
