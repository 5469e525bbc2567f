// Undoes what the jobs of a killed run left in the project, but nothing that has happened since.

import { dirname, join } from "node:path";
import type { Diagnostic } from "../base/diagnostic.ts";
import { warning } from "../base/diagnostic.ts";
import { readdirSync, realLocation, removeTree } from "../base/fs.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import { contains, type Paths } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import { matchOutputs } from "../facts/glob.ts";
import { GitQuestions } from "../git/questions.ts";
import { workTreeOf } from "../git/tree.ts";
import { JobId } from "../model/job-id.ts";
import { JOURNAL_FOLDER, readText, type StateFolder } from "../store/state-file.ts";
import { Backups } from "./backups.ts";
import type { SavedPath } from "./journal.ts";
import { endingsBelow, entryAt, exactStats, HOME_MARK, now } from "./journal.ts";
import type { JournalLog } from "./journal-log.ts";
import { readLog } from "./journal-log.ts";
import { endOfKilledRun } from "./kill-guard.ts";
import { isHeldOpen } from "./open-files.ts";
import { NEVER_WRITTEN, type Owner, Ownership } from "./ownership.ts";
import { hasSavedContent, putBackFolders, putBackFolderTimes, wasChanged } from "./put-back.ts";
import { Snapshot } from "./snapshot.ts";
import { correctTimes, giveBack } from "./times.ts";
import { undoPaths } from "./undo.ts";

/** The paths are absolute, so the journal of a project that was copied or moved is about the files of another. */
function relocate(log: JournalLog, home: AbsolutePath, root: AbsolutePath): JournalLog {
  const moved = (path: AbsolutePath): AbsolutePath[] => (contains(home, path) ? [root + path.slice(home.length)] : []);
  return {
    ...log,
    saved: log.saved.flatMap((line) => moved(line.path).map((path) => ({ ...line, path }))),
    loans: log.loans.flatMap((loan) => moved(loan.lent).map((lent) => ({ ...loan, lent }))),
    removed: new Set([...log.removed].flatMap(moved)),
  };
}

/** Adds the new matches of `outputs`, and leaves out the files of a temporary copy. */
function completed(paths: Paths, log: JournalLog): JournalLog {
  const { saved, globs, scratch, undoneAt } = log;
  if (scratch !== undefined) return { ...log, saved: saved.filter(({ path }) => !contains(scratch, path)) };
  const known = new Set(saved.map(({ path }) => path));
  const fresh = matchOutputs(new Snapshot(paths, {}), undoneAt === undefined ? globs : [])
    .map((key) => realLocation(paths.absolute(key)))
    .filter((path) => !known.has(path));
  return {
    ...log,
    saved: [...saved, ...fresh.map((path): SavedPath => ({ path, at: now(), before: { type: "missing" } }))],
  };
}

/** For each path of a job that was cut off, what was there before any job that was unsettled then. */
function originalsOf(logs: JournalLog[]): SavedPath[] {
  const all = logs.flatMap(({ saved, undoneAt }) => saved.map((line) => ({ line, undoneAt })));
  all.sort((a, b) => a.line.at - b.line.at);
  return [...Map.groupBy(all, ({ line }) => line.path).values()].flatMap((savers) => {
    const cutOff = savers.find(({ undoneAt }) => undoneAt === undefined)?.line;
    return savers.find(({ undoneAt = Number.POSITIVE_INFINITY }) => cutOff && undoneAt > cutOff.at)?.line ?? [];
  });
}

/** Tells the killed run's changes from those that have been made since. */
class Aftermath {
  private readonly removed: Set<AbsolutePath>;
  private readonly contested: Set<AbsolutePath>;
  private readonly known: Set<AbsolutePath>;

  /** A copy of the project has new change times, so there the times of modification must do. */
  constructor(
    logs: JournalLog[],
    private readonly endedAt: bigint | undefined,
    private readonly clock: "ctimeNs" | "mtimeNs",
  ) {
    this.removed = new Set(logs.flatMap(({ removed }) => [...removed]));
    this.known = new Set(logs.flatMap(({ saved }) => saved.map(({ path }) => path)));
    // To the tracer of one job, another job is any other process.
    const isAlone = (path: AbsolutePath): boolean =>
      logs.filter(({ saved }) => saved.some((line) => line.path === path)).length === 1;
    this.contested = new Set(logs.flatMap(({ contested }) => [...contested]).filter(isAlone));
  }

  isChangedSince(path: AbsolutePath): boolean {
    const stats = entryAt(path);
    if (!stats) return this.isRemovedSince(path);
    if (!stats.isDirectory()) return this.isNewer(path) || this.contested.has(path) || isHeldOpen(path);
    return endingsBelow(path).some((ending) => !this.known.has(path + ending) || this.isNewer(path + ending));
  }

  /** Those of the paths that git has committed or removed since. `folder` is the journal's. */
  takenByGit(git: GitQuestions, folder: AbsolutePath, all: SavedPath[]): SavedPath[] {
    if (all.length === 0 || this.endedAt === undefined || !git.hasWorkedSince(this.endedAt)) return [];
    const versions = all.flatMap((saved) => {
      const { path, before } = saved;
      const isGone = entryAt(path) === undefined;
      return [{ saved, path, isGone, source: isGone && before.type === "file" ? join(folder, before.copy) : path }];
    });
    const [standings, tracked] = [git.standingOf(versions), git.tracked(all.map(({ path }) => path))];
    return versions.flatMap((version) => {
      const isKnown = standings.get(version) === "committed" || standings.get(version) === "known";
      return isKnown && tracked.has(version.path) !== version.isGone ? version.saved : [];
    });
  }

  private isRemovedSince(path: AbsolutePath): boolean {
    let above = dirname(path);
    while (!exactStats(above)) above = dirname(above);
    if (!exactStats(above)?.isDirectory() || realLocation(above) !== above) return this.isNewer(above);
    return !this.removed.has(path) && this.isNewer(above);
  }

  private isNewer(path: AbsolutePath): boolean {
    return this.endedAt !== undefined && (exactStats(path)?.[this.clock] ?? 0n) > this.endedAt;
  }
}

/** Nothing is dropped: whichever content does not stay at a path goes to the backup. Gives warnings that say so. */
export function recover(paths: Paths, state: StateFolder, env: Environment): Diagnostic[] {
  const git = new GitQuestions([workTreeOf(paths.root, env) ?? []].flat(), env);
  const folder = state.file(JOURNAL_FOLDER);
  const end = endOfKilledRun(folder);
  const home = readText(join(folder, HOME_MARK)) || paths.root;
  const logs = readdirSync(folder)
    .filter((name) => name.endsWith(".log"))
    .map((name) => readLog(join(folder, name)))
    .map((log) => completed(paths, home === paths.root ? log : relocate(log, home, paths.root)));
  const [all, loans] = [logs.flatMap(({ saved }) => saved), logs.flatMap(({ loans }) => loans)];
  correctTimes(all, loans);

  const aftermath = new Aftermath(logs, end.at, home === paths.root ? "ctimeNs" : "mtimeNs");
  const originals = originalsOf(logs);
  const changed = originals.filter((saved) =>
    saved.role === "ifGone" ? !entryAt(saved.path) : wasChanged(folder, saved),
  );
  const staying = new Set(changed.filter(({ path }) => aftermath.isChangedSince(path)));
  const open = changed.filter((saved) => !staying.has(saved) && !hasSavedContent(folder, saved));
  const committed = new Set(aftermath.takenByGit(git, folder, open));
  for (const saved of committed) staying.add(saved);
  const stayingPaths = Array.from(staying, ({ path }) => path);
  const folders = all.filter(({ path, before }) =>
    before.type === "dir" && !entryAt(path)
      ? !aftermath.isChangedSince(path) && !stayingPaths.some((other) => contains(path, other))
      : true,
  );

  const backups = new Backups(paths, state);
  const differing = [...staying].filter((saved) => saved.role !== "uncounted" && !hasSavedContent(folder, saved));
  const warnings = keepOldContents(paths, backups, git, folder, differing);
  // With some of a job's files undone and some not, its state may no longer tell the truth about its outputs.
  const torn = new Set(differing.map(({ path }) => path));
  const doubted = logs.flatMap(({ job, saved }) =>
    job && saved.some(({ path }) => torn.has(path)) ? JobId.parse(job) : [],
  );
  // A new file that was committed as the run left it may be half written, and its job must not take it for done.
  const owners = logs.flatMap(({ job = "", saved }) =>
    saved.flatMap((line): [Key, Owner][] =>
      committed.has(line) && line.before.type === "missing"
        ? [[paths.key(line.path), { job: JobId.parse(job), digest: NEVER_WRITTEN, removal: "free" }]]
        : [],
    ),
  );
  if (doubted.length > 0) new Ownership(state).log({ doubted, owners });
  const due = changed.filter((saved) => !staying.has(saved));
  const undone = undoPaths({ paths, backups, folder, scratch: undefined }, due, end.isExact);
  for (const loan of loans) giveBack(loan);
  putBackFolders(folders);
  putBackFolderTimes(all);
  removeTree(folder);
  if (undone.length === 0) return warnings;
  const names = undone.length > 1 ? `${undone[0]} and ${undone.length - 1} more` : undone[0];
  const hint = `what that run left is backed up in ${backups.folderOf(end.isExact)}`;
  return [...warnings, warning(`put back ${names}, which a killed run had changed`, { hint })];
}

/** For the files that stay as they are now. */
function keepOldContents(
  paths: Paths,
  backups: Backups,
  git: GitQuestions,
  folder: AbsolutePath,
  staying: SavedPath[],
): Diagnostic[] {
  const versions = staying.flatMap(({ path, before }) =>
    before.type === "file" ? { path, source: join(folder, before.copy) } : [],
  );
  return [...git.standingOf(versions)].flatMap(([{ path, source }, standing]) => {
    if (standing === "committed") return [];
    const key = paths.key(path);
    const hint = `what it held before that run is backed up in ${backups.keep(key, source, { isFinal: true })}`;
    return warning(`${key} has changed since a killed run wrote it, and stays as it is`, { hint });
  });
}
