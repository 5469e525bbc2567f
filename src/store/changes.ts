// Is a record still true, and if not, why? `generate`, `check` and `explain` all ask here.

import { resolve } from "node:path";
import { inPackage, isOutside, isRootOrAbove } from "../base/paths.ts";
import { MISSING } from "../facts/fact.ts";
import { digestOf } from "../facts/observation.ts";
import { reveal } from "../facts/secrets.ts";
import type { Sets, Trace } from "../facts/sets.ts";
import { observationsOf } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";
import type { Snapshot } from "../files/snapshot.ts";
import type { Identity, JobRecord } from "../model/record.ts";
import { TRACED_CODE } from "../model/record.ts";

export type Change =
  | {
      kind:
        | "new"
        | "forced"
        | "tool"
        | "entry"
        | "imports"
        | "tracing"
        | "damaged"
        | "ordered"
        | "rewritten"
        | "unconfirmed";
    }
  | { kind: "always"; why: string }
  | { kind: "observed"; observation: Observation; now: string }
  | { kind: "output"; path: string; missing: boolean }
  | { kind: "group"; tie: string };

const MAX_CHANGES = 20;

function changesAmong(snapshot: Snapshot, observations: Observation[], isOwn = false): Change[] {
  const changes: Change[] = [];
  for (const observation of observations) {
    const now =
      isOwn && observation.kind === "file"
        ? snapshot.fileForJob(reveal(snapshot, observation).path)
        : digestOf(snapshot, observation);
    if (now !== observation.digest) changes.push({ kind: "observed", observation, now });
  }
  return changes;
}

/** A chain of parent sets can be as long as a task has jobs, so each set is checked once, and without recursion. */
function changesInSet(snapshot: Snapshot, sets: Sets, start: string): Change[] {
  const judged = snapshot.once("sets", () => new Map<string, Change[]>());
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
      judged.set(id, [...changesAmong(snapshot, set.items), ...inherited].slice(0, MAX_CHANGES));
    }
  }
  return judged.get(start) ?? [];
}

export function observedChanges(snapshot: Snapshot, sets: Sets, trace: Trace): Change[] {
  const changes = changesAmong(snapshot, trace.seen, true);
  for (const id of trace.sets) changes.push(...changesInSet(snapshot, sets, id));
  return changes;
}

/**
 * After the project has moved from `home`, a file outside the root may have moved with it or stayed behind. This checks
 * the old place.
 */
function changesAtHome(snapshot: Snapshot, sets: Sets, record: JobRecord, home: string): Change[] {
  const there = observationsOf(record, sets).flatMap((observation): Observation[] => {
    if (observation.kind !== "file" && observation.kind !== "kind" && observation.kind !== "list") return [];
    const { path } = observation;
    if (!isOutside(path) || inPackage(path) || isRootOrAbove(path)) return [];
    return [{ ...observation, path: snapshot.paths.key(resolve(home, path)) }];
  });
  return changesAmong(snapshot, there).filter((change) => change.kind === "observed" && change.now !== MISSING);
}

/** Why a job must run again, leaving its outputs aside. Empty when the record still holds. */
export function findChanges(snapshot: Snapshot, sets: Sets, record: JobRecord | undefined, now: Identity): Change[] {
  if (!record) return [{ kind: "new" }];
  if (record.tool !== now.tool) return [{ kind: "tool" }];
  const changes = observedChanges(snapshot, sets, record);
  const { home } = record;
  if (home !== undefined && home !== snapshot.paths.root) changes.push(...changesAtHome(snapshot, sets, record, home));
  const byProperty = changes.some((change) => change.kind === "observed" && change.observation.kind === "property");
  if (record.entry !== now.entry && !byProperty) changes.unshift({ kind: "entry" });
  if (record.code !== now.code && changes.length === 0)
    changes.push({ kind: [record.code, now.code].includes(TRACED_CODE) ? "tracing" : "imports" });
  if (record.always !== undefined) changes.push({ kind: "always", why: record.always });
  return changes;
}
