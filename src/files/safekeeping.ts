// What becomes of the bytes that a job replaces or removes: those that neither codegen wrote nor git has are backed up, and
// the user is warned if they were most likely typed by hand.

import type { Diagnostic } from "../base/diagnostic.ts";
import { Failure, warning } from "../base/diagnostic.ts";
import { digest } from "../base/digest.ts";
import { lstatOf, realEntry } from "../base/fs.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import { hasFolder } from "../base/paths.ts";
import { isContent } from "../facts/fact.ts";
import { Region } from "../facts/region.ts";
import type { GitQuestions, Standing } from "../git/questions.ts";
import type { JobId } from "../model/job-id.ts";
import { BACKUP_FOLDER, type Backups } from "./backups.ts";
import type { Old, Outputs } from "./compare.ts";
import { isElsewhere, isUntouched } from "./compare.ts";

/** A file that a job replaces or removes. */
export interface Loss {
  key: Key;
  job: JobId;
  old: Old;
  kind: "output" | "ignored" | "state";
  isRemoval?: boolean;
  /** The job has read or moved it, so what it holds has gone into a new file. */
  isRead?: boolean;
  /** The job used to update it, and now makes it from nothing. */
  losesHistory?: boolean;
  /** The job's tool could have written it without codegen, if the file is older than this, in milliseconds. */
  builtBefore?: () => number;
}

export class Safekeeping {
  /** The files that were backed up with no warning, although the user may want to look at them. */
  private readonly noted = new Set<Key>();

  constructor(
    private readonly outputs: Outputs,
    private readonly backups: Backups,
    private readonly git: GitQuestions,
    private readonly warnings: Diagnostic[],
  ) {}

  /** A line for the report of the run. */
  get note(): string | undefined {
    const [first] = this.noted;
    const names = this.noted.size > 1 ? `${first} and ${this.noted.size - 1} more` : first;
    return names && `kept the old content of ${names} in ${BACKUP_FOLDER}`;
  }

  /** Asks git once for all, and gives the function that keeps one. Call that before the file's ownership changes. */
  prepare(losses: Loss[]): (loss: Loss) => void {
    const open = losses.filter(
      ({ key, old, losesHistory }) => isContent(old.found) && (losesHistory || !isUntouched(this.outputs, key, old)),
    );
    const standings = this.standingsOf(open.filter(({ kind }) => kind === "output"));
    const due = new Set(open.filter((loss) => standings.get(loss) !== "committed"));
    return (loss) => {
      if (due.has(loss)) this.keep(loss, standings.get(loss));
    };
  }

  keepAll(losses: Loss[]): void {
    losses.forEach(this.prepare(losses));
  }

  /** How git stands to the old content of these files. */
  standingsOf<T extends { key: Key; old?: Old }>(files: T[]): Map<T, Standing> {
    const versions = files.map(({ key, old }) => {
      const path = realEntry(this.outputs.snapshot.paths.absolute(key));
      return { path, source: old?.copy ?? path };
    });
    const found = this.git.standingOf(versions);
    return new Map(versions.map((version, at) => [files[at] as T, found.get(version) as Standing]));
  }

  /** Backs up a file, and mentions that in the note. */
  keepNoted(key: Key, source: AbsolutePath): void {
    this.backups.keep(key, source);
    this.noted.add(key);
  }

  /** Call before other text than `content` is replaced in a region of the file at `path`, whose bytes are in `source`. */
  keepRegion(region: Region, path: AbsolutePath, content: string, job: JobId, source = path): void {
    const { file: key, name } = region;
    const [old, known] = [digest(region.text), this.outputs.ownership.textsIn(key, name)];
    if (region.text.trim() === "" || old === content || known.includes(old)) return;
    const { contents, isInConflict } = this.git.versionsOf(path);
    if (contents.some((bytes) => textIn(bytes, key, name) === region.text)) return;
    const place = this.backups.keep(key, source);
    if (isInConflict) return;
    const why = known.length > 0 ? "was edited by hand" : "holds text that codegen has no record of";
    const hint = "change what it is made from, or write outside the markers";
    this.warnings.push(
      warning(`region "${name}" of ${key} ${why}; the old content is backed up in ${place}`, {
        job: String(job),
        hint,
      }),
    );
  }

  private keep(loss: Loss, standing: Standing | undefined): void {
    const { snapshot, ownership, store } = this.outputs;
    const { key, old, kind } = loss;
    const job = String(loss.job);
    const source = old.copy ?? snapshot.paths.absolute(key);
    const isRepository = hasFolder(key, ".git");
    const place = this.backups.keep(key, source, {
      expires: kind === "state" && !isRepository,
      isFinal: old.copy !== undefined,
    });
    const isGenerated = isContent(old.found) && store.knows(old.found.digest);
    if (isRepository || loss.losesHistory || isElsewhere(this.outputs, key)) this.noted.add(key);
    else if (kind !== "output" || loss.isRead || standing === "known" || isGenerated) return;
    else if ((old.modified ?? lstatOf(source)?.mtimeMs ?? 0) <= (loss.builtBefore?.() ?? -1)) this.noted.add(key);
    else if (loss.isRemoval) {
      const hint = "keep your own files out of the folders that it empties";
      this.warnings.push(warning(`${key} is removed by the job; it is backed up in ${place}`, { job, hint }));
    } else {
      const [why, hint] = ownership.files.has(key)
        ? ["was edited by hand", "change what it is made from, not the output"]
        : ["is not a file that codegen has a record of", "compare the two if the file held work of yours"];
      this.warnings.push(warning(`${key} ${why}; the old content is backed up in ${place}`, { job, hint }));
    }
  }
}

function textIn(bytes: Buffer, key: Key, name: string): string | undefined {
  try {
    return new Region(bytes, key, name).text;
  } catch (cause) {
    if (cause instanceof Failure) return undefined;
    throw cause;
  }
}
