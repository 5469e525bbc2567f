// Where git's work tree is. Every run that starts a job asks, so this starts no process.

import { dirname, join } from "node:path";
import { existsSync } from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";

/** The nearest folder, from this one up, that is the top of a repository. */
export function nearestTop(folder: AbsolutePath): AbsolutePath | undefined {
  if (existsSync(join(folder, ".git"))) return folder;
  return dirname(folder) === folder ? undefined : nearestTop(dirname(folder));
}

/** Undefined where git is missing, or the root is in no repository. */
export function workTreeOf(root: AbsolutePath, env: Environment): AbsolutePath | undefined {
  const top = nearestTop(root);
  return top !== undefined && Bun.which("git", { PATH: env.PATH ?? "" }) ? top : undefined;
}
