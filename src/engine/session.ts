// The time that a command holds a project's lock.
import { join } from "node:path";
import { onInterrupt } from "../base/cleanup.ts";
import { type Diagnostic, EXIT, Failure, systemError } from "../base/diagnostic.ts";
import { attempt, errorCode, existsSync, mkdirSync, removeTree, unlinkSync, writeFileSync } from "../base/fs.ts";
import { LOCAL_CONFIG, STATE_FOLDER } from "../base/paths.ts";
import { lock, tryLock } from "../cache/lock.ts";
import { TEMP_SUFFIX } from "../cache/snapshot.ts";
import { FOREIGN_TEMPS, readText, type StateFolder } from "../cache/state-file.ts";
import { Workers } from "../worker/pool.ts";
import type { Emit } from "./events.ts";
import type { Summary, Workspace } from "./workspace.ts";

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
  workspace: Workspace;
  workers: Workers;
  emit: Emit;
  /** The run before this one was killed. */
  recovering: boolean;
}

/** Gives diagnostics their lines, and hides secrets in them. */
export async function presentable(workspace: Workspace, diagnostics: Diagnostic[]): Promise<Diagnostic[]> {
  const { redact, paths, configFiles } = workspace;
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

export async function explainFailure(workspace: Workspace, cause: unknown): Promise<never> {
  if (cause instanceof Failure) throw new Failure(await presentable(workspace, cause.diagnostics), cause.exitCode);
  if (errorCode(cause) === undefined || errorCode(cause)?.startsWith("ERR_")) throw cause;
  const path = (cause as { path?: string }).path;
  throw new Failure(
    systemError(`write ${path ? workspace.paths.key(path) : `to ${STATE_FOLDER}`}`, cause),
    EXIT.failed,
  );
}

/** `kept` are workers that the caller looks after. */
export async function withSession<T>(
  workspace: Workspace,
  emit: Emit,
  work: (session: Session) => Promise<T>,
  kept?: Workers,
): Promise<T> {
  const { state, paths, env } = workspace;
  const workers = kept ?? new Workers();
  let close = (): void => {};
  try {
    makeStateFolder(paths.root, state.path);
    const release = await lock(state, env, () => emit({ kind: "waiting" }));
    close = onInterrupt(() => {
      removeTemps(state);
      release();
    });
    workspace.resume();
    const recovering = existsSync(state.temp);
    if (recovering) removeTemps(state);
    mkdirSync(state.temp, { recursive: true });
    return await work({ workspace, workers, emit, recovering });
  } catch (cause) {
    return await explainFailure(workspace, cause);
  } finally {
    if (!kept) workers.stop();
    close();
  }
}

/** Saves the stamps of files that have aged, so that later runs need not read them. It never waits and never fails. */
export function refreshSnapshot(workspace: Workspace, selectors: string[], summary: Summary): void {
  const { state } = workspace;
  const release = attempt(() => tryLock(state));
  if (!release) return;
  attempt(() => {
    mkdirSync(state.temp);
    workspace.resume();
    workspace.saveSnapshot(selectors, summary);
    removeTemps(state);
  });
  release();
}
