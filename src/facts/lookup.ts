// Where modules, packages and programs are found. Every place that is tried becomes a fact.

import { delimiter, isAbsolute } from "node:path";
import type { Key } from "../base/paths.ts";
import { child, IS_WINDOWS, type Paths } from "../base/paths.ts";
import type { Snapshot } from "./snapshot.ts";

export const MODULE_EXTENSIONS = [".ts", ".tsx", ".mts", ".cts", ".js", ".jsx", ".mjs", ".cjs", ".json"];

/** The files that an import of `base` may mean, the strongest first. */
export function moduleCandidates(base: string): string[] {
  const typeScript = /\.[mc]?jsx?$/.test(base)
    ? [base.replace(/js(x?)$/, "ts$1"), base.replace(/\.js$/, ".tsx").replace(/\.jsx$/, ".ts")]
    : [];
  return [
    base,
    ...MODULE_EXTENSIONS.map((extension) => base + extension),
    ...typeScript,
    ...MODULE_EXTENSIONS.map((extension) => child(base, `index${extension}`)),
  ];
}

/** The folder of an installed package, as seen from the folder `from`. It may be a link. */
export function findPackage(snapshot: Snapshot, from: string, name: string): string | undefined {
  for (const folder of snapshot.paths.ancestors(from)) {
    const modules = child(folder, "node_modules");
    if (snapshot.kind(modules) === "dir" && snapshot.kind(`${modules}/${name}`) === "dir") return `${modules}/${name}`;
  }
  return undefined;
}

/** Where packages put their programs, as seen from a folder, the nearest first. */
export function binFolders(paths: Paths, from: Key): Key[] {
  return Array.from(paths.ancestors(from), (folder) => child(folder, "node_modules/.bin"));
}

/** A name with a slash is a key. With `local`, the project's `node_modules/.bin` comes before `PATH`. */
export function findProgram(snapshot: Snapshot, name: string, local: boolean): string | undefined {
  const { paths, env } = snapshot;
  if (name.includes("/"))
    return snapshot.kind(paths.resolve(".", name)) === "file" ? paths.resolve(".", name) : undefined;
  snapshot.fact("env", "PATH");
  const bins = local ? binFolders(paths, ".") : [];
  const onPath = (env.PATH ?? env.Path ?? "").split(delimiter).filter(Boolean);
  const endings = IS_WINDOWS ? [".exe", ".cmd", ".bat", ""] : [""];
  for (const folder of [...bins, ...onPath]) {
    for (const ending of endings) {
      const key = paths.resolve(folder, name + ending);
      const runs =
        snapshot.kind(key) === "file" && (ending !== "" || (Number(snapshot.fact("mode", key)) & 0o111) !== 0);
      if (runs) return key;
    }
  }
  return undefined;
}

/** A program's name as observations hold it: with no absolute path. */
export function programName(snapshot: Snapshot, written: string, cwd: string): string {
  if (!written.includes("/") && !isAbsolute(written)) return written;
  return `./${snapshot.paths.resolve(cwd, written)}`;
}
