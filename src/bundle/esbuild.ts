// esbuild's executable travels inside the binary. It is unpacked once, to a place that no other user can write.

import { checksum, path as embedded } from "embedded:esbuild";
import { dirname, join } from "node:path";
import type * as Esbuild from "esbuild";
import { onInterrupt } from "../base/cleanup.ts";
import { EXIT, error, Failure } from "../base/diagnostic.ts";
import {
  attempt,
  constants,
  isAllowed,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readChunks,
  readdirSync,
  readFileSync,
  realpathSync,
  removeTree,
  renameSync,
  writeFileSync,
} from "../base/fs.ts";
import { IS_WINDOWS } from "../base/paths.ts";

const ABANDONED_MS = 60_000;

/** Whether only this user and root can change what is at a path. A sticky folder such as /tmp guards its entries. */
function isPrivate(path: string, sticky = false): boolean {
  const user = process.getuid?.();
  if (user === undefined) return true;
  const { uid, mode } = lstatSync(path);
  if ((uid !== user && uid !== 0) || (mode & 0o022 && !(sticky && mode & 0o1000))) return false;
  return dirname(path) === path || isPrivate(dirname(path), true);
}

function checksumOf(path: string): number {
  let sum = 0;
  readChunks(path, (bytes) => {
    sum = Bun.hash.crc32(bytes, sum);
  });
  return sum;
}

function unpackIn(wanted: string): string | undefined {
  mkdirSync(wanted, { recursive: true, mode: 0o700 });
  const folder = realpathSync(wanted);
  if (!isPrivate(folder)) return undefined;
  const name = `esbuild-${checksum.toString(16)}${IS_WINDOWS ? ".exe" : ""}`;
  const path = join(folder, name);
  const stats = lstatSync(path, { throwIfNoEntry: false });
  const runnable = stats?.isFile() && (IS_WINDOWS || isAllowed(path, constants.X_OK));
  if (runnable && isPrivate(path) && checksumOf(path) === checksum) return path;
  for (const other of readdirSync(folder).filter((entry) => entry.endsWith(".part"))) {
    if (Date.now() - lstatSync(join(folder, other)).mtimeMs > ABANDONED_MS) removeTree(join(folder, other));
  }
  const part = `${path}.${process.pid}.part`;
  try {
    writeFileSync(part, readFileSync(embedded), { mode: 0o700 });
    renameSync(part, path);
  } finally {
    removeTree(part);
  }
  // The folder may be on a file system that runs no programs.
  return Bun.spawnSync([path, "--version"]).success ? path : undefined;
}

/** The first of these that works is used. */
function* places(stateFolder: string): Generator<string | undefined> {
  const { XDG_CACHE_HOME, LOCALAPPDATA, HOME } = process.env;
  const home = HOME && attempt(() => lstatSync(HOME)) ? join(HOME, ".cache") : undefined;
  const cache = XDG_CACHE_HOME || LOCALAPPDATA || home;
  if (cache) yield join(cache, "codegen");
  const temp = process.getBuiltinModule("node:os").tmpdir();
  yield join(temp, `codegen-${process.getuid?.() ?? "user"}`);
  yield join(stateFolder, "bin");
  const fresh = attempt(() => mkdtempSync(join(temp, "codegen-")));
  if (fresh) onInterrupt(() => removeTree(fresh));
  yield fresh;
}

let loading: Promise<typeof Esbuild> | undefined;

async function load(stateFolder: string): Promise<typeof Esbuild> {
  for (const place of places(stateFolder)) {
    const path = place && attempt(() => unpackIn(place));
    if (!path) continue;
    const before = process.env.ESBUILD_BINARY_PATH;
    process.env.ESBUILD_BINARY_PATH = path;
    const esbuild = await import("esbuild");
    if (before === undefined) delete process.env.ESBUILD_BINARY_PATH;
    else process.env.ESBUILD_BINARY_PATH = before;
    await esbuild.initialize({});
    return esbuild;
  }
  const hint = "set XDG_CACHE_HOME to a folder with free space that only you can write";
  throw new Failure(error("found no private, writable folder to unpack esbuild into", { hint }), EXIT.failed);
}

export function loadEsbuild(stateFolder: string): Promise<typeof Esbuild> {
  loading ??= load(stateFolder);
  return loading;
}
