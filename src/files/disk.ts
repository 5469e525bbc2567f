// Writes and removes a project's files for codegen itself. What jobs write in place goes through the journal.

import { dirname, join } from "node:path";
import { error, Failure, systemError } from "../base/diagnostic.ts";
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
  lstatOf,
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
import type { AbsolutePath, Key } from "../base/paths.ts";
import { contains } from "../base/paths.ts";
import type { Found } from "../facts/fact.ts";
import { isContent, isSameContent, MISSING } from "../facts/fact.ts";
import { readRegion } from "../facts/region.ts";
import type { JobId } from "../model/job-id.ts";
import type { Output, RegionOutput } from "../model/record.ts";
import { FOREIGN_TEMPS, type StateFolder } from "../store/state-file.ts";
import type { Store } from "../store/store.ts";
import { waitUntilClosed } from "./open-files.ts";
import type { Ownership } from "./ownership.ts";
import type { Safekeeping } from "./safekeeping.ts";
import { type Snapshot, TEMP_SUFFIX } from "./snapshot.ts";

/** A job that ran in place may itself have left its folders read-only. Any other read-only folder is respected. */
function changeEntry(path: string, ranInPlace: boolean, change: () => unknown): unknown {
  return ranInPlace ? despiteReadOnlyFolder(path, change) : change();
}

export class Disk {
  constructor(
    private readonly snapshot: Snapshot,
    private readonly state: StateFolder,
    private readonly ownership: Ownership,
    private readonly store: Store,
    private readonly safekeeping: Safekeeping,
  ) {}

  /** Those that are known to be there. */
  private get folders(): Set<string> {
    return this.snapshot.once("folders", () => new Set());
  }

  /** The user may have saved a file while its job ran. One that was missing is looked at right before it is written. */
  lookAgain(key: Key): void {
    if (this.snapshot.output(key) !== MISSING) this.snapshot.outputNow(key);
  }

  /** What is at a path that is about to be replaced. Throws unless it is a file that nobody is writing, or nothing. */
  replaceable(key: Key): Found {
    const { snapshot } = this;
    waitUntilClosed(snapshot.paths.absolute(key), key);
    const found = snapshot.outputNow(key);
    if (found !== "dir" && found !== "other") return found;
    const what = found === "dir" ? "a folder" : "not a regular file";
    throw new Failure(error(`output ${key} is ${what}`, { hint: "move it away, or choose another output" }));
  }

  /** What the snapshot has for the path must be in safe keeping. Without a `job`, that is the journal. */
  write(output: Output, job: JobId | undefined, ranInPlace: boolean): void {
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
      if (job && !isSameContent(this.snapshot.outputNow(key), judged))
        this.safekeeping.keepAll([{ key, job, old: { found: this.replaceable(key) }, kind: "output" }]);
      changeEntry(path, ranInPlace, () => this.move(temp, path));
      this.snapshot.wrote(key, { digest, mode: mode ?? (replaces ? judged.mode : "file") });
    } catch (cause) {
      throw errorCode(cause) ? new Failure(systemError(`write ${key}`, cause)) : cause;
    }
  }

  /** The file is read at this moment, so that an edit saved outside the region stays. A link is written through. */
  fill({ path: key, name, digest: content }: RegionOutput, job: JobId): void {
    const { snapshot, ownership, state } = this;
    try {
      const path = realpathSync(snapshot.paths.absolute(key));
      waitUntilClosed(path, key);
      const region = readRegion(path, key, name);
      const temp = state.tempName();
      writeFileSync(temp, region.filled(readFileSync(this.store.source(content), "utf8")));
      const { mode, uid, gid } = statSync(path);
      attempt(() => chownSync(temp, uid, gid));
      chmodSync(temp, mode);
      this.safekeeping.keepRegion(region, path, content, job);
      ownership.log({ regions: [[key, name, [content, digest(region.text)]]] });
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

  /** The folders that this leaves empty go too, unless they are spared. */
  remove(key: Key, ranInPlace: boolean): void {
    this.removeFile(key, ranInPlace);
    this.removeFolders(key, ranInPlace);
  }

  removeFile(key: Key, ranInPlace: boolean): void {
    const path = this.snapshot.paths.absolute(key);
    try {
      changeEntry(path, ranInPlace, () => unlinkSync(path));
    } catch (cause) {
      if (errorCode(cause) !== "ENOENT") throw new Failure(systemError(`remove ${key}`, cause));
    }
    this.snapshot.wrote(key, MISSING);
  }

  /** Removes the empty folders above a file. `before` is told of each that may go. */
  removeFolders(key: Key, ranInPlace: boolean, before?: (folder: AbsolutePath) => void): void {
    const { paths } = this.snapshot;
    this.folders.clear();
    for (let folder = dirname(paths.absolute(key)); this.mayGo(folder); folder = dirname(folder)) {
      before?.(folder);
      if (!attempt(() => changeEntry(folder, ranInPlace, () => rmdirSync(folder)) ?? true) && lstatOf(folder)) return;
    }
  }

  /** Whether a folder goes with its last file. */
  mayGo(folder: AbsolutePath): boolean {
    const { paths } = this.snapshot;
    return !contains(folder, paths.root) && !this.ownership.spared.has(paths.key(folder));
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
