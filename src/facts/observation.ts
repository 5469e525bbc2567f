// What a job saw while it ran, and what the same look gives now.

import { basename } from "node:path";
import { Failure } from "../base/diagnostic.ts";
import { digest, digestJson } from "../base/digest.ts";
import { attempt, readFileSync } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { child, packageOf } from "../base/paths.ts";
import type { Snapshot } from "../files/snapshot.ts";
import { selectByGlob, selectVariables, UNSET } from "./environment.ts";
import { MISSING } from "./fact.ts";
import { isIgnored, matchGlob, matchInputs, type Tree } from "./glob.ts";
import { findPackage, findProgram } from "./lookup.ts";
import { regionOf } from "./region.ts";
import { reveal } from "./secrets.ts";
import type { Listing, NameKind, Observation, PathKind, Search, Subject } from "./subject.ts";
import { idOf, labelOf, subjectOf } from "./subject.ts";

/** The keys that a search finds, with the hidden and ignored ones still among them. */
export function matchesOf(tree: Tree, search: Search): Key[] {
  if (search.kind === "inputs") return matchInputs(tree, search.patterns);
  return matchGlob(tree, search.path, search.pattern, { dot: search.dot, wide: true });
}

function digestOfProgram(snapshot: Snapshot, name: string, local: boolean): string {
  const program = findProgram(snapshot, name, local);
  if (program === undefined) return MISSING;
  // A package's command is often a few lines that load the rest, so its version counts too.
  const folder = packageOf(snapshot.fact("real", program));
  return digestJson([snapshot.fact("file", program), folder && snapshot.fact("file", `${folder}/package.json`)]);
}

function manifestKey(snapshot: Snapshot, manifest: string, key: Key): unknown {
  if (snapshot.fact("file", manifest) === MISSING) return undefined;
  try {
    return JSON.parse(attempt(() => readFileSync(snapshot.paths.absolute(manifest), "utf8")) ?? "{}")[key];
  } catch {
    return snapshot.fact("file", manifest);
  }
}

function digestOfSettings(snapshot: Snapshot, start: string, name: string): string {
  const found = [...snapshot.paths.ancestors(start)].flatMap((folder) => [
    ...[".editorconfig", "pyproject.toml", ...snapshot.settingsFiles(folder, name)].map((file) => {
      const key = child(folder, file);
      return [key, snapshot.fact("file", key)];
    }),
    [folder, manifestKey(snapshot, child(folder, "package.json"), name) ?? MISSING],
  ]);
  return digestJson(found.filter(([, value]) => value !== MISSING));
}

function digestOfListing(snapshot: Snapshot, listing: Listing): string {
  const { paths } = snapshot;
  const { path, ignored } = listing;
  const hidden = new Set(listing.hidden);
  const counts = (key: Key): boolean => !hidden.has(key) && !(ignored && isIgnored(paths, ignored, key));
  if (listing.kind !== "list") return digestJson(matchesOf(snapshot, listing).filter(counts));
  if (snapshot.kind(path) !== "dir") return listing.isMade ? digestJson([]) : MISSING;
  const entries = snapshot.entries(path);
  return digestJson(
    hidden.size === 0 && !ignored
      ? entries
      : entries.filter(([name]) => counts(path.startsWith("..") ? paths.resolve(path, name) : child(path, name))),
  );
}

function packageFolder(snapshot: Snapshot, from: Key, name: string): string {
  const folder = findPackage(snapshot, from, name);
  return folder === undefined ? MISSING : snapshot.real(folder);
}

/** What looking at a subject finds now. */
export function digestOf(snapshot: Snapshot, stored: Subject): string {
  const subject = reveal(snapshot, stored);
  switch (subject.kind) {
    case "list":
    case "glob":
    case "inputs":
      return snapshot.once(`?${idOf(subject)}`, () => digestOfListing(snapshot, subject));
    case "package":
      return snapshot.once(`?${idOf(subject)}`, () => packageFolder(snapshot, subject.path, subject.name));
    case "settings":
      return snapshot.once(`?${idOf(subject)}`, () => digestOfSettings(snapshot, subject.path, subject.name));
    case "outside": {
      const region = regionOf(snapshot, subject.path, subject.name);
      return region instanceof Failure ? MISSING : region.digestOfOutside;
    }
    case "program":
    case "command":
    case "formatter":
      return snapshot.once(`?${idOf(subject)}`, () =>
        digestOfProgram(snapshot, subject.name, subject.kind !== "program"),
      );
    case "property":
      return snapshot.properties.has(subject.name)
        ? digestJson([subject.name, snapshot.properties.get(subject.name)])
        : UNSET;
    case "properties":
      return digestJson([...snapshot.properties.keys()].sort());
    case "root":
      return digest(subject.name === "name" ? basename(snapshot.paths.root) : snapshot.paths.root);
    default:
      return snapshot.fact(subject.kind, labelOf(subject));
  }
}

export function observe(snapshot: Snapshot, subject: Subject): Observation {
  return { ...subject, digest: digestOf(snapshot, subject) };
}

export function allHold(snapshot: Snapshot, observations: Observation[]): boolean {
  return observations.every((observation) => digestOf(snapshot, observation) === observation.digest);
}

/** Collects observations, each once. */
export class Observer {
  /** By the id of the subject. */
  readonly seen = new Map<string, Observation>();

  constructor(readonly snapshot: Snapshot) {}

  /** `look`, for a subject that is one path or one name. */
  see(kind: PathKind | NameKind, what: string): string {
    return this.seen.get(kind + what)?.digest ?? this.add(observe(this.snapshot, subjectOf(kind, what)));
  }

  look(subject: Subject): string {
    return this.seen.get(idOf(subject))?.digest ?? this.add(observe(this.snapshot, subject));
  }

  add(observation: Observation): string {
    this.seen.set(idOf(observation), observation);
    return observation.digest;
  }

  list(): Observation[] {
    return [...this.seen.values()];
  }
}

/** Those that are set are also observed one by one, so that a reason can name them. */
export function seeVariables(observer: Observer, selector: string): void {
  for (const name of selectVariables(observer.snapshot.env, selector)) observer.see("env", name);
  observer.see("variables", selector);
}

/** Observes the names and globs of an `env` key. */
export function seeNamedVariables(observer: Observer, names: string[]): void {
  for (const name of names) {
    if (/[*?[{]/.test(name)) seeVariables(observer, selectByGlob(name));
    else observer.see("env", name);
  }
}
