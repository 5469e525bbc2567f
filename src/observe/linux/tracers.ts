// The processes that trace programs. Each serves one program at a time, and is kept for the next.

import { onInterrupt } from "../../base/cleanup.ts";
import { attempt, closeSync, fstatSync, openSync } from "../../base/fs.ts";
import type { AbsolutePath } from "../../base/paths.ts";
import type { Environment } from "../../base/variables.ts";
import { killGroup, spawnGroup } from "../../process/child.ts";
import { TRACER_ARGUMENT } from "../../process/roles.ts";
import type { StateFolder } from "../../store/state-file.ts";
import type { Answer, Order } from "./order.ts";
import { mayTrace, tracerEnvironment } from "./order.ts";

export class TracerProcess {
  /** Ends the tracer, and with it every process that it traces. */
  private readonly stop: () => void;
  readonly child: Bun.Subprocess;
  private log: number | undefined;
  /** It has answered once, so it has arranged to die with this process. */
  isUp = false;
  private answer: (answer: Answer | undefined) => void = () => {};

  constructor(env: Environment) {
    this.child = spawnGroup([process.execPath, TRACER_ARGUMENT], {
      cwd: "/",
      env: tracerEnvironment(env),
      stdio: ["ignore", "ignore", "ignore"],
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
    if (this.log !== undefined) closeSync(this.log);
  }

  /** One log serves its programs for as long as a run keeps the file. Gives its name too if the tracer has yet to open it. */
  openLog(state: StateFolder): [fd: number, fresh?: AbsolutePath] {
    if (this.log !== undefined && fstatSync(this.log).nlink > 0) return [this.log];
    const fresh = state.tempName();
    const log = openSync(fresh, "a+");
    if (this.log !== undefined) closeSync(this.log);
    this.log = log;
    return [log, fresh];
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
  warm(env: Environment): void {
    if (mayTrace(env)) this.giveBack(this.take(env));
  }

  take(env: Environment): TracerProcess {
    const tracer = this.idle.pop();
    if (tracer?.isAlive) return tracer;
    tracer?.close();
    return new TracerProcess(env);
  }

  giveBack(tracer: TracerProcess): void {
    this.idle.push(tracer);
  }

  stop(): void {
    for (const tracer of this.idle.splice(0)) tracer.close();
  }
}
