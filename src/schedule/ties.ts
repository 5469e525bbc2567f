// Which jobs could pass something to each other, through a module or a package that they share.

import { BUILD } from "../base/version.ts";
import type { Sets } from "../facts/sets.ts";
import { labelOf } from "../facts/subject.ts";
import type { View } from "../facts/view.ts";
import type { Change } from "../model/change.ts";
import type { GroupMark, JobRecord, Modules } from "../model/record.ts";
import type { GeneratorCode } from "../run/runner.ts";
import { observedChanges } from "../store/changes.ts";
import { connect, GLOBAL_STATE } from "../store/groups.ts";
import type { Tieable } from "./candidate.ts";

export interface Group<T> {
  members: T[];
  /** The modules through which a job was seen to pass state. */
  ties: string[];
  /** The packages and opaque modules through which they could. */
  shares: string[];
  /** They have one generator and no tie but `shares`, so a trial can separate them. */
  isTriable: boolean;
}

export class Ties {
  private readonly firm = new Set<string>();
  private readonly soft = new Set<string>();
  private hasPackages = false;
  private readonly reaches = new Map<Tieable, Modules>();

  constructor(private readonly sets: Sets) {}

  /** Takes in what is known of a job before it runs. `record` is the one that it has now, or had last. */
  know(candidate: Tieable, record: JobRecord | undefined, withGroup: boolean): void {
    for (const module of candidate.code.stateful) (module === GLOBAL_STATE ? this.firm : this.soft).add(module);
    this.learn(candidate, record?.modules ?? {}, (withGroup && record?.group?.ties) || []);
  }

  learn(candidate: Tieable, reach: Modules, changed: string[]): void {
    this.reaches.set(candidate, reach);
    this.hasPackages ||= reach.packages !== undefined || candidate.code.packages.length > 0;
    for (const module of changed) this.firm.add(module);
    for (const module of reach.opaque ?? []) this.soft.add(module);
    for (const module of reach.loaded ?? []) this.soft.add(module);
  }

  tieAll(): void {
    this.firm.add(GLOBAL_STATE);
  }

  /** A job that is alone with its packages is in no group. */
  groupsOf<T extends Tieable>(candidates: T[]): Group<T>[] {
    if (this.firm.size + this.soft.size === 0 && !this.hasPackages) return [];
    if (this.firm.has(GLOBAL_STATE))
      return [{ members: candidates, ties: [...this.firm].sort(), shares: [], isTriable: false }];
    const known = new Map<GeneratorCode, Map<string, string[]>>();
    const tokensOf = (candidate: Tieable): string[] => {
      const { code } = candidate;
      const { loaded = [], packages = "" } = this.reaches.get(candidate) ?? {};
      const lists = known.get(code) ?? new Map<string, string[]>();
      const id = packages + loaded.join();
      if (!lists.has(id)) {
        const modules = [...code.modules, ...loaded].filter((module) => this.firm.has(module) || this.soft.has(module));
        known.set(
          code,
          lists.set(id, [
            ...new Set([...modules, ...code.packages, ...(this.sets.get(packages)?.items.map(labelOf) ?? [])]),
          ]),
        );
      }
      return lists.get(id) as string[];
    };
    return connect(candidates, tokensOf).flatMap((members) => {
      const lists = [...new Set(members.map(tokensOf))];
      const tokens = [...new Set(lists.flat())];
      const ties = tokens.filter((token) => this.firm.has(token)).sort();
      const isCommon = (token: string): boolean =>
        lists.length === 1 || lists.filter((list) => list.includes(token)).length > 1;
      const shares = tokens.filter((token) => !this.firm.has(token) && isCommon(token));
      const isTriable = ties.length === 0 && members.every(({ code }) => code.generator === members[0]?.code.generator);
      return members.length > 1 || ties.length > 0 ? [{ members, ties, shares, isTriable }] : [];
    });
  }
}

/** The reason for running with a group. */
export function groupChange({ ties, shares }: Pick<GroupMark, "ties" | "shares">): Change {
  return { kind: "group", tie: ties[0] ?? shares?.[0] ?? GLOBAL_STATE };
}

/** Whether a record's trial still speaks for a generator: its code and its packages are as they were then. */
export function isTried(view: View, sets: Sets, { code }: Tieable, record: JobRecord | undefined): boolean {
  if (record?.trial?.generator !== code.generator || record.tool !== BUILD) return false;
  const packages = record.modules?.packages;
  return observedChanges(view, sets, { seen: [], sets: packages ? [packages] : [] }).length === 0;
}
