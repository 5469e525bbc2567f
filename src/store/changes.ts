// Is a record still true, and if not, why? `generate`, `check` and `explain` all ask here.

import { resolve } from "node:path";
import { inPackage, isOutside, isRootOrAbove } from "../base/paths.ts";
import { MISSING } from "../facts/fact.ts";
import { digestOf } from "../facts/observation.ts";
import { reveal } from "../facts/secrets.ts";
import type { Sets, Trace } from "../facts/sets.ts";
import { observationsOf } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";
import type { View } from "../facts/view.ts";
import type { Change } from "../model/change.ts";
import type { Identity, JobRecord } from "../model/record.ts";
import { TRACED_CODE } from "../model/record.ts";

const MAX_CHANGES = 20;

function changesAmong(view: View, observations: Observation[], isOwn = false): Change[] {
  const changes: Change[] = [];
  for (const observation of observations) {
    const now =
      isOwn && observation.kind === "file"
        ? view.fileForJob(reveal(view, observation).path)
        : digestOf(view, observation);
    if (now !== observation.digest) changes.push({ kind: "observed", observation, now });
  }
  return changes;
}

/** A chain of parent sets can be as long as a task has jobs, so each set is checked once, and without recursion. */
function changesInSet(view: View, sets: Sets, start: string): Change[] {
  const judged = view.once("sets", () => new Map<string, Change[]>());
  const pending = [start];
  for (let id = pending.at(-1); id !== undefined; id = pending.at(-1)) {
    if (judged.has(id)) {
      pending.pop();
      continue;
    }
    const set = sets.get(id);
    if (!set) return [{ kind: "damaged" }];
    const open = set.parents.filter((parent) => !judged.has(parent));
    if (open.length > 0) pending.push(...open);
    else {
      const inherited = set.parents.flatMap((parent) => judged.get(parent) ?? []);
      judged.set(id, [...changesAmong(view, set.items), ...inherited].slice(0, MAX_CHANGES));
    }
  }
  return judged.get(start) ?? [];
}

export function observedChanges(view: View, sets: Sets, trace: Trace): Change[] {
  const changes = changesAmong(view, trace.seen, true);
  for (const id of trace.sets) changes.push(...changesInSet(view, sets, id));
  return changes;
}

/**
 * After the project has moved from `home`, a file outside the root may have moved with it or stayed behind. This checks
 * the old place.
 */
function changesAtHome(view: View, sets: Sets, record: JobRecord, home: string): Change[] {
  const there = observationsOf(record, sets).flatMap((observation): Observation[] => {
    if (observation.kind !== "file" && observation.kind !== "kind" && observation.kind !== "list") return [];
    const { path } = observation;
    if (!isOutside(path) || inPackage(path) || isRootOrAbove(path)) return [];
    return [{ ...observation, path: view.paths.key(resolve(home, path)) }];
  });
  return changesAmong(view, there).filter((change) => change.kind === "observed" && change.now !== MISSING);
}

/** Why a job must run again, leaving its outputs aside. Empty when the record still holds. */
export function findChanges(view: View, sets: Sets, record: JobRecord | undefined, now: Identity): Change[] {
  if (!record) return [{ kind: "new" }];
  if (record.tool !== now.tool) return [{ kind: "tool" }];
  const changes = observedChanges(view, sets, record);
  const { home } = record;
  if (home !== undefined && home !== view.paths.root) changes.push(...changesAtHome(view, sets, record, home));
  const byProperty = changes.some((change) => change.kind === "observed" && change.observation.kind === "property");
  if (record.entry !== now.entry && !byProperty) changes.unshift({ kind: "entry" });
  if (record.code !== now.code && changes.length === 0)
    changes.push({ kind: [record.code, now.code].includes(TRACED_CODE) ? "tracing" : "imports" });
  if (record.always !== undefined) changes.push({ kind: "always", why: record.always });
  return changes;
}
