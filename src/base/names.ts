// File names are bytes. A byte that is not part of any UTF-8 sequence is held as a private character, U+10FE00 plus its
// value, so that such a name survives as a string. Lone surrogates would not: Bun's `node:path` replaces them.

const ESCAPE = 0x10fe00;

export const STRAY_BYTES: RegExp = /[\u{10fe80}-\u{10feff}]/gu;

/** The first half of each of those characters, which is quicker to look for. */
const LEAD = "\udbff";

export function byteOf(stray: string): number {
  return (stray.codePointAt(0) as number) - ESCAPE;
}

export function hasStrayBytes(name: string): boolean {
  return name.includes(LEAD) && name.search(STRAY_BYTES) >= 0;
}

/** Whether a name that was decoded as plain UTF-8 must be decoded again, from its bytes. */
export function needsBytes(decoded: string): boolean {
  return decoded.includes("\ufffd") || hasStrayBytes(decoded);
}

function sequenceLength(lead: number): number {
  return lead < 0xc2 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
}

export function decodeName(bytes: Buffer): string {
  const plain = bytes.toString();
  if (!needsBytes(plain)) return plain;
  let text = "";
  for (let at = 0; at < bytes.length; ) {
    const part = bytes.subarray(at, at + sequenceLength(bytes[at] as number));
    const isPlain = Buffer.from(part.toString()).equals(part) && !hasStrayBytes(part.toString());
    text += isPlain ? part.toString() : String.fromCodePoint(ESCAPE + (bytes[at] as number));
    at += isPlain ? part.length : 1;
  }
  return text;
}

export function encodeName(name: string): Buffer {
  if (!hasStrayBytes(name)) return Buffer.from(name);
  return Buffer.concat(Array.from(name, (one) => (hasStrayBytes(one) ? Buffer.of(byteOf(one)) : Buffer.from(one))));
}
