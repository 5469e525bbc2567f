// Some members of `Bun` cannot be replaced, so code that could reach them is recognised by its text.

/** Enough on each side of a mention for an import's list of names. */
const CONTEXT_BYTES = 400;

/**
 * The text around each mention of Bun; empty if there is none. It avoids a regular expression, which is slow on a 9 MB
 * file such as a compiler.
 */
export function mentionsOfBun(bytes: Buffer): string {
  const passages: string[] = [];
  for (const word of ["Bun", 'bun"', "bun'", "meta.env"]) {
    for (let at = bytes.indexOf(word); at >= 0; at = bytes.indexOf(word, at + word.length)) {
      if (word === "Bun" && /\w/.test(String.fromCharCode(bytes[at + word.length] ?? 0))) continue;
      passages.push(bytes.toString("latin1", Math.max(0, at - CONTEXT_BYTES), at + CONTEXT_BYTES));
      // An import of "bun" may be used anywhere in the file, under any name, so the whole text is returned.
      if (
        word.startsWith("bun") &&
        /(?:from\s*|(?:require|import)\()["']$/.test(bytes.toString("latin1", Math.max(0, at - 12), at))
      ) {
        return bytes.toString("latin1");
      }
    }
  }
  return passages.join("\n");
}

/** Whether code takes a member from Bun, by any of the usual ways to write that. */
export function takesFromBun(text: string, member: string): boolean {
  const destructured = String.raw`\{[^{}]*\b${member}\b[^{}]*\}\s*(?:=\s*(?:\w+\.)?Bun\b|(?:from|=[^;\n]*\()\s*["']bun["'])`;
  return new RegExp(String.raw`\b(?:[bB]un\d*|meta)(?:\??\.|\[["'])${member}\b|${destructured}`).test(text);
}
