// The user's cache folder. It holds code, so it is used only where no other user can write.

import { dirname, join } from "node:path";
import { lstatOf, lstatSync, mkdirSync, realpathSync } from "./fs.ts";
import type { AbsolutePath } from "./paths.ts";
import type { Environment } from "./variables.ts";

/** Whether only this user and root can change what is at a path. A sticky folder such as /tmp guards its entries. */
export function isPrivate(path: AbsolutePath, sticky = false): boolean {
  const user = process.getuid?.();
  if (user === undefined) return true;
  const { uid, mode } = lstatSync(path);
  if ((uid !== user && uid !== 0) || (mode & 0o022 && !(sticky && mode & 0o1000))) return false;
  return dirname(path) === path || isPrivate(dirname(path), true);
}

/** Undefined for a user without a home folder. */
export function userCacheFolder({ XDG_CACHE_HOME, LOCALAPPDATA, HOME }: Environment): AbsolutePath | undefined {
  const cache = XDG_CACHE_HOME || LOCALAPPDATA || (HOME && lstatOf(HOME) && join(HOME, ".cache"));
  return cache ? join(cache, "codegen") : undefined;
}

/** Makes a folder, and gives its real path if it is private. */
export function makePrivateFolder(wanted: AbsolutePath): AbsolutePath | undefined {
  mkdirSync(wanted, { recursive: true, mode: 0o700 });
  const folder = realpathSync(wanted);
  return isPrivate(folder) ? folder : undefined;
}
