// A job may build a path from a property or a variable. Its record then holds a mark in the place of the value.

import { inPackage, isOutside } from "../base/paths.ts";
import { SHORTEST_SECRET } from "../config/properties.ts";
import { asText } from "../config/value.ts";
import type { Observation, Subject, SubjectKind } from "./subject.ts";
import { isAboutOnePath, labelOf, mapText } from "./subject.ts";
import type { View } from "./view.ts";

// biome-ignore lint/suspicious/noControlCharactersInRegex: no path that a job reads has this character in it
export const MARK = /\u0001(env|property):([^\u0001]*)\u0001/g;

function secretOf({ env, properties }: View, kind: string, name: string): string {
  return kind === "env" ? (env[name] ?? "") : asText(properties.get(name) ?? "");
}

function isConcealed(subject: Subject): boolean {
  return (isAboutOnePath(subject) ? subject.path : Object.values(subject).join()).includes("\u0001");
}

export function reveal<T extends Subject>(view: View, subject: T): T {
  if (!isConcealed(subject)) return subject;
  return mapText(subject, (text) =>
    text.replace(MARK, (_, kind: string, name: string) => {
      view.secrets.add(secretOf(view, kind, name));
      return secretOf(view, kind, name);
    }),
  );
}

const NEVER_CONCEALED = new Set<SubjectKind>(["env", "variables", "property", "system"]);

/**
 * Replaces the values of observed variables and properties with marks. `isPublic` picks the properties set in the
 * config, which are left as they are.
 */
export function conceal(view: View, seen: Observation[], isPublic: (name: string) => boolean): Observation[] {
  const secrets = seen.flatMap((source): [value: string, mark: string][] => {
    if (source.kind !== "env" && (source.kind !== "property" || isPublic(source.name))) return [];
    const value = secretOf(view, source.kind, source.name);
    return value.length >= SHORTEST_SECRET ? [[value, `\u0001${source.kind}:${source.name}\u0001`]] : [];
  });
  if (secrets.length === 0) return seen;
  // One pass with the longest first, so that no value is looked for inside the mark of another.
  const marks = new Map(secrets.sort(([a], [b]) => b.length - a.length));
  const pattern = new RegExp(Array.from(marks.keys(), (value) => RegExp.escape(value)).join("|"), "g");
  const hide = (text: string): string => text.replace(pattern, (value) => marks.get(value) as string);
  return seen.map((observation) => (NEVER_CONCEALED.has(observation.kind) ? observation : mapText(observation, hide)));
}

/**
 * Whether a project path among the observations holds the value of a variable or property. Paths read while modules
 * load are not concealed.
 */
export function holdsSecret(view: View, all: Observation[]): boolean {
  const own = all.filter(
    (observation) => !inPackage(labelOf(observation)) && !isOutside(labelOf(observation)) && !isConcealed(observation),
  );
  return conceal(view, own, () => false).some(isConcealed);
}
