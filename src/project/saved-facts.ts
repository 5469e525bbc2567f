// The facts of the last run, as they are kept for the quick check. A run of one job appends only what it has changed.

import type { Diagnostic } from "../base/diagnostic.ts";
import { appendFileSync, statOf } from "../base/fs.ts";
import { BUILD } from "../base/version.ts";
import type { Fact } from "../facts/fact.ts";
import { fromLine, readText, type StateFolder, toLine } from "../store/state-file.ts";

const FILE = "snapshot";
const MAX_AMENDMENTS = 32;

/** What is shown when there is nothing to do. */
export interface Summary {
  jobs: number;
  warnings: Diagnostic[];
}

export interface Saved {
  /** Set if the run left nothing to do. `index` is the token of the index of readers that belongs to these facts. */
  settled?: Summary & { request: string; index?: string };
  facts: Fact[];
  /** Facts that the run did not use, kept so that a run with other selectors can reuse their stamps. */
  spare: Fact[];
}

/** A fact for a place in the list, which may be the one after its end. */
export type Amendment = [at: number, fact: Fact];

export class SavedFacts {
  readonly saved: Saved | undefined;
  private readonly stamp: string;
  private readonly lines: number;

  constructor(private readonly state: StateFolder) {
    this.stamp = this.stampNow();
    const [first = "", ...rest] = readText(state.file(FILE)).split("\n").filter(Boolean);
    const [build, saved] = fromLine<[string, Saved]>(first) ?? [];
    const amendments = rest.map((line) => fromLine<Amendment[]>(line));
    this.lines = rest.length;
    if (!saved || build !== BUILD || amendments.includes(undefined)) return;
    for (const [at, fact] of (amendments as Amendment[][]).flat()) saved.facts[at] = fact;
    this.saved = saved;
  }

  /** Whether no other run has saved facts since these were read. */
  get isCurrent(): boolean {
    return this.stamp === this.stampNow();
  }

  replace(saved: Saved): void {
    this.state.writeCached(FILE, saved);
  }

  amend(amendments: Amendment[]): void {
    const saved = this.saved as Saved;
    for (const [at, fact] of amendments) saved.facts[at] = fact;
    if (this.lines >= MAX_AMENDMENTS) this.replace(saved);
    else appendFileSync(this.state.file(FILE), toLine(amendments));
  }

  private stampNow(): string {
    const stats = statOf(this.state.file(FILE));
    return `${stats?.ino} ${stats?.size} ${stats?.ctimeMs}`;
  }
}
