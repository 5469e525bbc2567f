// Puts one path of the journal back as it was.

import { dirname, join } from "node:path";
import {
  attempt,
  chmodSync,
  copyEntry,
  despiteReadOnlyFolder,
  lstatOf,
  lstatSync,
  mkdirSync,
  readdirSync,
  rmdirSync,
  shareEntry,
  unlinkSync,
} from "../base/fs.ts";
import { setTimes } from "../base/libc.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { isContent } from "../facts/fact.ts";
import type { SavedPath, Times } from "./journal.ts";
import { digestOfNames, entryAt, exactStats, foundAt, writeStamp } from "./journal.ts";

export function setSavedTimes(path: AbsolutePath, [accessed, modified]: Times): void {
  // Only a file's owner may set its times.
  attempt(() => setTimes(path, BigInt(accessed), BigInt(modified)));
}

/** Whether the path has the content of the saved file. `folder` is the journal's. */
export function hasSavedContent(folder: AbsolutePath, { path, before }: SavedPath): boolean {
  if (before.type !== "file" || lstatOf(path)?.size !== lstatOf(join(folder, before.copy))?.size) return false;
  const [found, saved] = [foundAt(path), foundAt(join(folder, before.copy))];
  if (!isContent(found) || !isContent(saved)) return false;
  return found.digest === saved.digest && (found.mode === "link") === (saved.mode === "link");
}

/** Whether a file or link has been made, written, replaced or removed at the path. */
export function wasChanged(folder: AbsolutePath, saved: SavedPath): boolean {
  const { path, before } = saved;
  const stats = entryAt(path);
  if (before.type !== "file") return stats !== undefined && (stats.isFile() || stats.isSymbolicLink());
  return !stats || writeStamp(stats) !== before.stamp || !hasSavedContent(folder, saved);
}

function removeEntry(path: AbsolutePath): void {
  const stats = lstatOf(path);
  if (stats?.isDirectory()) for (const name of readdirSync(path)) removeEntry(join(path, name));
  if (stats) despiteReadOnlyFolder(path, () => (stats.isDirectory() ? rmdirSync : unlinkSync)(path));
}

/** Writing into the same file keeps its owner and its other hard links. False if the system refuses. */
export function writeInto(path: AbsolutePath, copy: AbsolutePath, mode: number): boolean {
  // Only a file's owner may change its mode, but others may be allowed to write it.
  attempt(() => chmodSync(path, mode | 0o200));
  return attempt(() => copyEntry(copy, path) ?? true) === true;
}

/** Call it for the paths that were missing first, since a saved file may need the place of a folder that they are in. */
export function putBackFile(folder: AbsolutePath, saved: SavedPath): void {
  const { path, before } = saved;
  if (before.type !== "file") {
    removeEntry(path);
    return;
  }
  const found = exactStats(path);
  const copy = join(folder, before.copy);
  const isSameFile = found?.isFile() && String(found.ino) === before.inode && lstatSync(copy).isFile();
  // A new hard link shares its mode and times with another file, which must keep them.
  const isNewLink = !isSameFile && found !== undefined && found.nlink > 1n;
  const isBack = before.isMoved
    ? isSameFile
    : (!isNewLink && hasSavedContent(folder, saved)) || (isSameFile && writeInto(path, copy, before.mode));
  if (!isBack) {
    removeEntry(path);
    despiteReadOnlyFolder(path, () => {
      mkdirSync(dirname(path), { recursive: true });
      (before.isMoved ? shareEntry : copyEntry)(copy, path);
    });
  }
  const stats = lstatSync(path);
  if (stats.isFile() && (stats.mode & 0o7777) !== before.mode) chmodSync(path, before.mode);
  setSavedTimes(path, before.times);
}

export function inPutBackOrder(all: SavedPath[]): SavedPath[] {
  return all.toSorted((a, b) => Number(a.before.type === "file") - Number(b.before.type === "file"));
}

function firstOfEach(all: SavedPath[]): SavedPath[] {
  return [...new Map(all.toSorted((a, b) => b.at - a.at).map((saved) => [saved.path, saved])).values()];
}

/** Removes the pipes, sockets and empty folders that were made, and makes the folders again that were removed. */
export function putBackFolders(all: SavedPath[]): void {
  for (const { path, before } of firstOfEach(all).sort((a, b) => b.path.length - a.path.length)) {
    const made = before.type === "missing" ? entryAt(path) : undefined;
    const remove = made?.isDirectory() ? rmdirSync : made?.isFIFO() || made?.isSocket() ? unlinkSync : undefined;
    if (remove) attempt(() => despiteReadOnlyFolder(path, () => remove(path)));
    if (before.type !== "dir") continue;
    attempt(() => despiteReadOnlyFolder(path, () => mkdirSync(path, { recursive: true })));
    if (((lstatOf(path)?.mode ?? 0) & 0o7777) !== before.mode) attempt(() => chmodSync(path, before.mode));
  }
}

/** A folder gets its time back only if it has the names that it had, or a new file in it could go unnoticed. */
export function putBackFolderTimes(all: SavedPath[]): void {
  for (const { path, before } of firstOfEach(all))
    if (before.type === "dir" && before.names === digestOfNames(path)) setSavedTimes(path, before.times);
}
