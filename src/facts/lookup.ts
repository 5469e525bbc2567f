// Where modules, packages and programs are found. Every place that is tried becomes a fact.

import { delimiter, isAbsolute, sep } from "node:path";
import type { Key } from "../base/paths.ts";
import { child, IS_WINDOWS, type Paths } from "../base/paths.ts";
import type { View } from "./view.ts";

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
export function findPackage(view: View, from: string, name: string): string | undefined {
  for (const folder of view.paths.ancestors(from)) {
    const modules = child(folder, "node_modules");
    if (view.kind(modules) === "dir" && view.kind(`${modules}/${name}`) === "dir") return `${modules}/${name}`;
  }
  return undefined;
}

/** Where packages put their programs, as seen from a folder, the nearest first. */
export function binFolders(paths: Paths, from: Key): Key[] {
  return Array.from(paths.ancestors(from), (folder) => child(folder, "node_modules/.bin"));
}

/** The files that a program's name may mean. On Windows, npm's script with no ending stands beside its `.cmd` file. */
export function programFiles(name: string): string[] {
  if (!IS_WINDOWS || /\.(?:exe|com|cmd|bat)$/i.test(name)) return [name];
  return [".exe", ".com", ".cmd", ".bat"].map((ending) => name + ending);
}

/** A name with a slash is a key. With `local`, the project's `node_modules/.bin` comes before `PATH`. */
export function findProgram(view: View, name: string, local: boolean): string | undefined {
  return view.once(`program${local} ${name}`, () => searchProgram(view, name, local));
}

function searchProgram(view: View, name: string, local: boolean): string | undefined {
  const { paths, env } = view;
  const isFile = (key: Key): boolean => view.kind(key) === "file";
  // A file with no ending is found by its path too, so that starting it can say what is wrong.
  if (name.includes("/")) return [...programFiles(name), name].map((file) => paths.resolve(".", file)).find(isFile);
  view.fact("env", "PATH");
  const bins = local ? binFolders(paths, ".") : [];
  for (const folder of [...bins, ...(env.PATH ?? "").split(delimiter).filter(Boolean)]) {
    for (const file of programFiles(name)) {
      const key = paths.resolve(folder, file);
      if (isFile(key) && (IS_WINDOWS || (Number(view.fact("mode", key)) & 0o111) !== 0)) return key;
    }
  }
  return undefined;
}

/** A program's name as observations hold it: with no absolute path. */
export function programName(view: View, written: string, cwd: string): string {
  if (!written.includes("/") && !written.includes(sep)) return written;
  const key = view.paths.resolve(cwd, written);
  // A program on another drive has no path from the root.
  return IS_WINDOWS && isAbsolute(key) ? key : `./${key}`;
}
