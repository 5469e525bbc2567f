// What a record says of its files, as edits to their chains.

import type { Key } from "../base/paths.ts";
import { isInputFile, unpackFound } from "../facts/fact.ts";
import { labelOf } from "../facts/subject.ts";
import type { JobRecord } from "../model/record.ts";
import { inPlaceFiles } from "../model/record.ts";
import type { Edit } from "./chain.ts";

/** Its outputs, the files that it removes, and those that it has read and left alone. */
export function editsOf(record: JobRecord): Map<Key, Edit> {
  const { removes, left } = inPlaceFiles(record);
  const edits = new Map<Key, Edit>(record.outputs.map((output) => [output.path, { kind: "file", output }]));
  for (const path of removes) edits.set(path, { kind: "removal" });
  for (const { kind, path, digest } of left) {
    if (kind !== "file" || !isInputFile(digest)) continue;
    const found = unpackFound(digest);
    edits.set(path, {
      kind: "file",
      output: typeof found === "object" ? { path, ...found } : { path, digest, mode: "file" },
    });
  }
  return edits;
}

/** For each of its own files that it has read, what it found. */
export function contentsRead(record: JobRecord): Map<Key, string> {
  const reads = [...inPlaceFiles(record).left, ...(record.start ?? [])];
  return new Map(
    reads.flatMap((read) => (read.kind === "file" || read.kind === "link" ? [[labelOf(read), read.digest]] : [])),
  );
}
