// Folder listings as generators get them: sorted, so that every machine gives one order, and without the state folder
// or the job's own outputs, so that a second run sees what the first one saw.
import type { Dirent } from "node:fs";
import { join, resolve } from "node:path";
import { byCodePoint } from "../../base/paths.ts";
import { isToolName } from "../../files/snapshot.ts";
import type { Tracer } from "./tracer.ts";

export type Listed = string | Buffer | Dirent;

/** `folder` is what relative names start from. */
export function tidyListing<T extends Listed>(tracer: Tracer, folder: unknown, entries: T[]): T[] {
  const base = folder instanceof URL ? Bun.fileURLToPath(folder) : String(folder);
  const { own, listed } = tracer.scope;
  const isTraced = tracer.keyOf(base) !== undefined;
  return entries
    .map((entry) => {
      const isName = typeof entry === "string" || entry instanceof Uint8Array;
      const path = isName
        ? resolve(base, entry.toString())
        : resolve(join(entry.parentPath ?? base, entry.name.toString()));
      return { entry, key: tracer.paths.key(path) };
    })
    .filter(({ key }) => !isTraced || (!own.has(key) && !key.split("/").some(isToolName)))
    .sort((a, b) => byCodePoint(a.key, b.key))
    .map(({ entry, key }) => {
      listed.add(key);
      return entry;
    });
}

/** For the globs that yield their matches one by one. */
export async function* tidyStream<T extends Listed>(
  tracer: Tracer,
  folder: unknown,
  matches: AsyncIterable<T>,
): AsyncGenerator<T> {
  yield* tidyListing(tracer, folder, await Array.fromAsync(matches));
}
