// A makefile that says when codegen must run again, made from the facts of a run.

import { dirname, relative, sep } from "node:path";
import { lstatOf, realLocation } from "../base/fs.ts";
import type { AbsolutePath, Paths } from "../base/paths.ts";
import { contains, IS_WINDOWS, inPackage, STATE_FOLDER } from "../base/paths.ts";
import type { Fact } from "../facts/fact.ts";
import { isPathFact, MISSING } from "../facts/fact.ts";
import type { Snapshot } from "../files/snapshot.ts";

export const DEPFILE_HEADER = "# Written by codegen generate --depfile. Do not edit.";

const FORCE = ".codegen-force";

/** The make of Windows takes a drive's colon as it is. */
const DRIVE = IS_WINDOWS ? /^([A-Za-z]:)(\/.*)$/s : /(?!)/;

/** A name as a prerequisite or a target; undefined if make has no way to write it. */
export function escapeForMake(name: string, isTarget: boolean): string | undefined {
  const [, drive, rest = ""] = DRIVE.exec(name) ?? [];
  if (drive) return escapeForMake(rest, isTarget)?.replace(/^/, drive);
  // biome-ignore lint/suspicious/noControlCharactersInRegex: make cannot read them
  if (/[\u0000-\u001f\\;=|]|^~|\)$| $|&$|^\.[A-Z_]+$|^-l/.test(name) || (name.includes("%") && /[*?[]/.test(name)))
    return undefined;
  const escaped = name.replace(/[ #:*?[]/g, "\\$&").replaceAll("$", "$$$$");
  // make takes the first word of a line as a directive if it can.
  const word = /^[a-z-]+(?:\\ |$)/.test(escaped) ? `./${escaped}` : escaped;
  return isTarget ? word.replaceAll("%", "\\%") : word;
}

/** A name as `$(wildcard …)` takes it. A character that make could misread matches any one character. */
function escapeForWildcard(name: string): string {
  const [, drive = "", rest = name] = DRIVE.exec(name) ?? [];
  return drive + rest.replace(/[^\w./@+\u0080-\uffff-]/g, "?");
}

/**
 * A name for a path that no Makefile uses. make knows a file by its name alone, so an empty recipe for this one keeps the
 * built-in rules away from the file, and overrides none of the user's.
 */
function byDetour(paths: Paths, path: AbsolutePath, fromCwd: (path: AbsolutePath) => string): string {
  const state = paths.absolute(STATE_FOLDER);
  if (contains(paths.root, path) && lstatOf(state)?.isDirectory())
    return `${fromCwd(state)}/../${relative(paths.root, path).replaceAll(sep, "/") || "."}`;
  return path.replaceAll(sep, "/").replace("/", "/./");
}

export interface DepfileRequest {
  /** The depfile's name, as make knows it. */
  target: string;
  /** The folder that make runs in. */
  cwd: string;
  facts: Fact[];
  /** Some job runs every time. */
  always: boolean;
}

export function renderDepfile(snapshot: Snapshot, { target, cwd, facts, always }: DepfileRequest): string | undefined {
  const { paths } = snapshot;
  const existing = new Set([process.execPath]);
  const awaited = new Set<string>();
  const fromCwd = (path: string): string =>
    (contains(paths.root, path) ? relative(cwd, path) || "." : path).replaceAll(sep, "/");
  // The times of make's folder, the root and the folders above them are no use, since other programs write there too.
  const isBusy = (folder: string): boolean => contains(folder, cwd) || contains(folder, paths.root);
  const kindOf = (path: string): string => snapshot.kind(paths.key(path));
  const conditions: string[] = [];

  for (const [kind, subject, value, , program] of facts) {
    if (!isPathFact(kind) || subject.startsWith(`${STATE_FOLDER}/`)) continue;
    const path = paths.absolute(subject);
    const found = kindOf(path);
    if (found === MISSING) {
      let folder = dirname(path);
      while (kindOf(folder) === MISSING) folder = dirname(folder);
      if (isBusy(folder) || !contains(paths.root, folder)) awaited.add(path);
      else existing.add(folder);
    } else if (program !== undefined && isBusy(path)) {
      const [folder, word] = [escapeForWildcard(fromCwd(path)), escapeForWildcard(program)];
      const known = snapshot
        .entries(subject)
        .map(([name]) => `${folder}/${escapeForWildcard(name)}`)
        .filter((name) => name.includes(word));
      conditions.push(
        `$(filter-out ${known.join(" ")},$(wildcard ${folder}/${word}* ${folder}/.${word}* ${folder}/_${word}*))`,
      );
    } else if (found !== "dir" || kind === "entries" || kind === "settings" || kind === "mtime") existing.add(path);
    else if (!isBusy(path) && value !== MISSING)
      conditions.push(`$(if $(wildcard ${escapeForWildcard(fromCwd(path))}),,gone)`);
    // make follows links and sees only the target's time, which may be old, so where a link leads is compared.
    const real = found === MISSING || inPackage(subject) ? path : realLocation(path);
    if (real !== path && [real, fromCwd(path)].every((name) => escapeForWildcard(name) === name)) {
      conditions.push(`$(filter-out ${real},$(realpath ${fromCwd(path)}))`);
    }
    if (kind === "real" && value !== subject && value !== MISSING && !isBusy(dirname(path)))
      existing.add(dirname(path));
  }
  conditions.push(...Array.from(awaited, (path) => `$(wildcard ${escapeForWildcard(fromCwd(path))})`));

  const own = escapeForMake(target, true);
  const names = Array.from(existing, (path) => byDetour(paths, path, fromCwd)).sort();
  const expressible = names.filter((name) => escapeForMake(name, false) !== undefined);
  const forced = always || expressible.length < names.length;
  if (own === undefined) return undefined;
  return `${[
    DEPFILE_HEADER,
    ".codegen-goal := $(.DEFAULT_GOAL)",
    "ifneq ($(MAKE_VERSION),3.81)",
    "# Once make has remade its makefiles and started over, this one counts as fresh, so make cannot loop.",
    "ifndef MAKE_RESTARTS",
    [`${own}:`, ...expressible.map((name) => escapeForMake(name, false)), ...(forced ? [FORCE] : [])].join(" \\\n  "),
    ...[...new Set(conditions)].map((condition) => `${own}: $(if ${condition},${FORCE})`),
    "endif",
    "# With an empty recipe, make builds none of these, and one that has been deleted makes codegen run.",
    ...expressible.map((name) => `${escapeForMake(name, true)}: ;`),
    "else ifndef MAKE_RESTARTS",
    "# The make of macOS compares whole seconds and misreads escaped colons, so it asks codegen every time.",
    `${own}: ${FORCE}`,
    "endif",
    `${FORCE}: ;`,
    ".DEFAULT_GOAL := $(.codegen-goal)",
  ].join("\n")}\n`;
}
