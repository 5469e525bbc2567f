// What is remembered of a job that ran.
import { digest } from "../base/digest.ts";
import { reachable } from "../base/graph.ts";
import type { Observation, Sets } from "../facts/observation.ts";

/** `mode` is "x" for an executable, "-" for another file and "l" for a link. A file generator does not set one. */
export type Output = [key: string, digest: string, mode?: "x" | "-" | "l"];

/** What is known of a job before it runs, as digests. */
export interface Identity {
  tool: string;
  entry: string;
  code: string;
}

/** Anything that depends on what was observed. */
export interface Trace {
  seen: Observation[];
  sets: string[];
}

/** Jobs that share state are valid only together. */
export interface GroupMark {
  /** The modules that hold the state. */
  state: string[];
  /** The digest of the members' ids, in order. */
  members: string;
  /** The digest of what all the members saw and made in one run. */
  token: string;
}

export interface JobRecord extends Identity, Trace {
  outputs: Output[];
  ms: number;
  /** Set if it is updating its outputs: what it saw of them before it ran. It is restored only onto that state. */
  start?: Observation[];
  /** The files that it wrote in the project besides its outputs, as it left them. */
  sideFiles?: Observation[];
  /** Why the job must run again whatever has changed. */
  always?: string;
  warnings?: string[];
  /** Project modules that it loaded while running, beyond those that were bundled. */
  loaded?: string[];
  group?: GroupMark;
  /** It changed a module's state, so later members of its group depend on it. */
  mutates?: true;
  /** The root that it ran in, if it read outside of it. */
  home?: string;
}

export function keyOf({ tool, entry, code }: Identity): string {
  return digest(`${tool} ${entry} ${code}`);
}

export function setsOf(traces: Iterable<Trace>, sets: Sets): Set<string> {
  const starts = new Set<string>();
  for (const trace of traces) for (const id of trace.sets) starts.add(id);
  return reachable(starts, (id) => sets.get(id)?.parents);
}

export function observationsOf(trace: Trace, sets: Sets): Observation[] {
  return [...trace.seen, ...[...setsOf([trace], sets)].flatMap((id) => sets.get(id)?.items ?? [])];
}
