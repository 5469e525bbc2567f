// What a job saw while it ran, and what the same look gives now.

import { basename } from "node:path";
import { Failure } from "../base/diagnostic.ts";
import { digest, digestJson } from "../base/digest.ts";
import { attempt, readFileSync } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { child, packageOf } from "../base/paths.ts";
import { selectByGlob, selectVariables, UNSET } from "./environment.ts";
import { MISSING } from "./fact.ts";
import { isIgnored, matchGlob, matchInputs, type Tree } from "./glob.ts";
import { findPackage, findProgram } from "./lookup.ts";
import { regionOf } from "./region.ts";
import { reveal } from "./secrets.ts";
import type { Listing, NameKind, Observation, PathKind, Search, Subject } from "./subject.ts";
import { idOf, labelOf, subjectOf } from "./subject.ts";
import type { View } from "./view.ts";

/** The keys that a search finds, with the hidden and ignored ones still among them. */
export function matchesOf(tree: Tree, search: Search): Key[] {
  if (search.kind === "inputs") return matchInputs(tree, search.patterns);
  return matchGlob(tree, search.path, search.pattern, { dot: search.dot, wide: true });
}

function digestOfProgram(view: View, name: string, local: boolean): string {
  const program = findProgram(view, name, local);
  if (program === undefined) return MISSING;
  // A package's command is often a few lines that load the rest, so its version counts too.
  const folder = packageOf(view.fact("real", program));
  return digestJson([view.fact("file", program), folder && view.fact("file", `${folder}/package.json`)]);
}

function manifestKey(view: View, manifest: string, key: Key): unknown {
  if (view.fact("file", manifest) === MISSING) return undefined;
  try {
    return JSON.parse(attempt(() => readFileSync(view.source(manifest), "utf8")) ?? "{}")[key];
  } catch {
    return view.fact("file", manifest);
  }
}

function settingsFiles(view: View, folder: Key, program: string): string[] {
  const value = view.fact("settings", folder, program);
  return value === MISSING ? [] : (JSON.parse(value) as string[]);
}

function digestOfSettings(view: View, start: string, name: string): string {
  const found = [...view.paths.ancestors(start)].flatMap((folder) => [
    ...[".editorconfig", "pyproject.toml", ...settingsFiles(view, folder, name)].map((file) => {
      const key = child(folder, file);
      return [key, view.fact("file", key)];
    }),
    [folder, manifestKey(view, child(folder, "package.json"), name) ?? MISSING],
  ]);
  return digestJson(found.filter(([, value]) => value !== MISSING));
}

function digestOfListing(view: View, listing: Listing): string {
  const { paths } = view;
  const { path, ignored } = listing;
  const hidden = new Set(listing.hidden);
  const counts = (key: Key): boolean => !hidden.has(key) && !(ignored && isIgnored(paths, ignored, key));
  if (listing.kind !== "list") return digestJson(matchesOf(view, listing).filter(counts));
  if (view.kind(path) !== "dir") return listing.isMade ? digestJson([]) : MISSING;
  const entries = view.entries(path);
  return digestJson(
    hidden.size === 0 && !ignored
      ? entries
      : entries.filter(([name]) => counts(path.startsWith("..") ? paths.resolve(path, name) : child(path, name))),
  );
}

function packageFolder(view: View, from: Key, name: string): string {
  const folder = findPackage(view, from, name);
  return folder === undefined ? MISSING : view.real(folder);
}

/** What looking at a subject finds now. */
export function digestOf(view: View, stored: Subject): string {
  const subject = reveal(view, stored);
  switch (subject.kind) {
    case "list":
    case "glob":
    case "inputs":
      return view.once(`?${idOf(subject)}`, () => digestOfListing(view, subject));
    case "package":
      return view.once(`?${idOf(subject)}`, () => packageFolder(view, subject.path, subject.name));
    case "settings":
      return view.once(`?${idOf(subject)}`, () => digestOfSettings(view, subject.path, subject.name));
    case "outside": {
      const region = regionOf(view, subject.path, subject.name);
      return region instanceof Failure ? MISSING : region.digestOfOutside;
    }
    case "program":
    case "command":
    case "formatter":
      return view.once(`?${idOf(subject)}`, () => digestOfProgram(view, subject.name, subject.kind !== "program"));
    case "property":
      return view.properties.has(subject.name) ? digestJson([subject.name, view.properties.get(subject.name)]) : UNSET;
    case "properties":
      return digestJson([...view.properties.keys()].sort());
    case "root":
      return digest(subject.name === "name" ? basename(view.paths.root) : view.paths.root);
    default:
      return view.fact(subject.kind, labelOf(subject));
  }
}

export function observe(view: View, subject: Subject): Observation {
  return { ...subject, digest: digestOf(view, subject) };
}

export function allHold(view: View, observations: Observation[]): boolean {
  return observations.every((observation) => digestOf(view, observation) === observation.digest);
}

/** Collects observations, each once. */
export class Collector<V extends View = View> {
  /** By the id of the subject. */
  readonly seen = new Map<string, Observation>();

  constructor(readonly view: V) {}

  /** `look`, for a subject that is one path or one name. */
  see(kind: PathKind | NameKind, what: string): string {
    return this.seen.get(kind + what)?.digest ?? this.add(observe(this.view, subjectOf(kind, what)));
  }

  look(subject: Subject): string {
    return this.seen.get(idOf(subject))?.digest ?? this.add(observe(this.view, subject));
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
export function seeVariables(collector: Collector, selector: string): void {
  for (const name of selectVariables(collector.view.env, selector)) collector.see("env", name);
  collector.see("variables", selector);
}

/** Observes the names and globs of an `env` key. */
export function seeNamedVariables(collector: Collector, names: string[]): void {
  for (const name of names) {
    if (/[*?[{]/.test(name)) seeVariables(collector, selectByGlob(name));
    else collector.see("env", name);
  }
}
