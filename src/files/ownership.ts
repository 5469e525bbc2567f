// Which files codegen wrote, for which job, with what content. Only such a file, still with that content, is ever
// replaced without a backup or removed. It is a log that is written before the files are, so a killed run loses nothing.

import { appendFileSync } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { foldersOf } from "../base/paths.ts";
import { fromLine, readText, type StateFolder, toLine } from "../cache/state-file.ts";

export interface Owner {
  job: string;
  digest: string;
  /**
   * The digest of the file's earlier content, which is still there if the run was killed between logging and writing.
   */
  previous?: string;
  /** The file's job reads and updates it, so the file is never removed. */
  isKept?: boolean;
}

/** The digest in the log for a kept file that codegen has never written. */
export const NEVER_WRITTEN = "none";

export type OwnedFile = [key: Key, job: string, digest: string, previous?: string];

interface Batch {
  own?: OwnedFile[];
  /** Like `own`, for files that their job is updating. */
  kept?: OwnedFile[];
  /** Files that were removed. They are remembered for `check --staged`. */
  removed?: OwnedFile[];
  /** Files that are the user's from now on. */
  dropped?: string[];
  /** The digests of the text in each region: the latest, and what was there if the run was killed before writing that. */
  regions?: [key: Key, name: string, digests: string[]][];
  /** Folders that were there before a job wrote into them. They stay when their last output goes. */
  spared?: Key[];
  /** Spared folders that a job has since removed or made itself. */
  unspared?: Key[];
}

export const OWNERSHIP_FILE = "owned";

const MAX_LINES = 64;
const MAX_REMEMBERED = 10_000;

export class Ownership {
  readonly files = new Map<string, Owner>();
  readonly removed = new Map<string, Owner>();
  private readonly regions = new Map<string, NonNullable<Batch["regions"]>[number]>();
  readonly spared = new Set<Key>();
  private folders: Set<Key> | undefined;
  private byJob: Map<string, Key[]> | undefined;
  private lines = 0;

  /** Without `durable`, changes stay in memory. With `part`, it knows only those files, and only appends to the log. */
  constructor(
    private readonly state: StateFolder,
    private readonly durable = true,
    private readonly part?: OwnedFile[],
  ) {
    if (part) this.apply({ own: part });
    for (const line of part ? [] : readText(state.file(OWNERSHIP_FILE)).split("\n").filter(Boolean)) {
      this.apply(fromLine<Batch>(line) ?? {});
    }
  }

  wrote(key: Key, content: string): boolean {
    const { digest, previous } = this.files.get(key) ?? {};
    return content === digest || content === previous;
  }

  /** The digests of the texts that codegen last wrote in a region. */
  textsIn(key: Key, name: string): string[] {
    return this.regions.get(`${name} ${key}`)?.[2] ?? [];
  }

  filesOf(job: string): Key[] {
    this.byJob ??= Map.groupBy(this.files.keys(), (key) => this.files.get(key)?.job ?? "");
    return this.byJob.get(job) ?? [];
  }

  hasFilesIn(folder: Key): boolean {
    this.folders ??= new Set([...this.files.keys()].flatMap(foldersOf));
    return this.folders.has(folder);
  }

  isKept(key: Key): boolean {
    return this.files.get(key)?.isKept === true;
  }

  log(batch: Batch): void {
    if (!Object.values(batch).some((items) => items.length > 0)) return;
    // The line feed in front ends a line that a killed run left unfinished.
    if (this.durable) appendFileSync(this.state.file(OWNERSHIP_FILE), `\n${toLine(batch)}`);
    this.apply(batch);
  }

  compact(): void {
    if (this.lines <= MAX_LINES || !this.durable || this.part) return;
    const claims = (map: Map<string, Owner>, kept = false): OwnedFile[] =>
      [...map]
        .filter(([, { isKept = false }]) => isKept === kept)
        .map(([key, { job, digest, previous }]) => (previous ? [key, job, digest, previous] : [key, job, digest]));
    this.state.replace(
      OWNERSHIP_FILE,
      toLine({
        own: claims(this.files),
        kept: claims(this.files, true),
        regions: [...this.regions.values()],
        removed: claims(this.removed).slice(-MAX_REMEMBERED),
        spared: [...this.spared].slice(-MAX_REMEMBERED),
      }),
      true,
    );
    this.lines = 1;
  }

  private apply({
    own = [],
    kept = [],
    removed = [],
    dropped = [],
    spared = [],
    unspared = [],
    regions = [],
  }: Batch): void {
    this.lines++;
    for (const region of regions) this.regions.set(`${region[1]} ${region[0]}`, region);
    for (const key of spared) this.spared.add(key);
    for (const key of unspared) this.spared.delete(key);
    if (own.length + kept.length + removed.length + dropped.length === 0) return;
    this.byJob = undefined;
    this.folders = undefined;
    for (const key of dropped) this.files.delete(key);
    for (const [key, job, digest] of removed) {
      this.files.delete(key);
      this.removed.set(key, { job, digest });
    }
    for (const [key, job, digest, previous] of own) {
      this.removed.delete(key);
      this.files.set(key, { job, digest, previous });
    }
    for (const [key, job, digest, previous] of kept) {
      this.removed.delete(key);
      this.files.set(key, { job, digest, previous, isKept: true });
    }
  }
}
