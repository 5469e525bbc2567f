// A package can remember anything, and cannot be watched. So jobs that share one are run a second time, in a fresh
// process and in reverse order. If that gives the same bytes, they are taken to be independent.

import { BUILD } from "../base/version.ts";
import type { Observation, SubjectKind } from "../facts/subject.ts";
import { idOf } from "../facts/subject.ts";
import type { Job } from "../model/job.ts";
import { inputFileOf } from "../model/job.ts";
import type { Result } from "../model/result.ts";
import type { Runner } from "../run/runner.ts";
import type { Tieable } from "./candidate.ts";
import type { Group } from "./ties.ts";

/** These reach a package only as arguments. */
const NEVER_REMEMBERED = new Set<SubjectKind>(["property", "properties", "inputs", "root"]);

/** A trial may take this much longer than three times the real run. */
const PATIENCE_MS = 2000;

/** The results of jobs in one order, before any formatter. */
export type Results = Map<Job, Result>;

function takesPart({ job, previous }: Tieable): boolean {
  return job.entry.keys.cache !== false && previous?.always === undefined && !job.entry.keys.inPlace;
}

/** The members of a group that are to be tried, of those that are about to run. */
export function chooseForTrial(group: Group<Tieable>, due: Set<Tieable>, force: boolean): Tieable[] {
  const known = group.members.filter(({ previous }) => previous?.tool === BUILD);
  const running = group.members.filter((member) => due.has(member));
  // A cold run does not wait for a trial. What a job writes besides its outputs is not compared.
  if (known.length === 0 || running.length < 2 || known.some(({ previous }) => previous?.sideFiles)) return [];
  const hasFailed = ({ previous, identity }: Tieable): boolean =>
    previous?.group?.failedTrial === true && previous.code === identity.code;
  return !force && known.some(hasFailed) ? [] : running.filter(takesPart);
}

/** `real` is the real run. A job that waits for an earlier one would hang in reverse order, so the trial gets a deadline. */
export async function runTrial(runner: Runner, members: Tieable[], real: Promise<unknown>): Promise<Results> {
  const started = performance.now();
  const deadline = real.then(
    () => new Promise((passed) => setTimeout(passed, PATIENCE_MS + 3 * (performance.now() - started)).unref()),
    () => {},
  );
  return (await runner.runTrial?.(members.map(({ job }) => job).reverse(), deadline)) ?? new Map();
}

/** A job that failed, or cannot be cached, has no bytes to compare. */
export function hasPassed(tried: Job[], forward: Results, reverse: Results): boolean {
  const bytesOf = (result: Result | undefined): string => JSON.stringify(result?.outputs.map(({ output }) => output));
  return tried.every((job) => {
    const [real, again] = [forward.get(job), reverse.get(job)];
    return real?.errors.length !== 0 || (again?.errors.length === 0 && bytesOf(real) === bytesOf(again));
  });
}

/** All that was read, but for what exactly one job read, the same job in both orders. */
export function readInCommon(forward: Results, reverse: Results): Observation[] {
  const reads = new Map<string, { observation: Observation; readers: Job[] }>();
  for (const [job, { evidence }] of [...forward, ...reverse]) {
    for (const observation of evidence.seen.filter(({ kind }) => !NEVER_REMEMBERED.has(kind))) {
      const read = reads.get(idOf(observation)) ?? { observation, readers: [] };
      reads.set(idOf(observation), read);
      read.readers.push(job);
    }
  }
  const isOwn = ([first, second, third]: Job[]): boolean => first === second && !third;
  // What only a job outside the trial read was not needed by the others, or they would have read it there.
  const matters = (readers: Job[]): boolean => readers.some((job) => reverse.has(job));
  return [...reads.values()]
    .filter(({ readers }) => matters(readers) && !isOwn(readers))
    .map(({ observation }) => observation);
}

/** Without a trial: all that a package read, or with `byModules` all that was read but the jobs' inputs. */
export function maybeRemembered(forward: Results, byModules: boolean): Observation[] {
  const all = [...forward].flatMap(
    ([
      job,
      {
        evidence: { seen },
        call,
      },
    ]) => {
      const byPackages = new Set(call?.readByPackages);
      const isDirect = ({ kind, path }: Observation): boolean =>
        path !== undefined && (!byModules || (kind === "file" && path === inputFileOf(job)));
      return seen.filter((read) => !NEVER_REMEMBERED.has(read.kind) && (byPackages.has(idOf(read)) || !isDirect(read)));
    },
  );
  return [...new Map(all.map((observation) => [idOf(observation), observation])).values()];
}
