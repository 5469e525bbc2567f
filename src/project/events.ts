// What a run reports. Only the CLI turns these into words.

import type { Diagnostic } from "../base/diagnostic.ts";
import type { Mode } from "../base/modes.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import type { Outcome } from "../model/outcome.ts";
import type { Progress } from "../run/runner.ts";

export type Event =
  | { kind: "waiting" }
  | { kind: "printed"; by: string; log: string }
  /** What a killed run had changed has been put back. */
  | { kind: "recovered"; warnings: Diagnostic[] }
  | Progress
  /** Some jobs are done. Their files land when the run ends. */
  | { kind: "landed"; outcomes: Outcome[]; removed: string[] };

export type Emit = (event: Event) => void;

/** What `generate` would write. */
export interface Wanted {
  source: AbsolutePath;
  /** Without one, the file keeps its own. */
  mode?: Mode | undefined;
  /** Set if the file has a region of this name. */
  region?: string;
}

export interface RunResult {
  outcomes: Outcome[];
  removed: string[];
  /** Where nothing lands, the content of the files that differ. It lasts as long as the session. */
  contents?: Map<Key, Wanted>;
  diagnostics: Diagnostic[];
  /** Warnings that every run of this project shows, for as long as nothing changes. */
  standing: Diagnostic[];
  /** The next run has nothing to do, unless something changes. */
  settled: boolean;
  /** Says what was backed up with no warning. */
  note?: string;
  /** How many more jobs are up to date, in a run that did not have to look at them. */
  alsoSkipped?: number;
}
