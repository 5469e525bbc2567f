// A job may build a path from a property or a variable. Its record then holds a mark in the place of the value.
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

  return seen.map(([kind, subject, digest]) => {
    const [value, mark] =
      (kind !== "env" && kind !== "property" && secrets.find(([text]) => subject.includes(text))) || [];
    return [kind, value && mark ? subject.replaceAll(value, () => mark) : subject, digest];
  });
}
