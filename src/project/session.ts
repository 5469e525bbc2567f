// A session: the part of a command during which it holds a checkout's lock.

import { join } from "node:path";
import { onInterrupt } from "../base/cleanup.ts";
import { type Diagnostic, EXIT, Failure, systemError } from "../base/diagnostic.ts";
import { attempt, errorCode, existsSync, mkdirSync, removeTree, unlinkSync, writeFileSync } from "../base/fs.ts";
import { contains, LOCAL_CONFIG, STATE_FOLDER } from "../base/paths.ts";
import { TEMP_SUFFIX } from "../files/snapshot.ts";
import { Workers } from "../run/workers.ts";
import { lock, tryLock } from "../store/lock.ts";
import { FOREIGN_TEMPS, JOURNAL_FOLDER, readText, type StateFolder } from "../store/state-file.ts";
import type { Checkout } from "./checkout.ts";
import type { Emit } from "./events.ts";
import type { Summary } from "./saved-facts.ts";
import { takeOverState } from "./state-access.ts";

export function makeStateFolder(root: string, folder = join(root, STATE_FOLDER)): void {
  const ignore = join(root, STATE_FOLDER, ".gitignore");
  mkdirSync(folder, { recursive: true });
  if (readText(ignore) !== "*\n") writeFileSync(ignore, "*\n");
}

function removeTemps(state: StateFolder): void {
  const foreign = readText(join(state.temp, FOREIGN_TEMPS)).split("\0");
  for (const path of foreign.filter((name) => name.endsWith(TEMP_SUFFIX))) attempt(() => unlinkSync(path));
  attempt(() => removeTree(state.temp));
}

export interface Session {
  checkout: Checkout;
  workers: Workers;
  emit: Emit;
  /** The run before this one was killed. */
  recovering: boolean;
}

/** Gives diagnostics their lines, and hides secrets in them. */
export async function presentable(checkout: Checkout, diagnostics: Diagnostic[]): Promise<Diagnostic[]> {
  const { redact, paths, configFiles } = checkout;
  const placed = diagnostics.some(({ origin, file }) => origin || file === LOCAL_CONFIG)
    ? (await import("../config/place.ts")).placeDiagnostics(diagnostics, paths, configFiles)
    : diagnostics;
  return placed.map((item) => ({
    ...item,
    message: redact(item.message),
    hint: item.hint && redact(item.hint),
    notes: item.notes?.map(redact),
  }));
}

export async function explainFailure(checkout: Checkout, cause: unknown): Promise<never> {
  if (cause instanceof Failure) throw new Failure(await presentable(checkout, cause.diagnostics), cause.exitCode);
  if (errorCode(cause) === undefined || errorCode(cause)?.startsWith("ERR_")) throw cause;
  const path = (cause as { path?: string }).path;
  throw new Failure(systemError(`write ${path ? checkout.paths.key(path) : `to ${STATE_FOLDER}`}`, cause), EXIT.failed);
}

/** Runs `work` under the lock. Workers passed as `kept` are left running, for the caller to stop. */
export async function withSession<T>(
  checkout: Checkout,
  emit: Emit,
  work: (session: Session) => Promise<T>,
  kept?: Workers,
): Promise<T> {
  const { state, paths, env } = checkout;
  const workers = kept ?? new Workers();
  let close = (): void => {};
  try {
    if (contains(paths.root, state.path)) makeStateFolder(paths.root, state.path);
    takeOverState(state);
    const release = await lock(state, env, () => emit({ kind: "waiting" }));
    close = onInterrupt(() => {
      removeTemps(state);
      release();
    });
    const recovering = existsSync(state.temp);
    if (recovering) removeTemps(state);
    mkdirSync(state.temp, { recursive: true });
    if (existsSync(state.file(JOURNAL_FOLDER)))
      emit({ kind: "recovered", warnings: (await import("../files/recovery.ts")).recover(paths, state, env) });
    // Another run may have written files since the quick check looked at them.
    return await checkout.snapshot.afresh(() => work({ checkout, workers, emit, recovering }));
  } catch (cause) {
    return await explainFailure(checkout, cause);
  } finally {
    if (!kept) workers.close();
    close();
  }
}

/** Saves the stamps of files that have aged, so that later runs need not read them. It never waits and never fails. */
export function refreshSnapshot(checkout: Checkout, selectors: string[], summary: Summary): void {
  const { state } = checkout;
  const release = attempt(() => tryLock(state));
  if (!release) return;
  attempt(() => {
    if (!checkout.last?.isCurrent) return;
    mkdirSync(state.temp);
    checkout.saveSnapshot(selectors, summary);
    removeTemps(state);
  });
  release();
}
