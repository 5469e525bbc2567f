// Makes text stand for itself in a glob or a shell.

import { byteOf, STRAY_BYTES } from "./names.ts";

export function escapeGlob(text: string): string {
  return text.replace(/[*?[\]{}\\!]/g, "\\$&");
}

/** A word as a POSIX shell reads it back. */
export function shellQuote(word: string): string {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word;
  const printByte = (stray: string): string => `'"$(printf '\\${byteOf(stray).toString(8)}')"'`;
  return `'${word.replaceAll("'", "'\\''").replace(STRAY_BYTES, printByte)}'`;
}
