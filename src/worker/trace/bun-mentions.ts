// Some members of `Bun` cannot be replaced, so code that could reach them is recognised by its text.

export function mentionsBun(bytes: Buffer): boolean {
  for (let at = bytes.indexOf("Bun"); at >= 0; at = bytes.indexOf("Bun", at + 3)) {
    if (!/\w/.test(bytes.toString("latin1", at + 3, at + 4))) return true;
  }
  return bytes.includes('"bun"') || bytes.includes("'bun'") || bytes.includes("meta.env");
}

/** Whether code takes a member from Bun, by any of the usual ways to write that. */
export function takesFromBun(text: string, member: string): boolean {
  const destructured = String.raw`\{[^{}]*\b${member}\b[^{}]*\}\s*(?:=\s*(?:\w+\.)?Bun\b|(?:from|=[^;\n]*\()\s*["']bun["'])`;
  return new RegExp(String.raw`\b(?:[bB]un\d*|meta)(?:\??\.|\[["'])${member}\b|${destructured}`).test(text);
}
