// Finds the module that a `generator`, `inputFrom` or plugin names.

import { isAbsolute, posix } from "node:path";
import type { Key } from "../base/paths.ts";
import { isRelative, packageName } from "../base/paths.ts";
import { packageHint } from "../base/plug-n-play.ts";
import { didYouMean } from "../base/suggest.ts";
import { findPackage, moduleCandidates } from "../facts/lookup.ts";
import type { Snapshot } from "../files/snapshot.ts";

/** Names a project file, or a package with the folder that it is looked up from. It is a string to be a map's key. */
export type ModuleId = string;

function packageModule(from: Key, specifier: string): ModuleId {
  return `${from}\0${specifier}`;
}

/** With a `specifier`, `path` is the folder that the package is looked up from. */
export function partsOfModule(module: ModuleId): { path: Key; specifier: string | undefined } {
  const [path = ".", specifier] = module.split("\0");
  return { path, specifier };
}

export function moduleLabel(module: ModuleId): string {
  const { path, specifier } = partsOfModule(module);
  return specifier ?? path;
}

export interface Located {
  module: ModuleId | undefined;
  exportName: string | undefined;
  /** The paths that were tried, each also with the extensions of modules. */
  tried: string[];
}

/** `folders` are searched in order, unless the path says where it starts. */
export function locateModule(snapshot: Snapshot, written: string, folders: string[]): Located {
  return snapshot.once(`locate${written}\0${folders.join("\0")}`, () => {
    // A "#" that no identifier follows is part of the file's name.
    const [, path = written, exportName] = /^(.+)#([\p{ID_Start}$_][\p{ID_Continue}$]*)$/u.exec(written) ?? [];
    const isPlaced = isRelative(path) || isAbsolute(path);
    const tried = (isPlaced ? ["."] : folders).map((folder) => snapshot.paths.resolve(folder, path));
    const file = tried.flatMap(moduleCandidates).find((key) => snapshot.kind(key) === "file");
    if (file !== undefined || isPlaced) return { module: file && snapshot.fact("real", file), exportName, tried };
    const from = [...folders, "."].find((folder) => findPackage(snapshot, folder, packageName(path)));
    return { module: from && packageModule(from, path), exportName, tried };
  });
}

/** The details of an error for a module that was not found. */
export function whereLooked(
  snapshot: Snapshot,
  written: string,
  { tried }: Located,
): { hint: string; notes: string[] } {
  const first = tried.at(-1) as string;
  const names = snapshot.entries(posix.dirname(first)).map(([name]) => name);
  const placed = isRelative(written) || isAbsolute(written);
  const fromRoot = !placed && snapshot.kind(snapshot.paths.resolve(".", written.replace(/#.*/, ""))) === "file";
  const underYarn = placed || fromRoot ? undefined : packageHint(snapshot.paths);
  return {
    hint: fromRoot
      ? `write "./${written}" for a path from the root`
      : (didYouMean(posix.basename(first), names) ?? `create ${first}, or correct the name`),
    notes: [
      `looked for ${tried.join(", ")}${placed ? "" : ", and for an installed package"}`,
      ...(underYarn ? [underYarn] : []),
    ],
  };
}
