// The depfile that ninja and CMake read: one rule, with no variables or conditions.
import { dirname, isAbsolute, relative, sep } from "node:path";
import { attempt, lstatSync, realLocation } from "../base/fs.ts";
import { contains, inPackage, STATE_FOLDER } from "../base/paths.ts";
import { isPathFact, MISSING } from "../facts/fact.ts";
import type { Snapshot } from "../files/snapshot.ts";
import type { DepfileRequest } from "./depfile.ts";

/** Both programs run a command again while one of its prerequisites is missing, and this file always is. */
const NEVER_THERE = ".codegen-force";

/**
 * Undefined for a name that one of the readers gets wrong: ninja ends a name at most punctuation, and CMake drops the
 * escapes of `#` and `$` when it passes a name on to ninja.
 */
export function escapePlainly(name: string): string | undefined {
  const isSafe = /^(?:[A-Za-z]:(?=\/))?[\w +,./@~!(){}[\]\u0080-\uffff-]+$/.test(name) && !/^~|[ )]$/.test(name);
  return isSafe ? name.replaceAll(" ", "\\ ") : undefined;
}

/** The files and folders whose times change when one of the facts does. */
function prerequisitesOf(snapshot: Snapshot, facts: DepfileRequest["facts"], outputs: Set<string>): Set<string> {
  const { paths } = snapshot;
  const found = new Set([process.execPath]);
  const kindOf = (path: string): string => snapshot.kind(paths.key(path));
  // Other programs write to the folders above the root all the time.
  const addFolder = (folder: string): void => {
    if (folder === paths.root || !contains(folder, paths.root)) found.add(folder);
  };

  for (const [kind, subject, , , program] of facts) {
    if (!isPathFact(kind) || subject.startsWith(`${STATE_FOLDER}/`)) continue;
    const path = paths.absolute(subject);
    const there = kindOf(path);
    // An output that the build file declares would depend on itself, so its folder stands for it.
    if (there === MISSING || outputs.has(subject)) {
      let folder = dirname(path);
      while (kindOf(folder) === MISSING) folder = dirname(folder);
      addFolder(folder);
    } else if (there !== "dir" || (kind === "entries" && program === undefined)) found.add(path);
    else addFolder(path);
    // Only the time of a link's target is seen. Pointing the link elsewhere changes the folder that holds it.
    if (inPackage(subject) || realLocation(path) === path) continue;
    for (let step = path; dirname(step) !== step; step = dirname(step)) {
      if (attempt(() => lstatSync(step).isSymbolicLink())) addFolder(dirname(step));
    }
  }
  return found;
}

/**
 * `target` is the stamp, and `outputs` are the keys of the files that codegen makes whole. Names are absolute if the
 * stamp's is, since CMake reads relative ones from its build folder wherever the command ran.
 */
export function renderPlainDepfile(
  snapshot: Snapshot,
  { target, cwd, facts, always }: DepfileRequest,
  outputs: Set<string>,
): string | undefined {
  const nameOf = (path: string): string =>
    isAbsolute(target) || !contains(snapshot.paths.root, path) ? path : relative(cwd, path) || ".";
  const names = Array.from(prerequisitesOf(snapshot, facts, outputs), nameOf).sort();
  const words = names.map((name) => escapePlainly(name.replaceAll(sep, "/")) ?? NEVER_THERE);
  const own = escapePlainly(target.replaceAll(sep, "/"));
  return own && `${[`${own}:`, ...new Set(always ? [...words, NEVER_THERE] : words)].join(" \\\n  ")}\n`;
}
