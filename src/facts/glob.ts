// Globs over a view, so that exactly the folders that could change the matches become facts.

import { basename, isAbsolute, parse } from "node:path";
import { error, Failure } from "../base/diagnostic.ts";
import { MAX_GLOB_ALTERNATIVES } from "../base/limits.ts";
import type { Key } from "../base/paths.ts";
import { byCodePoint, child, hasFolder, isRootOrAbove, type Paths } from "../base/paths.ts";
import type { EntryType } from "./fact.ts";
import { MISSING } from "./fact.ts";
import type { View } from "./view.ts";

/** What globs are matched against: a view, or a few given paths. */
export type Tree = Pick<View, "paths" | "kind" | "entries" | "real">;

/** A tree that has only these files. It tells whether globs would match them, whatever is on disk. */
export function treeOf(paths: Paths, keys: Key[]): Tree {
  const files = new Set(keys);
  const folders = new Map<string, Map<string, EntryType>>();
  for (const key of keys) {
    let below: string | undefined;
    for (const folder of paths.ancestors(key)) {
      if (below !== undefined) {
        const entries = folders.get(folder) ?? new Map<string, EntryType>();
        folders.set(folder, entries.set(basename(paths.absolute(below)), below === key ? "file" : "dir"));
      }
      below = folder;
    }
  }
  return {
    paths,
    kind: (key) => (files.has(key) ? "file" : folders.has(key) ? "dir" : MISSING),
    entries: (key) => [...(folders.get(key) ?? [])],
    real: (key) => key,
  };
}

export interface GlobOptions {
  /** Wildcards match names that start with a dot. */
  dot?: boolean;
  /** Folders match too, and `**` enters `node_modules`. */
  folders?: boolean;
  /** Cover what any glob library might match: also folders and extended syntax. */
  wide?: boolean;
}

const MAGIC = /^(?:\\.|[^\\*?[{])*[*?[{]/;

function unescapeGlob(text: string): string {
  return text.replace(/\\(.)/g, "$1");
}

function expandBraces(pattern: string): string[] {
  const done: string[] = [];
  const pending = [pattern];
  for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
    const innermost = /(?<!\\)\{((?:\\.|[^{}\\])*,(?:\\.|[^{}\\])*)\}/.exec(next);
    if (!innermost) done.push(next);
    else {
      const [before, after] = [next.slice(0, innermost.index), next.slice(innermost.index + innermost[0].length)];
      pending.push(...(innermost[1] as string).split(/(?<!\\),/).map((choice) => before + choice + after));
    }
    if (done.length + pending.length > MAX_GLOB_ALTERNATIVES) {
      const message = `a glob has more than the limit of ${MAX_GLOB_ALTERNATIVES} alternatives`;
      throw new Failure(error(message, { hint: "use wildcards instead of braces" }));
    }
  }
  return done;
}

/** The folders of a glob that come before its first wildcard. */
export function fixedPart(pattern: string): string {
  const folders = pattern.split("/").slice(0, -1);
  const end = folders.findIndex((segment) => MAGIC.test(segment));
  return unescapeGlob(folders.slice(0, end < 0 ? undefined : end).join("/")) || ".";
}

/** The keys that match a glob from the folder `base`, sorted by code point. */
export function matchGlob(
  tree: Tree,
  base: string,
  pattern: string,
  { dot, wide, folders = wide }: GlobOptions = {},
): string[] {
  const { paths } = tree;
  const found = new Set<string>();
  const join = (folder: string, name: string): string =>
    folder.startsWith("..") ? paths.resolve(folder, name) : child(folder, name);

  function descend(folder: string, rest: string[], links: string[]): void {
    walk(folder, rest.length > 0 ? rest : ["*"], links);
    for (const [name, type] of tree.entries(folder)) {
      if ((!dot && name.startsWith(".")) || (!folders && name === "node_modules")) continue;
      const key = join(folder, name);
      if (type === "dir") descend(key, rest, links);
      if (type !== "link" || tree.kind(key) !== "dir") continue;
      // A link to a folder above it would lead round for ever.
      const [real, here] = [tree.real(key), tree.real(folder)];
      const loops = real === "." || `${here}/`.startsWith(`${real}/`) || /^[./]+$/.test(real) || links.includes(real);
      if (!loops) descend(key, rest, [...links, real]);
    }
  }

  function walk(folder: string, [segment, ...rest]: string[], links: string[]): void {
    if (segment === undefined) {
      const kind = tree.kind(folder);
      if (folders ? kind !== MISSING : kind === "file") found.add(folder);
    } else if (segment === "**") descend(folder, rest, links);
    else if (MAGIC.test(segment) || (wide && segment.includes("("))) {
      const glob = wide && /[({]|\[:/.test(segment) ? undefined : new Bun.Glob(segment.replace(/^!/, "\\!"));
      for (const [name, type] of tree.entries(folder)) {
        if (name.startsWith(".") && !dot && !segment.startsWith(".")) continue;
        // A name such as [id].json also matches itself.
        if (glob && name !== segment && !glob.match(name)) continue;
        if (rest.length === 0 && (type === "file" || (folders && type !== "link"))) found.add(join(folder, name));
        else if (type === "link" || (type === "dir" && rest.length > 0)) walk(join(folder, name), rest, links);
      }
    } else walk(paths.resolve(folder, unescapeGlob(segment)), rest, links);
  }

  for (const alternative of expandBraces(wide && pattern.startsWith("!") ? "**" : pattern)) {
    const top = isAbsolute(alternative) ? parse(alternative).root : "";
    const segments = alternative.slice(top.length).split("/");
    const steps = segments.filter((segment, at) => segment !== "" && (segment !== "**" || segments[at - 1] !== "**"));
    walk(top ? paths.key(top) : base, steps, []);
  }
  return [...found].sort(byCodePoint);
}

/** The files that a list of globs from the root selects; `!glob` takes matches out again. */
export function matchGlobs(tree: Tree, patterns: string[]): string[] {
  const found = new Set<string>();
  for (const pattern of patterns) {
    if (pattern.startsWith("!")) for (const key of matchGlob(tree, ".", pattern.slice(1))) found.delete(key);
    else for (const key of matchGlob(tree, ".", pattern)) found.add(key);
  }
  return [...found].sort(byCodePoint);
}

/** The files of an `inputs` key, where a folder stands for everything in it. */
export function matchInputs(tree: Tree, patterns: string[]): string[] {
  const widened = patterns.flatMap((pattern) => (MAGIC.test(pattern) ? [pattern] : [pattern, `${pattern}/**`]));
  return matchGlobs(tree, widened);
}

/** The files of an `outputs` key. A folder stands for everything in it, and wildcards match every name. */
export function matchOutputs(tree: Tree, patterns: string[]): Key[] {
  const found = new Set<Key>();
  for (const pattern of patterns) {
    const glob = pattern.replace(/^!/, "");
    const matches = (MAGIC.test(glob) ? [glob] : [glob, `${glob}/**`]).flatMap((one) =>
      matchGlob(tree, ".", one, { dot: true }),
    );
    for (const key of matches)
      if (glob === pattern) found.add(key);
      else found.delete(key);
  }
  return [...found].filter((key) => !hasFolder(key, ".git")).sort(byCodePoint);
}

/** In `ignore`, this stands for the listings of all folders above the root. */
export const ABOVE_ROOT = "..";

/** Whether the globs of an `ignore` key match a path or a folder that holds it. */
export function isIgnored(paths: Paths, patterns: string[], key: Key): boolean {
  const tree = treeOf(paths, [key]);
  const matches = (pattern: string): boolean =>
    matchGlob(tree, ".", pattern.replace(/^!|(?<=.)\/\*\*$/g, ""), { dot: true, folders: true }).some(
      (match) => match === key || !isRootOrAbove(match),
    );
  return patterns.findLast((pattern) => pattern !== ABOVE_ROOT && matches(pattern))?.startsWith("!") === false;
}
