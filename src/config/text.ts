// The one way in for files that people write: bytes become text with LF line ends and no byte-order mark.
import { error, Failure, positionAt, systemError } from "../base/diagnostic.ts";
import { readFileSync, statSync } from "../base/fs.ts";

const SAVE_AS_UTF8 = "save the file as UTF-8";

function encodingOf(bytes: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  return bytes[0] === 0xfe && bytes[1] === 0xff ? "utf-16be" : "utf-8";
}

/** Where the first undecodable byte is, in the text that stands in U+FFFD for it. */
function firstDamage(bytes: Uint8Array, lossy: string): number {
  const again = Buffer.from(lossy);
  const differs = again.findIndex((byte, at) => byte !== bytes[at]);
  return lossy.indexOf("\ufffd", again.subarray(0, Math.max(0, differs - 3)).toString().length - 1);
}

export function decodeText(bytes: Uint8Array, file: string): string {
  const encoding = encodingOf(bytes) as "utf-8";
  const refuse = (message: string, text: string, offset: number): Failure => {
    const { line, column } = positionAt(text, Math.max(0, offset));
    return new Failure(error(message, { file, line, column, hint: SAVE_AS_UTF8 }));
  };
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const lossy = new TextDecoder(encoding, { ignoreBOM: true }).decode(bytes);
    if (encoding !== "utf-8") throw refuse(`${file} is not valid UTF-16`, lossy, lossy.indexOf("\ufffd"));
    throw refuse(`${file} is not UTF-8; it may be in a legacy code page`, lossy, firstDamage(bytes, lossy));
  }
  if (text.includes("\0")) {
    const message = `${file} has NUL bytes: it is binary, UTF-32, or UTF-16 without a byte-order mark`;
    throw refuse(message, text, text.indexOf("\0"));
  }
  return text.replaceAll("\r\n", "\n");
}

/** `file` names the file in errors. */
export function readBytes(path: string, file: string, limit: number): Buffer {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) throw new Failure(error(`${file} is not a regular file`, { hint: "name a file" }));
    if (stats.size <= limit) return readFileSync(path);
  } catch (cause) {
    throw cause instanceof Failure ? cause : new Failure(systemError(`read ${file}`, cause));
  }
  throw new Failure(error(`${file} is larger than the limit of ${limit >> 20} MB`, { file, hint: "split it up" }));
}

/** What pasting or saving may have done to a line that does not parse, in any format. */
export function adviceForLine(line: string): string | undefined {
  if (/[“”‘’]/.test(line)) return "use straight quotes";
  if (/[\u00a0\u200b\u3000\ufeff]/.test(line)) return "the line holds an invisible or non-breaking space; retype it";
  if (line.includes("\r")) return "save the file with LF or CRLF line ends";
  if (line.startsWith("```")) return "remove this Markdown fence";
  return /^(?:<{7}|={7}|>{7})/.test(line) ? "resolve the merge conflict" : undefined;
}
