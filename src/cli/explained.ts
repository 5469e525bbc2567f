// What is known of a job from its record, for `explain` and `graph`.

import { isRootOrAbove, type Key } from "../base/paths.ts";
import { isInputFile } from "../facts/fact.ts";
import { observationsOf } from "../facts/sets.ts";
import { idOf, type Observation } from "../facts/subject.ts";
import { Classes } from "../files/classes.ts";
import { contentsRead } from "../files/edits.ts";
import { findsOutputs } from "../model/job.ts";
import type { JobId } from "../model/job-id.ts";
import { type Outcome, recordOf } from "../model/outcome.ts";
import type { GroupMark, JobRecord } from "../model/record.ts";
import { inPlaceFiles } from "../model/record.ts";
import type { Parts } from "../schedule/parts.ts";

export interface Explained {
  outcome: Outcome;
  observations: Observation[];
  outputs: string[];
  /** Those of them of which an earlier job makes a version. */
  rewrites: string[];
  /** Those that it goes on from, and has not made itself. */
  updates: string[];
  removes: string[];
  state: string[];
  group: GroupMark | undefined;
  /** The other jobs of its group. */
  tiedTo: JobId[];
}

function updatedBy(record: JobRecord, current: JobRecord | undefined): Key[] {
  const made = new Set(current?.links?.made);
  return [...contentsRead(record)].flatMap(([key, digest]) => (isInputFile(digest) && !made.has(key) ? key : []));
}

export function gather({ records }: Pick<Parts, "records">, outcome: Outcome): Explained {
  const record = recordOf(outcome) ?? records.get(outcome.id);
  const group = record?.group;
  const rewritten = new Set([record, records.get(outcome.id)].flatMap((one) => one?.links?.rewrites ?? []));
  const classes = record && new Classes(record);
  const start = record?.start?.filter(({ path = "" }) => !classes?.isIgnored(path)) ?? [];
  const all = record ? [...start, ...observationsOf(record, records.sets)] : [];
  const observations = [...new Map(all.map((observation) => [idOf(observation), observation])).values()];
  const outputs =
    outcome.job && findsOutputs(outcome.job) && record
      ? [...record.outputs, ...inPlaceFiles(record).left, record.region ?? []]
          .flat()
          .flatMap(({ path = "" }) => (classes?.isJudged(path) ? path : []))
      : [outcome.job?.target.path ?? []].flat();
  return {
    outcome,
    observations,
    outputs,
    rewrites: outputs.filter((key) => rewritten.has(key)),
    updates: record ? updatedBy(record, records.get(outcome.id)) : [],
    removes: inPlaceFiles(record).removes.filter((key) => classes?.isJudged(key)),
    state: [...(group?.ties ?? []), ...(group?.shares ?? [])],
    group,
    tiedTo: [],
  };
}

export interface Link {
  job: JobId;
  does: "makes" | "rewrites" | "removes";
}

/** The jobs that give a file a version, in their order. */
export function chainOfFile(all: Explained[], path: Key): Link[] {
  return all.flatMap(({ outcome: { id: job }, outputs, updates, removes }, at): Link[] => {
    if (removes.includes(path)) return [{ job, does: "removes" }];
    if (!outputs.includes(path)) return [];
    const before = all.slice(0, at).findLast((other) => other.outputs.includes(path) || other.removes.includes(path));
    return [{ job, does: (before?.outputs ?? updates).includes(path) ? "rewrites" : "makes" }];
  });
}

const MOST_OUTSIDE = 50;

/**
 * For each path of a large tree outside the root, such as a compiler's own library, the folder that stands for it.
 */
export function outsideTrees(observations: Observation[]): Map<Key, Key> {
  const paths = new Set(
    observations.flatMap(({ path }) => (path?.startsWith("../") && !isRootOrAbove(path) ? path : [])),
  );
  const trees = [...Map.groupBy(paths, (path) => /^(?:\.\.\/)+[^/]+/.exec(path)?.[0] ?? path)];
  return new Map(
    trees.flatMap(([top, inside]) => (inside.length > MOST_OUTSIDE ? inside.map((path) => [path, top] as const) : [])),
  );
}
