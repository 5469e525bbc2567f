// Runs one program to its end.

import { onInterrupt } from "../base/cleanup.ts";
import { closeSync, errorCode, openSync } from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { IS_WINDOWS } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import type { StateFolder } from "../store/state-file.ts";
import { killGroup, spawnGroup, TRIM_EVERY_MS } from "./child.ts";
import { LOG_FLAGS, takeLog, trimLog } from "./log.ts";
import type { RunningJob } from "./signals.ts";
import { afterSeconds, askToStop, unlessInterrupted, whileRunning } from "./signals.ts";
import { batchCommand, batchObstacle, isBatchFile, PERCENT } from "./windows.ts";

export interface Program {
  path: AbsolutePath;
  /** With the program's own name first. */
  argv: string[];
  cwd: AbsolutePath;
  env: Environment;
}

export interface Launch extends Program {
  stdin: AbsolutePath | undefined;
  /** Without it, stdout goes to the log. */
  stdout: AbsolutePath | undefined;
  /** Seconds. */
  timeout: number;
  /** Is told the leader of its process group, and gives what to call once that has ended. */
  guard?: (leader: number) => () => void;
}

/** How a program failed. */
export interface Problem {
  /** It completes "the program …". */
  text: string;
  /** Set if the fault is not the program's own. */
  hint?: string;
}

export interface Exit {
  problem: Problem | undefined;
  log: string | undefined;
}

const NOTHING = IS_WINDOWS ? "NUL" : "/dev/null";
/** How long a tracer may take to answer once its program has ended. */
const LAST_WORDS_MS = 200;

const NAME_ITS_RUNNER = IS_WINDOWS
  ? 'name the program that runs it, as in ["node", "FILE"]'
  : 'give it a #! line that ends with LF and `chmod +x` it, or name its interpreter first, as in ["sh", "FILE"]';

export function couldNotStart(code: string | undefined): Problem {
  const causes: Record<string, string> = {
    EACCES: "it is not executable",
    ENOEXEC: "it is not a program, and has no #! line",
    ENOENT: "the interpreter in its #! line was not found, or that line ends with CRLF",
    E2BIG: "its arguments are too long",
  };
  return {
    text: `could not start: ${causes[code ?? ""] ?? "the system refused"} (${code})`,
    hint: code === "E2BIG" && !IS_WINDOWS ? "pass them in a file" : NAME_ITS_RUNNER,
  };
}

/** Waits a moment for a killed group to be gone, so that nothing is still writing when its files are put back. */
export function killAndWait(child: Bun.Subprocess): void {
  killGroup(child);
  Bun.sleepSync(20);
}

/** Gives the process its time, and keeps its log within bounds. `work` gives how it failed. */
export async function supervise(
  child: Bun.Subprocess,
  log: number,
  seconds: number,
  work: Promise<Problem | undefined>,
  how: Omit<RunningJob, "leader">,
): Promise<Problem | undefined> {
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
  return stopping ? { text: `timed out after ${seconds} s` } : problem;
}

export async function runPlainly(
  state: StateFolder,
  { path, argv, cwd, env, stdin = NOTHING, stdout, timeout, guard }: Launch,
): Promise<Exit> {
  const args = argv.slice(1);
  const isBatch = IS_WINDOWS && isBatchFile(path);
  const obstacle = isBatch && batchObstacle(args, cwd);
  if (obstacle) return { problem: { text: `could not start: ${obstacle}`, hint: NAME_ITS_RUNNER }, log: undefined };
  await unlessInterrupted();
  const log = openSync(state.tempName(), LOG_FLAGS);
  const stdio = [openSync(stdin, "r"), stdout === undefined ? log : openSync(stdout, LOG_FLAGS), log] as const;
  try {
    const how = isBatch ? { env: { ...env, [PERCENT]: "%" }, windowsVerbatimArguments: true } : { env, argv0: argv[0] };
    const command = isBatch ? batchCommand(path, args) : [path, ...args];
    const child = spawnGroup(command, { ...how, cwd, stdio: [...stdio] });
    const release = guard?.(child.pid);
    const ending = child.exited.then((code) =>
      code === 0
        ? undefined
        : { text: child.signalCode ? `was killed by ${child.signalCode}` : `exited with code ${code}` },
    );
    const problem = await supervise(child, log, timeout, ending, { isTraced: false });
    killGroup(child);
    release?.();
    return { problem, log: takeLog(log) };
  } catch (cause) {
    if (errorCode(cause) === undefined) throw cause;
    return { problem: couldNotStart(errorCode(cause)), log: undefined };
  } finally {
    for (const fd of new Set(stdio)) closeSync(fd);
  }
}
