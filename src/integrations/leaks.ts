// The ways by which a job in the hook's copy has reached the working tree: a workspace's link, an editable install, or an
// absolute path in a build folder.

import { dirname } from "node:path";
import { routeOf } from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { contains, nameFrom } from "../base/paths.ts";
import type { Snapshot } from "../files/snapshot.ts";
import { hasToolName } from "../files/snapshot.ts";
import type { Report } from "../observe/linux/report.ts";
import type { Sight } from "./observed.ts";
import { sightsOf } from "./observed.ts";
import type { WorkingTree } from "./working-tree.ts";

export interface Leaks {
  /** The files of the working tree that were reached and must not be, as paths from the top. */
  names: string[];
  /** The links on the ways to them. */
  links: AbsolutePath[];
  /** All the files that were read, since one of them may hold the path. */
  read: AbsolutePath[];
}

const KINDS = {
  read: "file",
  append: "file",
  stat: "file",
  list: "entries",
  probe: "kind",
  link: "kind",
  real: "kind",
} as const;

/**
 * `snapshot` and `reports` are those of a run in the copy, and `changed` the files that its jobs left changed. Undefined if
 * it was given nothing that is unstaged.
 */
export function findLeaks(
  tree: WorkingTree,
  snapshot: Snapshot,
  reports: Report[],
  changed: Set<AbsolutePath>,
): Leaks | undefined {
  const { top } = tree.repository;
  const routes = new Map<AbsolutePath, AbsolutePath[]>();
  const sights: Pick<Sight, "kind" | "route">[] = [
    ...sightsOf(snapshot),
    ...reports.flatMap(({ accesses }) =>
      accesses.map(({ look, path }) => ({ kind: KINDS[look], route: routeOf(path, routes) })),
    ),
  ];
  const nameOf = (route: AbsolutePath[]): string | undefined => {
    const path = route.at(-1) as AbsolutePath;
    return contains(top, path) && !hasToolName(path) ? nameFrom(top, path) : undefined;
  };
  const relisted = new Set(
    [...tree.unstaged].flatMap(([name, difference]) => (difference === "edited" ? [] : dirname(name))),
  );
  const isUntracked = (name: string): boolean =>
    name !== "." && (tree.unstaged.get(name) === "other" || isUntracked(dirname(name)));
  const leaked = sights.filter(({ kind, route }) => {
    const name = nameOf(route);
    if (name === undefined) return false;
    if (kind === "entries" && relisted.has(name || ".")) return true;
    const difference = tree.unstaged.get(name);
    return difference === "edited" ? kind === "file" : difference !== undefined || isUntracked(dirname(name));
  });
  // What is written there is undone, but the commit is judged by the copy.
  const written = reports
    .flatMap(({ touched }) => Array.from(touched, (path) => routeOf(path, routes)))
    .filter((route) => nameOf(route) !== undefined && changed.has(route.at(-1) as AbsolutePath));
  const seen = leaked.map(({ route }) => route);
  const names = [...seen, ...written].map((route) => nameOf(route) || ".");
  const ignored = new Set(tree.ignored([...new Set(names)].filter((name) => name !== ".")));
  const all = [...seen, ...written].filter((_, at) => !ignored.has(names[at] as string));
  if (all.length === 0) return undefined;
  return {
    names: [...new Set(names)].filter((name) => !ignored.has(name)),
    links: [...new Set(all.flatMap((route) => route.slice(0, -1)))],
    read: [...new Set(sights.flatMap(({ kind, route }) => (kind === "file" ? (route.at(-1) as AbsolutePath) : [])))],
  };
}
