// A worker, as the run that started it sees it.

import type { Subprocess } from "bun";
import { onInterrupt } from "../base/cleanup.ts";
import { type Diagnostic, error } from "../base/diagnostic.ts";
import { attempt, closeSync } from "../base/fs.ts";
import type { Paths } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import { ACTIVE_VARIABLE } from "../facts/environment.ts";
import type { Sets } from "../facts/sets.ts";
import type { Result } from "../model/result.ts";
import { bareResult } from "../model/result.ts";
import { killGroup, runtimeEnvironment, spawnGroup, TRIM_EVERY_MS } from "../process/child.ts";
import { openLog, takeLog, trimLog } from "../process/log.ts";
import { WORKER_ARGUMENT } from "../process/roles.ts";
import { afterSeconds, askToStop, unlessInterrupted, whileRunning } from "../process/signals.ts";
import type { StateFolder } from "../store/state-file.ts";
import type { LibraryOrder, Message, Request, ResultMessage } from "./protocol.ts";
import { SpoolReader } from "./spool.ts";

export interface WorkerHome {
  paths: Paths;
  state: StateFolder;
  env: Environment;
}

export interface Listener {
  result(index: number, result: Result): void;
  late(index: number, errors: Diagnostic[]): void;
}

export class WorkerProcess {
  readonly stop: () => void;
  private readonly child: Subprocess;
  private readonly env: Environment;
  private readonly log: number;
  private readonly ended: Promise<unknown>;
  private isBusy = false;
  private receive: (message: Message) => void = () => {};

  constructor({ paths: { root }, state, env }: WorkerHome) {
    this.env = env;
    this.log = openLog(root);
    const disconnected = Promise.withResolvers<void>();
    this.child = spawnGroup([process.execPath, WORKER_ARGUMENT, root, state.path], {
      cwd: root,
      // Dates come out the same on every machine.
      env: runtimeEnvironment({ ...env, [ACTIVE_VARIABLE]: state.activeMark(env), PWD: root }, { TZ: "UTC" }),
      stdio: ["ignore", this.log, this.log],
      serialization: "json",
      ipc: (message: Message) => this.receive(message),
      onDisconnect: () => disconnected.resolve(),
    });
    // Its last messages may arrive after the news of its death.
    this.ended = this.child.exited.then(() => Promise.race([disconnected.promise, Bun.sleep(1000)]));
    this.stop = onInterrupt(() => {
      killGroup(this.child);
      if (!this.isBusy) closeSync(this.log);
    });
  }

  get isAlive(): boolean {
    return this.child.exitCode === null && this.child.signalCode === null;
  }

  /** Gives how many of the calls have a result. If the worker dies or hangs, the call that it was in is the last. */
  async run(request: Request, sets: Sets, listener: Listener): Promise<number> {
    await unlessInterrupted();
    const { calls } = request;
    const job = { leader: this.child.pid, isTraced: false };
    const ended = whileRunning(job);
    const { promise, resolve, reject } = Promise.withResolvers<Diagnostic | undefined>();
    let index = 0;
    let libraries: LibraryOrder | undefined;
    let cancel = (): void => {};
    const spool = new SpoolReader(request);
    const waiting = new Map<number, ResultMessage>();
    /** Passes on the results that have come, in their order. Gives whether there were any. */
    const catchUp = (): boolean => {
      const before = index;
      try {
        for (const message of spool.take()) waiting.set(message.index, message);
        for (let next = waiting.get(index); next; next = waiting.get(index)) {
          waiting.delete(index);
          for (const [id, set] of next.sets) sets.set(id, set);
          listener.result(index++, next.result);
        }
      } catch (cause) {
        reject(cause);
      }
      if (index > before) startClock();
      return index > before;
    };
    const startClock = (): void => {
      cancel();
      const seconds = calls[index]?.timeout ?? 1;
      const hint = "look for an endless loop, or raise the entry's timeout";
      cancel = afterSeconds(seconds, () => catchUp() || resolve(error(`timed out after ${seconds} s`, { hint })));
    };
    this.receive = (message) => {
      if (message.kind === "result") waiting.set(message.index, message);
      catchUp();
      try {
        if (message.kind === "late") listener.late(message.index, message.errors);
        if (message.kind !== "done") return;
        libraries = message.libraries;
        resolve(undefined);
      } catch (cause) {
        reject(cause);
      }
    };
    let isOver = false;
    void this.ended.then(() => {
      if (isOver) return;
      catchUp();
      const { signalCode, exitCode } = this.child;
      const how = signalCode ? `was killed by ${signalCode}` : `exited with code ${exitCode}`;
      resolve(error(`the generator's process ${how}`, { hint: "look for a crash, a kill or a lack of memory" }));
    });
    const trimmer = setInterval(() => {
      catchUp();
      if (this.isAlive) trimLog(this.log);
    }, TRIM_EVERY_MS);
    try {
      this.isBusy = true;
      startClock();
      attempt(() => this.child.send(request));
      const fault = await promise;
      isOver = true;
      this.receive = () => {};
      clearInterval(trimmer);
      await unlessInterrupted();
      if (fault && index < calls.length && this.isAlive) await askToStop(job, "SIGTERM");
      if (fault && index < calls.length) listener.result(index++, bareResult([fault], takeLog(this.log)));
      if (libraries) (await import("./libraries.ts")).compileLater(libraries, this.env);
      return index;
    } finally {
      isOver = true;
      this.receive = () => {};
      spool.close();
      cancel();
      clearInterval(trimmer);
      ended();
      this.stop();
      closeSync(this.log);
    }
  }
}
