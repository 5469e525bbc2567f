// Copies of a folder's files outside the project, for as long as a job runs that may change them.

import { dirname, join } from "node:path";
import { attempt, copyEntry, lstatOf, mkdirSync, mkdtempSync, readdirSync, removeTree } from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { endingsBelow } from "./journal.ts";

function stampOf(path: AbsolutePath): string {
  const stats = lstatOf(path);
  return `${stats?.mtimeMs} ${stats?.size} ${stats?.ino}`;
}

export class SpareCopies {
  private readonly copies = new Map<AbsolutePath, { copy: AbsolutePath; stamp: string }>();
  private temp: AbsolutePath | undefined;

  constructor(
    private readonly folder: AbsolutePath,
    private readonly leftOut: AbsolutePath,
  ) {}

  /** Copies the files that are new since the last call. Where there is no room, the job runs without. */
  take(): void {
    const tops = (attempt(() => readdirSync(this.folder)) ?? []).map((name) => join(this.folder, name));
    for (const path of tops.flatMap((top) =>
      top === this.leftOut ? [] : endingsBelow(top).map((ending) => top + ending),
    )) {
      if (this.copies.has(path) || lstatOf(path)?.isDirectory()) continue;
      attempt(() => {
        this.temp ??= mkdtempSync(join(process.getBuiltinModule("node:os").tmpdir(), "codegen-"));
        const copy = join(this.temp, String(this.copies.size));
        copyEntry(path, copy);
        this.copies.set(path, { copy, stamp: stampOf(path) });
      });
    }
  }

  putBack(): void {
    for (const [path, spare] of this.copies) {
      if (stampOf(path) === spare.stamp) continue;
      removeTree(path);
      mkdirSync(dirname(path), { recursive: true });
      copyEntry(spare.copy, path);
      spare.stamp = stampOf(path);
    }
  }

  remove(): void {
    if (this.temp !== undefined) removeTree(this.temp);
    this.temp = undefined;
    this.copies.clear();
  }
}
