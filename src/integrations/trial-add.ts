// Finds the outputs that differ from their checked-out files only in ways that `git add` would undo.

import { join } from "node:path";
import { chmodSync, copyFileSync, lstatOf, readFileSync, renameSync, rmSync, symlinkSync } from "../base/fs.ts";
import { modeOf, permissionsFor } from "../base/modes.ts";
import type { Key, Paths } from "../base/paths.ts";
import { changedOutputs } from "../model/outcome.ts";
import type { RunResult, Wanted } from "../project/events.ts";

function writeWanted(path: string, { source, mode }: Wanted): void {
  if (mode === "link") symlinkSync(readFileSync(source), path);
  else {
    copyFileSync(source, path);
    chmodSync(path, permissionsFor(mode));
  }
}

/** The content of the files that would be updated. */
export function updatesOf(paths: Paths, { outcomes, contents }: RunResult): Map<Key, Wanted> {
  const updates = new Map<Key, Wanted>();
  for (const path of changedOutputs(outcomes)) {
    const [wanted, stats] = [contents?.get(path), lstatOf(paths.absolute(path))];
    if (wanted && stats)
      updates.set(path, { ...wanted, mode: wanted.mode ?? (stats.isFile() ? modeOf(stats) : "file") });
  }
  return updates;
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
