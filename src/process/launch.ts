// Runs one program to its end, under the system-call tracer or without it.

import { onInterrupt } from "../base/cleanup.ts";
import { attempt, closeSync, errorCode, existsSync, openSync, writeFileSync } from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { IS_WINDOWS } from "../base/paths.ts";
import { PathRules } from "../files/path-rules.ts";
import type { Ending } from "../observe/linux/follow.ts";
import type { Order } from "../observe/linux/order.ts";
import { mayTrace, STOPPING } from "../observe/linux/order.ts";
import type { Report } from "../observe/linux/report.ts";
import { parseReport } from "../observe/linux/report.ts";
import type { Program } from "../observe/linux/start.ts";
import type { Tracers } from "../observe/linux/tracers.ts";
import type { Site } from "../run/runner.ts";
import { readText } from "../store/state-file.ts";
import { killGroup, spawnGroup, TRIM_EVERY_MS } from "./child.ts";
import { LOG_FLAGS, takeLog, trimLog } from "./log.ts";
import type { RunningJob } from "./signals.ts";
import { afterSeconds, askToStop, unlessInterrupted, whileRunning } from "./signals.ts";
import { batchCommand, batchObstacle, isBatchFile, PERCENT } from "./windows.ts";

export interface Launch extends Program {
  stdin: AbsolutePath | undefined;
  /** Without it, stdout goes to the log. */
  stdout: AbsolutePath | undefined;
  /** Seconds. */
  timeout: number;
  /** Is told the leader of its process group, and gives what to call once that has ended. */
  guard?: (leader: number) => () => void;
}

export interface Exit {
  /** How it failed. It completes "the program …". */
  problem: string | undefined;
  log: string | undefined;
  /** Undefined if it was not traced. */
  report: Report | undefined;
  /** It was stopped to be traced in another way. The caller undoes what it did and runs it again. */
  isToRepeat?: boolean;
}

const NOTHING = IS_WINDOWS ? "NUL" : "/dev/null";
/** A state file. A program of this project has needed the listener for itself, so none is started over again. */
const LISTENER_TAKEN = "no-listener";
/** How long a tracer may take to answer once its program has ended. */
const LAST_WORDS_MS = 200;
const UNSAVED = "was stopped, since";
const UNSTARTED = "could not start";

function nameOf(table: object, number: number): string {
  return Object.entries(table).find(([, value]) => value === number)?.[0] ?? String(number);
}

function unstarted(code: string | undefined): string {
  const causes: Record<string, string> = {
    EACCES: "it is not executable",
    ENOEXEC: "it is not a program, and has no #! line",
    ENOENT: "the interpreter in its #! line was not found, or that line ends with CRLF",
    E2BIG: "its arguments are too long",
  };
  return `${UNSTARTED}: ${causes[code ?? ""] ?? "the system refused"} (${code})`;
}

/** What to do about a `problem` that is not the program's own. */
export function hintFor(problem: string | undefined): string | undefined {
  if (problem?.startsWith(UNSAVED))
    return "codegen copies a file before a job changes it; check its permissions and the free space, or list it under ignore";
  if (!problem?.startsWith(UNSTARTED)) return undefined;
  if (IS_WINDOWS) return 'name the program that runs it, as in ["node", "FILE"]';
  return problem.endsWith("(E2BIG)")
    ? "pass them in a file"
    : 'give it a #! line that ends with LF and `chmod +x` it, or name its interpreter first, as in ["sh", "FILE"]';
}

function problemOf(ending: Ending | undefined): string | undefined {
  if (ending?.kind === "exited") return ending.code === 0 ? undefined : `exited with code ${ending.code}`;
  const { signals, errno } = process.getBuiltinModule("node:os").constants;
  if (ending?.kind === "killed") return `was killed by ${nameOf(signals, ending.signal)}`;
  if (ending?.kind === "unstarted") return unstarted(nameOf(errno, ending.errno));
  if (ending?.kind === "unsaved") return `${UNSAVED} ${ending.path} could not be saved before a write (${ending.code})`;
  return "lost its tracer, which was killed";
}

/** Waits a moment for a killed group to be gone, so that nothing is still writing when its files are put back. */
function killAndWait(child: Bun.Subprocess): void {
  killGroup(child);
  Bun.sleepSync(20);
}

/** Gives the process its time, and keeps its log within bounds. `work` gives how it failed. */
async function supervise(
  child: Bun.Subprocess,
  log: number,
  seconds: number,
  work: Promise<string | undefined>,
  how: Omit<RunningJob, "leader">,
): Promise<string | undefined> {
  const job = { ...how, leader: child.pid };
  let isOver = false;
  const kill = onInterrupt(() => isOver || killAndWait(child));
  const ended = whileRunning(job);
  let stopping: Promise<void> | undefined;
  const cancel = afterSeconds(seconds, () => {
    stopping = askToStop(job, "SIGTERM")
      .then(() => Promise.race([work, Bun.sleep(LAST_WORDS_MS)]))
      .then(kill);
  });
  const trimmer = setInterval(() => trimLog(log), TRIM_EVERY_MS);
  const problem = await work;
  cancel();
  await unlessInterrupted();
  isOver = true;
  await stopping;
  kill();
  ended();
  clearInterval(trimmer);
  return stopping ? `timed out after ${seconds} s` : problem;
}

/** Undefined if it cannot be traced here. It has not run then. */
export async function runTraced(
  site: Site,
  tracers: Tracers,
  launch: Launch,
  watch: Pick<Order, "bounds" | "journal" | "isScript">,
): Promise<Exit | undefined> {
  site.snapshot.fact("env", "CODEGEN_TRACE");
  if (!mayTrace(site.env) || tracers.isRefused) return undefined;
  await unlessInterrupted();
  const { timeout, guard, ...program } = launch;
  const report = site.state.tempName();
  const tracer = tracers.take(site.env);
  const [logFd, fresh] = tracer.openLog(site.state);
  // A tracer that is still starting would not die with this process, and would carry out its order all the same.
  const release = tracer.isUp ? undefined : guard?.(tracer.child.pid);
  const mayListen = !existsSync(site.state.file(LISTENER_TAKEN));
  const running = tracer.run({ ...program, ...watch, report, log: fresh, mayListen });
  const work = running.then((answer) => problemOf(answer?.ending));
  let mayBeKilled = false;
  const beforeStop = (): void => {
    mayBeKilled = true;
    attempt(() => writeFileSync(report + STOPPING, ""));
  };
  const problem = await supervise(tracer.child, logFd, timeout, work, { isTraced: true, beforeStop });
  const answer = await running;
  if (!answer) killAndWait(tracer.child);
  release?.();
  const log = takeLog(logFd);
  if (answer && !mayBeKilled) tracers.giveBack(tracer);
  else tracer.close();
  tracers.isRefused ||= answer?.ending.kind === "untraceable";
  if (answer?.ending.kind === "untraceable") return undefined;
  const isToRepeat = answer?.ending.kind === "needsListener";
  if (isToRepeat) site.state.replace(LISTENER_TAKEN, "", true);
  const written = answer?.hasFile === false ? "" : readText(report);
  const parsed = parseReport(new PathRules(watch.bounds), written, answer?.lines);
  site.reports?.push(parsed);
  return { problem, log, isToRepeat, report: parsed };
}

export async function runUntraced(
  { state }: Site,
  { path, argv, cwd, env, stdin = NOTHING, stdout, timeout, guard }: Launch,
): Promise<Exit> {
  const args = argv.slice(1);
  const isBatch = IS_WINDOWS && isBatchFile(path);
  const obstacle = isBatch && batchObstacle(args, cwd);
  if (obstacle) return { problem: `${UNSTARTED}: ${obstacle}`, log: undefined, report: undefined };
  await unlessInterrupted();
  const log = openSync(state.tempName(), LOG_FLAGS);
  const stdio = [openSync(stdin, "r"), stdout === undefined ? log : openSync(stdout, LOG_FLAGS), log] as const;
  try {
    const how = isBatch ? { env: { ...env, [PERCENT]: "%" }, windowsVerbatimArguments: true } : { env, argv0: argv[0] };
    const command = isBatch ? batchCommand(path, args) : [path, ...args];
    const child = spawnGroup(command, { ...how, cwd, stdio: [...stdio] });
    const release = guard?.(child.pid);
    const ending = child.exited.then((code) =>
      code === 0 ? undefined : child.signalCode ? `was killed by ${child.signalCode}` : `exited with code ${code}`,
    );
    const problem = await supervise(child, log, timeout, ending, { isTraced: false });
    killGroup(child);
    release?.();
    return { problem, log: takeLog(log), report: undefined };
  } catch (cause) {
    if (errorCode(cause) === undefined) throw cause;
    return { problem: unstarted(errorCode(cause)), log: undefined, report: undefined };
  } finally {
    for (const fd of new Set(stdio)) closeSync(fd);
  }
}
