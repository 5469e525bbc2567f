// Finds the module that a `generator`, `inputFrom` or plugin names.

import { isAbsolute, posix } from "node:path";
import { isRelative, packageName } from "../base/paths.ts";
import { packageHint } from "../base/plug-n-play.ts";
import { didYouMean } from "../base/suggest.ts";
import { findPackage, moduleCandidates } from "../facts/lookup.ts";
import type { View } from "../facts/view.ts";
import type { ModuleId } from "../model/module.ts";
import { packageModule } from "../model/module.ts";

export interface Located {
  module: ModuleId | undefined;
  exportName: string | undefined;
  /** The paths that were tried, each also with the extensions of modules. */
  tried: string[];
}

/** `folders` are searched in order, unless the path says where it starts. */
export function locateModule(view: View, written: string, folders: string[]): Located {
  return view.once(`locate${written}\0${folders.join("\0")}`, () => {
    // A "#" that no identifier follows is part of the file's name.
    const [, path = written, exportName] = /^(.+)#([\p{ID_Start}$_][\p{ID_Continue}$]*)$/u.exec(written) ?? [];
    const isPlaced = isRelative(path) || isAbsolute(path);
    const tried = (isPlaced ? ["."] : folders).map((folder) => view.paths.resolve(folder, path));
    const file = tried.flatMap(moduleCandidates).find((key) => view.kind(key) === "file");
    if (file !== undefined || isPlaced) return { module: file && view.fact("real", file), exportName, tried };
    const from = [...folders, "."].find((folder) => findPackage(view, folder, packageName(path)));
    return { module: from && packageModule(from, path), exportName, tried };
  });
}

/** The details of an error for a module that was not found. */
export function whereLooked(view: View, written: string, { tried }: Located): { hint: string; notes: string[] } {
  const first = tried.at(-1) as string;
  const names = view.entries(posix.dirname(first)).map(([name]) => name);
  const placed = isRelative(written) || isAbsolute(written);
  const fromRoot = !placed && view.kind(view.paths.resolve(".", written.replace(/#.*/, ""))) === "file";
  const underYarn = placed || fromRoot ? undefined : packageHint(view.paths);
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
