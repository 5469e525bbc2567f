// A worker's use of the library cache (run/libraries.ts).

import { join } from "node:path";
import { digestJson } from "../base/digest.ts";
import { attempt, realpathSync } from "../base/fs.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import { isPrivate, userCacheFolder } from "../base/user-cache.ts";
import type { Fact } from "../facts/fact.ts";
import type { Snapshot } from "../files/snapshot.ts";
import type { LibraryFile, LibraryIndex } from "../run/libraries.ts";
import { LARGE_FILE_BYTES, readIndex } from "../run/libraries.ts";
import type { LibraryOrder } from "../run/protocol.ts";

const WORTHWHILE_BYTES = 1 << 20;

/** Making an entry anew mends any damage, and shows that it is still in use. */
const RENEWAL_MS = 7 * 24 * 3600_000;

const Module = process.getBuiltinModule("node:module");
const { enableCompileCache } = Module;
const { isModuleNamespaceObject } = process.getBuiltinModule("node:util/types");

export class Libraries {
  private readonly folder: AbsolutePath | undefined;
  private readonly index: LibraryIndex | undefined;
  private readonly known: Map<AbsolutePath, LibraryFile>;
  /** The size of each file that has been loaded. */
  private readonly loaded = new Map<AbsolutePath, number>();
  private isOutdated: boolean;
  private usesBytecode = false;

  /** `packages` are the files that the generators import. */
  constructor(
    private readonly snapshot: Snapshot,
    packages: Key[],
  ) {
    const { env, paths } = snapshot;
    const cache = env.NODE_DISABLE_COMPILE_CACHE === undefined ? userCacheFolder(env) : undefined;
    const imported = [...new Set(packages)].map((key) => attempt(() => realpathSync(paths.absolute(key)))).sort();
    const wanted = cache && join(cache, "libraries", digestJson([Bun.revision, imported]));
    const real = wanted && attempt(() => realpathSync(wanted));
    this.folder = real || wanted;
    this.index = real && attempt(() => isPrivate(real)) ? readIndex(real) : undefined;
    const { files = [], madeAt = 0 } = this.index ?? {};
    this.known = new Map(files.map((file) => [file.path, file]));
    this.isOutdated = Date.now() - madeAt > RENEWAL_MS;
    snapshot.learn(files.map(({ path, digest, stamp }): Fact => ["file", paths.key(path), digest, stamp]));
  }

  /** Call before a package's file is loaded. Gives whether it is known not to mention Bun. */
  willLoad(path: AbsolutePath, key: Key, digest: string): boolean {
    const file = this.known.get(path);
    this.loaded.set(path, this.snapshot.stat(key)?.size ?? 0);
    this.isOutdated ||= file?.digest !== digest;
    // This cannot be done at the start: Bun turns the cache off again as it loads its first file from disk.
    if (file?.isCompiled && !this.usesBytecode) enableCompileCache(this.folder);
    this.usesBytecode ||= file?.isCompiled === true;
    return file?.digest === digest && !file.mentionsBun;
  }

  /** What to put into the cache, if anything. */
  order(): LibraryOrder | undefined {
    const { folder, loaded } = this;
    const bytes = [...loaded.values()].reduce((sum, size) => sum + size, 0);
    if (!folder || !this.isOutdated || bytes < WORTHWHILE_BYTES) return undefined;
    const { cache } = Module.createRequire(process.execPath);
    const isCommonJs = (path: AbsolutePath): boolean =>
      cache[path] !== undefined && !isModuleNamespaceObject(cache[path].exports);
    const large = [...loaded].flatMap(([path, size]) => (size >= LARGE_FILE_BYTES ? path : []));
    return { folder, files: [...loaded.keys()], commonJs: large.filter(isCommonJs) };
  }
}
