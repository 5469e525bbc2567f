// The processes that trace programs. Each serves one program at a time, and is kept for the next.

import { onInterrupt } from "../base/cleanup.ts";
import { attempt, closeSync } from "../base/fs.ts";
import { killGroup, spawnGroup } from "./child.ts";
import { openLog } from "./log.ts";
import type { Answer, Order } from "./syscalls/order.ts";
import { mayTrace, TRACER_ARGUMENT, tracerEnvironment } from "./syscalls/order.ts";
import type { WorkerHome } from "./worker.ts";

export class TracerProcess {
  /** Ends the tracer, and with it every process that it traces. */
  private readonly stop: () => void;
  readonly child: Bun.Subprocess;
  /** Its stdout and stderr, which its programs inherit. */
  readonly log: number;
  /** It has answered once, so it has arranged to die with this process. */
  isUp = false;
  private answer: (answer: Answer | undefined) => void = () => {};

  constructor({ paths, env }: WorkerHome) {
    this.log = openLog(paths.root);
    this.child = spawnGroup([process.execPath, TRACER_ARGUMENT], {
      cwd: "/",
      env: tracerEnvironment(env),
      stdio: ["ignore", this.log, this.log],
      serialization: "json",
      ipc: (answer: Answer) => {
        this.isUp = true;
        this.answer(answer);
      },
    });
    void this.child.exited.then(() => this.answer(undefined));
    this.stop = onInterrupt(() => killGroup(this.child));
  }

  get isAlive(): boolean {
    return this.child.exitCode === null && this.child.signalCode === null;
  }

  close(): void {
    this.stop();
    closeSync(this.log);
  }

  /** Undefined if the tracer has died. */
  run(order: Order): Promise<Answer | undefined> {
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

  /** Starts one ahead of need. */
  warm(home: WorkerHome): void {
    if (mayTrace(home.env)) this.giveBack(this.take(home));
  }

  take(home: WorkerHome): TracerProcess {
    const tracer = this.idle.pop();
    if (tracer?.isAlive) return tracer;
    tracer?.close();
    return new TracerProcess(home);
  }

  giveBack(tracer: TracerProcess): void {
    this.idle.push(tracer);
  }

  stop(): void {
    for (const tracer of this.idle.splice(0)) tracer.close();
  }
}
