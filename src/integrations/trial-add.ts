// Finds the outputs that differ from their checked-out files only in ways that `git add` would undo.

import { join } from "node:path";
import {
  chmodSync,
  copyFileSync,
  lstatOf,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "../base/fs.ts";
import { type Mode, modeOf, permissionsFor } from "../base/modes.ts";
import type { Key } from "../base/paths.ts";
import { Region } from "../facts/region.ts";
import { changedFilesOf, isFinished, type Outcome } from "../model/outcome.ts";
import type { Parts } from "../schedule/parts.ts";

/** What `generate` would write. Without a `mode`, the file keeps its own. */
export interface Wanted {
  source: string;
  mode?: Mode | undefined;
}

export function writeWanted(path: string, { source, mode }: Wanted): void {
  if (mode === "link") symlinkSync(readFileSync(source), path);
  else {
    copyFileSync(source, path);
    chmodSync(path, permissionsFor(mode));
  }
}

/** The content of the files that would be updated. That of a file with regions is put together in `scratch`. */
export function updatesOf(
  { snapshot: { paths }, store }: Pick<Parts, "snapshot" | "store">,
  outcomes: Outcome[],
  scratch: string,
): Map<Key, Wanted> {
  const wanted = new Map<Key, Wanted>();
  const modeAt = (key: Key): Mode => {
    const stats = lstatOf(paths.absolute(key));
    return stats?.isFile() ? modeOf(stats) : "file";
  };
  for (const outcome of outcomes.filter(isFinished)) {
    const updated = new Set(changedFilesOf(outcome).flatMap(({ path, change }) => (change === "updated" ? path : [])));
    const { outputs, region } = outcome.record;
    for (const { path, digest, mode } of outputs)
      if (updated.has(path)) wanted.set(path, { source: store.source(digest), mode: mode ?? modeAt(path) });
    if (!region || !updated.has(region.path)) continue;
    const { path, name, digest } = region;
    const before = readFileSync(wanted.get(path)?.source ?? paths.absolute(path));
    const source = wanted.get(path)?.source ?? join(scratch, `filled-${wanted.size}`);
    writeFileSync(source, new Region(before, path, name).filled(readFileSync(store.source(digest), "utf8")));
    wanted.set(path, { source, mode: modeAt(path) });
  }
  return wanted;
}

/** Calls `look` while the files, by absolute path, have their new content. `scratch` holds the old meanwhile. */
export function whileUpdated<T>(files: Map<string, Wanted>, scratch: string, look: () => T): T {
  const moved: [path: string, aside: string][] = [];
  try {
    for (const [path, wanted] of files) {
      const aside = join(scratch, `aside-${moved.length}`);
      renameSync(path, aside);
      moved.push([path, aside]);
      writeWanted(path, wanted);
    }
    return look();
  } finally {
    for (const [path, aside] of moved) {
      rmSync(path, { force: true });
      renameSync(aside, path);
    }
  }
}
