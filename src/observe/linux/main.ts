// The process that traces. It is one of its own, so that it can wait on its children without holding up the run, and so
// that killing it ends them all.

import { closeSync, constants, existsSync, openSync, readFileSync, unlinkSync } from "../../base/fs.ts";
import type { Libc } from "../../base/libc.ts";
import { addressOf, callNumber, libc } from "../../base/libc.ts";
import type { AbsolutePath } from "../../base/paths.ts";
import { JournalWriter } from "../../files/journal.ts";
import { PathRules } from "../../files/path-rules.ts";
import { readText } from "../../store/state-file.ts";
import { CallRecorder } from "./call-recorder.ts";
import { FastPath } from "./fast-path.ts";
import type { Ending, Following } from "./follow.ts";
import { follow } from "./follow.ts";
import type { Native } from "./native.ts";
import { compileNative } from "./native.ts";
import type { Answer, Order } from "./order.ts";
import { STOPPING } from "./order.ts";
import { OtherWriters } from "./other-writers.ts";
import { ReportWriter } from "./report-writer.ts";
import { CAN_RESTART } from "./restart.ts";
import { Starter } from "./start.ts";

const PRCTL = callNumber(157, 167);
const FCNTL = callNumber(72, 25);
const DUP3 = callNumber(292, 24);
const KILL = callNumber(62, 129);
const SIGACTION = callNumber(13, 134);
const [PR_SET_PDEATHSIG, SIGKILL, F_SETFD, F_SETFL, FD_CLOEXEC, CHANNEL] = [1, 9, 2, 4, 1, 3];

interface Tools {
  system: Libc;
  native: Native;
  /** By whether it gives the program a listener. */
  starters: Map<boolean, Starter>;
  canListen: boolean;
  fast: FastPath;
}

function prepare(mayListen: boolean): Tools | undefined {
  const system = libc();
  const [major = 0, minor = 0] = readText("/proc/sys/kernel/osrelease")
    .split(".")
    .map((part) => Number.parseInt(part, 10));
  const version = major * 1000 + minor;
  // The call that gives a stopped thread's arguments came with Linux 5.3, and a listener that shares a core with 6.6.
  if (!system || version < 5003) return undefined;
  system.syscall(PRCTL, PR_SET_PDEATHSIG, SIGKILL);
  try {
    const native = compileNative(system);
    const fast = new FastPath(native, mayListen && CAN_RESTART && version >= 6006);
    const { canListen } = fast;
    const starters = new Map([[canListen, new Starter(system, native, canListen)]]);
    return { system, native, starters, canListen, fast };
  } catch {
    return undefined;
  }
}

/** Gives the report writer, who may have lines left to write. */
function carryOut(tools: Tools, order: Order, how: Omit<Following, "isScript" | "isStopping">): [Ending, ReportWriter] {
  const { system, native, starters, fast } = tools;
  const listens = tools.canListen && order.mayListen === true;
  const starter = starters.getOrInsertComputed(listens, () => new Starter(system, native, listens));
  const { bounds, journal, isScript = false } = order;
  const streams = [order.stdin, order.stdout].map((path, at) => (path ? openSync(path, at === 0 ? "r" : "a") : at));
  const child = starter.spawn(order, streams);
  const rules = new PathRules(bounds);
  const report = new ReportWriter(order.report);
  const writer = journal === undefined ? undefined : new JournalWriter(journal);
  // The JavaScript that starts a watched program writes too.
  const others = writer && !how.isWatched ? new OtherWriters(system, writer) : undefined;
  const recorder = new CallRecorder(report, rules, writer, others);
  const isStopping = (): boolean => existsSync(order.report + STOPPING);
  const ending = follow(system, fast, child, recorder, { ...how, isScript, isStopping });
  others?.close();
  child.close();
  for (const fd of streams) if (fd > 1) closeSync(fd);
  if (ending.kind !== "untraceable" || !listens) return [ending, report];
  // A process can have only one listener, and some containers have taken it.
  tools.canListen = false;
  return carryOut(tools, order, how);
}

function prepareLog(system: Libc, fresh: AbsolutePath | undefined): void {
  if (fresh !== undefined) {
    const fd = openSync(fresh, "a");
    for (const stream of [1, 2]) system.syscall(DUP3, fd, stream);
    closeSync(fd);
  }
  // The last program shared the open file, and may have changed its flags.
  system.syscall(FCNTL, 2, F_SETFL, constants.O_APPEND);
}

function answer(tools: Tools | undefined, order: Order): Answer {
  if (!tools) return { ending: { kind: "untraceable" }, hasFile: false, lines: "" };
  prepareLog(tools.system, order.log);
  const [ending, report] = carryOut(tools, order, { isWatched: false, started: () => {} });
  report.close();
  return { ending, hasFile: report.hasFile, lines: report.pending };
}

export function serveOrders(): void {
  const tools = prepare(true);
  tools?.system.syscall(FCNTL, CHANNEL, F_SETFD, FD_CLOEXEC);
  // A program is in the tracer's process group, and shell scripts end their helpers with `kill 0`.
  for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.on(signal, () => {});
  process.on("message", (order: Order) => process.send?.(answer(tools, order)));
}

export function standIn(file: AbsolutePath): never {
  const order = JSON.parse(readFileSync(file, "utf8")) as Order;
  unlinkSync(file);
  const tools = prepare(false);
  // Whoever reads the program's output must see its end when the program closes it.
  const letGo = (): void => void [0, 1, 2].map((fd) => tools?.system.syscall(callNumber(3, 57), fd));
  const [ending, report] = tools ? carryOut(tools, order, { isWatched: true, started: letGo }) : [];
  report?.flush();
  if (!tools || !ending || ending.kind === "untraceable") {
    const { path, argv, cwd, env } = order;
    const { exitCode, signalCode } = Bun.spawnSync([path, ...argv.slice(1)], {
      argv0: argv[0],
      cwd,
      env,
      stdio: ["inherit", "inherit", "inherit"],
    });
    if (signalCode) process.kill(process.pid, signalCode);
    process.exit(exitCode);
  }
  if (ending.kind === "killed") {
    tools.system.syscall(SIGACTION, ending.signal, addressOf(new BigUint64Array(4)), 0, 8);
    tools.system.syscall(KILL, process.pid, ending.signal);
  }
  process.exit(ending.kind === "exited" ? ending.code : 126);
}
