// Whether what a run saw in the working tree may be otherwise in a checkout of the index.

import { basename, dirname, join, sep } from "node:path";
import { attempt, existsSync, readdirSync, realLocation, routeOf } from "../base/fs.ts";
import { contains, inPackage, nameFrom } from "../base/paths.ts";
import { type FactKind, isPathFact, MISSING } from "../facts/fact.ts";
import type { Snapshot } from "../files/snapshot.ts";
import { isToolName } from "../files/snapshot.ts";
import type { WorkingTree } from "./working-tree.ts";

/** A fact about a path. */
export interface Sight {
  kind: FactKind;
  value: string;
  /** For a `settings` fact. */
  program: string | undefined;
  /** Every link on the way to the path, and last the place that it leads to. */
  route: string[];
}

export function sightsOf(snapshot: Snapshot): Sight[] {
  const routes = new Map<string, string[]>();
  return snapshot
    .facts()
    .flatMap(([kind, subject, value, , program]) =>
      isPathFact(kind) ? { kind, value, program, route: routeOf(snapshot.paths.absolute(subject), routes) } : [],
    );
}

/** The sights that concern a folder or what is in it. */
export function sightsIn(sights: Sight[], folder: string): Sight[] {
  return sights.filter(({ route }) => route.some((path) => contains(folder, path)));
}

function seesUnstaged({ repository, unstaged }: WorkingTree, sights: Sight[]): boolean {
  const { top, gitDir, index } = repository;
  // A job that runs git in the working tree reads the usual index, which is not always the one being committed.
  const differing = new Set(index === join(gitDir, "index") ? [] : [realLocation(join(gitDir, "index"))]);
  const listings = new Map<string, string[]>();
  const gone = new Set<string>();
  for (const [name, difference] of unstaged) {
    let path = join(top, name);
    while (difference === "missing" && (gone.has(dirname(path)) || !existsSync(dirname(path)))) {
      path = dirname(path);
      gone.add(path);
    }
    differing.add(path);
    if (difference === "edited") continue;
    if (!listings.has(dirname(path))) listings.set(dirname(path), []);
    listings.get(dirname(path))?.push(basename(path));
  }
  if (differing.size === 0) return false;
  const differs = (path: string): boolean =>
    differing.has(path) || (path.length > top.length && differs(dirname(path)));
  return sights.some(({ kind, program, route }) => {
    const changed = listings.get(route.at(-1) as string) ?? [];
    const isListed = program === undefined ? kind === "entries" : changed.some((name) => name.includes(program));
    return route.some(differs) || (isListed && changed.length > 0);
  });
}

/** Git neither stores nor reports a folder without files. */
function seesEmptyFolder(tree: WorkingTree, sights: Sight[]): boolean {
  const { top } = tree.repository;
  const isEmpty = (folder: string): boolean =>
    attempt(() => readdirSync(folder, { withFileTypes: true }))?.every(
      (entry) => entry.isDirectory() && isEmpty(join(folder, entry.name)),
    ) ?? false;
  const folders = sights.flatMap(({ kind, value, route }) => {
    const path = route.at(-1) as string;
    if ((value !== "dir" && (kind !== "entries" || value === MISSING)) || !contains(top, path) || inPackage(path))
      return [];
    const inside = kind === "entries" ? (attempt(() => readdirSync(path, { withFileTypes: true })) ?? []) : [];
    return [path, ...inside.flatMap((one) => (one.isDirectory() && !isToolName(one.name) ? join(path, one.name) : []))];
  });
  const empty = [...new Set(folders)]
    .filter(isEmpty)
    .map((path) => nameFrom(top, path))
    .filter((name) => !tree.submodules.has(name) && !/(?:^|\/)\.git\//.test(name));
  return tree.ignored(empty).length < empty.length;
}

function seesRewritten(tree: WorkingTree, sights: Sight[]): boolean {
  const prefix = join(tree.repository.top, sep);
  const namesOf = (wanted: FactKind): string[] =>
    sights.flatMap(({ kind, route }) => {
      const path = route.at(-1) as string;
      return kind === wanted && path.startsWith(prefix) ? path.slice(prefix.length).replaceAll(sep, "/") : [];
    });
  return (
    tree.findRewritten(namesOf("file"), namesOf("output"), [...namesOf("file"), ...namesOf("mode")]) ||
    tree.hasUnstagedAttributes
  );
}

export function seesDifference(tree: WorkingTree, sights: Sight[]): boolean {
  const seesInSubmodule = (name: string): boolean => {
    const inside = sightsIn(sights, join(tree.repository.top, name));
    const inner = inside.length > 0 ? tree.submodule(name) : undefined;
    return inner !== undefined && (tree.hasMovedSubmodule(name) || seesDifference(inner, inside));
  };
  return (
    seesUnstaged(tree, sights) ||
    seesRewritten(tree, sights) ||
    seesEmptyFolder(tree, sights) ||
    tree.submodules.keys().some(seesInSubmodule)
  );
}

/** Why `generate` and `git add` may not be enough to mend these outputs, which are paths from the top. */
export function obstacles(tree: WorkingTree, sights: Sight[], outputs: string[]): string[] {
  const { top } = tree.repository;
  // This looks for rewritten files, which a run that saw an unstaged edit first has not done yet.
  seesRewritten(tree, sights);
  const submodules = [...tree.submodules.keys()].filter((name) => sightsIn(sights, join(top, name)).length > 0);
  const isSeen = new Set(sights.map(({ route }) => route.at(-1)));
  const hidden = [...tree.unstaged.keys()].filter(
    (name) => tree.entries.get(name)?.isHidden && (isSeen.has(join(top, name)) || outputs.includes(name)),
  );
  return [
    ...Array.from(
      tree.rewritten,
      (name) => `a checkout gives ${name} other bytes or another mode; remove it and \`git checkout\` it to see them`,
    ),
    ...hidden.map(
      (name) => `git add skips ${name}: it is assume-unchanged, skip-worktree or outside the sparse checkout`,
    ),
    ...submodules.flatMap((name) => {
      if (!tree.submodule(name)) return `the submodule ${name} is not checked out; run \`git submodule update --init\``;
      return tree.hasDirtySubmodule(name) ? `the submodule ${name} is not as the index records it` : [];
    }),
  ];
}
