// Puts one path of the journal back as it was.

import { dirname, join } from "node:path";
import { digestFile } from "../base/digest.ts";
import {
  attempt,
  chmodSync,
  copyEntry,
  lstatOf,
  lstatSync,
  mkdirSync,
  readlinkSync,
  removeTree,
  rmdirSync,
  unlinkSync,
} from "../base/fs.ts";
import { setTimes } from "../base/libc.ts";
import type { AbsolutePath } from "../base/paths.ts";
import type { SavedPath, Times } from "./journal.ts";
import { digestOfNames, exactStats, writeStamp } from "./journal.ts";

function setSavedTimes(path: AbsolutePath, [accessed, modified]: Times): void {
  setTimes(path, BigInt(accessed), BigInt(modified));
}

function contentOf(path: AbsolutePath): string | undefined {
  const stats = lstatOf(path);
  if (stats?.isSymbolicLink()) return `link ${readlinkSync(path)}`;
  return stats?.isFile() ? attempt(() => digestFile(path)) : undefined;
}

/** Whether the path has the content of the saved file. `folder` is the journal's. */
export function hasSavedContent(folder: AbsolutePath, { path, before }: SavedPath): boolean {
  return before.type === "file" && contentOf(path) === contentOf(join(folder, before.copy));
}

/** Whether a file or link has been made, written, replaced or removed at the path. */
export function wasChanged(folder: AbsolutePath, saved: SavedPath): boolean {
  const { path, before } = saved;
  const stats = exactStats(path);
  if (before.type !== "file") return stats !== undefined && (stats.isFile() || stats.isSymbolicLink());
  return !stats || writeStamp(stats) !== before.stamp || !hasSavedContent(folder, saved);
}

/** Call it for the paths that were missing first, since a saved file may need the place of a folder that they are in. */
export function putBackFile(folder: AbsolutePath, saved: SavedPath): void {
  const { path, before } = saved;
  if (before.type !== "file") {
    unlinkSync(path);
    return;
  }
  if (!hasSavedContent(folder, saved)) {
    const stats = exactStats(path);
    const copy = join(folder, before.copy);
    // Writing into the same file keeps its owner and its other hard links.
    if (stats?.isFile() && String(stats.ino) === before.inode && lstatSync(copy).isFile())
      chmodSync(path, before.mode | 0o200);
    else removeTree(path);
    mkdirSync(dirname(path), { recursive: true });
    copyEntry(copy, path);
  }
  const stats = lstatSync(path);
  if (stats.isFile() && (stats.mode & 0o7777) !== before.mode) chmodSync(path, before.mode);
  // Only a file's owner may set its times.
  attempt(() => setSavedTimes(path, before.times));
}

export function inPutBackOrder(all: SavedPath[]): SavedPath[] {
  return all.toSorted((a, b) => Number(a.before.type === "file") - Number(b.before.type === "file"));
}

/** Removes the folders that were made if they are empty, and makes those again that were removed. */
export function putBackFolders(all: SavedPath[]): void {
  for (const { path, before } of all.toSorted((a, b) => b.path.length - a.path.length)) {
    if (before.type === "missing") attempt(() => rmdirSync(path));
    if (before.type !== "dir") continue;
    attempt(() => mkdirSync(path, { recursive: true }));
    if (((lstatOf(path)?.mode ?? 0) & 0o7777) !== before.mode) attempt(() => chmodSync(path, before.mode));
  }
}

/** A folder gets its time back only if it has the names that it had, or a new file in it could go unnoticed. */
export function putBackFolderTimes(all: SavedPath[]): void {
  const earliest = new Map(all.toSorted((a, b) => b.at - a.at).map(({ path, before }) => [path, before]));
  for (const [path, before] of earliest)
    if (before.type === "dir" && before.names === digestOfNames(path)) attempt(() => setSavedTimes(path, before.times));
}
