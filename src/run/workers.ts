// Keeps a worker started ahead of need, since starting one takes as long as checking a thousand jobs.
import { Tracers } from "../observe/linux/tracers.ts";
import { type WorkerHome, WorkerProcess } from "./worker.ts";

export class Workers {
  readonly tracers: Tracers = new Tracers();
  private spare: { root: string; worker: WorkerProcess } | undefined;

  warm(home: WorkerHome): void {
    if (this.spare?.root === home.paths.root && this.spare.worker.isAlive) return;
    this.stop();
    this.spare = { root: home.paths.root, worker: new WorkerProcess(home) };
  }

  take(home: WorkerHome): WorkerProcess {
    this.warm(home);
    const worker = this.spare?.worker as WorkerProcess;
    this.spare = undefined;
    return worker;
  }

  close(): void {
    this.stop();
    this.tracers.stop();
  }

  private stop(): void {
    this.spare?.worker.stop();
    this.spare = undefined;
  }
}
