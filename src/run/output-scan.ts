// Looks through outputs, as they stream by, for what ties them to the project's place or to a rounded number.
import { basename } from "node:path";

/** What to look for in the outputs of one root. */
export interface RootMarks {
  /** The ways that its path may be written, as bytes, the longest first. */
  paths: string[];
  /** Its folder's name, also in another case or with other marks between the words. */
  name: RegExp;
}

export function marksOf(root: string): RootMarks {
  const forms = new Set([root, encodeURI(root), JSON.stringify(root).slice(1, -1)]);
  const words =
    Buffer.from(basename(root))
      .toString("latin1")
      .match(/[A-Z]?[a-z]+|[A-Z]+|\d+|[\x80-\xff]+/g) ?? [];
  return {
    paths: Array.from(forms, (form) => Buffer.from(form).toString("latin1")).sort((a, b) => b.length - a.length),
    name: new RegExp(words.join("[\\W_]{0,3}"), "i"),
  };
}

/** JavaScript prints an integer past 2^53 with 16 digits or more, or with an exponent. */
const LONG_NUMBER = /(?<![\w.])(?:\d{16,400}|\d(?:\.\d{1,17})?e\+\d\d\d?)/g;
const MAX_NUMBERS = 10_000;
const SEAM_BYTES = 512;

export class OutputScan {
  hasRoot = false;
  hasRootName = false;
  hasStaging = false;
  readonly longNumbers = new Set<string>();
  private tail = "";

  constructor(private readonly marks: RootMarks) {}

  /** Takes the next bytes of an output, and gives them back. */
  look(data: Uint8Array): Uint8Array {
    const text = this.tail + Buffer.from(data.buffer, data.byteOffset, data.length).toString("latin1");
    const { paths, name } = this.marks;
    this.hasRoot ||= paths.some((form) => text.includes(form));
    this.hasStaging ||= /\.codegen[\\/]+(?:config-[^\\/]+[\\/]+)?tmp[\\/]+\d+-\d/.test(text);
    this.hasRootName ||= name.test(text);
    for (const [number] of this.longNumbers.size < MAX_NUMBERS ? text.matchAll(LONG_NUMBER) : [])
      this.longNumbers.add(number);
    this.tail = text.slice(-(SEAM_BYTES + (paths[0]?.length ?? 0)));
    return data;
  }
}
