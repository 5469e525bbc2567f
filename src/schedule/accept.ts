// The last checks of a step's jobs, before their files become versions.

import { error } from "../base/diagnostic.ts";
import { readFileSync } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { foldersOf } from "../base/paths.ts";
import { isInputFile, MISSING } from "../facts/fact.ts";
import { allHold } from "../facts/observation.ts";
import { readRegion } from "../facts/region.ts";
import { reveal } from "../facts/secrets.ts";
import { observationsOf } from "../facts/sets.ts";
import { labelOf } from "../facts/subject.ts";
import { compareIn, compareRegion } from "../files/compare.ts";
import { contentsRead } from "../files/edits.ts";
import { blame, findsOutputs } from "../model/job.ts";
import type { Finished, Outcome } from "../model/outcome.ts";
import { blocked, failed, forFinished, recordOf } from "../model/outcome.ts";
import type { JobRecord } from "../model/record.ts";
import { filesOf, inPlaceFiles } from "../model/record.ts";
import type { Concerns } from "./concerns.ts";
import { indexFiles } from "./concerns.ts";
import type { StepParts } from "./step-parts.ts";

type AcceptingParts = Pick<
  StepParts,
  "snapshot" | "store" | "ownership" | "records" | "options" | "plan" | "ledger" | "before"
>;

/** A job's outputs and the files that it removes, less those that make way for an output as a file or a folder. */
function claimsOf(record: JobRecord): Key[] {
  const { removes } = inPlaceFiles(record);
  const written = record.outputs.map(({ path }) => path);
  if (removes.length === 0) return written;
  const [files, folders] = [new Set(written), new Set(written.flatMap(foldersOf))];
  return [
    ...written,
    ...removes.filter((key) => !folders.has(key) && !foldersOf(key).some((above) => files.has(above))),
  ];
}

/** Any jobs may write one ignored file, but none may write another's output unless it has an order with that job. */
function claim({ plan }: AcceptingParts, outcome: Finished): Outcome {
  const { job, record } = outcome;
  if (!findsOutputs(job)) return outcome;
  const files = inPlaceFiles(record);
  const [ignored, removes, read] = [new Set(files.ignored), new Set(files.removes), contentsRead(record)];
  const conflicts = claimsOf(record).flatMap((path) =>
    ignored.has(path) && !plan.claims.isClaimed(path)
      ? []
      : (plan.claims.claim(job, path, { removes, hasRead: read.has(path) && !removes.has(path) }) ?? []),
  );
  if (conflicts.length > 0) return failed(outcome, conflicts);
  const isMadeAnew = (path: Key): boolean => !isInputFile(read.get(path) ?? MISSING);
  for (const path of [...files.ignored.filter(isMadeAnew), ...removes, ...files.left.map(labelOf)])
    plan.staying.add(path);
  return outcome;
}

/** What a job made of a file's old content must not replace an edit that was saved since. Its step is done again. */
function requireStart(parts: AcceptingParts, outcome: Finished): Outcome {
  const { snapshot, before, options, ledger } = parts;
  const { job, record, status } = outcome;
  if (options.mode !== "write" || !record.start || status === "skipped") return outcome;
  const ignored = new Set(record.inPlace?.ignored);
  const isToWrite = (key: Key): boolean =>
    status === "ran" && record.inPlace ? key === job.target.path : !ignored.has(key);
  const start = record.start.map((read) => reveal(snapshot, read)).filter((read) => isToWrite(labelOf(read)));
  const view = status === "ran" ? snapshot : before.start;
  const isAsLeft = (): boolean =>
    record.outputs.every((output) => before.hasEarlier(output.path) || compareIn(parts, view, output) === "unchanged");
  if (start.length === 0 || snapshot.afresh(() => allHold(view, start) || isAsLeft())) return outcome;
  ledger.isRestless = true;
  const problem = error("its output was edited while it ran, and is left as it was saved", { hint: "run again" });
  return failed({ ...outcome, attempt: undefined }, blame(job, [problem], "output"));
}

/** Throws if the file cannot take the text. */
function requireRoom({ store, before: { start } }: AcceptingParts, outcome: Finished): void {
  const { region } = outcome.record;
  if (region && outcome.status !== "skipped" && compareRegion(start, region) !== "unchanged")
    readRegion(start.source(region.path), region.path, region.name).filled(
      readFileSync(store.source(region.digest), "utf8"),
    );
}

/** A job cannot be judged if it ran without a version that it needs, or reads what such a job would have made. */
function blockReaders({ snapshot, records, ledger }: AcceptingParts, outcomes: Outcome[], unlaid: Key[]): Outcome[] {
  if (unlaid.length + ledger.unknown.size === 0) return outcomes;
  const [unknown, missed] = [[...ledger.unknown], [...ledger.unknown, ...unlaid]].map((keys) =>
    indexFiles(snapshot.paths, new Map(keys.map((key) => [key, snapshot.kind(key) !== "file"]))),
  ) as [Concerns, Concerns];
  return outcomes.map((outcome) => {
    const { id, job, attempt } = outcome;
    const record = recordOf(outcome) ?? records.get(id);
    const own = [...(record ? filesOf(record) : []), job?.target.path ?? []].flat();
    const trace = attempt ?? recordOf(outcome);
    const needed = (trace ? observationsOf(trace, records.sets) : [])
      .flatMap((read) => (attempt ? missed : unknown)(reveal(snapshot, read)))
      .find((key) => !own.includes(key) || record?.links?.rewrites.includes(key) || unlaid.includes(key));
    if (needed === undefined) return outcome;
    ledger.isRestless ||= own.some((key) => !ledger.unknown.has(key));
    for (const key of own) ledger.unknown.add(key);
    return blocked(outcome, needed);
  });
}

/** `isFresh` tells the outcomes that the step has not had before. `unlaid` are the files that its jobs ran without. */
export function accept(
  parts: AcceptingParts,
  outcomes: Outcome[],
  isFresh: (outcome: Outcome) => boolean,
  unlaid: Key[],
): Outcome[] {
  const claimed = forFinished(blockReaders(parts, outcomes, unlaid), (outcome) => claim(parts, outcome));
  return forFinished(claimed, (outcome) => {
    if (!isFresh(outcome)) return outcome;
    requireRoom(parts, outcome);
    return requireStart(parts, outcome);
  });
}
