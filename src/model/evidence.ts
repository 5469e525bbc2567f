// What the observers have found out about one job.

import type { Key } from "../base/paths.ts";
import type { Trace } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";

/**
 * - `service`: a database or a keychain
 * - `changing`: something that changes by itself, such as the free memory
 * - `native`: native code or a thread
 * - `unknown`: a step that an observer cannot follow
 * - `untraced`: nothing at all of the program was seen
 */
export type GapKind = "subprocess" | "network" | "daemon" | "service" | "changing" | "native" | "unknown" | "untraced";

/** Something that a job did and that cannot be followed. */
export interface Gap {
  kind: GapKind;
  /** It completes "the job …". */
  what: string;
}

export const NETWORK: Gap = { kind: "network", what: "uses the network" };

/** Whether doing it a second time could do harm. */
export function hasEffect({ kind }: Gap): boolean {
  return kind === "subprocess" || kind === "network" || kind === "daemon" || kind === "service";
}

export function isUntraced(gaps: Gap[]): boolean {
  return gaps.some(({ kind }) => kind === "untraced");
}

export interface Evidence extends Trace {
  gaps: Gap[];
  /** What it saw that changed while it ran. */
  unstable: string[];
  /** The paths that it wrote, made or removed in the tree. */
  touched: Key[];
  /** Its side files, as it left them. */
  sideFiles: Observation[];
  readsOutside: boolean;
}

export function noEvidence(): Evidence {
  return { seen: [], sets: [], gaps: [], unstable: [], touched: [], sideFiles: [], readsOutside: false };
}
