// A job may build a path from a property or a variable. Its record then holds a mark in the place of the value.
import { inPackage } from "../base/paths.ts";
import { SHORTEST_SECRET } from "../config/properties.ts";
import { asText } from "../config/value.ts";
import type { Observation } from "./observation.ts";
import type { Snapshot } from "./snapshot.ts";

// biome-ignore lint/suspicious/noControlCharactersInRegex: no path that a job reads has this character in it
export const MARK = /\u0001(env|property):([^\u0001]*)\u0001/g;

function secretOf({ env, properties }: Snapshot, kind: string, name: string): string {
  return kind === "env" ? (env[name] ?? "") : asText(properties.get(name) ?? "");
}

export function reveal(snapshot: Snapshot, subject: string): string {
  if (!subject.includes("\u0001")) return subject;
  return subject.replace(MARK, (_, kind: string, name: string) => {
    snapshot.secrets.add(secretOf(snapshot, kind, name));
    return secretOf(snapshot, kind, name);
  });
}

/** `isPublic` tells the properties that the config itself gives. */
export function conceal(snapshot: Snapshot, seen: Observation[], isPublic: (name: string) => boolean): Observation[] {
  const sources = seen.filter(([kind, name]) => kind === "env" || (kind === "property" && !isPublic(name)));
  if (sources.length === 0) return seen;
  const secrets = sources
    .map(([kind, name]) => [secretOf(snapshot, kind, name), `\u0001${kind}:${name}\u0001`] as const)
    .filter(([value]) => value.length >= SHORTEST_SECRET);

  // One pass with the longest first, so that no value is looked for inside the mark of another.
  const marks = new Map(secrets.sort(([a], [b]) => b.length - a.length));
  const pattern = new RegExp(
    Array.from(marks.keys(), (value) => value.replace(/\W/g, "\\$&")).join("|") || "(?!)",
    "g",
  );
  return seen.map(([kind, subject, digest]) => {
    const isName = ["env", "variables", "property", "system"].includes(kind);
    return [kind, isName ? subject : subject.replace(pattern, (value) => marks.get(value) as string), digest];
  });
}

/** Whether a project path among the observations still holds a value. Those made as modules load are not concealed. */
export function holdsSecret(snapshot: Snapshot, all: Observation[]): boolean {
  const own = all.filter(([, subject]) => !inPackage(subject) && !subject.includes("\u0001"));
  return conceal(snapshot, own, () => false).some(([, subject], at) => subject !== own[at]?.[1]);
}
