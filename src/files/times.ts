// make, rake, ninja and cargo go by file times, which a checkout, a restored backup or a copy can leave in any order. So
// while a job runs, the files that it reruns for have times that say so.

import { realTarget } from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import type { Loan, SavedPath } from "./journal.ts";
import { exactStats } from "./journal.ts";
import { setSavedTimes } from "./put-back.ts";

const [MILLISECOND, SECOND] = [1_000_000n, 1_000_000_000n];
/** In 1985. Some tools take a time of 0 for a missing file, and an archive cannot hold one before 1980. */
const LONG_AGO = 500_000_000n * SECOND;

export interface Timing {
  /** The inputs that it reruns for. */
  changed: AbsolutePath[];
  /** Its outputs that it must not take for current. */
  outdated: AbsolutePath[];
  /** The files that a tool may compare them with. */
  others: AbsolutePath[];
}

function loanOf(path: AbsolutePath, given: (modified: bigint) => bigint | undefined): Loan[] {
  const lent = realTarget(path);
  const stats = exactStats(lent);
  const time = stats?.isFile() ? given(stats.mtimeNs) : undefined;
  return stats && time ? [{ lent, times: [String(stats.atimeNs), String(stats.mtimeNs)], given: String(time) }] : [];
}

export function loansFor({ changed, outdated, others }: Timing): Loan[] {
  let newest = 0n;
  for (const path of changed.length > 0 ? others : []) {
    const time = exactStats(path)?.mtimeNs ?? 0n;
    if (time > newest) newest = time;
  }
  // Some tools compare whole seconds. But a time in the future, or past what an earlier job has just written, does harm.
  const isRecent = BigInt(Date.now()) * MILLISECOND - newest < 5n * SECOND;
  const later = newest + (isRecent && newest % SECOND !== 0n ? MILLISECOND : 2n * SECOND);
  return [
    ...changed.flatMap((path) => loanOf(path, (modified) => (modified <= newest ? later : undefined))),
    ...outdated.flatMap((path) => loanOf(path, () => LONG_AGO)),
  ];
}

export function lend({ lent, times, given }: Loan): void {
  setSavedTimes(lent, [times[0], given]);
}

/** A file that has been written meanwhile keeps its new time. */
export function giveBack({ lent, times, given }: Loan): void {
  if (String(exactStats(lent)?.mtimeNs) === given) setSavedTimes(lent, times);
}

/** A file that was saved while it had a lent time is noted with its own. */
export function correctTimes(all: SavedPath[], loans: Loan[]): void {
  const byPath = new Map(loans.map((loan) => [loan.lent, loan]));
  for (const { path, before } of loans.length > 0 ? all : []) {
    const loan = byPath.get(path);
    if (before.type === "file" && before.times[1] === loan?.given) before.times = loan.times;
  }
}
