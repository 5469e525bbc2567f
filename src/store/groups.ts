// Jobs that share a module which holds state form a group: they run together, in order, or not at all.

import { digestJson } from "../base/digest.ts";
import type { JobId } from "../model/job-id.ts";
import type { JobRecord } from "../model/record.ts";

/** Stands for `globalThis` and `process.env`, which every job of a graph shares. */
export const GLOBAL_STATE = "globalThis";

/** Splits items into the groups that are connected by tokens which they have in common. Each keeps the order given. */
export function connect<T>(items: T[], tokensOf: (item: T) => string[]): T[][] {
  const leaders = new Map<string, string>();
  const find = (token: string): string => {
    let top = token;
    while (leaders.has(top)) top = leaders.get(top) as string;
    return top;
  };
  const lists = items.map(tokensOf);
  for (const [first = "", ...others] of new Set(lists))
    for (const other of others) if (find(other) !== find(first)) leaders.set(find(other), find(first));
  const groups = Map.groupBy(items.keys(), (at) => lists[at]?.[0] && find(lists[at][0]));
  groups.delete(undefined);
  return Array.from(groups.values(), (places) => places.map((at) => items[at] as T));
}

export function groupToken(records: JobRecord[]): string {
  return digestJson(
    records.map(({ entry, code, seen, sets, outputs, region }) => [entry, code, seen, sets, outputs, region]),
  );
}

/** One record for each member, all from one run of exactly these members. `choices` are in order of preference. */
export function pickTogether(ids: JobId[], choices: JobRecord[][]): JobRecord[] | undefined {
  const members = digestJson(ids);
  for (const { group } of choices[0] ?? []) {
    if (group?.members !== members) continue;
    const picked = choices.map((records) => records.find((record) => record.group?.token === group.token));
    if (picked.every((record) => record !== undefined)) return picked;
  }
  return undefined;
}
