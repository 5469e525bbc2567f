// Jobs that share a module which holds state form a group: they run together, in order, or not at all.
import { digestJson } from "../base/digest.ts";
import type { JobRecord } from "./record.ts";

/** Stands for `globalThis` and `process.env`, which every job of a graph shares. */
export const GLOBAL_STATE = "globalThis";

export interface Group<T> {
  members: T[];
  /** The modules through which they can pass state. */
  ties: string[];
}

/** The groups among `jobs`, each in the order given. A job that touches no state is in none. */
export function findGroups<T>(jobs: T[], state: Set<string>, modulesOf: (job: T) => string[]): Group<T>[] {
  if (state.size === 0) return [];
  if (state.has(GLOBAL_STATE)) return [{ members: jobs, ties: [...state].sort() }];
  const leader = new Map<string, string>();
  const find = (module: string): string => {
    let top = module;
    while (leader.has(top)) top = leader.get(top) as string;
    return top;
  };
  const touched = jobs.map((job) => modulesOf(job).filter((module) => state.has(module)));
  for (const [first, ...others] of touched) {
    for (const other of others)
      if (find(other) !== find(first as string)) leader.set(find(other), find(first as string));
  }
  const groups = new Map<string, { members: T[]; state: Set<string> }>();
  jobs.forEach((job, at) => {
    const modules = touched[at] ?? [];
    if (modules[0] === undefined) return;
    const group = groups.get(find(modules[0])) ?? { members: [], state: new Set() };
    groups.set(find(modules[0]), group);
    group.members.push(job);
    for (const module of modules) group.state.add(module);
  });
  return [...groups.values()].map(({ members, state: modules }) => ({ members, ties: [...modules].sort() }));
}

export function groupToken(records: JobRecord[]): string {
  return digestJson(records.map(({ entry, code, seen, sets, outputs }) => [entry, code, seen, sets, outputs]));
}

/** One record for each member, all from one run of exactly these members. `choices` are in order of preference. */
export function pickTogether(ids: string[], choices: JobRecord[][]): JobRecord[] | undefined {
  const members = digestJson(ids);
  for (const { group } of choices[0] ?? []) {
    if (group?.members !== members) continue;
    const picked = choices.map((records) => records.find((record) => record.group?.token === group.token));
    if (picked.every((record) => record !== undefined)) return picked;
  }
  return undefined;
}
