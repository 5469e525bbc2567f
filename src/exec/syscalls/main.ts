// The process that traces. It is one of its own, so that it can wait on its children without holding up the run, and so
// that killing it ends them all.
import { closeSync, openSync, readFileSync, unlinkSync } from "../../base/fs.ts";
import type { Libc } from "../../base/libc.ts";
import { addressOf, callNumber, libc } from "../../base/libc.ts";
import type { AbsolutePath } from "../../base/paths.ts";
import { readText } from "../../cache/state-file.ts";
import { JournalWriter } from "../../output/journal.ts";
import { Territory } from "../territory.ts";
import type { Ending } from "./follow.ts";
import { follow } from "./follow.ts";
import type { Order } from "./order.ts";
import { Starter } from "./start.ts";
import { Witness } from "./witness.ts";

const PRCTL = callNumber(157, 167);
const FCNTL = callNumber(72, 25);
const KILL = callNumber(62, 129);
const SIGACTION = callNumber(13, 134);
const [PR_SET_PDEATHSIG, SIGKILL, F_SETFD, FD_CLOEXEC, CHANNEL] = [1, 9, 2, 1, 3];

function prepare(scratch: AbsolutePath): { system: Libc; starter: Starter } | undefined {
  const system = libc();
  // The call that gives a stopped thread's arguments came with Linux 5.3.
  const [major = 0, minor = 0] = readText("/proc/sys/kernel/osrelease")
    .split(".")
    .map((part) => Number.parseInt(part, 10));
  if (!system || major * 1000 + minor < 5003) return undefined;
  system.syscall(PRCTL, PR_SET_PDEATHSIG, SIGKILL);
  Bun.unsafe.setJITPolicy(1);
  try {
    return { system, starter: new Starter(system, `${scratch}.c`) };
  } catch {
    return undefined;
  }
}

function carryOut(system: Libc, starter: Starter, order: Order, started: () => void = () => {}): Ending {
  const { bounds, journal } = order;
  const report = openSync(order.report, "a");
  const stdio = order.stdio?.map((path, at) => openSync(path, at === 0 ? "r" : "a")) ?? [];
  try {
    const witness = new Witness(
      report,
      new Territory(bounds),
      journal ? new JournalWriter(journal, bounds.root) : undefined,
    );
    const child = starter.spawn(order, stdio);
    return follow(system, child, witness, { isScript: order.isScript ?? false, started });
  } finally {
    for (const fd of [report, ...stdio]) closeSync(fd);
  }
}

export function serveOrders(scratch: AbsolutePath): void {
  const tools = prepare(scratch);
  tools?.system.syscall(FCNTL, CHANNEL, F_SETFD, FD_CLOEXEC);
  process.on("message", (order: Order) => {
    process.send?.(tools ? carryOut(tools.system, tools.starter, order) : { kind: "untraceable" });
  });
}

export function standIn(file: AbsolutePath): never {
  const order = JSON.parse(readFileSync(file, "utf8")) as Order;
  unlinkSync(file);
  const tools = prepare(file);
  // Whoever reads the program's output must see its end when the program closes it.
  const letGo = (): void => void [0, 1, 2].map((fd) => tools?.system.syscall(callNumber(3, 57), fd));
  const ending = tools && carryOut(tools.system, tools.starter, order, letGo);
  if (!ending || ending.kind === "untraceable") {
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
