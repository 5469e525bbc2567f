// Which files codegen wrote, for which job, with what content. Only such a file, still with that content and in the same
// place, is ever replaced without a backup. It is a log that is written before the files are, so a killed run loses nothing.

import { appendFileSync } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { foldersOf } from "../base/paths.ts";
import { JobId } from "../model/job-id.ts";
import { fromLine, readText, type StateFolder, toLine } from "../store/state-file.ts";
import type { Removal } from "./classes.ts";

export interface Owner {
  job: JobId;
  digest: string;
  /**
   * The digest of the file's earlier content, which is still there if the run was killed between logging and writing.
   */
  previous?: string;
  /** Where the links on the way to its folder led when it was written, as `placeOf` gives it. Older logs lack it. */
  place?: string;
  removal: Removal;
}

/** The digest in the log for a kept file that codegen has never written. */
export const NEVER_WRITTEN = "none";

/** An id is text once it has been through JSON. */
type PackedOwner<Id> = [key: Key, job: Id, digest: string, previous?: string | null, place?: string];

/** The log has a list for each rule of removal. */
const LISTS = { free: "own", withSource: "sought", never: "kept" } as const;

interface Changes<Id = JobId> {
  owners?: [Key, Owner][];
  /** Files that were removed. They are remembered for `check --staged`, and for a tool whose state knows them. */
  removed?: PackedOwner<Id>[];
  /** Files that are the user's from now on. */
  dropped?: Key[];
  /** The digests of the text in each region: the latest, and what was there if the run was killed before writing that. */
  regions?: [key: Key, name: string, digests: string[]][];
  /** Folders that were there before a job wrote into them. They stay when their last output goes. */
  spared?: Key[];
  /** Spared folders that a job has since removed or made itself. */
  unspared?: Key[];
  /** Jobs whose state may be at odds with their outputs, and jobs for which that has been mended. */
  doubted?: Id[];
  trusted?: Id[];
  /** Jobs with no outputs that `generate` has run here. */
  generated?: Id[];
}

type Line<Id = JobId> = Omit<Changes<Id>, "owners"> & { [List in (typeof LISTS)[Removal]]?: PackedOwner<Id>[] };

export const OWNERSHIP_FILE = "owned";

const MAX_LINES = 64;
const MAX_REMEMBERED = 10_000;

function pack({ owners = [], ...rest }: Changes): Line {
  const line: Line = Object.fromEntries(Object.entries(rest).filter(([, items]) => items.length > 0));
  for (const [removal, alike] of Map.groupBy(owners, ([, owner]) => owner.removal))
    line[LISTS[removal]] = alike.map(([key, { job, digest, previous, place }]) =>
      place ? [key, job, digest, previous, place] : [key, job, digest, previous],
    );
  return line;
}

export class Ownership {
  readonly files = new Map<Key, Owner>();
  readonly removed = new Map<Key, Owner>();
  readonly spared = new Set<Key>();
  readonly doubted = new Set<JobId>();
  private readonly generated = new Set<JobId>();
  private readonly regions = new Map<string, NonNullable<Changes["regions"]>[number]>();
  private folders: Set<Key> | undefined;
  private byJob: Map<JobId | undefined, Key[]> | undefined;
  private lines = 0;

  /** Without `durable`, changes stay in memory. With `part`, it knows only those files, and only appends to the log. */
  constructor(
    private readonly state: StateFolder,
    private readonly durable = true,
    private readonly part?: [Key, Owner][],
  ) {
    if (part) this.apply(pack({ owners: part }));
    for (const line of part ? [] : readText(state.file(OWNERSHIP_FILE)).split("\n").filter(Boolean))
      this.apply(fromLine<Line<string>>(line) ?? {});
  }

  wrote(key: Key, content: string): boolean {
    const { digest, previous } = this.files.get(key) ?? {};
    return content === digest || content === previous;
  }

  /** The digests of the texts that codegen last wrote in a region. */
  textsIn(key: Key, name: string): string[] {
    return this.regions.get(`${name} ${key}`)?.[2] ?? [];
  }

  filesOf(job: JobId): Key[] {
    this.byJob ??= Map.groupBy(this.files.keys(), (key) => this.files.get(key)?.job);
    return this.byJob.get(job) ?? [];
  }

  hasFilesIn(folder: Key): boolean {
    this.folders ??= new Set([...this.files.keys()].flatMap(foldersOf));
    return this.folders.has(folder);
  }

  isKept(key: Key): boolean {
    return this.files.get(key)?.removal === "never";
  }

  wasGenerated(job: JobId): boolean {
    return this.generated.has(job) || this.filesOf(job).length > 0;
  }

  log(changes: Changes): void {
    const line = pack({ ...changes, generated: changes.generated?.filter((job) => !this.generated.has(job)) ?? [] });
    if (Object.keys(line).length === 0) return;
    // The line feed in front ends a line that a killed run left unfinished.
    if (this.durable) appendFileSync(this.state.file(OWNERSHIP_FILE), `\n${toLine(line)}`);
    this.apply(line);
  }

  compact(): void {
    if (this.lines <= MAX_LINES || !this.durable || this.part) return;
    const line = pack({
      owners: [...this.files],
      regions: [...this.regions.values()],
      removed: [...this.removed].slice(-MAX_REMEMBERED).map(([key, { job, digest }]) => [key, job, digest]),
      spared: [...this.spared].slice(-MAX_REMEMBERED),
      doubted: [...this.doubted],
      generated: [...this.generated].slice(-MAX_REMEMBERED),
    });
    this.state.replace(OWNERSHIP_FILE, toLine(line), true);
    this.lines = 1;
  }

  private apply(line: Line<JobId | string>): void {
    const idOf = (job: JobId | string): JobId => (typeof job === "string" ? JobId.parse(job) : job);
    const { removed = [], dropped = [] } = line;
    this.lines++;
    for (const region of line.regions ?? []) this.regions.set(`${region[1]} ${region[0]}`, region);
    for (const key of line.spared ?? []) this.spared.add(key);
    for (const key of line.unspared ?? []) this.spared.delete(key);
    for (const job of line.doubted ?? []) this.doubted.add(idOf(job));
    for (const job of line.trusted ?? []) this.doubted.delete(idOf(job));
    for (const job of line.generated ?? []) this.generated.add(idOf(job));
    if (!(line.own || line.sought || line.kept || line.removed || line.dropped)) return;
    this.byJob = undefined;
    this.folders = undefined;
    for (const key of dropped) this.files.delete(key);
    for (const [key, job, digest] of removed) {
      this.files.delete(key);
      this.removed.set(key, { job: idOf(job), digest, removal: "free" });
    }
    for (const removal of Object.keys(LISTS) as Removal[]) {
      for (const [key, job, digest, previous, place] of line[LISTS[removal]] ?? []) {
        this.removed.delete(key);
        this.files.set(key, { job: idOf(job), digest, previous: previous ?? undefined, place, removal });
      }
    }
  }
}
