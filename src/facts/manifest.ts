// Reads package.json and tsconfig.json files, and lists the targets of their maps.

import { attempt, readFileSync } from "../base/fs.ts";
import { child } from "../base/paths.ts";
import type { Collector } from "./observation.ts";
import type { View } from "./view.ts";

/** Users write these files, so a field may hold anything. */
export type Fields = Record<string, unknown>;

/** The caller observes the file. A file that does not parse has no fields, and whoever needs it reports that. */
export function readFields(view: View, file: string): Fields {
  return view.once(`fields${view.fact("file", file)}`, () => {
    const text = attempt(() => readFileSync(view.source(file), "utf8")) ?? "{}";
    try {
      return (Bun.JSONC.parse(text.replace(/^\ufeff/, "")) as Fields | null) ?? {};
    } catch {
      return {};
    }
  });
}

/** Every string in a value, however deep. */
export function stringsIn(value: unknown): string[] {
  if (typeof value === "string") return [value];
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(stringsIn) : [];
}

/** The targets that `paths`, `imports` or `exports` has for a name, by any pattern and under any condition. */
export function targetsIn(map: unknown, name: string): string[] {
  return Object.entries(map ?? {}).flatMap(([pattern, targets]) => {
    const [start = "", end] = pattern.split("*");
    if (end === undefined) return name === start ? stringsIn(targets) : [];
    if (!name.startsWith(start) || !name.endsWith(end)) return [];
    const middle = name.slice(start.length, name.length - end.length);
    return stringsIn(targets).map((target) => target.replaceAll("*", () => middle));
  });
}

/** `subpath` is what follows the package's name in an import: nothing, or a slash and more. */
export function exportedAs({ exports }: Fields, subpath: string): string[] {
  const hasSubpaths = Object.keys(exports ?? {}).some((key) => key.startsWith("."));
  return targetsIn(hasSubpaths ? exports : { ".": exports }, `.${subpath}`);
}

/** Every folder of that name in a `node_modules` at or above `from`, the nearest first. */
export function packageFolders(collector: Collector, from: string, name: string): string[] {
  return [...collector.view.paths.ancestors(from)]
    .map((folder) => child(folder, `node_modules/${name}`))
    .filter((key) => collector.see("kind", key) === "dir");
}
