// Where Bun keeps the files that it has transpiled for codegen's children.
// Its usual cache has one place for each file, whatever the options. codegen and plain Bun would take that place from
// each other in turn, which for the TypeScript compiler costs 300 ms a time.

import { join } from "node:path";
import { attempt, lstatOf, removeTree } from "../base/fs.ts";
import { makePrivateFolder, userCacheFolder } from "../base/user-cache.ts";
import type { Environment } from "../base/variables.ts";

/** Bun never removes an entry, so the folder is started afresh at this age. */
const MAX_AGE_MS = 30 * 24 * 3600_000;

export function transpilerCacheVariable(env: Environment): Environment {
  const cache = env.BUN_RUNTIME_TRANSPILER_CACHE_PATH === undefined && userCacheFolder(env);
  if (!cache) return {};
  const wanted = join(cache, "transpiled");
  const born = lstatOf(wanted)?.birthtimeMs;
  if (born && Date.now() - born > MAX_AGE_MS) attempt(() => removeTree(wanted));
  const folder = attempt(() => makePrivateFolder(wanted));
  return folder ? { BUN_RUNTIME_TRANSPILER_CACHE_PATH: folder } : {};
}
