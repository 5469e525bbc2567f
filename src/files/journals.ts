// The journal, as a run sees it. What a job writes in place, or what is laid out for one, stays there unsettled until the
// run ends. `generate` then keeps it, and any other command undoes it. Each change that is noted here expires the facts.

import { join } from "node:path";
import type { Diagnostic } from "../base/diagnostic.ts";
import { warning } from "../base/diagnostic.ts";
import { attempt, lstatOf, removeTree, renameSync, unlinkSync } from "../base/fs.ts";
import type { AbsolutePath, Key, Paths } from "../base/paths.ts";
import type { Found } from "../facts/fact.ts";
import { isSameContent, MISSING } from "../facts/fact.ts";
import type { JobId } from "../model/job-id.ts";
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
  inPutBackOrder,
  putBackFile,
  putBackFolders,
  putBackFolderTimes,
  setSavedTimes,
  wasChanged,
} from "./put-back.ts";
import type { Snapshot } from "./snapshot.ts";
import { correctTimes, giveBack, lend } from "./times.ts";
import type { Undoing } from "./undo.ts";
import { undoPaths } from "./undo.ts";

/** One run of one job. */
export interface JobJournal {
  /** Undefined for codegen's own changes. */
  readonly job: JobId | undefined;
  /** The same for jobs that have no order between them, even if they happen to take turns. */
  readonly step: object;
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
  private readonly paths: Paths;
  private readonly all: JobJournal[] = [];
  private readonly byJob = new Map<JobId | undefined, JobJournal[]>();
  private readonly running = new Set<JobJournal>();
  /** For each path, the jobs that have ended and had changed it. */
  private readonly savers = new Map<AbsolutePath, Saver[]>();
  private readonly changedKeys = new Map<Key, AbsolutePath>();
  /** Each of those paths as it was last left, by a job or by an undo. */
  private readonly stamps = new Map<AbsolutePath, string>();
  private readonly befores = new Map<SavedPath, Found>();
  /** For each change to files, the job that made it. */
  private readonly changers: (JobId | undefined)[] = [];
  private readonly loans = new Set<Loan>();
  private ofRunning: Map<AbsolutePath, Saver[]> | undefined;
  private killGuard: KillGuard | undefined;
  private isStuck = false;

  /** `scratch` is given if the jobs run in a temporary copy. */
  constructor(
    private readonly snapshot: Snapshot,
    private readonly state: StateFolder,
    backups: Backups,
    private readonly warnings: Diagnostic[],
    scratch?: AbsolutePath,
  ) {
    const { paths } = snapshot;
    this.paths = paths;
    this.undoing = { paths, backups, folder: state.file(JOURNAL_FOLDER), scratch };
  }

  /** Grows whenever files have been changed. */
  get revision(): number {
    return this.changers.length;
  }

  /** Whether anything but the jobs of this one's entry has changed files since that revision. */
  isChangedSince(revision: number, job: JobId): boolean {
    return this.changers.findLastIndex((other) => other?.whole !== job.whole) >= revision;
  }

  /** For code that is not meant to write in place. Nothing is written until it saves a path. */
  beginLazily(job: JobId | undefined, step: object = {}): JobJournal {
    const writer = new JournalWriter(join(this.undoing.folder, `${this.all.length}.log`));
    const journal: JobJournal = {
      job,
      step,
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

  begin(job: JobId | undefined, step: object = {}): JobJournal {
    const { folder, scratch } = this.undoing;
    const journal = this.beginLazily(job, step);
    journal.writer.add({ job: String(job ?? "") }, ...(scratch === undefined ? [] : [{ scratch }]));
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
    const journal = this.begin(undefined);
    journal.writer.add(...loans);
    this.end(journal);
    for (const loan of loans) this.loans.add(loan);
    for (const loan of loans) lend(loan);
    return () => {
      for (const loan of loans) if (this.loans.delete(loan)) giveBack(loan);
      this.snapshot.wroteElsewhere();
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
      this.changedKeys.set(this.paths.key(path), path);
      this.savers.getOrInsert(path, []).push([journal, saved]);
      this.restamp(path);
    }
    if (journal.changed.size > 0) this.changers.push(journal.job);
    if (journal.log.job !== undefined || journal.changed.size > 0) this.snapshot.wroteElsewhere();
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

  isChangedByOther(job: JobId, path: AbsolutePath): boolean {
    const isOthers = ({ job: other, state }: JobJournal): boolean =>
      other !== undefined && other !== job && state !== "undone";
    return this.savers.get(path)?.some(([journal]) => isOthers(journal)) === true;
  }

  /** Its runs that have been neither settled nor taken back. */
  unsettledOf(job: JobId): JobJournal[] {
    return this.byJob.get(job)?.filter(({ state }) => state === "unsettled") ?? [];
  }

  /** A file as the first of these runs to change it found it. */
  foundBy(journals: JobJournal[], key: Key): Old | undefined {
    const saved = journals.find(({ changed }) => changed.has(key))?.changed.get(key);
    return saved && this.asOld(saved);
  }

  /** A file as it was before all that is unsettled. Undefined if none of that has changed it. */
  firstOf(key: Key): Old | undefined {
    const saved = this.firstSaved(key);
    return saved && this.asOld(saved);
  }

  /** Whether this run has changed the file, and nothing else has written it since. */
  isAsLeft(key: Key): boolean {
    const path = this.firstSaved(key)?.path;
    return path !== undefined && this.snapshot.once(`left${path}`, () => this.stamps.get(path) === stampAt(path));
  }

  /** The same, where the last to change it was this job. */
  isLeftBy(job: JobId, key: Key): boolean {
    return this.isAsLeft(key) && this.savers.get(this.changedKeys.get(key) as AbsolutePath)?.at(-1)?.[0].job === job;
  }

  /** Puts a file back as it was before all that is unsettled. One that came out the same only gets its time back. */
  putBackFirst(key: Key): boolean {
    const saved = this.firstSaved(key);
    if (!saved || this.stamps.get(saved.path) !== stampAt(saved.path)) return false;
    const { path, before } = saved;
    const found = this.foundBefore(saved);
    if (before.type === "file" && isSameContent(found, foundAt(path))) setSavedTimes(path, before.times);
    else if (isHeldOpen(path)) return false;
    else putBackFile(this.undoing.folder, saved);
    this.snapshot.wrote(key, found);
    return true;
  }

  /** Puts back what a job has changed, as a further change: other jobs may have gone on from its files since. */
  takeBack(job: JobId): void {
    const runs = this.unsettledOf(job);
    const first = new Map(runs.toReversed().flatMap(({ changed }) => [...changed]));
    this.byJob.delete(job);
    if (first.size === 0) return;
    const journal = this.begin(undefined);
    try {
      for (const saved of inPutBackOrder([...first.values()])) {
        if (this.stamps.get(saved.path) !== stampAt(saved.path) || isHeldOpen(saved.path)) continue;
        journal.writer.save(saved.path);
        putBackFile(this.undoing.folder, saved);
      }
    } finally {
      this.end(journal);
    }
    this.putBackFolders(runs);
  }

  /** For runs whose files have been put back. */
  putBackFolders(runs: JobJournal[]): void {
    putBackFolders(runs.flatMap(({ log }) => log.saved));
    this.snapshot.wroteElsewhere();
  }

  private firstSaved(key: Key): SavedPath | undefined {
    const path = this.changedKeys.get(key);
    const savers = path === undefined ? undefined : this.savers.get(path);
    return savers && earliest(savers.filter(([{ state }]) => state === "unsettled"));
  }

  private asOld(saved: SavedPath): Old {
    const modified = saved.before.type === "file" ? Number(saved.before.times[1]) / 1e6 : undefined;
    return { found: this.foundBefore(saved), copy: this.copyOf(saved), modified };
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
    if (originals.length === 0) return;
    this.changers.push(journals[0]?.job);
    this.snapshot.wroteElsewhere();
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
  keep(job: JobId): void {
    for (const journal of this.unsettledOf(job)) {
      journal.state = "kept";
      attempt(() => unlinkSync(journal.writer.log));
    }
  }

  /** Undoes the jobs that are still running, or that `isDue` takes. */
  abandon(isDue: (job: JobId) => boolean): void {
    for (const journal of [...this.running]) this.end(journal);
    this.discard(this.all.filter(({ job }) => job && isDue(job)));
  }

  /** All that is unsettled stays. A kill would either undo all of it or none, since the files of a chain belong together. */
  keepAll(): void {
    const open = this.all.filter(({ state }) => state === "unsettled");
    if (this.isStuck || !open.some(({ changed }) => changed.size > 0)) return;
    const spent = this.state.tempName();
    if (attempt(() => renameSync(this.undoing.folder, spent) ?? true)) attempt(() => removeTree(spent));
    for (const journal of open) journal.state = "kept";
    // A folder that was made for a version which did not stay is empty now.
    const laid = open.flatMap(({ job, log }) => (job ? [] : log.saved));
    const made = laid.filter(({ path, before }) => before.type === "missing" && entryAt(path)?.isDirectory());
    putBackFolders(made);
    if (made.length > 0) this.snapshot.wroteElsewhere();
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
      if (this.all.some(({ state, log }) => state === "undone" && log.saved.length > 0)) this.snapshot.wroteElsewhere();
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
        (other.step === journal.step || (saved.at < journal.endedAt && at < other.endedAt)),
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
    this.warnings.push(
      warning(`the job's change to ${key} is not undone, since ${why}`, { job: job?.toString(), hint }),
    );
  }
}
