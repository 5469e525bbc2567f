// Globs over the snapshot, so that exactly the folders that could change the matches become facts.
import { isAbsolute, parse } from "node:path";
import { error, Failure } from "../base/diagnostic.ts";
import { MAX_GLOB_ALTERNATIVES } from "../base/limits.ts";
import { byCodePoint, child } from "../base/paths.ts";
import { MISSING, type Snapshot } from "./snapshot.ts";

export interface GlobOptions {
  /** Wildcards match names that start with a dot. */
  dot?: boolean;
  /** Cover what any glob library might match: also folders, `node_modules` and extended syntax. */
  wide?: boolean;
}

const MAGIC = /^(?:\\.|[^\\*?[{])*[*?[{]/;

export function escapeGlob(text: string): string {
  return text.replace(/[*?[\]{}\\!]/g, "\\$&");
}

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
  snapshot: Snapshot,
  base: string,
  pattern: string,
  { dot, wide }: GlobOptions = {},
): string[] {
  const { paths } = snapshot;
  const found = new Set<string>();
  const join = (folder: string, name: string): string =>
    folder.startsWith("..") ? paths.resolve(folder, name) : child(folder, name);

  function descend(folder: string, rest: string[], links: string[]): void {
    walk(folder, rest.length > 0 ? rest : ["*"], links);
    for (const [name, type] of snapshot.entries(folder)) {
      if ((!dot && name.startsWith(".")) || (!wide && name === "node_modules")) continue;
      const key = join(folder, name);
      if (type === "dir") descend(key, rest, links);
      if (type !== "link" || snapshot.kind(key) !== "dir") continue;
      // A link to a folder above it would lead round for ever.
      const [real, here] = [snapshot.fact("real", key), snapshot.fact("real", folder)];
      const loops = real === "." || `${here}/`.startsWith(`${real}/`) || /^[./]+$/.test(real) || links.includes(real);
      if (!loops) descend(key, rest, [...links, real]);
    }
  }

  function walk(folder: string, [segment, ...rest]: string[], links: string[]): void {
    if (segment === undefined) {
      const kind = snapshot.kind(folder);
      if (wide ? kind !== MISSING : kind === "file") found.add(folder);
    } else if (segment === "**") descend(folder, rest, links);
    else if (MAGIC.test(segment) || (wide && segment.includes("("))) {
      const glob = wide && /[({]|\[:/.test(segment) ? undefined : new Bun.Glob(segment.replace(/^!/, "\\!"));
      for (const [name, type] of snapshot.entries(folder)) {
        if (name.startsWith(".") && !dot && !segment.startsWith(".")) continue;
        // A name such as [id].json also matches itself.
        if (glob && name !== segment && !glob.match(name)) continue;
        if (rest.length === 0 && (type === "file" || (wide && type !== "link"))) found.add(join(folder, name));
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
export function matchGlobs(snapshot: Snapshot, patterns: string[]): string[] {
  const found = new Set<string>();
  for (const pattern of patterns) {
    if (pattern.startsWith("!")) for (const key of matchGlob(snapshot, ".", pattern.slice(1))) found.delete(key);
    else for (const key of matchGlob(snapshot, ".", pattern)) found.add(key);
  }
  return [...found].sort(byCodePoint);
}

/** The files of an `inputs` key, where a folder stands for everything in it. */
export function matchInputs(snapshot: Snapshot, patterns: string[]): string[] {
  const widened = patterns.flatMap((pattern) => (MAGIC.test(pattern) ? [pattern] : [pattern, `${pattern}/**`]));
  return matchGlobs(snapshot, widened);
}
