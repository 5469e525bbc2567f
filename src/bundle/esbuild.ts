// esbuild's executable travels inside the binary. It is unpacked once, to a place that no other user can write.

import { checksum, path as embedded } from "embedded:esbuild";
import { join } from "node:path";
import type * as Esbuild from "esbuild";
import { onInterrupt } from "../base/cleanup.ts";
import { EXIT, error, Failure } from "../base/diagnostic.ts";
import {
  attempt,
  constants,
  isAllowed,
  lstatSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  removeTree,
  renameSync,
  utimesSync,
  writeFileSync,
} from "../base/fs.ts";
import { IS_WINDOWS } from "../base/paths.ts";
import { isPrivate, makePrivateFolder, userCacheFolder } from "../base/user-cache.ts";

const ABANDONED_MS = 60_000;

/** A file that was unpacked whole is given this time, in seconds. Any write to it would change that. */
const INTACT_TIME = 1_000_000_000 + 2 * (checksum % 100_000_000);

function unpackIn(wanted: string): string | undefined {
  const folder = makePrivateFolder(wanted);
  if (!folder) return undefined;
  const name = `esbuild-${checksum.toString(16)}${IS_WINDOWS ? ".exe" : ""}`;
  const path = join(folder, name);
  const stats = lstatSync(path, { throwIfNoEntry: false });
  const runnable = stats?.isFile() && (IS_WINDOWS || isAllowed(path, constants.X_OK));
  if (runnable && isPrivate(path) && stats?.mtimeMs === INTACT_TIME * 1000) return path;
  for (const other of readdirSync(folder).filter((entry) => entry.endsWith(".part"))) {
    if (Date.now() - lstatSync(join(folder, other)).mtimeMs > ABANDONED_MS) removeTree(join(folder, other));
  }
  const part = `${path}.${process.pid}.part`;
  try {
    writeFileSync(part, readFileSync(embedded), { mode: 0o700, flush: true });
    renameSync(part, path);
    utimesSync(path, INTACT_TIME, INTACT_TIME);
  } finally {
    removeTree(part);
  }
  // The folder may be on a file system that runs no programs.
  return Bun.spawnSync([path, "--version"]).success ? path : undefined;
}

/** The first of these that works is used. */
function* places(stateFolder: string): Generator<string | undefined> {
  yield userCacheFolder(process.env);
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
