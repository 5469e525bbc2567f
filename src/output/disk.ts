// Every change that codegen makes to a project's files.
import { dirname, join } from "node:path";
import { type Diagnostic, error, Failure, systemError, warning } from "../base/diagnostic.ts";
import {
  appendFileSync,
  attempt,
  chmodSync,
  copyFileSync,
  errorCode,
  lstatSync,
  mkdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmdirSync,
  symlinkSync,
  unlinkSync,
} from "../base/fs.ts";
import { contains, STATE_FOLDER } from "../base/paths.ts";
import type { Output } from "../cache/record.ts";
import { MISSING, type Snapshot, TEMP_SUFFIX } from "../cache/snapshot.ts";
import { FOREIGN_TEMPS, type StateFolder } from "../cache/state-file.ts";
import type { Store } from "../cache/store.ts";
import { isUntouched } from "./compare.ts";
import { modeOf } from "./kinds.ts";
import type { Ownership } from "./ownership.ts";

function copy(from: string, to: string): void {
  if (lstatSync(from).isSymbolicLink()) symlinkSync(readlinkSync(from), to);
  else copyFileSync(from, to);
}

export class Disk {
  readonly warnings: Diagnostic[] = [];
  private readonly folders = new Set<string>();
  private readonly backupFolder = `${STATE_FOLDER}/backup/${new Date().toISOString().replace(/[:.]/g, "-")}`;

  constructor(
    private readonly snapshot: Snapshot,
    private readonly state: StateFolder,
    private readonly ownership: Ownership,
    private readonly store: Store,
  ) {}

  /** Keeps a copy of what is about to be replaced, unless codegen wrote it. Call it before claiming the path. */
  protect(key: string, job: string): void {
    const found = this.snapshot.fact("output", key);
    if (found === "dir" || found === "other") {
      const what = found === "dir" ? "a folder" : "not a regular file";
      throw new Failure(error(`output ${key} is ${what}`, { job, hint: "move it away, or choose another output" }));
    }
    if (found === MISSING || isUntouched(this.snapshot, this.ownership, key)) return;
    const why = this.ownership.files.has(key) ? "was edited by hand" : "is not a file that codegen has a record of";
    const hint = "change the generator or its input, not the output";
    this.warnings.push(warning(`${key} ${why}; the old content is backed up in ${this.backUp(key)}`, { job, hint }));
  }

  write(output: Output): void {
    const [key, digest, mode] = output;
    const path = this.snapshot.paths.absolute(key);
    try {
      const replaces = /^\w{32}[x-]$/.test(this.snapshot.fact("output", key));
      const temp = this.finishedFile(output);
      // A file generator sets no mode, so one that the user gave the file stays.
      const kept = mode === undefined && replaces ? lstatSync(path).mode : undefined;
      if (kept !== undefined) chmodSync(temp, kept);
      if (!this.folders.has(dirname(path))) mkdirSync(dirname(path), { recursive: true });
      this.folders.add(dirname(path));
      this.move(temp, path);
      this.snapshot.wrote(key, digest + (mode ?? ((kept ?? 0) & 0o100 ? "x" : "-")));
    } catch (cause) {
      throw errorCode(cause) ? new Failure(systemError(`write ${key}`, cause)) : cause;
    }
  }

  /** Removes owned files that no job produces, and gives those that were there. Edited ones are the user's, and stay. */
  removeOwned(keys: string[]): string[] {
    const { snapshot, ownership } = this;
    const present = keys.filter((key) => snapshot.fact("output", key) !== MISSING);
    const edited = new Set(present.filter((key) => !isUntouched(snapshot, ownership, key)));
    for (const key of edited) {
      const hint = "it is yours now; delete it if you do not need it";
      this.warnings.push(warning(`${key} is no longer generated, but was edited by hand, so it stays`, { hint }));
    }
    const removed = present.filter((key) => !edited.has(key));
    for (const key of removed) this.remove(key);
    const gone = keys.filter((key) => !edited.has(key)).map((key) => [key, ownership.files.get(key)] as const);
    ownership.log({
      removed: gone.map(([key, owner]) => [key, owner?.job ?? "", owner?.digest ?? ""]),
      dropped: [...edited],
    });
    return removed;
  }

  removeStray(key: string, task: string): void {
    const message = `${key} is not generated, and task "${task}" is exclusive; it is backed up in ${this.backUp(key)}`;
    this.warnings.push(warning(message, { hint: "keep your own files outside of that outputDir" }));
    this.remove(key);
    this.ownership.log({ removed: [[key, `${task}:`, ""]] });
  }

  private remove(key: string): void {
    const { paths } = this.snapshot;
    try {
      unlinkSync(paths.absolute(key));
    } catch (cause) {
      if (errorCode(cause) !== "ENOENT") throw new Failure(systemError(`remove ${key}`, cause));
    }
    this.snapshot.wrote(key, MISSING);
    this.folders.clear();
    let folder = dirname(paths.absolute(key));
    while (!contains(folder, paths.root) && attempt(() => rmdirSync(folder) ?? true)) folder = dirname(folder);
  }

  private backUp(key: string): string {
    const { paths } = this.snapshot;
    const name = `${this.backupFolder}/${key.replace(/(?<=^|\/)\.\.(?=\/)|:/g, "__")}`;
    try {
      const temp = this.state.tempName();
      copy(paths.absolute(key), temp);
      let free = name;
      for (let count = 2; lstatSync(paths.absolute(free), { throwIfNoEntry: false }); count++)
        free = `${name}.${count}`;
      mkdirSync(dirname(paths.absolute(free)), { recursive: true });
      renameSync(temp, paths.absolute(free));
      return free;
    } catch (cause) {
      throw new Failure(systemError(`back up ${key}`, cause));
    }
  }

  /** A file with the output's content and mode, which may be moved. */
  private finishedFile([, digest, mode]: Output): string {
    const staged = this.store.takeStaged(digest, mode);
    if (staged) return staged;
    const temp = this.state.tempName();
    if (mode === "l") symlinkSync(readFileSync(this.store.source(digest), "utf8"), temp);
    else {
      copyFileSync(this.store.source(digest), temp);
      chmodSync(temp, modeOf(mode));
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
        copy(temp, beside);
        renameSync(beside, path);
      } finally {
        attempt(() => unlinkSync(beside));
      }
    }
  }
}
