// The processes that trace programs. Each serves one program at a time, and is kept for the next.

import { onInterrupt } from "../base/cleanup.ts";
import { attempt } from "../base/fs.ts";
import { killGroup } from "./child.ts";
import type { Ending } from "./syscalls/follow.ts";
import type { Order } from "./syscalls/order.ts";
import { TRACER_ARGUMENT } from "./syscalls/order.ts";
import type { WorkerHome } from "./worker.ts";

export class TracerProcess {
  /** Ends the tracer, and with it every process that it traces. */
  readonly stop: () => void;
  readonly child: Bun.Subprocess;
  private answer: (ending: Ending | undefined) => void = () => {};

  constructor({ state, env }: WorkerHome) {
    this.child = Bun.spawn([process.execPath, TRACER_ARGUMENT, state.tempName()], {
      cwd: "/",
      env: { HOME: env.HOME, TMPDIR: env.TMPDIR },
      stdio: ["ignore", "ignore", "ignore"],
      detached: true,
      serialization: "json",
      ipc: (ending: Ending) => this.answer(ending),
    });
    void this.child.exited.then(() => this.answer(undefined));
    this.stop = onInterrupt(() => killGroup(this.child));
  }

  get isAlive(): boolean {
    return this.child.exitCode === null && this.child.signalCode === null;
  }

  /** Undefined if the tracer has died. */
  run(order: Order): Promise<Ending | undefined> {
    return new Promise((answer) => {
      this.answer = answer;
      attempt(() => this.child.send(order));
    });
  }
}

export class Tracers {
  /** A tracer has found that it cannot trace here, as under a debugger. */
  isRefused = false;
  private readonly idle: TracerProcess[] = [];

  take(site: WorkerHome): TracerProcess {
    const tracer = this.idle.pop();
    return tracer?.isAlive ? tracer : new TracerProcess(site);
  }

  giveBack(tracer: TracerProcess): void {
    this.idle.push(tracer);
  }

  stop(): void {
    for (const tracer of this.idle.splice(0)) tracer.stop();
  }
}
