// Takes what an entry's `ignore` names out of a trace.

import type { Key } from "../base/paths.ts";
import { isRootOrAbove } from "../base/paths.ts";
import { ABOVE_ROOT, isIgnored } from "../facts/glob.ts";
import { allHold, observe } from "../facts/observation.ts";
import type { Sets, Trace } from "../facts/sets.ts";
import { addSet, setsOf } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";
import { isListing } from "../facts/subject.ts";
import { Snapshot } from "../files/snapshot.ts";

/** These subjects have a path, but come from the config or from imports, so `ignore` does not apply to them. */
const NEVER_IGNORED = new Set(["inputs", "package", "settings"]);

export class Ignore {
  private readonly judged = new Map<string, boolean>();
  /** Each set's counterpart without what is ignored. */
  private readonly filtered = new Map<string, string>();

  constructor(
    private readonly snapshot: Snapshot,
    private readonly sets: Sets,
    private readonly patterns: string[],
  ) {}

  has(key: Key): boolean {
    if (!this.judged.has(key)) this.judged.set(key, isIgnored(this.snapshot.paths, this.patterns, key));
    return this.judged.get(key) as boolean;
  }

  hasListing(folder: string): boolean {
    return this.has(folder) || (folder !== "." && isRootOrAbove(folder) && this.patterns.includes(ABOVE_ROOT));
  }

  apply(trace: Trace): Trace {
    // A separate snapshot keeps these look-ups out of the run's facts.
    const now = new Snapshot(this.snapshot.paths, this.snapshot.env);
    const keep = (all: Observation[]): Observation[] => all.flatMap((observation) => this.keep(now, observation));
    const counterpart = (id: string): string => this.filtered.get(id) ?? id;
    // A set is added after its parents, so this order has the parents first.
    const open = [...setsOf([trace], this.sets)].filter((id) => !this.filtered.has(id));
    const wanted = new Set(open);
    for (const [id, { items, parents }] of open.length > 0 ? [...this.sets] : [])
      if (wanted.has(id)) this.filtered.set(id, addSet(this.sets, keep(items), parents.map(counterpart)));
    return { seen: keep(trace.seen), sets: trace.sets.map(counterpart) };
  }

  private keep(now: Snapshot, observation: Observation): Observation[] {
    const { kind, path } = observation;
    if (NEVER_IGNORED.has(kind) || path === undefined) return [observation];
    if (kind === "list" ? this.hasListing(path) : this.has(path)) return [];
    const ignored = this.patterns.filter((pattern) => pattern !== ABOVE_ROOT);
    // A listing that changed after the job saw it cannot be filtered any more, so it is kept whole and the job reruns.
    if (!isListing(observation) || ignored.length === 0 || !allHold(now, [observation])) return [observation];
    return [observe(now, { ...observation, ignored })];
  }
}
