// esbuild's executable travels inside the binary. It is unpacked once, to a place that no other user can write.

import { checksum, path as embedded } from "embedded:esbuild";
import { join } from "node:path";
import type * as Esbuild from "esbuild";
import { onInterrupt } from "../base/cleanup.ts";
import { EXIT, error, Failure } from "../base/diagnostic.ts";
import {
  attempt,
  constants,
  errorCode,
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

/** Why the executable does not run, if it does not. */
function startFailure(path: string): string | undefined {
  try {
    const { success, stderr, signalCode, exitCode } = Bun.spawnSync([path, "--version"], { env: process.env });
    if (success) return undefined;
    return `${stderr}`.trim().split("\n")[0] || (signalCode ? `it got ${signalCode}` : `it exited with ${exitCode}`);
  } catch (cause) {
    return errorCode(cause) === "EACCES" ? "the file system runs no programs (EACCES)" : (cause as Error).message;
  }
}

function cannotStart(causes: string[]): Failure {
  const hint = "if the folder is the cause, set XDG_CACHE_HOME to another one that only you can write";
  return new Failure(error(`cannot start esbuild: ${[...new Set(causes)].join("; ")}`, { hint }), EXIT.failed);
}

/** Gives the executable's path, or else why it does not run there. */
function unpackIn(wanted: string): string | { cause: string } | undefined {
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
  const cause = startFailure(path);
  return cause === undefined ? path : { cause };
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

let executable = "";

async function load(stateFolder: string): Promise<typeof Esbuild> {
  const causes: string[] = [];
  for (const place of places(stateFolder)) {
    const path = place && attempt(() => unpackIn(place));
    if (typeof path === "object") causes.push(path.cause);
    if (!path || typeof path === "object") continue;
    executable = path;
    const before = process.env.ESBUILD_BINARY_PATH;
    process.env.ESBUILD_BINARY_PATH = path;
    const esbuild = await import("esbuild");
    if (before === undefined) delete process.env.ESBUILD_BINARY_PATH;
    else process.env.ESBUILD_BINARY_PATH = before;
    try {
      await esbuild.initialize({});
    } catch (cause) {
      throw cannotStart([startFailure(path) ?? (cause as Error).message]);
    }
    return esbuild;
  }
  if (causes.length > 0) throw cannotStart(causes);
  const hint = "set XDG_CACHE_HOME to a folder with free space that only you can write";
  throw new Failure(error("found no private, writable folder to unpack esbuild into", { hint }), EXIT.failed);
}

/** What to throw for a build that failed without errors in the code. If esbuild has died, the next build starts it anew. */
export function explainBreakdown(esbuild: typeof Esbuild, cause: unknown): unknown {
  if (!/^The service /.test(Object(cause).message)) return cause;
  attempt(() => void esbuild.stop());
  const reason = startFailure(executable);
  if (reason !== undefined) return cannotStart([reason]);
  const hint = "it may have been killed for lack of memory; run again";
  return new Failure(error("esbuild stopped while it was bundling", { hint }), EXIT.failed);
}

export function loadEsbuild(stateFolder: string): Promise<typeof Esbuild> {
  loading ??= load(stateFolder);
  return loading;
}
