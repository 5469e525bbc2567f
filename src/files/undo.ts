// The journal, as a run sees it. What a job wrote in place is taken out of the project as soon as the job ends, and the
// old files are put back. Its outputs then land like any others, or under `check` do not.

import { join } from "node:path";
import { attempt, constants, copyEntry, isAllowed, lstatOf, removeTree } from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { IS_WINDOWS } from "../base/paths.ts";
import { JOURNAL_FOLDER, type StateFolder } from "../cache/state-file.ts";
import type { JournalLine, SavedPath } from "./journal.ts";
import { entryAt, JournalWriter, now, readJournal } from "./journal.ts";
import { inPutBackOrder, putBackFile, putBackFolders, putBackFolderTimes, wasChanged } from "./put-back.ts";

/** The file whose time says when a killed run ended. */
export const END_MARK = "ended";

/**
 * Each line that it is sent lists the process groups of the running jobs. When its input ends, it kills those and gives
 * them a moment to be gone. With no journal it makes no mark, which might otherwise fall into that of the next run.
 */
const SENTINEL = `while read line; do groups=$line; done
[ -z "$groups" ] || kill -s KILL -- $groups
[ -d "$0" ] || exit
sleep 0.05
: > "$0/${END_MARK}"`;

export interface JobJournal {
  readonly job: string;
  readonly writer: JournalWriter;
  undoneAt: number | undefined;
  saved: SavedPath[];
}

/** A path at which a job changed a file. */
export interface Written {
  path: AbsolutePath;
  /** A copy of what the job left there; undefined if it removed the file. */
  left: AbsolutePath | undefined;
  /** The job left a file that may not be read, so there is no copy. */
  isUnreadable?: boolean;
  /** Another job that wrote it at the same time. */
  rival: string | undefined;
}

export function savedIn(lines: JournalLine[]): SavedPath[] {
  const saved = lines.filter((line) => "path" in line);
  return [...new Map(saved.toReversed().map((line) => [line.path, line])).values()].reverse();
}

export class Undo {
  private readonly folder: AbsolutePath;
  private readonly running = new Set<JobJournal>();
  /** For each path, the jobs that have ended and had saved it. */
  private readonly ended = new Map<AbsolutePath, [JobJournal, SavedPath][]>();
  /** The saved paths of jobs whose new folders must not stay. */
  private readonly unwanted: SavedPath[] = [];
  private count = 0;
  private sentinel: Bun.Subprocess<"pipe"> | undefined;
  private readonly groups = new Set<number>();

  constructor(
    private readonly state: StateFolder,
    private readonly root: AbsolutePath,
  ) {
    this.folder = state.file(JOURNAL_FOLDER);
  }

  /** Nothing is written until the job saves a path. */
  begin(job: string): JobJournal {
    const journal = {
      job,
      writer: new JournalWriter(join(this.folder, `${this.count++}.log`), this.root),
      undoneAt: undefined,
      saved: [],
    };
    this.running.add(journal);
    return journal;
  }

  /** Starts a shell that outlives this process if it is killed, ends the jobs and marks the moment. Later changes are the user's. */
  guardAgainstKill(): void {
    if (IS_WINDOWS) return;
    const command = ["/bin/sh", "-c", SENTINEL, this.folder];
    this.sentinel ??= attempt(() =>
      Bun.spawn(command, { stdio: ["pipe", "ignore", "ignore"], detached: true, env: {} }),
    );
    this.sentinel?.unref();
  }

  /** Has a process group ended if this process is killed, until the function that it gives is called. */
  guardGroup(leader: number): () => void {
    this.groups.add(leader);
    this.sendGroups();
    return () => {
      this.groups.delete(leader);
      this.sendGroups();
    };
  }

  /** Call when the job's processes have ended. With `keeps`, what it left is copied before the old files come back. */
  end(journal: JobJournal, keeps: boolean): Written[] {
    if (!this.running.has(journal)) return [];
    journal.saved = savedIn(readJournal(journal.writer.log));
    if (journal.saved.length === 0) this.running.delete(journal);
    if (journal.saved.length === 0) return [];
    const others = [...this.running]
      .filter((other) => other !== journal)
      .flatMap((other) => savedIn(readJournal(other.writer.log)).map((saved) => [other, saved] as const));
    const live = Map.groupBy(others, ([, { path }]) => path);
    const written: Written[] = [];
    const originals: SavedPath[] = [];
    for (const saved of journal.saved) {
      const { path, at } = saved;
      const isFolder = saved.before.type !== "file" && lstatOf(path)?.isDirectory();
      const earlier = (this.ended.get(path) ?? []).filter(([other]) => (other.undoneAt ?? 0) > at);
      const rivals = isFolder || saved.before.type === "dir" ? [] : [...earlier, ...(live.get(path) ?? [])];
      // Of jobs that wrote one file at the same time, the first has saved what was really there.
      const original = rivals.reduce((first, [, other]) => (other.at < first.at ? other : first), saved);
      const isChanged = wasChanged(this.folder, original);
      if (isChanged) originals.push(original);
      if (keeps && (isChanged || rivals.length > 0))
        written.push({ path, ...this.copyOf(path), rival: rivals[0]?.[0].job });
    }
    for (const original of inPutBackOrder(originals)) putBackFile(this.folder, original);
    this.running.delete(journal);
    journal.undoneAt = now();
    journal.writer.add({ undoneAt: journal.undoneAt });
    for (const saved of journal.saved) {
      if (!this.ended.has(saved.path)) this.ended.set(saved.path, []);
      this.ended.get(saved.path)?.push([journal, saved]);
    }
    return written;
  }

  /** Has the job's folders put back too. That waits for `close`, since jobs that are still running may be using them. */
  discard({ saved }: JobJournal): void {
    for (const path of saved) this.unwanted.push(path);
  }

  /** Undoes a job that is about to start over, folders too. */
  rewind(journal: JobJournal): void {
    this.end(journal, false);
    putBackFolders(journal.saved);
  }

  /** Undoes the jobs that have not ended. If that throws, the journal stays for the next run. */
  close(): void {
    this.sentinel?.kill("SIGKILL");
    this.sentinel = undefined;
    for (const journal of [...this.running]) {
      this.end(journal, false);
      this.discard(journal);
    }
    putBackFolders(this.unwanted.splice(0));
    putBackFolderTimes([...this.ended.values()].flat().map(([, saved]) => saved));
    this.ended.clear();
    if (this.count > 0) removeTree(this.folder);
  }

  private sendGroups(): void {
    const input = this.sentinel?.stdin;
    const line = `${Array.from(this.groups, (leader) => -leader).join(" ")}\n`;
    // Either call may throw or reject if the shell has been killed.
    const sent = attempt(() => [input?.write(line), input?.flush()]);
    void Promise.allSettled(sent ?? []);
  }

  private copyOf(path: AbsolutePath): Pick<Written, "left" | "isUnreadable"> {
    const stats = entryAt(path);
    if (!stats?.isFile() && !stats?.isSymbolicLink()) return { left: undefined };
    if (stats.isFile() && !isAllowed(path, constants.R_OK)) return { left: undefined, isUnreadable: true };
    const left = this.state.tempName();
    copyEntry(path, left);
    return { left };
  }
}
