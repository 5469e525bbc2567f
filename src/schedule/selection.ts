// A selector brings the jobs that feed it, by their last traces, and those that rewrite its files.

import type { Diagnostic } from "../base/diagnostic.ts";
import { warning } from "../base/diagnostic.ts";
import type { Key } from "../base/paths.ts";
import type { Entry, Task } from "../config/project.ts";
import { originOf, runsInPlace } from "../config/project.ts";
import { reveal } from "../facts/secrets.ts";
import { observationsOf } from "../facts/sets.ts";
import { Classes } from "../files/classes.ts";
import { contentsRead } from "../files/edits.ts";
import { entryId } from "../model/job.ts";
import type { JobId } from "../model/job-id.ts";
import type { JobRecord } from "../model/record.ts";
import { filesOf, hasState } from "../model/record.ts";
import type { JobOrder } from "../plan/order.ts";
import type { Selection } from "../plan/select.ts";
import { isWanted, select } from "../plan/select.ts";
import type { Concerns } from "./concerns.ts";
import { indexFiles } from "./concerns.ts";
import type { Parts } from "./parts.ts";

type SelectingParts = Pick<Parts, "loaded" | "options" | "records" | "snapshot">;

/** A tool's state has no versions, and feeds nobody. */
function productsOf(record: JobRecord): Key[] {
  const state = new Set(hasState(record) ? record.inPlace?.state : []);
  return [...filesOf(record), ...(record.region ? [record.region.path] : [])].filter((key) => !state.has(key));
}

/** The entries of the partly selected tasks that have never run, each with the selected ids of its task. */
function untriedIn({ records }: SelectingParts, { given }: Selection): [Task, Entry, JobId[]][] {
  const tried = new Set(given.size > 0 ? records.ids().map((id) => id.whole) : []);
  return [...given].flatMap(([task, ids]) =>
    task.entries.flatMap((entry): [Task, Entry, JobId[]][] =>
      tried.has(entryId(task, entry)) ? [] : [[task, entry, ids]],
    ),
  );
}

class Chains {
  private readonly known: Map<JobId, JobRecord>;
  private readonly writers = new Map<Key, JobId[]>();
  private readonly about: Concerns;

  constructor(
    private readonly parts: SelectingParts,
    private readonly order: JobOrder,
  ) {
    const { records, snapshot } = parts;
    this.known = new Map(
      records.ids().flatMap((id) => (order.entryOf(id) ? [[id, records.get(id) as JobRecord]] : [])),
    );
    for (const [id, record] of this.known)
      for (const key of productsOf(record)) this.writers.getOrInsert(key, []).push(id);
    this.about = indexFiles(snapshot.paths, new Map(Array.from(this.writers.keys(), (key) => [key, true])));
  }

  wantedIn(selection: Selection): JobId[] {
    const tasks = new Map(selection.tasks.map((task) => [task.name, task]));
    return [...this.known.keys()].filter(
      (id) => tasks.has(id.task) && isWanted(selection, tasks.get(id.task) as Task, id),
    );
  }

  /** A job that lists a folder may be fed by any job of an entry. Without `byListings`, only the files that it reads count. */
  feedersOf(id: JobId, byListings: boolean): JobId[] {
    const { records, snapshot } = this.parts;
    return observationsOf(this.known.get(id) as JobRecord, records.sets).flatMap((read) => {
      const isRead = read.kind === "file" || read.kind === "outside";
      if (!isRead && !byListings) return [];
      return this.about(reveal(snapshot, read))
        .flatMap(
          (key) => this.writers.get(key)?.filter((other) => other !== id && !this.onlyTidies(other, id, key)) ?? [],
        )
        .map((other) => (isRead ? other : other.whole));
    });
  }

  /** The later entries that have rewritten one of these jobs' files, or may: a formatter writes only what is untidy. */
  rewritersOf(ids: JobId[]): JobId[] {
    const makers = new Map(ids.flatMap((id) => productsOf(this.known.get(id) as JobRecord).map((key) => [key, id])));
    return [...this.known].flatMap(([other, record]) => {
      const { isUpdating, hasOutputs } = new Classes(record).traits;
      const mayTidy = record.inPlace && (isUpdating || !hasOutputs || record.links?.rewrites.length);
      const keys = [
        ...productsOf(record),
        ...(mayTidy ? record.seen.flatMap(({ kind, path }) => (kind === "file" ? path : [])) : []),
      ];
      return keys.some((key) => makers.has(key) && this.order.isBefore(makers.get(key) as JobId, other))
        ? other.whole
        : [];
    });
  }

  /** Whether a job comes after a reader, and only changes a file that would be there without it. */
  private onlyTidies(writer: JobId, reader: JobId, key: Key): boolean {
    const record = this.known.get(writer) as JobRecord;
    if (!this.order.isBefore(reader, writer)) return false;
    const { rewrites = [], made = [] } = record.links ?? {};
    return rewrites.includes(key) || (contentsRead(record).has(key) && !made.includes(key));
  }
}

export function selectWithChains(parts: SelectingParts, order: JobOrder): Selection {
  const { project } = parts.loaded;
  const { selectors } = parts.options;
  let selection = select(project, selectors);
  if (selectors.length === 0 || (selection.ids.size === 0 && selection.tasks.length === project.tasks.length))
    return selection;
  const hasNoTrace = (id: JobId): boolean => !parts.records.ids().some((other) => id.covers(other));
  const brought = new Set(
    untriedIn(parts, selection).flatMap(([task, entry, ids]) =>
      ids.some((id) => order.isBefore(entryId(task, entry), id) && hasNoTrace(id)) ? entryId(task, entry) : [],
    ),
  );
  const chains = new Chains(parts, order);
  const [visited, rewriters] = [new Set<JobId>(), new Set<JobId>()];
  const mayBring = (id: JobId): boolean =>
    !order.task(id.task)?.manual || selection.named.has(order.task(id.task) as Task);
  for (;;) {
    selection = select(project, selectors, [...brought]);
    const fresh = chains.wantedIn(selection).filter((id) => !visited.has(id));
    if (fresh.length === 0) return selection;
    for (const id of fresh) visited.add(id);
    // A formatter lists all that there is, and needs only what it has read to be as it was.
    const feeders = fresh.flatMap((id) => chains.feedersOf(id, !rewriters.has(id.whole)));
    for (const id of chains.rewritersOf(fresh).filter(mayBring)) {
      if (!visited.has(id) && !brought.has(id)) rewriters.add(id);
      brought.add(id);
    }
    for (const id of feeders.filter(mayBring)) brought.add(id);
  }
}

/** For a `check` that fails: the later entries that are left out, and of which it is not known what they write. */
export function possibleCauses(parts: SelectingParts, order: JobOrder, selection: Selection): Diagnostic[] {
  return untriedIn(parts, selection).flatMap(([task, entry, ids]) => {
    const id = entryId(task, entry);
    if (!runsInPlace(entry) || isWanted(selection, task, id) || !ids.some((one) => order.isBefore(one, id))) return [];
    return warning(`${id} comes later and has never run here, so it may be what rewrites these files`, {
      origin: originOf(task, entry),
      hint: "check without a selector, or name that entry too",
    });
  });
}
