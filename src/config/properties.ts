// Properties from their four sources, and the hiding of those that may be secrets.
import type { Environment } from "../base/variables.ts";
import { asText, type Packed } from "./value.ts";

export const PROPERTY_PREFIX = "CODEGEN_P_";

export type Properties = Map<string, Packed>;

/** Those from the environment, then those from `-P`. */
export function givenProperties(env: Environment, flags: [string, string][]): [string, string][] {
  const names = Object.keys(env).filter((name) => name.startsWith(PROPERTY_PREFIX));
  return [
    ...names.sort().map((name): [string, string] => [name.slice(PROPERTY_PREFIX.length), env[name] ?? ""]),
    ...flags,
  ];
}

export function isOn(value: Packed | undefined): boolean {
  return value !== undefined && value !== false && value !== "false";
}

export function howToSet(name: string): string {
  return `set it with -P ${name}=VALUE, with ${PROPERTY_PREFIX}${name}, or under [properties] in codegen.toml or codegen.local.toml`;
}

// Hiding "1" or "on" wherever it stands would garble messages, and guards nothing.
export const SHORTEST_SECRET = 4;

function leaves(value: Packed): string[] {
  if (typeof value === "object" && value !== null) return Object.values(value).flatMap(leaves);
  return typeof value === "boolean" ? [] : [asText(value)];
}

/** Makes a function that hides the given values in text. */
export function redactor(values: Iterable<Packed>): (text: string) => string {
  const secrets = [...values]
    .flatMap(leaves)
    .filter((text) => text.length >= SHORTEST_SECRET && text !== "true" && text !== "false")
    .flatMap((text) => [text, JSON.stringify(text).slice(1, -1)])
    .sort((a, b) => b.length - a.length);
  return (text) => secrets.reduce((hidden, secret) => hidden.replaceAll(secret, "***"), text);
}
