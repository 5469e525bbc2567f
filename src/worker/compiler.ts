// The process that fills one entry of the library cache (run/libraries.ts). It has Bun compile files, and runs none.

import { dirname, join } from "node:path";
import { digest } from "../base/digest.ts";
import { attempt, lstatOf, readdirSync, readFileSync, removeTree, renameSync, writeFileSync } from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { Paths } from "../base/paths.ts";
import { BUILD } from "../base/version.ts";
import { Snapshot } from "../files/snapshot.ts";
import { mentionsOfBun } from "../observe/js/bun-mentions.ts";
import type { LibraryFile, LibraryIndex } from "../run/libraries.ts";
import { INDEX_FILE, LARGE_FILE_BYTES, ORDER_FILE, readIndex } from "../run/libraries.ts";
import type { LibraryOrder } from "../run/protocol.ts";
import { toLine } from "../store/state-file.ts";

const MAX_CACHE_BYTES = 256 << 20;
const LOWEST_PRIORITY = 19;

const Module = process.getBuiltinModule("node:module") as typeof import("node:module") & {
  _extensions: Record<string, (module: object, path: AbsolutePath) => void>;
};

class Compiler {
  /** A module that throws. It stands before each ES module, and in the place of all that this imports. */
  private readonly barrier: AbsolutePath;
  private count = 0;

  constructor(private readonly folder: AbsolutePath) {
    this.barrier = join(folder, "barrier.mjs");
  }

  async start(): Promise<void> {
    const { folder, barrier } = this;
    writeFileSync(barrier, "throw 0; export {};");
    // Bun turns the cache off as it loads its first file from disk.
    await import(barrier).catch(() => {});
    Module.enableCompileCache(folder);
    Bun.plugin({
      name: "no imports",
      setup(build): void {
        build.onResolve({ filter: /(?:)/ }, ({ importer }) =>
          importer && !importer.startsWith(folder) && importer !== import.meta.path ? { path: barrier } : undefined,
        );
      },
    });
  }

  /** Gives whether it could be done. A file of whose kind there is doubt is left out, since it might be run. */
  async compile(path: AbsolutePath, text: Buffer, isCommonJs: boolean): Promise<boolean> {
    if (!/\.[cm]?js$/.test(path)) return false;
    const isModule = new Bun.Transpiler({ loader: "js" }).scan(text).exports.length > 0;
    if (isModule === isCommonJs) return false;
    if (isCommonJs) Module._extensions[".js"]?.(Object.assign(new Module(path), { _compile: () => {} }), path);
    else {
      const importer = join(this.folder, `import-${this.count++}.mjs`);
      writeFileSync(importer, `import "./barrier.mjs"; import ${JSON.stringify(path)};`);
      await import(importer).catch(() => {});
      removeTree(importer);
    }
    return true;
  }
}

function sizeOf(folder: AbsolutePath): number {
  const names = attempt(() => readdirSync(folder, { recursive: true, encoding: "utf8" })) ?? [];
  return names.reduce((sum, name) => sum + (lstatOf(join(folder, name))?.size ?? 0), 0);
}

/** Drops the entries that were made longest ago, until the rest fit. */
function trim(cache: AbsolutePath): void {
  const madeAt = (folder: AbsolutePath): number => lstatOf(folder)?.mtimeMs ?? 0;
  const folders = readdirSync(cache).map((name) => join(cache, name));
  let total = 0;
  for (const folder of folders.sort((a, b) => madeAt(b) - madeAt(a))) {
    total += sizeOf(folder);
    if (total > MAX_CACHE_BYTES) attempt(() => removeTree(folder));
  }
}

export async function fillLibraryCache(folder: AbsolutePath): Promise<void> {
  attempt(() => process.getBuiltinModule("node:os").setPriority(LOWEST_PRIORITY));
  Bun.unsafe.setJITPolicy(1);
  const order = JSON.parse(readFileSync(join(folder, ORDER_FILE), "utf8")) as LibraryOrder;
  // Other jobs may load other files of the same packages.
  const files = new Map(readIndex(folder)?.files.map((file): [AbsolutePath, LibraryFile] => [file.path, file]));
  const snapshot = new Snapshot(new Paths(folder), {});
  const compiler = new Compiler(folder);
  await compiler.start();
  for (const path of order.files) {
    const content = snapshot.fact("file", snapshot.paths.key(path));
    const text = attempt(() => readFileSync(path));
    if (!text || digest(text) !== content) continue;
    const isCompiled =
      text.length >= LARGE_FILE_BYTES &&
      (await compiler.compile(path, text, order.commonJs.includes(path)).catch(() => false));
    files.set(path, { path, digest: content, stamp: undefined, mentionsBun: mentionsOfBun(text) !== "", isCompiled });
  }
  for (const [, key, content, stamp] of snapshot.facts()) {
    const file = files.get(snapshot.paths.absolute(key));
    if (file?.digest === content) file.stamp = stamp ?? undefined;
  }
  Module.flushCompileCache();
  const index: LibraryIndex = { build: BUILD, madeAt: Date.now(), files: [...files.values()] };
  writeFileSync(join(folder, ORDER_FILE), toLine(index));
  renameSync(join(folder, ORDER_FILE), join(folder, INDEX_FILE));
  trim(dirname(folder));
}
