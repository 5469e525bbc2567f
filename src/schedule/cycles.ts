// Finds the jobs that keep each other running.

import { type Diagnostic, error } from "../base/diagnostic.ts";
import { findCycle } from "../base/graph.ts";
import type { Key } from "../base/paths.ts";
import { originOf } from "../config/project.ts";
import { reveal } from "../facts/secrets.ts";
import { observationsOf } from "../facts/sets.ts";
import type { Version } from "../files/chain.ts";
import type { JobId } from "../model/job-id.ts";
import type { Outcome } from "../model/outcome.ts";
import { indexFiles } from "./concerns.ts";
import { seesTheSame } from "./decide.ts";
import type { RunParts } from "./step-parts.ts";

type CycleParts = Pick<RunParts, "snapshot" | "records" | "ledger" | "files">;

/** A file that has changed since the steps last went round, and the first job of its chain that gave it another version. */
export type Unrest = Map<Key, { job: JobId; isStructural: boolean; isAlone: boolean }>;

/** Call before the versions are published. */
export function findUnrest({ versions }: RunParts["files"]): Unrest {
  const unrest: Unrest = new Map();
  const textOf = (version: Version | undefined): string => JSON.stringify(version?.edit ?? null);
  for (const { path, versions: now, published = [] } of versions.all()) {
    const before = (job: JobId): Version | undefined => published.find((version) => version.job === job);
    const first = now.find((version) => textOf(version) !== textOf(before(version.job)));
    const isStructural = first !== undefined && first.edit.kind !== before(first.job)?.edit.kind;
    if (first) unrest.set(path, { job: first.job, isStructural, isAlone: now.length === 1 });
  }
  return unrest;
}

/** An error if the jobs that are still out of date keep each other so. A long chain of readers does end by itself. */
export function findRestlessCycle(parts: CycleParts, unrest: Unrest, givesUp: boolean): Diagnostic | undefined {
  const { snapshot, records, ledger, files } = parts;
  const about = indexFiles(
    snapshot.paths,
    new Map(Array.from(unrest, ([key, { isStructural }]) => [key, isStructural])),
  );
  const restless = [...ledger.jobs.keys()].flatMap((step) => {
    const view = files.views.before(step);
    return ledger.of(step).filter(({ attempt }) => attempt && !seesTheSame(view, records.sets, attempt));
  });
  const sourcesOf = ({ id, attempt }: Outcome): [Outcome, Key][] =>
    (attempt ? observationsOf(attempt, records.sets) : []).flatMap((read) =>
      about(reveal(snapshot, read)).flatMap((key): [Outcome, Key][] => {
        const { job, isAlone } = unrest.get(key) ?? {};
        const source = job && ledger.outcomes.get(job);
        // A job does not see its own version in listings, nor in a file that it rewrites.
        return source && (job !== id || (read.kind === "file" && isAlone)) ? [[source, key]] : [];
      }),
    );
  const found = findCycle(restless, (outcome) => sourcesOf(outcome).map(([source]) => source));
  const cycle = found ?? (givesUp ? [...ledger.outcomes.values()].filter(({ attempt }) => attempt) : undefined);
  if (!cycle) return undefined;
  const notes = (found ?? []).slice(1).map((source, at) => {
    const reader = cycle[at] as Outcome;
    return `${reader.id} reads ${sourcesOf(reader).find(([other]) => other === source)?.[1]}, which ${source.id} keeps changing`;
  });
  const job = cycle[0]?.job;
  return error(
    `outputs have not settled after three passes; these jobs read each other's in a cycle: ${cycle.map(({ id }) => id).join(" -> ")}`,
    {
      origin: job && originOf(job.task, job.entry),
      notes: found ? notes : [...unrest.keys()].slice(0, 3).map((key) => `${key} keeps changing`),
      hint: "stop one of them from reading the other's output; `codegen explain` shows what each reads",
    },
  );
}
