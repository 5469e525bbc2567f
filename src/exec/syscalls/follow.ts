// Follows a traced program and all that it starts, until it ends.

import { attempt, errorCode, existsSync, readFileSync, readlinkSync } from "../../base/fs.ts";
import type { Libc } from "../../base/libc.ts";
import { addressOf, callNumber } from "../../base/libc.ts";
import { TRACED_CALLS } from "./calls.ts";
import { ARCHITECTURE } from "./filter.ts";
import type { Child } from "./start.ts";
import { Doomed, Tracee } from "./tracee.ts";
import type { Witness } from "./witness.ts";

const PTRACE = callNumber(101, 117);
const WAIT4 = callNumber(61, 260);
const KILL = callNumber(62, 129);
const [CONTINUE, SET_OPTIONS] = [7, 0x4200];
/** Follow fork, vfork, clone and exec, stop at the filter, and kill them all if the tracer dies. */
const OPTIONS = 0x2 | 0x4 | 0x8 | 0x10 | 0x80 | 0x100000;
const [EVENT_EXEC, EVENT_SECCOMP] = [4, 7];
const [ALL_THREADS, NO_HANG] = [0x40000000, 1];
const [SIGKILL, SIGSTOP, EINTR] = [9, 19, 4];

/** How long the processes that a program leaves behind may take to end by themselves. */
const GRACE_MS = 1000;

const HANDLERS = new Map(TRACED_CALLS.map(({ number, handle }) => [number, handle]));

export type Ending =
  | { kind: "exited"; code: number }
  | { kind: "killed"; signal: number }
  | { kind: "unstarted"; errno: number }
  /** It was stopped, since a file could not be saved before it was changed. */
  | { kind: "unsaved"; code: string; path: string }
  /** It has not run. */
  | { kind: "untraceable" };

export interface Following {
  /** What the first process does is marked, since that traces itself. */
  isScript: boolean;
  started(): void;
}

class Follower {
  private readonly tracee: Tracee;
  private readonly status = new Int32Array(1);
  private readonly threads = new Set<number>();
  private readonly ownThreads = new Map<number, boolean>();
  private ending: Ending | undefined;
  private deadline = Number.POSITIVE_INFINITY;
  private hasStarted = false;
  private isKilling = false;

  constructor(
    private readonly libc: Libc,
    private readonly child: Child,
    private readonly witness: Witness,
    private readonly options: Following,
  ) {
    this.tracee = new Tracee(libc, (link) => witness.look("real", link));
  }

  run(): Ending {
    const { libc, witness } = this;
    const status = addressOf(this.status);
    for (;;) {
      const id = libc.syscall(WAIT4, -1, status, ALL_THREADS | (this.ending && !this.isKilling ? NO_HANG : 0));
      if (id < 0 && libc.errno() !== EINTR) break;
      if (id === 0) Bun.sleepSync(1);
      if (id > 0) this.hear(id, this.status[0] as number);
      if (this.ending && !this.isKilling && performance.now() > this.deadline) {
        witness.untraced("leaves a process running");
        this.killAll();
      }
      witness.flush();
    }
    const failure = this.child.failure();
    if (failure) return failure.isTracing ? { kind: "untraceable" } : { kind: "unstarted", errno: failure.errno };
    // Only a trace that saw the program start can be trusted.
    if (!this.hasStarted) witness.untraced("started in a way that was not seen");
    witness.flush();
    return this.ending ?? { kind: "killed", signal: SIGKILL };
  }

  private hear(id: number, status: number): void {
    const signal = (status >> 8) & 0xff;
    if ((status & 0xff) !== 0x7f) {
      this.threads.delete(id);
      this.ownThreads.delete(id);
      if (id !== this.child.id) return;
      this.ending ??= status & 0x7f ? { kind: "killed", signal: status & 0x7f } : { kind: "exited", code: signal };
      this.deadline = performance.now() + GRACE_MS;
      return;
    }
    const event = status >> 16;
    const isNew = !this.threads.has(id);
    this.threads.add(id);
    if (isNew && id === this.child.id) this.libc.syscall(PTRACE, SET_OPTIONS, id, 0, OPTIONS);
    if (event === EVENT_SECCOMP || event === EVENT_EXEC) this.witness.isOwn = this.options.isScript && this.isOwn(id);
    if (event === EVENT_SECCOMP) this.handleCall(id);
    if (event === EVENT_EXEC) this.noteLoader(id);
    if (this.isKilling) this.libc.syscall(KILL, id, SIGKILL);
    // A new thread starts with a stop that is meant for the tracer alone.
    else this.libc.syscall(PTRACE, CONTINUE, id, 0, event !== 0 || (isNew && signal === SIGSTOP) ? 0 : signal);
  }

  private isOwn(id: number): boolean {
    if (!this.ownThreads.has(id)) this.ownThreads.set(id, existsSync(`/proc/${this.child.id}/task/${id}`));
    return this.ownThreads.get(id) as boolean;
  }

  private handleCall(id: number): void {
    const { tracee, witness } = this;
    try {
      tracee.load(id);
      const handle = tracee.architecture === ARCHITECTURE ? HANDLERS.get(tracee.call) : undefined;
      if (handle) handle(tracee, witness);
      else if (tracee.architecture === ARCHITECTURE) witness.untraced(`uses the unknown system call ${tracee.call}`);
      else witness.untraced("runs a program of another architecture");
    } catch (cause) {
      if (cause instanceof Doomed) return;
      const code = errorCode(cause);
      if (code === undefined) {
        witness.untraced(`has a step where ${(cause as Error).message}`);
        return;
      }
      this.ending = { kind: "unsaved", code, path: (cause as { path?: string }).path ?? "" };
      this.killAll();
    }
  }

  /** No call shows the loader of a program, but right after `execve` it is the only other file that is mapped. */
  private noteLoader(id: number): void {
    if (!this.hasStarted) this.options.started();
    this.hasStarted = true;
    const maps = attempt(() => readFileSync(`/proc/${id}/maps`, "utf8"));
    if (maps === undefined) this.witness.untraced("runs a program that cannot be read");
    const files = new Set(maps?.match(/(?<= )\/.*$/gm));
    files.delete(attempt(() => readlinkSync(`/proc/${id}/exe`)) ?? "");
    for (const path of files) this.witness.look("read", path);
  }

  private killAll(): void {
    this.isKilling = true;
    for (const id of this.threads) this.libc.syscall(KILL, id, SIGKILL);
  }
}

export function follow(libc: Libc, child: Child, witness: Witness, options: Following): Ending {
  return new Follower(libc, child, witness, options).run();
}
