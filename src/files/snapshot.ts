// What the world looks like to one run. Every question about files and the environment goes through here, is asked of
// the system once, and is remembered as a fact. While all the facts of a run hold, the next has nothing to do.
// Facts expire when this folder writes the tree. Code outside it has only `afresh`, for when others have had time to.

import type { Dirent, Stats } from "node:fs";
import { digest, digestFileOfSize, digestJson } from "../base/digest.ts";
import { attempt, lstatSync, readdirSync, readlinkSync, realpathSync, statSync } from "../base/fs.ts";
import { modeOf } from "../base/modes.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import { byCodePoint, type Paths, STATE_FOLDER } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import type { Properties } from "../config/properties.ts";
import { digestOfSystem, digestOfVariable, digestOfVariables } from "../facts/environment.ts";
import type { EntryType, Fact, FactKind, FolderEntry, Found, Kind, Stamp } from "../facts/fact.ts";
import { asInput, isContent, isPathFact, MISSING, packFound, settingsAmong, unpackFound } from "../facts/fact.ts";
import type { View } from "../facts/view.ts";

export const TEMP_SUFFIX = ".codegen-tmp";

// An edit in the same clock tick as the last one keeps the stamp, and some file systems tick every two seconds.
const RECENT_MS = 3000;
const TICK_MS = 50;

interface Memo {
  kind: FactKind;
  subject: string;
  program?: string;
  value: string;
  stamp?: Stamp;
  /** How old the file was when it was read. */
  age: number;
  epoch: number;
  used: boolean;
  /** Something else than a job's own record has asked for it. */
  isShared?: boolean;
}

const NO_THROW = { throwIfNoEntry: false } as const;

function statsOf(path: string, follow: boolean): Stats | undefined {
  try {
    return follow ? statSync(path, NO_THROW) : lstatSync(path, NO_THROW);
  } catch {
    // A path that cannot be looked at, such as one below a file, is as good as missing.
    return undefined;
  }
}

function stampOf(stats: Stats): Stamp {
  return [stats.size, stats.mtimeMs, stats.ctimeMs, stats.ino];
}

function hasStamp(stats: Stats, stamp: Stamp): boolean {
  return stats.ctimeMs === stamp[2] && stats.mtimeMs === stamp[1] && stats.size === stamp[0] && stats.ino === stamp[3];
}

function typeOf(entry: Stats | Dirent): EntryType {
  if (entry.isFile()) return "file";
  if (entry.isDirectory()) return "dir";
  return entry.isSymbolicLink() ? "link" : "other";
}

export function isToolName(name: string): boolean {
  return name === STATE_FOLDER || name.endsWith(TEMP_SUFFIX);
}

/** Whether any part of a path is such a name. */
export function hasToolName(path: string): boolean {
  return (path.includes(STATE_FOLDER) || path.includes(TEMP_SUFFIX)) && path.split("/").some(isToolName);
}

function isAboutOtherFile({ kind, stamp }: Memo, inodes: Set<number> | undefined): boolean {
  return stamp !== undefined && (kind === "file" || kind === "output") && inodes?.has(stamp[3]) === false;
}

/** The values that some facts are going to have, by the ids of their memos. */
export type Forecast = Map<string, string>;

function memoId(kind: FactKind, subject: string, program?: string): string {
  return program === undefined ? kind + subject : `${kind}${program}/${subject}`;
}

export class Snapshot implements View {
  properties: Properties = new Map();
  /** Grows whenever a fact turns out to have changed since this run relied on it. */
  drift = 0;
  /** Whether some file that had to be read is now old enough for a later run to trust its stamp instead. */
  hasAged = false;
  readonly secrets = new Set<string>();
  private epoch = 1;
  private isForJob = false;
  private hasWrites = false;
  private readonly memos = new Map<string, Memo>();
  private readonly stats = new Map<string, Stats | undefined>();
  private readonly derived = new Map<string, unknown>();

  /** The inodes of the files that this run has replaced or removed; undefined if one was a link, or is not known. */
  private replaced: Set<number> | undefined = new Set();
  /** Facts that `holds` has confirmed by their stamps alone. */
  private confirmed: Fact[] = [];

  constructor(
    readonly paths: Paths,
    readonly env: Environment,
  ) {}

  /** Takes in the facts of an earlier run, whose stamps save reading files again. */
  learn(known: Fact[]): void {
    for (const [kind, subject, value, stamp, program] of known) {
      const id = memoId(kind, subject, program);
      if (!stamp || this.memos.has(id)) continue;
      this.memos.set(id, { kind, subject, program, value, stamp, age: RECENT_MS, epoch: 0, used: false });
    }
  }

  fact(kind: FactKind, subject: string, program?: string): string {
    const id = memoId(kind, subject, program);
    let memo = this.memos.get(id);
    if (!memo) {
      memo = { kind, subject, program, value: "", age: 0, epoch: 0, used: false };
      this.memos.set(id, memo);
    }
    // The variables and the machine stay as they are.
    if (memo.epoch !== this.epoch && (memo.epoch === 0 || isPathFact(kind))) {
      const value = this.look(memo);
      if (memo.used && value !== memo.value) this.drift++;
      memo.value = value;
      memo.epoch = this.epoch;
    }
    memo.used = true;
    memo.isShared ||= !this.isForJob;
    return memo.value;
  }

  fileForJob(key: Key): string {
    const was = this.isForJob;
    this.isForJob = true;
    const value = this.fact("file", key);
    this.isForJob = was;
    return value;
  }

  /** Whether nothing but jobs' own records depends on a file's content. */
  isOnlyForJobs(key: Key): boolean {
    return this.memos.get(`file${key}`)?.isShared === false;
  }

  kind(key: Key): Kind {
    return this.fact("kind", key) as Kind;
  }

  real(key: Key): string {
    return this.fact("real", key);
  }

  /** The file's stats, following links. They are not recorded as a fact. */
  stat(key: Key): Stats | undefined {
    if (!this.stats.has(key)) this.stats.set(key, statsOf(this.paths.absolute(key), true));
    return this.stats.get(key);
  }

  entries(key: Key): FolderEntry[] {
    this.fact("entries", key);
    return this.list(key);
  }

  source(key: Key): AbsolutePath {
    return this.paths.absolute(key);
  }

  once<T>(id: string, compute: () => T): T {
    if (!this.derived.has(id)) this.derived.set(id, compute());
    return this.derived.get(id) as T;
  }

  /** Does some work with each fact looked at again. */
  afresh<T>(work: () => T): T {
    this.advance();
    return work();
  }

  /** Files may have changed: each fact is looked at again when it is next asked for. */
  advance(): void {
    this.epoch++;
    this.stats.clear();
    this.derived.clear();
  }

  /**
   * Looks again at every fact that this run's writes may have changed, through whatever links. A change to a value among
   * `expected` is no drift.
   */
  refresh(expected: Forecast = new Map()): void {
    const { replaced } = this;
    if (!this.hasWrites) return;
    for (const [id, value] of expected) Object.assign(this.memos.get(id) as Memo, { value, stamp: undefined });
    this.isForJob = true;
    this.hasWrites = false;
    this.replaced = new Set();
    this.advance();
    for (const memo of this.memos.values())
      if (memo.used && !isAboutOtherFile(memo, replaced)) this.fact(memo.kind, memo.subject, memo.program);
    this.isForJob = false;
  }

  /** The facts that are otherwise in a view which replaces the files with these inodes, or with none given, any. */
  foresee(view: View, inodes: Set<number> | undefined): Forecast {
    const forecast: Forecast = new Map();
    this.isForJob = true;
    for (const [id, memo] of [...this.memos]) {
      const { used, kind, subject, program } = memo;
      if (!used || kind === "output" || isAboutOtherFile(memo, inodes)) continue;
      const value = view.fact(kind, subject, program);
      if (value !== memo.value) forecast.set(id, value);
    }
    this.isForJob = false;
    return forecast;
  }

  output(key: Key): Found {
    return unpackFound(this.fact("output", key));
  }

  /** What is at an output's path at this moment, whatever it was earlier in the run. */
  outputNow(key: Key): Found {
    const memo = this.memos.get(`output${key}`);
    if (memo) memo.epoch = 0;
    this.derived.delete(`lf${key}`);
    return this.output(key);
  }

  /** Jobs have written files of which nothing is known, so the next `refresh` looks at everything. */
  wroteElsewhere(): void {
    this.hasWrites = true;
    this.replaced = undefined;
    this.advance();
  }

  /** Notes an output that this run has just written or removed, without counting the change as `drift`. */
  wrote(key: Key, found: Found): void {
    this.hasWrites = true;
    const old = this.memos.get(`output${key}`);
    const before = old && unpackFound(old.value);
    if (old?.stamp && isContent(before) && before.mode !== "link") this.replaced?.add(old.stamp[3]);
    else if (before !== MISSING) this.replaced = undefined;
    const stats = statsOf(this.paths.absolute(key), false);
    const stamp = stats && stampOf(stats);
    this.memos.set(`output${key}`, {
      kind: "output",
      subject: key,
      value: packFound(found),
      stamp,
      age: TICK_MS,
      epoch: this.epoch,
      used: true,
    });
  }

  /** Whether all of these facts still hold. If one does not, none of them counts as asked for. */
  holds(facts: Fact[]): boolean {
    return this.firstChange(facts, 0) < 0;
  }

  /** The place of the first of these facts, from `start` on, that no longer holds; -1 if they all do. */
  firstChange(facts: Fact[], start: number): number {
    const confirmed: Fact[] = [];
    for (let at = start; at < facts.length; at++) {
      const fact = facts[at] as Fact;
      const kind = fact[0];
      const stamp = fact[3];
      const stats = stamp && statsOf(this.paths.absolute(fact[1]), kind !== "output");
      if (stats && hasStamp(stats, stamp)) confirmed.push(fact);
      else if (this.fact(kind, fact[1], fact[4]) !== fact[2]) {
        this.startOver();
        return at;
      }
    }
    this.confirmed = confirmed;
    return -1;
  }

  /** No fact counts as asked for. Those `given` count as known to hold. */
  startOver(given: Fact[] = []): void {
    this.confirmed = given;
    for (const memo of this.memos.values()) memo.used = memo.isShared = false;
  }

  /** The facts that this run asked for. With `used` false, gives instead the other facts that have a trusted stamp. */
  facts(used = true): Fact[] {
    const facts: Fact[] = used
      ? this.confirmed.filter((fact) => !this.memos.get(memoId(fact[0], fact[1], fact[4]))?.used)
      : [];
    for (const { kind, subject, program, value, stamp, age, used: isUsed } of this.memos.values()) {
      if (isUsed !== used) continue;
      const isAged = stamp !== undefined && age >= RECENT_MS;
      if (!isAged && !used) continue;
      if (program !== undefined) facts.push([kind, subject, value, isAged ? stamp : null, program]);
      else facts.push(isAged ? [kind, subject, value, stamp] : [kind, subject, value]);
    }
    return facts;
  }

  private list(key: Key): FolderEntry[] {
    return this.once(`entries${key}`, () =>
      (attempt(() => readdirSync(this.paths.absolute(key), { withFileTypes: true })) ?? [])
        .filter(({ name }) => !isToolName(name))
        .map((entry): FolderEntry => [entry.name, typeOf(entry)])
        .sort((a, b) => byCodePoint(a[0], b[0])),
    );
  }

  private look(memo: Memo): string {
    const { kind, subject } = memo;
    switch (kind) {
      case "kind": {
        const stats = this.stat(subject);
        return stats ? typeOf(stats) : MISSING;
      }
      case "output":
        return this.stamped(memo, statsOf(this.paths.absolute(subject), false));
      case "file":
      case "entries":
      case "settings":
        return this.stamped(memo, this.stat(subject));
      case "real":
        return attempt(() => this.paths.key(realpathSync(this.paths.absolute(subject)))) ?? MISSING;
      case "link":
        return attempt(() => digest(readlinkSync(this.paths.absolute(subject)))) ?? MISSING;
      case "mtime":
        return String(this.stat(subject)?.mtimeMs ?? MISSING);
      case "mode":
        return String(this.stat(subject)?.mode ?? MISSING);
      case "env":
        return digestOfVariable(this.env, subject);
      case "variables":
        return digestOfVariables(this.env, subject);
      case "system":
        return digestOfSystem(subject);
    }
  }

  private stamped(memo: Memo, stats: Stats | undefined): string {
    if (stats && memo.stamp && hasStamp(stats, memo.stamp)) {
      const tick = stats.ctimeMs % 10 === 0 ? RECENT_MS : TICK_MS;
      if (memo.age >= tick) return memo.value;
    }
    // The files of /proc change while their stamps do not, and they all have the size 0.
    memo.stamp = stats && stats.size > 0 ? stampOf(stats) : undefined;
    if (!stats) return MISSING;
    memo.age = Date.now() - stats.ctimeMs;
    this.hasAged ||= memo.stamp !== undefined && memo.age >= RECENT_MS;
    return attempt(() => this.read(memo, stats)) ?? "unreadable";
  }

  private read({ kind, subject: key, program }: Memo, stats: Stats): string {
    if (kind === "entries") return stats.isDirectory() ? digestJson(this.list(key)) : MISSING;
    if (program !== undefined) return settingsAmong(this.list(key), program);
    const path = this.paths.absolute(key);
    if (stats.isSymbolicLink()) return packFound({ digest: digest(readlinkSync(path)), mode: "link" });
    if (!stats.isFile()) return typeOf(stats);
    const content = { digest: digestFileOfSize(path, stats.size), mode: modeOf(stats) };
    return kind === "output" ? packFound(content) : asInput(key, content);
  }
}
