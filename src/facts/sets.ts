// Observations that several jobs have in common are kept once, as a set that is named by its digest.
import { digestJson } from "../base/digest.ts";
import { reachable } from "../base/graph.ts";
import { type Observation, packObservation } from "./subject.ts";

export interface ObservationSet {
  items: Observation[];
  parents: string[];
}

export type Sets = Map<string, ObservationSet>;

/** All that something depends on: its own observations, and the ids of sets. */
export interface Trace {
  seen: Observation[];
  sets: string[];
}

export function addSet(sets: Sets, items: Observation[], parents: string[] = []): string {
  const id = digestJson([items.map(packObservation), parents]);
  if (!sets.has(id)) sets.set(id, { items, parents });
  return id;
}

export function setsOf(traces: Iterable<Pick<Trace, "sets">>, sets: Sets): Set<string> {
  const starts = new Set<string>();
  for (const trace of traces) for (const id of trace.sets) starts.add(id);
  return reachable(starts, (id) => sets.get(id)?.parents);
}

export function observationsOf(trace: Trace, sets: Sets): Observation[] {
  return [...trace.seen, ...[...setsOf([trace], sets)].flatMap((id) => sets.get(id)?.items ?? [])];
}
