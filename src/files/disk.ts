// Every change that codegen makes to a project's files.

import { dirname, join } from "node:path";
import { type Diagnostic, error, Failure, systemError, warning } from "../base/diagnostic.ts";
import { digest } from "../base/digest.ts";
import {
  appendFileSync,
  attempt,
  chmodSync,
  chownSync,
  copyEntry,
  copyFileSync,
  despiteReadOnlyFolder,
  errorCode,
  lstatSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmdirSync,
  statSync,
  symlinkSync,
  unlinkSync,
  writeFileSync,
} from "../base/fs.ts";
import { permissionsFor } from "../base/modes.ts";
import type { Key } from "../base/paths.ts";
import { contains } from "../base/paths.ts";
import type { Output, RegionOutput } from "../cache/record.ts";
import { FOREIGN_TEMPS, type StateFolder } from "../cache/state-file.ts";
import type { Store } from "../cache/store.ts";
import { isContent, isSameContent, MISSING } from "../facts/fact.ts";
import { readRegion } from "../facts/region.ts";
import { type Snapshot, TEMP_SUFFIX } from "../facts/snapshot.ts";
import { Backups } from "./backups.ts";
import { isUntouched } from "./compare.ts";
import type { Ownership } from "./ownership.ts";

/** A job that ran in place may itself have left its folders read-only. Any other read-only folder is respected. */
function changeEntry(path: string, ranInPlace: boolean, change: () => unknown): unknown {
  return ranInPlace ? despiteReadOnlyFolder(path, change) : change();
}

export class Disk {
  readonly warnings: Diagnostic[] = [];
  private readonly folders = new Set<string>();
  private readonly backups: Backups;

  constructor(
    private readonly snapshot: Snapshot,
    private readonly state: StateFolder,
    private readonly ownership: Ownership,
    private readonly store: Store,
  ) {
    this.backups = new Backups(snapshot.paths, state);
  }

  /** Keeps a copy of what is about to be replaced, unless it can be made again. Call it before claiming the path. */
  protect(key: Key, job: string, isUpdating: boolean): void {
    const { snapshot, ownership } = this;
    const found = snapshot.outputNow(key);
    if (found === "dir" || found === "other") {
      const what = found === "dir" ? "a folder" : "not a regular file";
      throw new Failure(error(`output ${key} is ${what}`, { job, hint: "move it away, or choose another output" }));
    }
    if (found === MISSING) return;
    const losesHistory = ownership.isKept(key) && !isUpdating;
    if (!losesHistory && this.isUntouched(key)) return;
    const edited = ownership.files.has(key) ? "was edited by hand" : "is not a file that codegen has a record of";
    const why = losesHistory ? "used to be updated, and is now made from nothing" : edited;
    const hint =
      isUpdating || losesHistory
        ? "compare the two if the file held work of yours"
        : ownership.files.has(key)
          ? "change what it is made from, not the output"
          : "nothing is wrong if it was generated elsewhere, as in a fresh clone; otherwise compare the two";
    this.warnings.push(
      warning(`${key} ${why}; the old content is backed up in ${this.backups.keep(key)}`, { job, hint }),
    );
  }

  /** Call `protect` first, unless nothing was at the path. */
  write(output: Output, job: string, ranInPlace: boolean): void {
    const { path: key, digest, mode } = output;
    const path = this.snapshot.paths.absolute(key);
    const judged = this.snapshot.output(key);
    try {
      const replaces = isContent(judged) && judged.mode !== "link";
      const temp = this.finishedFile(output);
      // A file generator sets no mode, so one that the user gave the file stays.
      const kept = mode === undefined && replaces ? lstatSync(path).mode : undefined;
      if (kept !== undefined) chmodSync(temp, kept);
      if (!this.folders.has(dirname(path)))
        changeEntry(path, ranInPlace, () => mkdirSync(dirname(path), { recursive: true }));
      this.folders.add(dirname(path));
      // The user may save an edit at any moment, so the file is checked again right before the rename.
      if (!isSameContent(this.snapshot.outputNow(key), judged)) this.protect(key, job, false);
      changeEntry(path, ranInPlace, () => this.move(temp, path));
      this.snapshot.wrote(key, { digest, mode: mode ?? (replaces ? judged.mode : "file") });
    } catch (cause) {
      throw errorCode(cause) ? new Failure(systemError(`write ${key}`, cause)) : cause;
    }
  }

  /** The file is read at this moment, so that an edit saved outside the region stays. A link is written through. */
  fill({ path: key, name, digest: content }: RegionOutput, job: string): void {
    const { snapshot, ownership, state } = this;
    try {
      const path = realpathSync(snapshot.paths.absolute(key));
      const region = readRegion(snapshot.paths, key, name);
      const temp = state.tempName();
      writeFileSync(temp, region.filled(readFileSync(this.store.source(content), "utf8")));
      const { mode, uid, gid } = statSync(path);
      attempt(() => chownSync(temp, uid, gid));
      chmodSync(temp, mode);
      const [old, known] = [digest(region.text), ownership.textsIn(key, name)];
      if (region.text.trim() !== "" && old !== content && !known.includes(old)) {
        const why = known.length > 0 ? "was edited by hand" : "holds text that codegen has no record of";
        const message = `region "${name}" of ${key} ${why}; the old content is backed up in ${this.backups.keep(key, path)}`;
        this.warnings.push(
          warning(message, { job, hint: "change what it is made from, or write outside the markers" }),
        );
      }
      ownership.log({ regions: [[key, name, [content, old]]] });
      this.move(temp, path);
      snapshot.wroteElsewhere();
    } catch (cause) {
      throw errorCode(cause) ? new Failure(systemError(`write ${key}`, cause)) : cause;
    }
  }

  /** For an output whose content is right already. Only a file's owner can do this, so it may not happen. */
  setPermissions({ path: key, permissions }: Output): void {
    if (permissions === undefined) return;
    const path = this.snapshot.paths.absolute(key);
    attempt(() => (lstatSync(path).mode & 0o777) === permissions || chmodSync(path, permissions));
  }

  /** Removes owned files, and gives the ones removed. Files that a job is updating stay, and so do those edited by hand. */
  removeOwned(owned: Key[], needsBackup: (job: string) => boolean, ranInPlace: (job: string) => boolean): Key[] {
    const { snapshot, ownership } = this;
    const keys = owned.filter((key) => !ownership.isKept(key) || snapshot.output(key) === MISSING);
    const edited = new Set<string>();
    const removed: string[] = [];
    for (const key of keys) {
      if (snapshot.outputNow(key) === MISSING) continue;
      if (!this.isUntouched(key)) edited.add(key);
      else {
        const job = ownership.files.get(key)?.job ?? "";
        if (needsBackup(job)) this.backups.keep(key);
        this.remove(key, ranInPlace(job));
        removed.push(key);
      }
    }
    for (const key of edited) {
      const hint = "delete it if you do not need it; a job that writes it again backs it up first";
      this.warnings.push(warning(`${key} was edited by hand, so it is not removed`, { hint }));
    }
    const gone = keys.filter((key) => !edited.has(key)).map((key) => [key, ownership.files.get(key)] as const);
    ownership.log({
      removed: gone.map(([key, owner]) => [key, owner?.job ?? "", owner?.digest ?? ""]),
      dropped: [...edited],
    });
    return removed;
  }

  /** Removes a file as the job itself did when it ran. */
  removeFor(job: string, key: Key): void {
    const { snapshot, ownership } = this;
    if (!isContent(snapshot.outputNow(key))) return;
    const backup = this.isUntouched(key) && !ownership.isKept(key) ? undefined : this.backups.keep(key);
    if (backup && !this.isUntouched(key))
      this.warnings.push(
        warning(`${key} is removed by the job; it is backed up in ${backup}`, {
          job,
          hint: "keep your own files out of the folders that it empties",
        }),
      );
    this.remove(key, true);
    ownership.log({ removed: [[key, job, ""]] });
  }

  removeStray(key: Key, task: string): void {
    const message = `${key} is not generated, and task "${task}" is exclusive; it is backed up in ${this.backups.keep(key)}`;
    this.warnings.push(warning(message, { hint: "keep your own files outside of that outputDir" }));
    this.remove(key, false);
    this.ownership.log({ removed: [[key, `${task}:`, ""]] });
  }

  private isUntouched(key: Key): boolean {
    return isUntouched({ snapshot: this.snapshot, ownership: this.ownership, store: this.store }, key);
  }

  /** The folders that this leaves empty go too, unless they are spared. */
  private remove(key: Key, ranInPlace: boolean): void {
    const { paths } = this.snapshot;
    try {
      changeEntry(paths.absolute(key), ranInPlace, () => unlinkSync(paths.absolute(key)));
    } catch (cause) {
      if (errorCode(cause) !== "ENOENT") throw new Failure(systemError(`remove ${key}`, cause));
    }
    this.snapshot.wrote(key, MISSING);
    this.folders.clear();
    let folder = dirname(paths.absolute(key));
    const mayGo = (): boolean => !contains(folder, paths.root) && !this.ownership.spared.has(paths.key(folder));
    while (mayGo() && attempt(() => changeEntry(folder, ranInPlace, () => rmdirSync(folder)) ?? true))
      folder = dirname(folder);
  }

  /** A file with the output's content and mode, which may be moved. */
  private finishedFile({ digest, mode, permissions }: Output): string {
    const staged = this.store.takeStaged(digest, mode);
    const temp = staged ?? this.state.tempName();
    if (mode === "link") symlinkSync(readFileSync(this.store.source(digest), "utf8"), temp);
    else {
      if (!staged) copyFileSync(this.store.source(digest), temp);
      // A staged file may have been made for another output with the same content.
      if (!staged || mode !== undefined) chmodSync(temp, permissions ?? permissionsFor(mode));
    }
    return temp;
  }

  private move(temp: string, path: string): void {
    try {
      renameSync(temp, path);
    } catch (cause) {
      if (errorCode(cause) !== "EXDEV") throw cause;
      // A rename cannot cross file systems, so the file is finished beside its place. If this run is killed, the next removes it.
      const beside = join(dirname(path), `.${process.pid}${TEMP_SUFFIX}`);
      appendFileSync(join(this.state.temp, FOREIGN_TEMPS), `${beside}\0`);
      try {
        copyEntry(temp, beside);
        renameSync(beside, path);
      } finally {
        attempt(() => unlinkSync(beside));
      }
    }
  }
}
