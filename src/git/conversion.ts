// Which files git may change on their way into or out of a repository, by its settings and attributes.

import type { Repository } from "./repository.ts";

/**
 * - `endings`: at most CRLF and LF are exchanged, and a checkout with default settings has the stored bytes
 * - `content`: every checkout may have other bytes than are stored
 * - `lfs`: the stored bytes differ, but stand for exactly one content
 */
export type Conversion = "endings" | "content" | "lfs";

export interface Settings {
  /** Files without attributes have their line endings converted too. */
  convertsAll: boolean;
  /** A checkout here has CRLF where one elsewhere has LF. */
  prefersCrlf: boolean;
  tracksModes: boolean;
  makesLinks: boolean;
}

const known = new WeakMap<Repository, Settings>();

export function settingsOf(repository: Repository): Settings {
  let settings = known.get(repository);
  if (!settings) {
    const lines = repository.list(
      ["config", "--get-regexp", "^core\\.(autocrlf|eol|filemode|symlinks)$"],
      undefined,
      1,
    );
    // A key without a value is true.
    const values = new Map(lines.map((line) => `${line.toLowerCase()}\ntrue`.split("\n", 2) as [string, string]));
    const isOn = (key: string, unset: string): boolean => !/^(?:false|no|off|0|)$/.test(values.get(key) ?? unset);
    const convertsAll = isOn("core.autocrlf", "false");
    const eol = values.get("core.eol") ?? "native";
    settings = {
      convertsAll,
      prefersCrlf: convertsAll
        ? values.get("core.autocrlf") !== "input"
        : eol === "crlf" || (eol === "native" && process.platform === "win32"),
      tracksModes: isOn("core.filemode", "true"),
      makesLinks: isOn("core.symlinks", "true"),
    };
    known.set(repository, settings);
  }
  return settings;
}

function conversionBy(attribute: string, value: string): Conversion | undefined {
  if (value === "unset") return undefined;
  if (attribute === "filter") return value === "lfs" ? "lfs" : "content";
  if (attribute === "ident" || attribute === "working-tree-encoding") return "content";
  if (attribute === "eol") return value === "crlf" ? "content" : "endings";
  return attribute === "text" || attribute === "crlf" ? "endings" : undefined;
}

/** Those of the paths, from the top, that git may convert, going by the attributes in the working tree. */
export function conversionsOf(repository: Repository, names: string[]): Map<string, Conversion> {
  if (names.length === 0) return new Map();
  const found = new Map<string, Conversion>(
    settingsOf(repository).convertsAll ? names.map((name) => [name, "endings"]) : [],
  );
  const words = repository.ask(["check-attr", "-z", "--all", "--stdin"], names.join("\0")).split("\0");
  for (let at = 0; at + 2 < words.length; at += 3) {
    const [name, attribute, value] = words.slice(at, at + 3) as [string, string, string];
    const conversion = conversionBy(attribute, value);
    if (conversion && (found.get(name) ?? "endings") === "endings") found.set(name, conversion);
  }
  return found;
}
