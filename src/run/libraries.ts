// The library cache: what makes large packages load faster, kept for each set of packages in the user's cache folder.
// It has Bun's bytecode for the large files, which Bun checks against their text, and an index with every file's digest.

import { join } from "node:path";
import { attempt, lstatOf, writeFileSync } from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { makePrivateFolder } from "../base/user-cache.ts";
import type { Environment } from "../base/variables.ts";
import { BUILD } from "../base/version.ts";
import { ACTIVE_VARIABLE } from "../facts/environment.ts";
import type { Stamp } from "../facts/fact.ts";
import { KEEPS_VARIABLES } from "../process/child.ts";
import { COMPILER_ARGUMENT } from "../process/roles.ts";
import { fromLine, readText } from "../store/state-file.ts";
import type { LibraryOrder } from "./protocol.ts";

export const INDEX_FILE = "index";
export const ORDER_FILE = "order";

/** Bytecode for a smaller file loads no faster than its text. */
export const LARGE_FILE_BYTES = 128 << 10;

/** An order that is older than this was left by a compiler that died. */
const ABANDONED_MS = 120_000;

export interface LibraryFile {
  path: AbsolutePath;
  digest: string;
  /** Not set for a file that was too new for its stamp to be trusted. */
  stamp: Stamp | undefined;
  mentionsBun: boolean;
  isCompiled: boolean;
}

export interface LibraryIndex {
  build: string;
  madeAt: number;
  files: LibraryFile[];
}

export function readIndex(folder: AbsolutePath): LibraryIndex | undefined {
  const index = fromLine<LibraryIndex>(readText(join(folder, INDEX_FILE)));
  return index?.build === BUILD ? index : undefined;
}

/** Starts a process that fills the cache at the lowest priority. The run does not wait for it. */
export function compileLater(order: LibraryOrder, env: Environment): void {
  // A CI machine is seldom used twice, and a job must leave no process behind.
  if (env.CI || env[ACTIVE_VARIABLE]) return;
  attempt(() => {
    const folder = makePrivateFolder(order.folder);
    if (!folder || Date.now() - (lstatOf(join(folder, ORDER_FILE))?.mtimeMs ?? 0) < ABANDONED_MS) return;
    writeFileSync(join(folder, ORDER_FILE), JSON.stringify(order));
    Bun.spawn([process.execPath, COMPILER_ARGUMENT, folder], {
      cwd: folder,
      env: { BUN_OPTIONS: KEEPS_VARIABLES, BUN_RUNTIME_TRANSPILER_CACHE_PATH: "0", SystemRoot: env.SystemRoot },
      stdio: ["ignore", "ignore", "ignore"],
      detached: true,
      windowsHide: true,
    }).unref();
  });
}
