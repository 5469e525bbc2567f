// What outlives a run that is killed while jobs write in place: it ends them, and marks the moment. Later changes are the
// user's.

import { join } from "node:path";
import { attempt, writeFileSync } from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { IS_WINDOWS } from "../base/paths.ts";
import { exactStats } from "./journal.ts";

/** The file whose time says when a killed run ended. */
const END_MARK = "ended";
/** The run writes this file now and then, for when all its processes are killed at once. */
const LIFE_MARK = "alive";
const [PULSE_MS, POLL_MS, PATIENCE_MS] = [500, 5, 1000];

/**
 * Each line that it is sent lists the process groups of the running jobs. When its input ends, it kills those and gives
 * them a moment to be gone. With no journal it makes no mark, which might otherwise fall into that of the next run.
 */
const SENTINEL = `while read line; do groups=$line; done
[ -z "$groups" ] || kill -s KILL -- $groups
[ -d "$0" ] || exit
sleep 0.05
: > "$0/${END_MARK}"`;

export class KillGuard {
  private readonly sentinel: Bun.Subprocess<"pipe"> | undefined;
  private readonly pulse: Timer;
  private readonly groups = new Set<number>();

  /** `folder` is the journal's. */
  constructor(folder: AbsolutePath) {
    const command = ["/bin/sh", "-c", SENTINEL, folder];
    this.sentinel = IS_WINDOWS
      ? undefined
      : attempt(() => Bun.spawn(command, { stdio: ["pipe", "ignore", "ignore"], detached: true, env: {} }));
    this.sentinel?.unref();
    const beat = (): void => attempt(() => writeFileSync(join(folder, LIFE_MARK), ""));
    beat();
    this.pulse = setInterval(beat, PULSE_MS).unref();
  }

  /** Has a process group ended if this process is killed, until the function that it gives is called. */
  guard(leader: number): () => void {
    this.groups.add(leader);
    this.sendGroups();
    return () => {
      this.groups.delete(leader);
      this.sendGroups();
    };
  }

  /** With `leavesJournal`, the end is marked as after a kill. */
  close(leavesJournal: boolean): void {
    clearInterval(this.pulse);
    if (leavesJournal) void Promise.allSettled([attempt(() => this.sentinel?.stdin.end())]);
    else this.sentinel?.kill("SIGKILL");
  }

  private sendGroups(): void {
    const input = this.sentinel?.stdin;
    const line = `${Array.from(this.groups, (leader) => -leader).join(" ")}\n`;
    // Either call may throw or reject if the shell has been killed.
    void Promise.allSettled(attempt(() => [input?.write(line), input?.flush()]) ?? []);
  }
}

/**
 * When the killed run's jobs ended, in nanoseconds. They may still be writing until that is marked, so this waits. If no
 * mark comes, as after a power cut, the time is a guess, or unknown.
 */
export function endOfKilledRun(folder: AbsolutePath): { at: bigint | undefined; isExact: boolean } {
  const timeOf = (name: string): bigint | undefined => exactStats(join(folder, name))?.mtimeNs;
  for (let waited = 0; !IS_WINDOWS && waited < PATIENCE_MS && !timeOf(END_MARK); waited += POLL_MS)
    Bun.sleepSync(POLL_MS);
  const [marked, alive] = [timeOf(END_MARK), timeOf(LIFE_MARK)];
  return { at: marked ?? (alive && alive + BigInt(4 * PULSE_MS) * 1_000_000n), isExact: marked !== undefined };
}
