// The words in files and inputs: which files they might name.

import { posix } from "node:path";
import { attempt, readFileSync } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { inPackage, type Paths } from "../base/paths.ts";

const FILE_WORD = /(["'/]?)([\p{L}\p{N}_@][\p{L}\p{N}_@.+-]*)/gu;

/** The words that would stand in a text that refers to this file. */
export function namesOfFile(key: Key): string[] {
  const name = [...posix.basename(key).matchAll(FILE_WORD)].at(-1)?.[2] ?? key;
  const stem = name.replace(/^_|\.[^.]*$/g, "");
  // Imports and includes often leave the extension out. Data files are full of quoted words that mean no file.
  return /\.(?:json|ya?ml|toml)$/.test(name) ? [name, `/${stem}`] : [name, `/${stem}`, `"${stem}`];
}

export function fileWordsIn(text: string): Set<string> {
  const words = new Set<string>();
  for (const [, mark, word = ""] of text.matchAll(FILE_WORD)) {
    if (word.includes(".")) words.add(word);
    if (mark) words.add((mark === "/" ? "/" : '"') + word.replace(/\.[mc]?js$/, ""));
  }
  return words;
}

export class Texts {
  private readonly words = new Map<string, Set<string>>();

  constructor(private readonly paths: Paths) {}

  read(key: Key): string {
    return attempt(() => readFileSync(this.paths.absolute(key), "utf8")) ?? "";
  }

  /** `keep` is for files that many jobs read. */
  fileWords(key: Key, keep: boolean): Set<string> {
    const words = this.words.get(key) ?? fileWordsIn(inPackage(key) ? "" : this.read(key));
    if (keep) this.words.set(key, words);
    return words;
  }
}
