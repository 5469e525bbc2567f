// Finds a region's two marker lines in a text. A page may also talk about markers, and those mentions do not count.

import { error, Failure } from "../base/diagnostic.ts";
import type { Key } from "../base/paths.ts";
import { didYouMean } from "../base/suggest.ts";

const MARKER = /codegen:(begin|end)[ \t]+(\w+(?:[./-]\w+)*)/;
export const REGION_NAME: RegExp = /^\w+(?:[./-]\w+)*$/;

/** For each name, only the markers of the best rank that it has count. */
const [ALONE, IN_FENCE, AFTER_WORDS] = [0, 1, 2];

export interface Marker {
  side: string;
  name: string;
  rank: number;
  line: number;
  /** The offsets of its line, and of the next one. */
  start: number;
  next: number;
}

function findMarkers(text: string, isMarkdown: boolean): Marker[] {
  const markers: Marker[] = [];
  const fenceAtBegin = new Map<string, string>();
  let [fence, line] = ["", 0];
  for (const { 0: whole, index: start } of text.matchAll(/[^\r\n]*(?:\r\n?|\n|$)/g)) {
    line++;
    const match = MARKER.exec(whole);
    const [, side = "", name = ""] = match ?? [];
    const index = match?.index;
    const before = whole.slice(0, index);
    if (index === undefined || before.split("`").length % 2 === 0) {
      const [, run = "", rest = ""] = (isMarkdown && /^\s*(`{3,}|~{3,})([^`]*)$/.exec(whole)) || [];
      if (run && !fence) fence = run;
      else if (run !== "" && run.startsWith(fence) && rest.trim() === "") fence = "";
      continue;
    }
    // What a region holds must not change how the rest of the file is read.
    if (side === "end") fence = fenceAtBegin.get(name) ?? fence;
    else fenceAtBegin.set(name, fence);
    const hasWords = /[a-z\d]|["']$/i.test(before.replace(/^\W*(?:rem|dnl)\s/i, ""));
    markers.push({
      side,
      name,
      rank: hasWords ? AFTER_WORDS : fence ? IN_FENCE : ALONE,
      line,
      start,
      next: start + whole.length,
    });
  }
  const best = new Map<string, number>();
  for (const { name, rank } of markers) best.set(name, Math.min(rank, best.get(name) ?? rank));
  return markers.filter(({ name, rank }) => rank === best.get(name));
}

const COMMENTS: [extensions: RegExp, open: string, close?: string][] = [
  [/\.(?:md|markdown|html?|xml|svg|vue|svelte|xaml|\w+proj)$/, "<!--", " -->"],
  [/\.mdx$/, "{/*", " */}"],
  [/\.(?:[ch]|css)$/, "/*", " */"],
  [
    /\.(?:[mc]?[jt]sx?|jsonc|json5|go|rs|java|kts?|swift|cs|[ch]pp|cc|proto|dart|scala|php|zig|scss|less|gradle|adoc)$/,
    "//",
  ],
  [/\.(?:sql|lua|hs|elm)$/, "--"],
  [/\.(?:ini|lisp|clj\w?|el|asm)$/, ";"],
  [/\.(?:tex|erl)$/, "%"],
  [/\.(?:bat|cmd)$/, "REM"],
  [/\.rst$/, ".."],
];

function markerLines(file: Key, name: string): string[] {
  const [, open = "#", close = ""] = COMMENTS.find(([extensions]) => extensions.test(file.toLowerCase())) ?? [];
  return ["begin", "end"].map((side) => `${open} codegen:${side} ${name}${close}`);
}

/** Throws unless the text has exactly one region of that name, with no other inside or around it. */
export function findRegion(text: string, file: Key, name: string): [begin: Marker, end: Marker] {
  const all = findMarkers(text, /\.(?:mdx?|markdown)$/i.test(file));
  const refuse = (marker: Marker, message: string, hint: string): Failure => {
    const { line, start, next } = marker;
    const raw = text.slice(start, next).trimEnd();
    const source = /[\u0100-\uffff]/.test(raw) ? raw : Buffer.from(raw, "latin1").toString();
    return new Failure(error(message, { file, line, column: source.indexOf("codegen:") + 1, source, hint }));
  };
  const own = all.filter((marker) => marker.name === name);
  const [begin, end, extra] = own;
  const [beginLine, endLine] = markerLines(file, name);
  if (!begin) {
    const hint = text.includes("\0")
      ? "it has NUL bytes; save it as UTF-8, or as UTF-16 with a byte-order mark"
      : didYouMean(
          name,
          all.map((marker) => marker.name),
        );
    throw new Failure(
      error(`${file} has no region "${name}"`, {
        hint,
        notes: ["add these two lines where the text belongs:", `${beginLine}`, `${endLine}`],
      }),
    );
  }
  if (begin.side === "end")
    throw refuse(begin, `region "${name}" ends before it begins`, `add this line above: ${beginLine}`);
  if (!end) throw refuse(begin, `region "${name}" is not closed`, `add this line below: ${endLine}`);
  const repeated = end.side === "begin" ? end : extra;
  if (repeated)
    throw refuse(
      repeated,
      `${file} has a second codegen:${repeated.side} ${name}`,
      `the region begins in line ${begin.line}; remove one, or rename it`,
    );
  const isInside = ({ line }: Marker): boolean => line > begin.line && line < end.line;
  for (const [other, markers] of Map.groupBy(all, (marker) => marker.name)) {
    const [first, last] = [markers[0] as Marker, markers.at(-1) as Marker];
    const inside = markers.filter(isInside);
    const surrounds =
      first.side === "begin" &&
      first.line < begin.line &&
      markers.find(({ side }) => side === "end")?.line === last.line &&
      last.line > end.line;
    const overlaps =
      inside.length > 0 && (inside.length < markers.length || (inside.length > 1 && first.rank === ALONE));
    if (other !== name && (overlaps || surrounds))
      throw refuse(
        inside[0] ?? begin,
        `regions "${name}" and "${other}" are nested`,
        "end one region before the next begins",
      );
  }
  return [begin, end];
}
