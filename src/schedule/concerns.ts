// Which of some files an observation is about.

import type { Key, Paths } from "../base/paths.ts";
import { parent } from "../base/paths.ts";
import { MISSING } from "../facts/fact.ts";
import { type Tree, treeOf } from "../facts/glob.ts";
import { matchesOf } from "../facts/observation.ts";
import type { Observation } from "../facts/subject.ts";

export type Concerns = (observation: Observation) => Key[];

/** `files` says of each whether it comes or goes, so that it shows in listings and probes too. */
export function indexFiles(paths: Paths, files: Map<Key, boolean>): Concerns {
  const below = new Map<string, string[]>();
  for (const [key, isStructural] of files) {
    for (let folder = key; isStructural && !/^[./]+$/.test(folder); ) {
      folder = parent(folder);
      if (!below.has(folder)) below.set(folder, []);
      below.get(folder)?.push(key);
    }
  }
  const trees = new Map<string, Tree>();
  return (observation) => {
    const { kind, path, digest } = observation;
    if (path === undefined) return [];
    const inside = below.get(path) ?? [];
    if (kind === "list") return inside.filter((key) => digest === MISSING || parent(key) === path);
    if (kind === "glob" || kind === "inputs") {
      if (inside.length === 0) return [];
      const tree = trees.get(path) ?? treeOf(paths, inside);
      trees.set(path, tree);
      return matchesOf(tree, observation).flatMap((key) => (files.has(key) ? key : (below.get(key) ?? [])));
    }
    if (!files.has(path)) return kind === "kind" && digest === MISSING ? inside : [];
    return kind === "file" || kind === "outside" || files.get(path) ? [path] : [];
  };
}
