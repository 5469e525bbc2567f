// What a job saw while it ran, and what the same look gives now.
import { basename } from "node:path";
import { digest, digestJson } from "../base/digest.ts";
import { attempt, readFileSync } from "../base/fs.ts";
import { child, packageOf } from "../base/paths.ts";
import { UNSET } from "./environment.ts";
import { isIgnored, matchGlob, matchInputs, type Tree } from "./glob.ts";
import { findPackage, findProgram } from "./lookup.ts";
import { reveal } from "./secrets.ts";
import { MISSING, type Snapshot } from "./snapshot.ts";

/**
 * The subject of most kinds is a key or a name. The others join their parts with NUL:
 * - `list`: the folder, then the names in it that are the job's own outputs
 * - `glob`: the folder, the glob, "dot" or "", then the job's own outputs
 * - `inputs`: ".", the globs as JSON, "", then the job's own outputs
 * - `package`: the folder that it was looked up from, and its name
 * - `settings`: the output's folder, and the formatter's name
 */
export const OBSERVATION_KINDS = [
  ...["file", "kind", "real", "link", "mtime", "mode", "env", "variables", "system"],
  ...["list", "glob", "inputs", "package", "program", "formatter", "settings", "property", "properties", "root"],
] as const;

export type ObservationKind = (typeof OBSERVATION_KINDS)[number];
export type Observation = [kind: ObservationKind, subject: string, digest: string];

/** Observations that several records have in common, stored once under the digest of the set. */
export interface ObservationSet {
  items: Observation[];
  parents: string[];
}

export type Sets = Map<string, ObservationSet>;

export function addSet(sets: Sets, items: Observation[], parents: string[] = []): string {
  const id = digestJson([items, parents]);
  if (!sets.has(id)) sets.set(id, { items, parents });
  return id;
}

/** The keys that a `glob` or `inputs` observation covers, with the job's own outputs still among them. */
export function matchesOf(tree: Tree, kind: "glob" | "inputs", subject: string): string[] {
  const [folder = ".", pattern = "", dot] = subject.split("\0");
  if (kind === "inputs") return matchInputs(tree, JSON.parse(pattern) as string[]);
  return matchGlob(tree, folder, pattern, { dot: dot === "dot", wide: true });
}

function digestOfProgram(snapshot: Snapshot, name: string, local: boolean): string {
  const program = findProgram(snapshot, name, local);
  if (program === undefined) return MISSING;
  // A package's command is often a few lines that load the rest, so its version counts too.
  const folder = packageOf(snapshot.fact("real", program));
  return digestJson([snapshot.fact("file", program), folder && snapshot.fact("file", `${folder}/package.json`)]);
}

function manifestKey(snapshot: Snapshot, manifest: string, key: string): unknown {
  if (snapshot.fact("file", manifest) === MISSING) return undefined;
  try {
    return JSON.parse(attempt(() => readFileSync(snapshot.paths.absolute(manifest), "utf8")) ?? "{}")[key];
  } catch {
    return snapshot.fact("file", manifest);
  }
}

function digestOfSettings(snapshot: Snapshot, start: string, name: string): string {
  const found = [...snapshot.paths.ancestors(start)].flatMap((folder) => [
    ...[".editorconfig", "pyproject.toml", ...snapshot.named(folder, name)].map((file) => {
      const key = child(folder, file);
      return [key, snapshot.fact("file", key)];
    }),
    [folder, manifestKey(snapshot, child(folder, "package.json"), name) ?? MISSING],
  ]);
  return digestJson(found.filter(([, value]) => value !== MISSING));
}

/** `omitted` are names or keys, and the globs of `ignore` with a slash in front. */
function omitter({ paths }: Snapshot, omitted: string[], keyOf: (name: string) => string): (name: string) => boolean {
  const own = new Set(omitted);
  const patterns = omitted.flatMap((text) => (text.startsWith("/") ? [text.slice(1)] : []));
  return (name) => own.has(name) || (patterns.length > 0 && isIgnored(paths, patterns, keyOf(name)));
}

function derive(snapshot: Snapshot, kind: ObservationKind, subject: string): string {
  const [first = "", ...rest] = subject.split("\0");
  switch (kind) {
    case "list": {
      if (snapshot.kind(first) !== "dir") return MISSING;
      const isOmitted = omitter(snapshot, rest, (name) => snapshot.paths.resolve(first, name));
      return digestJson(snapshot.entries(first).filter(([name]) => !isOmitted(name)));
    }
    case "glob":
    case "inputs": {
      const isOmitted = omitter(snapshot, rest.slice(2), (key) => key);
      return digestJson(matchesOf(snapshot, kind, subject).filter((key) => !isOmitted(key)));
    }
    case "package": {
      const folder = findPackage(snapshot, first, rest[0] ?? "");
      return folder === undefined ? MISSING : snapshot.fact("real", folder);
    }
    case "settings":
      return digestOfSettings(snapshot, first, rest[0] ?? "");
    default:
      return digestOfProgram(snapshot, subject, kind === "formatter");
  }
}

export function digestOf(snapshot: Snapshot, kind: ObservationKind, stored: string): string {
  const subject = reveal(snapshot, stored);
  switch (kind) {
    case "list":
    case "glob":
    case "inputs":
    case "package":
    case "program":
    case "formatter":
    case "settings":
      return snapshot.once(`?${kind}${subject}`, () => derive(snapshot, kind, subject));
    case "property":
      return snapshot.properties.has(subject) ? digestJson([subject, snapshot.properties.get(subject)]) : UNSET;
    case "properties":
      return digestJson([...snapshot.properties.keys()].sort());
    case "root":
      return digest(subject === "name" ? basename(snapshot.paths.root) : snapshot.paths.root);
    default:
      return snapshot.fact(kind, subject);
  }
}

export function observe(snapshot: Snapshot, kind: ObservationKind, subject: string): Observation {
  return [kind, subject, digestOf(snapshot, kind, subject)];
}

export function allHold(snapshot: Snapshot, observations: Observation[]): boolean {
  return observations.every(([kind, subject, seen]) => digestOf(snapshot, kind, subject) === seen);
}

/** Collects observations, each once. */
export class Observer {
  readonly seen = new Map<string, Observation>();

  constructor(readonly snapshot: Snapshot) {}

  see(kind: ObservationKind, subject: string): string {
    return this.add(this.seen.get(kind + subject) ?? observe(this.snapshot, kind, subject));
  }

  add(observation: Observation): string {
    this.seen.set(observation[0] + observation[1], observation);
    return observation[2];
  }

  list(): Observation[] {
    return [...this.seen.values()];
  }
}
