// Runs one program to its end under the system-call tracer.

import { attempt, existsSync, writeFileSync } from "../../base/fs.ts";
import { PathRules } from "../../files/path-rules.ts";
import type { Exit, Launch, Problem } from "../../process/launch.ts";
import { couldNotStart, killAndWait, supervise } from "../../process/launch.ts";
import { takeLog } from "../../process/log.ts";
import { unlessInterrupted } from "../../process/signals.ts";
import { readText } from "../../store/state-file.ts";
import type { Site } from "../site.ts";
import type { Ending } from "./follow.ts";
import type { Order } from "./order.ts";
import { STOPPING } from "./order.ts";
import type { Report } from "./report.ts";
import { parseReport } from "./report.ts";
import type { Tracers } from "./tracers.ts";

export interface TracedExit extends Exit {
  report: Report;
  /** It was stopped to be traced in another way. */
  isToRepeat: boolean;
}

/** A state file. A program of this project has needed the listener for itself, so none is started over again. */
const LISTENER_TAKEN = "no-listener";

function nameOf(table: object, number: number): string {
  return Object.entries(table).find(([, value]) => value === number)?.[0] ?? String(number);
}

function problemOf(ending: Ending | undefined): Problem | undefined {
  if (ending?.kind === "exited") return ending.code === 0 ? undefined : { text: `exited with code ${ending.code}` };
  const { signals, errno } = process.getBuiltinModule("node:os").constants;
  if (ending?.kind === "killed") return { text: `was killed by ${nameOf(signals, ending.signal)}` };
  if (ending?.kind === "unstarted") return couldNotStart(nameOf(errno, ending.errno));
  if (ending?.kind !== "unsaved") return { text: "lost its tracer, which was killed" };
  return {
    text: `was stopped, since ${ending.path} could not be saved before a write (${ending.code})`,
    hint: "codegen copies a file before a job changes it; check its permissions and the free space, or list it under ignore",
  };
}

/** Undefined if the system refuses to trace it. It has not run then. */
export async function runTraced(
  site: Site,
  tracers: Tracers,
  launch: Launch,
  watch: Pick<Order, "bounds" | "journal" | "isScript">,
): Promise<TracedExit | undefined> {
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
