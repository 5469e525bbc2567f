// Removes what codegen wrote.

import type { Diagnostic } from "../base/diagnostic.ts";
import { removeTree } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { MISSING } from "../facts/fact.ts";
import { expandTask } from "../plan/expand.ts";
import { isWanted, requireJobs, select } from "../plan/select.ts";
import type { Parts } from "./parts.ts";

/**
 * Removes the owned files of the selected jobs, or with no selector all of them. Gives those that were there, and those
 * that stay because their jobs build on them.
 */
export function clean(
  parts: Pick<Parts, "options" | "ownership" | "loaded" | "files" | "checkout">,
  emptyCache: boolean,
): { removed: string[]; kept: string[]; warnings: Diagnostic[] } {
  const { options, ownership, loaded, files, checkout } = parts;
  const selection = select(loaded.project, options.selectors);
  for (const [task, selectors] of selection.given) {
    const { jobs } = expandTask(checkout.snapshot, task, (key) => ownership.files.get(key)?.job);
    // The job of a match that is gone may still own files.
    requireJobs(selectors, [...jobs.map(({ id }) => id), ...Array.from(ownership.files.values(), ({ job }) => job)]);
  }
  const named = new Map(Array.from(selection.named, (task) => [task.name, task]));
  const keys = [...ownership.files].flatMap(([key, { job }]) => {
    const task = named.get(job.task);
    return options.selectors.length === 0 || (task && isWanted(selection, task, job)) ? [key] : [];
  });
  const mayGo = (key: Key): boolean =>
    ownership.files.get(key)?.removal === "free" || checkout.snapshot.output(key) === MISSING;
  const removed = files.removals.remove(keys.filter(mayGo), () => false, true).sort();
  const cached = emptyCache ? ["snapshot", "readers", "records", "history", "objects", "bundles", "plan"] : [];
  for (const name of cached) removeTree(checkout.state.file(name));
  return { removed, kept: keys.filter((key) => ownership.files.has(key)).sort(), warnings: files.warnings };
}
