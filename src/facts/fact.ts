// The questions that a run asks of the system, and the form of their answers.

import type { Mode, ModeLetter } from "../base/modes.ts";
import { MODE_LETTERS, MODES_BY_LETTER } from "../base/modes.ts";
import type { Key } from "../base/paths.ts";
import { IS_WINDOWS, inPackage } from "../base/paths.ts";

export type PathFact = "kind" | "file" | "output" | "entries" | "settings" | "real" | "link" | "mtime" | "mode";
export type FactKind = PathFact | "env" | "variables" | "system";

/** Size, modification time, change time and inode. A tool can set the first two back, but not the third. */
export type Stamp = [number, number, number, number];

/**
 * A question and its answer, as they are stored. With a stamp, the answer holds for as long as the file has that stamp.
 * A `settings` fact is about the files of one `program` in a folder.
 */
export type Fact = [kind: FactKind, subject: string, value: string, stamp?: Stamp | null, program?: string];

/** What is at a path, without following a link. */
export type Content = { digest: string; mode: Mode };
export type Found = Content | typeof MISSING | "dir" | "other" | "unreadable";

export function isContent(found: Found | undefined): found is Content {
  return typeof found === "object";
}

export function packFound(found: Found): string {
  return isContent(found) ? found.digest + MODE_LETTERS[found.mode] : found;
}

export function unpackFound(value: string): Found {
  const mode = MODES_BY_LETTER[value.at(-1) as ModeLetter];
  return mode ? { digest: value.slice(0, -1), mode } : (value as Found);
}

export function isSameContent(a: Found, b: Found): boolean {
  return packFound(a) === packFound(b);
}

/**
 * What a job finds when it reads a file: the content, and as in git whether it is executable. Package managers set that
 * bit in their own ways, so in a package it does not count.
 */
export function asInput(key: Key, { digest, mode }: Content): string {
  return mode === "executable" && !IS_WINDOWS && !inPackage(key) ? digest + MODE_LETTERS.executable : digest;
}

/** Whether the answer to a read is a file's content, and no word such as `missing`. */
export function isInputFile(value: string): boolean {
  return /^[0-9a-f]{32}/.test(value);
}

export type EntryType = "file" | "dir" | "link" | "other";
export type FolderEntry = [name: string, type: EntryType];

export const MISSING = "missing";

/** What is at a path, following links. */
export type Kind = "file" | "dir" | "other" | typeof MISSING;

/** The `settings` fact: those of a folder's files that hold settings for the program. */
export function settingsAmong(entries: FolderEntry[], program: string): string {
  const name = RegExp.escape(program);
  const pattern = new RegExp(`^(?:[._]${name}(?:rc|ignore)?(?:[.-].*)?|${name}(?:rc|(?:rc)?\\..*))$`, "i");
  return JSON.stringify(entries.flatMap(([entry, type]) => (type !== "dir" && pattern.test(entry) ? [entry] : [])));
}

export function isPathFact(kind: FactKind): boolean {
  return kind !== "env" && kind !== "variables" && kind !== "system";
}
