// A region of a user's file, with what it takes to replace it and leave every other byte as it is.

import { error, Failure } from "../base/diagnostic.ts";
import { digest } from "../base/digest.ts";
import { statOf } from "../base/fs.ts";
import { MAX_INPUT_BYTES } from "../base/limits.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import { readBytes } from "../config/text.ts";
import { findRegion } from "./markers.ts";
import type { View } from "./view.ts";

/** A legacy file is in some code page. Which one is not known, so only ASCII can be added to it. */
type Encoding = "utf-8" | "utf-16le" | "utf-16be" | "legacy";

function utf16Of(bytes: Buffer): Encoding | undefined {
  return ({ fffe: "utf-16le", feff: "utf-16be" } as const)[bytes.toString("hex", 0, 2)];
}

function decode(bytes: Buffer, encoding: Encoding): string {
  if (encoding === "utf-8" || encoding === "legacy") return bytes.toString(encoding === "legacy" ? "latin1" : "utf8");
  const even = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  return (encoding === "utf-16be" ? even.swap16() : even).toString("utf16le");
}

function isUtf8(bytes: Buffer): boolean {
  return Buffer.from(bytes.toString()).equals(bytes);
}

/** A job's output as a region holds it: text with LF line ends, and one after the last line. */
export function asRegionText(bytes: Buffer): string {
  if (!isUtf8(bytes) || bytes.includes(0))
    throw new Failure(error("its output is not UTF-8 text, so it cannot fill a region", { hint: "print text" }));
  const text = bytes
    .toString()
    .replace(/^\ufeff/, "")
    .replace(/\r\n?/g, "\n");
  return text === "" || text.endsWith("\n") ? text : `${text}\n`;
}

export class Region {
  private readonly before: Buffer;
  private readonly after: Buffer;
  private readonly encoding: Encoding;
  private readonly indentation: string;
  private readonly lineEnd: string;

  /** Throws if the markers are wrong. */
  constructor(
    readonly bytes: Buffer,
    readonly file: Key,
    readonly name: string,
  ) {
    const wide = utf16Of(bytes);
    // With one character for each byte, or each two, offsets in the text are offsets in the file.
    const units = decode(bytes, wide ?? "legacy");
    const [begin, end] = findRegion(units, file, name);
    const size = wide ? 2 : 1;
    [this.before, this.after] = [bytes.subarray(0, begin.next * size), bytes.subarray(end.start * size)];
    this.encoding = wide ?? (isUtf8(this.before) && isUtf8(this.after) ? "utf-8" : "legacy");
    const line = units.slice(begin.start, begin.next);
    this.indentation = /^(?:\ufeff|\xef\xbb\xbf)?([ \t]*)/.exec(line)?.[1] ?? "";
    this.lineEnd = /\r\n?$/.exec(line)?.[0] ?? "\n";
  }

  /** What it holds, in the form of `asRegionText`. */
  get text(): string {
    const inside = this.bytes.subarray(this.before.length, this.bytes.length - this.after.length);
    const lines = decode(inside, this.encoding).split(/\r\n?|\n/);
    return lines
      .map((line) => (line.startsWith(this.indentation) ? line.slice(this.indentation.length) : line))
      .join("\n");
  }

  get digestOfOutside(): string {
    return digest(Buffer.concat([this.before, this.after]));
  }

  /** Whether it holds the text with this digest, exactly as that would be written. */
  holds(content: string): boolean {
    const { text } = this;
    return digest(text) === content && this.splice(text).equals(this.bytes);
  }

  /** The file's bytes with another text in the region. Throws if the file cannot hold that. */
  filled(text: string): Buffer {
    const { file, name } = this;
    const foreign = this.encoding === "legacy" ? /\P{ASCII}/u.exec(text)?.[0] : undefined;
    if (foreign)
      throw new Failure(
        error(`${file} is in a legacy code page, which may not hold "${foreign}"`, {
          hint: "save the file as UTF-8, or keep the text to ASCII",
        }),
      );
    const bytes = this.splice(text);
    try {
      if (new Region(bytes, file, name).digestOfOutside === this.digestOfOutside) return bytes;
    } catch (cause) {
      if (!(cause instanceof Failure)) throw cause;
    }
    throw new Failure(
      error(`its text holds a marker of ${file}`, { hint: "leave the marker out, or put it between backticks" }),
    );
  }

  /** Any bytes of this file as text, to show them. */
  show(bytes: Buffer): string {
    return decode(bytes, this.encoding).replace(/^\ufeff/, "");
  }

  private splice(text: string): Buffer {
    const lines = text
      .split("\n")
      .map((line) => line && this.indentation + line)
      .join(this.lineEnd);
    const encoded = Buffer.from(
      lines,
      this.encoding.startsWith("utf-16") ? "utf16le" : this.encoding === "legacy" ? "latin1" : "utf8",
    );
    return Buffer.concat([this.before, this.encoding === "utf-16be" ? encoded.swap16() : encoded, this.after]);
  }
}

/** The region as it is at this moment in `source`, which holds the bytes of `file`. Throws if it is not there. */
export function readRegion(source: AbsolutePath, file: Key, name: string): Region {
  if (!statOf(source))
    throw new Failure(
      error(`${file} does not exist`, {
        hint: `into starts from the root; create the file, with the markers of region "${name}" in it`,
      }),
    );
  return new Region(readBytes(source, file, MAX_INPUT_BYTES), file, name);
}

/** Undefined if the markers are wrong. */
export function regionIn(source: AbsolutePath, file: Key, name: string): Region | undefined {
  try {
    return readRegion(source, file, name);
  } catch (cause) {
    if (cause instanceof Failure) return undefined;
    throw cause;
  }
}

/** The region as a view has it, or why there is none. */
export function regionOf(view: View, file: Key, name: string): Region | Failure {
  return view.once(`region ${view.fact("file", file)} ${name} ${file}`, () => {
    try {
      return readRegion(view.source(file), file, name);
    } catch (cause) {
      if (cause instanceof Failure) return cause;
      throw cause;
    }
  });
}
