// The journal, as a run sees it. What a job writes in place stays there, unsettled, until it is kept or undone. `generate`
// keeps what has landed. All that is unsettled when the run ends is undone, which under `check` is everything.

import { join } from "node:path";
import type { Diagnostic } from "../base/diagnostic.ts";
import { warning } from "../base/diagnostic.ts";
import { attempt, lstatOf, removeTree, unlinkSync } from "../base/fs.ts";
import type { AbsolutePath, Key, Paths } from "../base/paths.ts";
import type { Found } from "../facts/fact.ts";
import { MISSING } from "../facts/fact.ts";
import { JOURNAL_FOLDER, type StateFolder } from "../store/state-file.ts";
import type { Backups } from "./backups.ts";
import type { Old } from "./compare.ts";
import type { Loan, SavedPath } from "./journal.ts";
import { entryAt, foundAt, JournalWriter, now } from "./journal.ts";
import type { JournalLog } from "./journal-log.ts";
import { emptyLog, readLog } from "./journal-log.ts";
import { KillGuard } from "./kill-guard.ts";
import { isHeldOpen } from "./open-files.ts";
import {
  hasSavedContent,
  putBackFile,
  putBackFolders,
  putBackFolderTimes,
  setSavedTimes,
  wasChanged,
} from "./put-back.ts";
import { correctTimes, giveBack, lend } from "./times.ts";
import type { Undoing } from "./undo.ts";
import { undoPaths } from "./undo.ts";

/** One run of one job. */
export interface JobJournal {
  readonly job: string;
  /** The same for jobs that have no order between them, even if they happen to take turns. */
  readonly stage: object;
  readonly writer: JournalWriter;
  state: "running" | "unsettled" | "kept" | "undone";
  endedAt: number;
  /** These two are filled when it ends. */
  log: JournalLog;
  /** The paths at which it made, wrote, replaced or removed a file, by key. */
  changed: Map<Key, SavedPath>;
}

/** Why a file is not the job's to undo: another process has it open for writing, or has written it since. */
export type Claimant = "holder" | "saver";

type Saver = [journal: JobJournal, saved: SavedPath];

/** Unlike the change time, this stays as it is when the file gets another link. */
function stampAt(path: AbsolutePath): string {
  const stats = entryAt(path);
  return stats && !stats.isDirectory() ? `${stats.mtimeNs} ${stats.size} ${stats.ino}` : MISSING;
}

function earliest(savers: Saver[]): SavedPath | undefined {
  return savers.reduce<SavedPath | undefined>(
    (first, [, saved]) => (first && first.at <= saved.at ? first : saved),
    undefined,
  );
}

export class Journals {
  readonly undoing: Undoing;
  private readonly all: JobJournal[] = [];
  private readonly byJob = new Map<string, JobJournal[]>();
  private readonly running = new Set<JobJournal>();
  /** For each path, the jobs that have ended and had changed it. */
  private readonly savers = new Map<AbsolutePath, Saver[]>();
  /** Each of those paths as it was last left, by a job or by an undo. */
  private readonly stamps = new Map<AbsolutePath, string>();
  private readonly befores = new Map<SavedPath, Found>();
  private readonly loans = new Set<Loan>();
  private ofRunning: Map<AbsolutePath, Saver[]> | undefined;
  private killGuard: KillGuard | undefined;
  private isStuck = false;

  /** `scratch` is given if the jobs run in a temporary copy. */
  constructor(
    private readonly paths: Paths,
    state: StateFolder,
    backups: Backups,
    private readonly warnings: Diagnostic[],
    scratch?: AbsolutePath,
  ) {
    this.undoing = { paths, backups, folder: state.file(JOURNAL_FOLDER), scratch };
  }

  /** For code that is not meant to write in place. Nothing is written until it saves a path. */
  beginLazily(job: string, stage: object = {}): JobJournal {
    const writer = new JournalWriter(join(this.undoing.folder, `${this.all.length}.log`));
    const journal: JobJournal = {
      job,
      stage,
      writer,
      state: "running",
      endedAt: Number.POSITIVE_INFINITY,
      log: emptyLog(),
      changed: new Map(),
    };
    this.all.push(journal);
    this.byJob.getOrInsert(job, []).push(journal);
    this.running.add(journal);
    return journal;
  }

  begin(job: string, stage: object): JobJournal {
    const { folder, scratch } = this.undoing;
    const journal = this.beginLazily(job, stage);
    journal.writer.add({ job }, ...(scratch === undefined ? [] : [{ scratch }]));
    this.killGuard ??= new KillGuard(folder);
    return journal;
  }

  /** Has a process group ended if this process is killed, until the function that it gives is called. */
  guardGroup(leader: number): () => void {
    return this.killGuard?.guard(leader) ?? (() => {});
  }

  /** Gives files other times, until the function that it gives is called. */
  lendTimes(loans: Loan[]): () => void {
    if (loans.length === 0) return () => {};
    const journal = this.begin("", {});
    journal.writer.add(...loans);
    this.end(journal);
    for (const loan of loans) this.loans.add(loan);
    for (const loan of loans) lend(loan);
    return () => {
      for (const loan of loans) if (this.loans.delete(loan)) giveBack(loan);
    };
  }

  /** Call when the job's processes have ended. */
  end(journal: JobJournal): void {
    if (!this.running.delete(journal)) return;
    Object.assign(journal, { state: "unsettled", endedAt: now(), log: readLog(journal.writer.log) });
    this.ofRunning = undefined;
    correctTimes(journal.log.saved, [...this.loans]);
    for (const saved of journal.log.saved) {
      const { path, role } = saved;
      if (role === "ifGone" ? entryAt(path) || saved.before.type !== "file" : !wasChanged(this.undoing.folder, saved))
        continue;
      this.yieldToSave(saved);
      journal.changed.set(this.paths.key(path), saved);
      this.savers.getOrInsert(path, []).push([journal, saved]);
      this.stamps.set(path, stampAt(path));
    }
  }

  private restamp(path: AbsolutePath): void {
    this.stamps.set(path, stampAt(path));
  }

  /** Every path that a job has changed and that counts, whatever has become of it. */
  changedPaths(): Set<AbsolutePath> {
    return new Set(
      [...this.savers].flatMap(([path, savers]) => (savers.some(([, { role }]) => role !== "uncounted") ? path : [])),
    );
  }

  isChangedByOther(job: string, path: AbsolutePath): boolean {
    return this.savers.get(path)?.some(([other]) => other.job !== job && other.state !== "undone") === true;
  }

  unsettledOf(job: string): JobJournal[] {
    return this.byJob.get(job)?.filter(({ state }) => state === "unsettled") ?? [];
  }

  /** What a file that this job has changed was before all the jobs that are unsettled. */
  private originalOf(job: string, key: Key): SavedPath | undefined {
    const own = this.unsettledOf(job)
      .find(({ changed }) => changed.has(key))
      ?.changed.get(key);
    return own && earliest(this.savers.get(own.path)?.filter(([{ state }]) => state === "unsettled") ?? []);
  }

  /**
   * The same, to compare with. Undefined if the job has not changed the file in place. With `among`, it is the file as the
   * first of those runs found it.
   */
  oldOf(job: string, key: Key, among?: JobJournal[]): Old | undefined {
    const saved = among ? among.find(({ changed }) => changed.has(key))?.changed.get(key) : this.originalOf(job, key);
    const modified = saved?.before.type === "file" ? Number(saved.before.times[1]) / 1e6 : undefined;
    return saved && { found: this.foundBefore(saved), copy: this.copyOf(saved), modified };
  }

  /** Whether nothing has written a file since this job. */
  isAsLeft(job: string, key: Key): boolean {
    const path = this.originalOf(job, key)?.path;
    return path !== undefined && this.stamps.get(path) === stampAt(path);
  }

  /** A file that came out the same gets its time back, and the line ends that git gave it. */
  leaveAsBefore(job: string, key: Key): void {
    const saved = this.originalOf(job, key);
    if (saved?.before.type !== "file" || !this.isAsLeft(job, key)) return;
    if (hasSavedContent(this.undoing.folder, saved)) setSavedTimes(saved.path, saved.before.times);
    else if (!isHeldOpen(saved.path)) putBackFile(this.undoing.folder, saved);
    this.restamp(saved.path);
  }

  /** The journal's copy of a saved file. */
  private copyOf({ before }: SavedPath): AbsolutePath | undefined {
    return before.type === "file" ? join(this.undoing.folder, before.copy) : undefined;
  }

  private foundBefore(saved: SavedPath): Found {
    return this.befores.getOrInsertComputed(saved, () => {
      const copy = this.copyOf(saved);
      return copy === undefined ? (saved.before.type === "dir" ? "dir" : MISSING) : foundAt(copy);
    });
  }

  /** The other jobs that changed a path with no order between them and this one. */
  rivalsOf(journal: JobJournal, saved: SavedPath): JobJournal[] {
    return this.rivalSavers(journal, saved).map(([other]) => other);
  }

  claimantOf(journal: JobJournal, saved: SavedPath): Claimant | undefined {
    const { path } = saved;
    const rivals = this.rivalsOf(journal, saved);
    if (rivals.some(({ state }) => state === "running")) return undefined;
    if (isHeldOpen(path)) return "holder";
    // To the tracer of one job, another job is any other process.
    const isContested = rivals.length === 0 && journal.log.contested.has(path);
    return isContested || this.stamps.get(path) !== stampAt(path) ? "saver" : undefined;
  }

  /** Puts back what these jobs changed, or with `isDue` only some of it. */
  undo(journals: JobJournal[], isDue?: (key: Key) => boolean): void {
    const due = new Map<AbsolutePath, Saver[]>();
    for (const journal of journals.filter(({ state }) => state === "unsettled"))
      for (const [key, saved] of journal.changed)
        if (!isDue || isDue(key)) due.getOrInsert(saved.path, []).push([journal, saved]);
    const originals = [...due.values()].flatMap((savers) => {
      const original = earliest([...savers, ...savers.flatMap((saver) => this.rivalSavers(...saver))]) as SavedPath;
      const claimant = this.claimantOf(...(savers.at(-1) as Saver));
      if (claimant) this.leave(savers.at(-1) as Saver, original, claimant);
      return claimant || !wasChanged(this.undoing.folder, original) ? [] : original;
    });
    this.isStuck = true;
    undoPaths(this.undoing, originals, true);
    this.isStuck = false;
    for (const { path } of originals) this.restamp(path);
  }

  /** These jobs have been undone as far as they are going to be. Their folders go at `close`, as others may be using them. */
  markUndone(journals: JobJournal[]): void {
    for (const journal of journals.filter(({ state }) => state === "unsettled")) {
      journal.state = "undone";
      if (journal.log.saved.length > 0) journal.writer.add({ undoneAt: now() });
    }
  }

  /** Undoes all of these jobs' writes. */
  discard(journals: JobJournal[]): void {
    this.undo(journals);
    this.markUndone(journals);
  }

  /** What the job has written stays, also after a kill. */
  keep(job: string): void {
    for (const journal of this.unsettledOf(job)) {
      journal.state = "kept";
      attempt(() => unlinkSync(journal.writer.log));
    }
  }

  /** Undoes all that is unsettled. If that throws, or has thrown, the journal stays for the next command. */
  close(): void {
    try {
      if (this.isStuck) return;
      for (const journal of [...this.running]) this.end(journal);
      this.discard(this.all);
      for (const loan of this.loans) giveBack(loan);
      putBackFolders(this.all.flatMap(({ state, log }) => (state === "undone" ? log.saved : [])));
      putBackFolderTimes(this.all.flatMap(({ log }) => log.saved));
      if (this.all.splice(0).length > 0) removeTree(this.undoing.folder);
    } finally {
      this.undoing.backups.close();
      this.killGuard?.close(this.isStuck);
      this.killGuard = undefined;
    }
  }

  /** If the file was saved after an earlier job of this run had written it, undoing goes back to that save, and no further. */
  private yieldToSave(saved: SavedPath): void {
    const { path, before, at } = saved;
    const earlier = this.savers.get(path)?.filter(([{ state }]) => state === "unsettled") ?? [];
    const last = earlier.at(-1);
    if (!last || earlier.some(([{ endedAt }]) => endedAt > at)) return;
    const copy = this.copyOf(saved);
    const found =
      before.type === "file" ? `${before.times[1]} ${lstatOf(copy as string)?.size} ${before.inode}` : MISSING;
    const isContested = last[0].log.contested.has(path) && this.rivalSavers(...last).length === 0;
    if (!isContested && found === this.stamps.get(path)) return;
    const key = this.paths.key(path);
    if (copy && saved.role !== "uncounted") this.undoing.backups.keep(key, copy);
    const first = this.copyOf(earliest(earlier) as SavedPath);
    if (first && saved.role !== "uncounted") this.undoing.backups.keep(key, first);
    for (const [journal] of earlier) journal.changed.delete(key);
    this.savers.delete(path);
  }

  private rivalSavers(journal: JobJournal, { path, at }: SavedPath): Saver[] {
    this.ofRunning ??= Map.groupBy(
      [...this.running].flatMap((other) => readLog(other.writer.log).saved.map((saved): Saver => [other, saved])),
      ([, saved]) => saved.path,
    );
    return [...(this.savers.get(path) ?? []), ...(this.ofRunning.get(path) ?? [])].filter(
      ([other, saved]) =>
        other.job !== journal.job &&
        (other.stage === journal.stage || (saved.at < journal.endedAt && at < other.endedAt)),
    );
  }

  /** Says that a file is not undone, unless the job has not changed it. What it held before is kept. */
  private leave([{ job, log }]: Saver, original: SavedPath, claimant: Claimant): void {
    const { backups, folder } = this.undoing;
    const { path, role } = original;
    if (role === "uncounted" || log.idle.has(path) || hasSavedContent(folder, original)) return;
    const [key, copy] = [this.paths.key(path), this.copyOf(original)];
    const place = copy && backups.keep(key, copy, { expires: claimant === "holder", isFinal: true });
    const why =
      claimant === "holder" ? "another process has it open for writing" : "something else has written it since";
    const hint = place ? `what it held before is backed up in ${place}` : "it was not there before";
    this.warnings.push(warning(`the job's change to ${key} is not undone, since ${why}`, { job, hint }));
  }
}
