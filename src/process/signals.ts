// Passes Ctrl-C, Ctrl-Z and timeouts on to the processes of running jobs, which are in groups of their own.

import { attempt, readdirSync, readlinkSync } from "../base/fs.ts";
import { IS_WINDOWS } from "../base/paths.ts";
import { readText } from "../store/state-file.ts";

const [GRACE_MS, POLL_MS] = [5000, 10];
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface RunningJob {
  /** The id of its process group. */
  leader: number;
  /** The leader is a tracer, which outlives the job. */
  isTraced: boolean;
  /** Is called before its processes are asked to end. */
  beforeStop?: () => void;
}

const running = new Set<RunningJob>();
let isInterrupted = false;
let pausedMs = 0;

/** Gives the function to call once the job has ended. */
export function whileRunning(job: RunningJob): () => void {
  running.add(job);
  return () => running.delete(job);
}

/** After Ctrl-C it never settles: a job that then ends with 0 has not succeeded, and no other may start. */
export function unlessInterrupted(): Promise<void> | undefined {
  return isInterrupted ? new Promise(() => {}) : undefined;
}

/** Time during which the jobs were stopped does not count. Gives the function that cancels it. */
export function afterSeconds(seconds: number, callback: () => void): () => void {
  const due = performance.now() - pausedMs + seconds * 1000;
  const wait = (): Timer => setTimeout(ring, Math.min(due + pausedMs - performance.now(), LONGEST_TIMER_MS));
  function ring(): void {
    if (performance.now() - pausedMs < due) timer = wait();
    else callback();
  }
  let timer = wait();
  return () => clearTimeout(timer);
}

function send(id: number, signal: NodeJS.Signals | 0): boolean {
  return attempt(() => process.kill(id, signal)) === true;
}

/** The live processes of a job, also those that have left its group. Where there is no /proc, the group stands for them. */
function processesOf({ leader, isTraced }: RunningJob): number[] {
  if (process.platform !== "linux") return !IS_WINDOWS && send(-leader, 0) ? [-leader] : [];
  const all = (attempt(() => readdirSync("/proc")) ?? [])
    .filter((name) => /^\d+$/.test(name))
    .flatMap((name) => {
      const status = readText(`/proc/${name}/status`);
      const field = (label: string): number => Number(new RegExp(`^${label}:\\s*(\\d+)`, "m").exec(status)?.[1]);
      const group = Number(
        readText(`/proc/${name}/stat`)
          .replace(/^.*\) /s, "")
          .split(" ")[2],
      );
      return /^State:\s*[^ZX\s]/m.test(status)
        ? { id: Number(name), above: [group, field("PPid"), field("TracerPid")] }
        : [];
    });
  const found = new Set([leader]);
  for (const id of found) for (const other of all) if (other.above.includes(id)) found.add(other.id);
  return all.flatMap(({ id }) => (found.has(id) && !(isTraced && id === leader) ? id : []));
}

async function waitUntil(isDone: () => boolean, deadline: number): Promise<void> {
  while (!isDone() && performance.now() - pausedMs < deadline) await Bun.sleep(POLL_MS);
}

/** Asks a job's processes to end, and waits for that as long as they may take. The caller kills what is left. */
export async function askToStop(job: RunningJob, signal: NodeJS.Signals): Promise<void> {
  const start = performance.now() - pausedMs;
  // This binary takes the processes that it has started with it, so they have their turn first.
  const isRuntime = (id: number): boolean => attempt(() => readlinkSync(`/proc/${id}/exe`)) === process.execPath;
  job.beforeStop?.();
  const all = processesOf(job);
  const programs = all.filter((id) => !isRuntime(id));
  for (const id of programs) send(id, signal);
  if (programs.length < all.length) await waitUntil(() => processesOf(job).every(isRuntime), start + GRACE_MS * 0.8);
  for (const id of all.filter((one) => !programs.includes(one))) send(id, signal);
  await waitUntil(() => processesOf(job).length === 0, start + GRACE_MS);
}

/** Gives the running jobs their time to clean up. A second call does not wait. */
export async function interruptJobs(signal: NodeJS.Signals): Promise<void> {
  if (isInterrupted) return;
  isInterrupted = true;
  await Promise.all(Array.from(running, (job) => askToStop(job, signal)));
}

/** Stops the running jobs for as long as `pause` takes. A group with no terminal ignores SIGTSTP. */
export function pauseJobs(pause: () => void): void {
  const start = performance.now();
  // A tracer that was still running would let its programs go on.
  const ids = [...running].flatMap((job) => [job.leader, ...processesOf(job)]);
  for (const id of ids) send(id, "SIGSTOP");
  pause();
  for (const id of ids.reverse()) send(id, "SIGCONT");
  pausedMs += performance.now() - start;
}
