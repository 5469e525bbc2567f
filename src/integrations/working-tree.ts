// Where a working tree is not what a checkout of its index would be. `git status` tells only part of that.

import { dirname, join } from "node:path";
import { onInterrupt } from "../base/cleanup.ts";
import { digestFile } from "../base/digest.ts";
import { attempt, lstatOf, mkdtempSync, realpathSync, removeTree } from "../base/fs.ts";
import { IS_WINDOWS } from "../base/paths.ts";
import { conversionsOf, settingsOf } from "../git/conversion.ts";
import { type Entries, type Entry, EXECUTABLE, isFile, readIndex, SUBMODULE } from "../git/entries.ts";
import type { Repository } from "../git/repository.ts";
import { Export } from "./export.ts";

/** `other` is a path that is untracked, or of another type than in the index. */
export type Difference = "edited" | "missing" | "other";

export function makeScratchFolder(): { path: string; remove: () => void } {
  const path = realpathSync(mkdtempSync(join(process.getBuiltinModule("node:os").tmpdir(), "codegen-staged-")));
  return { path, remove: onInterrupt(() => removeTree(path)) };
}

export class WorkingTree {
  readonly entries: Entries;
  /** By path from the top. A file that git was told not to look at counts as edited. Submodules are not looked into. */
  readonly unstaged = new Map<string, Difference>();
  /** The paths of the submodules, each with the commit that the index records. */
  readonly submodules = new Map<string, string>();
  /** The files that `findRewritten` has found. */
  readonly rewritten = new Set<string>();
  private readonly examined = new Set<string>();
  private readonly inner = new Map<string, WorkingTree | undefined>();
  private hasStaged = false;

  constructor(readonly repository: Repository) {
    this.entries = readIndex(repository);
    const status = ["status", "--porcelain", "--untracked-files=normal", "--no-renames", "--ignore-submodules=dirty"];
    for (const line of repository.list(status)) {
      const difference = line[1] === "M" ? "edited" : line[1] === "D" ? "missing" : "other";
      if (line[1] !== " ") this.unstaged.set(line.slice(3).replace(/\/$/, ""), difference);
      this.hasStaged ||= line[0] !== " " && line[0] !== "?";
    }
    const folders = new Map<string, boolean>();
    for (const [name, entry] of this.entries) {
      if (entry.mode === SUBMODULE) this.submodules.set(name, entry.id);
      if (!entry.isHidden) continue;
      // A sparse checkout hides whole folders, so one look at the folder spares many.
      const folder = dirname(name);
      if (!folders.has(folder)) folders.set(folder, lstatOf(join(repository.top, folder)) !== undefined);
      const stats = folders.get(folder) ? lstatOf(join(repository.top, name)) : undefined;
      this.unstaged.set(name, stats ? (stats.isFile() && isFile(entry) ? "edited" : "other") : "missing");
    }
  }

  get hasUnstagedAttributes(): boolean {
    return this.unstaged.keys().some((name) => /(?:^|\/)\.gitattributes$/.test(name));
  }

  /** Whether anything differs, in a submodule too. */
  get isDirty(): boolean {
    return this.unstaged.size > 0 || this.submodules.keys().some((name) => this.hasDirtySubmodule(name));
  }

  /** Undefined if it is not checked out. */
  submodule(name: string): WorkingTree | undefined {
    if (!this.inner.has(name)) {
      const repository = this.repository.submodule(name);
      this.inner.set(name, repository && new WorkingTree(repository));
    }
    return this.inner.get(name);
  }

  /** Whether the submodule's index is not the commit that is recorded for it. */
  hasMovedSubmodule(name: string): boolean {
    return this.unstaged.has(name) || this.submodule(name)?.hasStaged === true;
  }

  hasDirtySubmodule(name: string): boolean {
    return this.hasMovedSubmodule(name) || this.submodule(name)?.isDirty === true;
  }

  /** The submodule that holds a path from the top. */
  submoduleAround(name: string): string | undefined {
    if (this.submodules.size === 0) return undefined;
    for (let folder = dirname(name); folder !== "." && folder !== ".."; folder = dirname(folder))
      if (this.submodules.has(folder)) return folder;
    return undefined;
  }

  /** Those of the paths that git ignores and does not track, going by a submodule's own rules inside it. */
  ignored(names: string[]): string[] {
    return [...Map.groupBy(names, (name) => this.submoduleAround(name))].flatMap(([folder, some]) => {
      if (folder === undefined) return [...this.repository.ignored(some)];
      const inside = this.submodule(folder)?.ignored(some.map((name) => name.slice(folder.length + 1))) ?? [];
      return inside.map((name) => `${folder}/${name}`);
    });
  }

  /** Whether `git add` might store the same for other bytes, or another mode, in one of these files. */
  mayHideChanges(names: string[]): boolean {
    if (names.some((name) => this.submoduleAround(name) !== undefined)) return true;
    const tracked = names.filter((name) => this.entries.has(name));
    if (tracked.length === 0) return false;
    const { tracksModes, makesLinks } = settingsOf(this.repository);
    return (
      !tracksModes || !makesLinks || this.hasUnstagedAttributes || conversionsOf(this.repository, tracked).size > 0
    );
  }

  /**
   * Whether git calls one of these files unchanged, although a checkout would give it other bytes or another mode.
   * That is so if a conversion hides the difference, or if the rules have changed since git last read the file.
   */
  findRewritten(inputs: string[], outputs: string[], byMode: string[]): boolean {
    const { repository, entries, rewritten } = this;
    const fresh = (names: string[], role: string): string[] =>
      names.filter((name) => {
        const isNew = isFile(entries.get(name)) && !this.unstaged.has(name) && !this.examined.has(role + name);
        if (isNew) this.examined.add(role + name);
        return isNew;
      });
    const [read, made, asked] = [fresh(inputs, "i"), fresh(outputs, "o"), fresh(byMode, "m")];
    const resized = this.resized([...read, ...made]);
    const suspects = made.filter((name) => resized.has(name));
    const conversions = conversionsOf(repository, [...read, ...suspects]);
    const mayDiffer = (name: string): boolean =>
      conversions.get(name) === "content" || (resized.has(name) && conversions.get(name) !== "lfs");
    for (const name of this.unlikeCheckout(read.filter(mayDiffer))) rewritten.add(name);
    // An output may have any form that `git add` turns into the stored one.
    for (const name of suspects) if (!conversions.has(name)) rewritten.add(name);
    for (const name of IS_WINDOWS ? [] : asked) if (this.hasOtherMode(name)) rewritten.add(name);
    return rewritten.size > 0;
  }

  /** The files whose size is not that of what is stored. Asking for sizes spares reading them. */
  private resized(names: string[]): Set<string> {
    if (names.length === 0) return new Set();
    const ids = names.map((name) => `${this.entries.get(name)?.id}\n`).join("");
    const sizes = this.repository.ask(["cat-file", "--batch-check=%(objectsize)", "--buffer"], ids).split("\n");
    return new Set(names.filter((name, at) => lstatOf(join(this.repository.top, name))?.size !== Number(sizes[at])));
  }

  private hasOtherMode(name: string): boolean {
    const isExecutable = ((lstatOf(join(this.repository.top, name))?.mode ?? 0) & 0o100) !== 0;
    return isExecutable !== (this.entries.get(name)?.mode === EXECUTABLE);
  }

  private unlikeCheckout(names: string[]): string[] {
    if (names.length === 0) return [];
    const { repository } = this;
    const scratch = makeScratchFolder();
    try {
      const some: Entries = new Map(names.map((name) => [name, this.entries.get(name) as Entry]));
      const exported = new Export(repository, some, join(scratch.path, "tree"), scratch.path);
      exported.checkOut(names, false);
      const digestIn = (top: string, name: string): string | undefined => attempt(() => digestFile(join(top, name)));
      return names.filter((name) => digestIn(exported.top, name) !== digestIn(repository.top, name));
    } finally {
      scratch.remove();
    }
  }
}
