// Undoes what the jobs of a killed run left in the project.

import { join } from "node:path";
import type { Diagnostic } from "../base/diagnostic.ts";
import { warning } from "../base/diagnostic.ts";
import { readdirSync, realLocation, removeTree } from "../base/fs.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import { contains, IS_WINDOWS, type Paths } from "../base/paths.ts";
import { JOURNAL_FOLDER, readText, type StateFolder } from "../cache/state-file.ts";
import { matchOutputs } from "../facts/glob.ts";
import { Snapshot } from "../facts/snapshot.ts";
import { Backups } from "./backups.ts";
import type { SavedPath } from "./journal.ts";
import { exactStats, HOME_MARK, now, readJournal } from "./journal.ts";
import {
  hasSavedContent,
  inPutBackOrder,
  putBackFile,
  putBackFolders,
  putBackFolderTimes,
  wasChanged,
} from "./put-back.ts";
import { END_MARK, savedIn } from "./undo.ts";

const [POLL_MS, PATIENCE_MS] = [5, 1000];

interface Job {
  saved: SavedPath[];
  undoneAt: number | undefined;
}

function readJob(paths: Paths, log: AbsolutePath): Job {
  const lines = readJournal(log);
  const saved = savedIn(lines);
  const undoneAt = lines.find((line) => "undoneAt" in line)?.undoneAt;
  const known = new Set(saved.map(({ path }) => path));
  const globs = undoneAt === undefined ? lines.flatMap((line) => ("globs" in line ? line.globs : [])) : [];
  const fresh = matchOutputs(new Snapshot(paths, {}), globs)
    .map((key) => realLocation(paths.absolute(key)))
    .filter((path) => !known.has(path));
  return {
    saved: [...saved, ...fresh.map((path): SavedPath => ({ path, at: now(), before: { type: "missing" } }))],
    undoneAt,
  };
}

/** For each path of a job that was cut off, what was there before any job that was running then. */
function originalsOf(jobs: Job[]): SavedPath[] {
  const all = jobs.flatMap(({ saved, undoneAt }) => saved.map((line) => ({ line, undoneAt })));
  return [...Map.groupBy(all, ({ line }) => line.path).values()].flatMap((savers) => {
    const cutOff = savers.find(({ undoneAt }) => undoneAt === undefined)?.line;
    const rivals = savers.filter(({ undoneAt = Number.POSITIVE_INFINITY }) => cutOff && undoneAt > cutOff.at);
    return rivals
      .map(({ line }) => line)
      .sort((a, b) => a.at - b.at)
      .slice(0, 1);
  });
}

/** The killed run's jobs may still be writing until its end is marked. After a power cut, the mark never comes. */
function waitForEnd(folder: AbsolutePath): bigint | undefined {
  const mark = join(folder, END_MARK);
  for (let waited = 0; !IS_WINDOWS && waited < PATIENCE_MS && !exactStats(mark); waited += POLL_MS)
    Bun.sleepSync(POLL_MS);
  return exactStats(mark)?.mtimeNs;
}

/** Nothing is dropped: whichever content does not stay at a path goes to the backup. Gives warnings that say so. */
export function recover(paths: Paths, state: StateFolder): Diagnostic[] {
  const folder = state.file(JOURNAL_FOLDER);
  const endedAt = waitForEnd(folder);
  const backups = new Backups(paths, state);
  const logs = readdirSync(folder).filter((name) => name.endsWith(".log"));
  const jobs = logs.map((name) => readJob(paths, join(folder, name)));
  // The paths are absolute, so the journal of a project that was copied or moved is about the files of another.
  const home = readText(join(folder, HOME_MARK));
  for (const { saved } of home === "" || home === paths.root ? [] : jobs)
    for (const line of saved.splice(0))
      if (contains(home, line.path)) saved.push({ ...line, path: paths.root + line.path.slice(home.length) });
  const warnings: Diagnostic[] = [];
  const undone: Key[] = [];
  for (const saved of inPutBackOrder(originalsOf(jobs)).filter((line) => wasChanged(folder, line))) {
    const { path, before } = saved;
    const key = paths.key(path);
    const stats = exactStats(path);
    const differs = stats !== undefined && !stats.isDirectory() && !hasSavedContent(folder, saved);
    if (differs && endedAt !== undefined && stats.mtimeNs > endedAt) {
      if (before.type !== "file") continue;
      const message = `${key} was edited after a killed run had changed it, and stays as it is`;
      warnings.push(
        warning(message, {
          hint: `what it held before that run is backed up in ${backups.keep(key, join(folder, before.copy))}`,
        }),
      );
      continue;
    }
    if (differs) {
      backups.keep(key, path);
      undone.push(key);
    }
    putBackFile(folder, saved);
  }
  const all = jobs.flatMap(({ saved }) => saved);
  putBackFolders(all);
  putBackFolderTimes(all);
  removeTree(folder);
  if (undone.length === 0) return warnings;
  const names = undone.length > 1 ? `${undone[0]} and ${undone.length - 1} more` : undone[0];
  return [
    ...warnings,
    warning(`put back ${names}, which a killed run had changed`, {
      hint: `what that run left is backed up in ${backups.folder}`,
    }),
  ];
}
