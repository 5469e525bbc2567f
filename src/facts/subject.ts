// What a job can look at, and the one place where that is packed into a string for storing.

import type { Key } from "../base/paths.ts";
import { parent } from "../base/paths.ts";

/** One thing about one path. `file` is its content, and `kind` whether it is a file, a folder or missing. */
const PATH_KINDS = ["file", "kind", "real", "link", "mtime", "mode"] as const;
/** A `program` is looked up on `PATH`. A `command` and a `formatter` are looked up in `node_modules/.bin` first. */
const NAME_KINDS = [
  "env",
  "variables",
  "system",
  "program",
  "command",
  "formatter",
  "property",
  "properties",
  "root",
] as const;

export const SUBJECT_KINDS = [
  ...PATH_KINDS,
  ...NAME_KINDS,
  "list",
  "glob",
  "inputs",
  "package",
  "settings",
  "outside",
] as const;

export type PathKind = (typeof PATH_KINDS)[number];
export type NameKind = (typeof NAME_KINDS)[number];
export type SubjectKind = (typeof SUBJECT_KINDS)[number];

interface Omissions {
  /** The job's own files, which do not count among the names found. */
  hidden: Key[];
  /** Globs from the entry's `ignore`, whose matches do not count either. */
  ignored?: string[];
}

export type Search = Omissions &
  ({ kind: "glob"; path: Key; pattern: string; dot: boolean } | { kind: "inputs"; path: Key; patterns: string[] });

/** With `isMade`, the job makes the folder, so a missing one is as good as an empty one. */
export type Listing = Search | (Omissions & { kind: "list"; path: Key; isMade?: boolean });

export type Subject =
  | { kind: PathKind; path: Key }
  | { kind: NameKind; path?: undefined; name: string }
  | Listing
  /** The package, or the formatter's settings, that a search from the folder `path` finds. */
  | { kind: "package" | "settings"; path: Key; name: string }
  /** All of a file but the region of that name. */
  | { kind: "outside"; path: Key; name: string };

/** A subject, with the digest of what was found. */
export type Observation = Subject & { digest: string };

const pathKinds = new Set<string>(PATH_KINDS);

export function subjectOf(kind: PathKind | NameKind, what: string): Subject {
  return pathKinds.has(kind) ? { kind: kind as PathKind, path: what } : { kind: kind as NameKind, name: what };
}

export function isAboutOnePath<T extends Subject>(subject: T): subject is T & { kind: PathKind; path: Key } {
  return pathKinds.has(subject.kind);
}

export function isListing<T extends Subject>(subject: T): subject is T & Listing {
  return subject.kind === "list" || subject.kind === "glob" || subject.kind === "inputs";
}

/** The path that a subject is about or starts from, or else its name. */
export function labelOf(subject: Subject): string {
  return subject.path === undefined ? subject.name : subject.path;
}

export function inputsSubject(patterns: string[], hidden: Key[] = []): Search {
  return { kind: "inputs", path: ".", patterns, hidden };
}

/** A copy of a listing that leaves out these files. A folder's listing names only those that are in it. */
export function hiding<T extends Listing>(listing: T, keys: Iterable<Key>): T {
  const all = [...keys];
  return {
    ...listing,
    hidden: (listing.kind === "list" ? all.filter((key) => parent(key) === listing.path) : all).sort(),
  };
}

/** A copy in which each path, pattern and name has been rewritten. */
export function mapText<T extends Subject>(subject: T, map: (text: string) => string): T {
  const mapped = Object.entries(subject).map(([key, value]) => {
    if (key === "kind" || key === "digest") return [key, value];
    return [key, Array.isArray(value) ? value.map(map) : typeof value === "string" ? map(value) : value];
  });
  return Object.fromEntries(mapped) as T;
}

export type PackedObservation = [kind: SubjectKind, subject: string, digest: string];

function packOmissions({ hidden, ignored = [] }: Omissions): string {
  return [...hidden, ...ignored.map((pattern) => `//${pattern}`)].map((text) => `\0${text}`).join("");
}

function unpackOmissions(parts: string[]): Omissions {
  const ignored = parts.filter((text) => text.startsWith("//")).map((text) => text.slice(2));
  return { hidden: parts.filter((text) => !text.startsWith("//")), ...(ignored.length > 0 && { ignored }) };
}

/** The parts are joined by NUL, which no path or name can hold. */
function packSubject(subject: Subject): string {
  switch (subject.kind) {
    case "list":
      return subject.path + (subject.isMade ? "\0." : "") + packOmissions(subject);
    case "glob":
      return `${subject.path}\0${subject.pattern}\0${subject.dot ? "dot" : ""}${packOmissions(subject)}`;
    case "inputs":
      return `.\0${JSON.stringify(subject.patterns)}\0${packOmissions(subject)}`;
    case "package":
    case "settings":
    case "outside":
      return `${subject.path}\0${subject.name}`;
    default:
      return labelOf(subject);
  }
}

function unpackSubject(kind: SubjectKind, packed: string): Subject {
  if (pathKinds.has(kind)) return { kind: kind as PathKind, path: packed };
  const [path = "", second = "", third, ...rest] = packed.split("\0");
  switch (kind) {
    case "list":
      return {
        kind,
        path,
        ...(second === "." && { isMade: true }),
        ...unpackOmissions(packed.split("\0").slice(second === "." ? 2 : 1)),
      };
    case "glob":
      return { kind, path, pattern: second, dot: third === "dot", ...unpackOmissions(rest) };
    case "inputs":
      return { kind, path, patterns: JSON.parse(second) as string[], ...unpackOmissions(rest) };
    case "package":
    case "settings":
    case "outside":
      return { kind, path, name: second };
    default:
      return subjectOf(kind, packed);
  }
}

/** Equal for equal subjects, as the key of a map. */
export function idOf(subject: Subject): string {
  return subject.kind + packSubject(subject);
}

export function packObservation(observation: Observation): PackedObservation {
  return [observation.kind, packSubject(observation), observation.digest];
}

export function unpackObservation([kind, packed, digest]: PackedObservation): Observation {
  const observation = unpackSubject(kind, packed) as Observation;
  observation.digest = digest;
  return observation;
}
