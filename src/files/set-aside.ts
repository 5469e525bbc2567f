// Makes the tree look as if a job had never run in it, and brings its state back afterwards.

import { dirname } from "node:path";
import { attempt, despiteReadOnlyFolder, readdirSync, rmdirSync } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { contains } from "../base/paths.ts";
import type { JobJournal, Journals } from "./journals.ts";
import { inPutBackOrder, putBackFile } from "./put-back.ts";

/**
 * Afterwards `written` are as the run `first` found them, and `state` is gone. Undoing the journal that it gives brings
 * back the very same files.
 */
export function setAside(
  journals: Journals,
  first: JobJournal,
  step: object,
  written: Key[],
  state: Key[],
): JobJournal {
  const { paths, folder } = journals.undoing;
  const journal = journals.begin(first.job, step);
  const files = state.map((key) => paths.absolute(key));
  for (const path of files) despiteReadOnlyFolder(path, () => journal.writer.moveAside(path));
  for (const saved of inPutBackOrder(written.flatMap((key) => first.changed.get(key) ?? []))) {
    journal.writer.save(saved.path);
    putBackFile(folder, saved);
  }
  for (const start of new Set(files.map((path) => dirname(path)))) {
    for (let empty = start; !contains(empty, paths.root); empty = dirname(empty)) {
      if (attempt(() => readdirSync(empty))?.length !== 0) break;
      journal.writer.save(empty);
      if (!attempt(() => rmdirSync(empty) ?? true)) break;
    }
  }
  journals.end(journal);
  return journal;
}

/** `runs` are the journal of `setAside` and that of the run after it. */
export function bringBack(journals: Journals, runs: JobJournal[], state: Set<Key>): void {
  journals.undo(runs, (key) => state.has(key));
  journals.putBackFolders(runs);
}
