// Makes text stand for itself in a glob or a shell.

export function escapeGlob(text: string): string {
  return text.replace(/[*?[\]{}\\!]/g, "\\$&");
}

/** A word as a POSIX shell reads it back. */
export function shellQuote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
