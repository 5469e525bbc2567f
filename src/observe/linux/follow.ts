// Follows a traced program and all that it starts, until it ends.

import { attempt, errorCode, existsSync, readFileSync, readlinkSync } from "../../base/fs.ts";
import type { Libc } from "../../base/libc.ts";
import { callNumber } from "../../base/libc.ts";
import type { CallRecorder } from "./call-recorder.ts";
import { addsListener, TRACED_CALLS } from "./calls.ts";
import { ARCHITECTURE, HEARD, PATIENCE_MS } from "./constants.ts";
import type { FastPath } from "./fast-path.ts";
import { Restarter } from "./restart.ts";
import type { Child } from "./start.ts";
import { Doomed, Tracee } from "./tracee.ts";

const PTRACE = callNumber(101, 117);
const KILL = callNumber(62, 129);
const OPENAT = callNumber(257, 56);
const [CONTINUE, SET_OPTIONS] = [7, 0x4200];
/** Follow fork, vfork, clone and exec, stop at the filter, and kill them all if the tracer dies. */
const OPTIONS = 0x2 | 0x4 | 0x8 | 0x10 | 0x80 | 0x100000;
const [EVENT_EXEC, EVENT_SECCOMP] = [4, 7];
const [ALL_THREADS, NO_HANG] = [0x40000000, 1];
const [SIGKILL, SIGSTOP, EINTR] = [9, 19, 4];

/** How long the processes that a program leaves behind may take to end by themselves. */
const GRACE_MS = 1000;

/** For a program with fewer stops, compiling the tracer to machine code takes longer than it saves. */
const BUSY_STEPS = 500;

const HANDLERS = new Map(TRACED_CALLS.map(({ number, handle }) => [number, handle]));

export type Ending =
  | { kind: "exited"; code: number }
  | { kind: "killed"; signal: number }
  | { kind: "unstarted"; errno: number }
  /** It was stopped, since a file could not be saved before it was changed. */
  | { kind: "unsaved"; code: string; path: string }
  /** It was stopped, since it needs the listener for itself. */
  | { kind: "needsListener" }
  /** It has not run. */
  | { kind: "untraceable" };

export interface Following {
  /** What the first process does is marked, since that traces itself. */
  isScript: boolean;
  /** Its report counts even if it is still running, or has been killed with its tracer. */
  isWatched: boolean;
  started(): void;
  /** Its processes have been asked to end, and may take longer to clean up. */
  isStopping(): boolean;
}

class Follower {
  private readonly tracee: Tracee;
  private readonly threads = new Set<number>();
  /** The threads of a script's first process. */
  private readonly ownThreads = new Set<number>();
  private ending: Ending | undefined;
  private deadline = Number.POSITIVE_INFINITY;
  /** Whether each call is written down before it goes ahead. */
  private readonly isEager: boolean;
  private steps = 0;
  private hasStarted = false;
  /** Set if the program has a listener. */
  private restarter: Restarter | undefined;
  /** A listener that was there before would take calls away from ptrace. So the child opens something first, as a test. */
  private seesOpens = false;
  private isKilling = false;

  constructor(
    private readonly libc: Libc,
    private readonly fast: FastPath,
    private readonly child: Child,
    private readonly recorder: CallRecorder,
    private readonly options: Following,
  ) {
    this.tracee = new Tracee(libc, (link) => recorder.look("real", link));
    this.isEager = options.isWatched || !fast.hasTimer;
  }

  run(): Ending {
    const { fast, recorder } = this;
    const { report } = recorder;
    fast.begin();
    for (let flushedAt = performance.now(); ; ) {
      fast.isOpen = !this.isEager && !this.restarter?.isHolding;
      const id = fast.wait(ALL_THREADS | (this.ending && !this.isKilling ? NO_HANG : 0), report.pending !== "");
      if (id === 0) Bun.sleepSync(1);
      if (id > 0 && fast.status === HEARD) this.answer(id);
      else if (id > 0) this.hear(id, fast.status);
      if (this.ending && !this.isKilling && performance.now() > this.deadline && !this.options.isStopping()) {
        recorder.untraced({ kind: "unknown", what: "leaves a process running" });
        this.killAll();
      }
      this.tell();
      if (id < 0 && id !== -EINTR) break;
      if (id !== -EINTR && performance.now() < flushedAt + PATIENCE_MS) continue;
      report.tryFlush();
      flushedAt = performance.now();
    }
    const failure = this.child.failure();
    if (failure) return failure.isTracing ? { kind: "untraceable" } : { kind: "unstarted", errno: failure.errno };
    if (this.ending?.kind === "untraceable") return this.ending;
    // Only a trace that saw the program start can be trusted.
    if (!this.hasStarted) report.untraced({ kind: "unknown", what: "started in a way that was not seen" });
    return this.ending ?? { kind: "killed", signal: SIGKILL };
  }

  /** The fast's looks came before the stop that the recorder has seen. */
  private tell(): void {
    this.fast.tell(this.recorder.report);
    this.recorder.tell();
    if (++this.steps > BUSY_STEPS) Bun.unsafe.setJITPolicy(1);
  }

  private hear(id: number, status: number): void {
    const signal = (status >> 8) & 0xff;
    if ((status & 0xff) !== 0x7f) {
      this.threads.delete(id);
      this.restarter?.forget(id);
      if (this.ownThreads.has(id)) this.markThread(id, false);
      if (id !== this.child.id) return;
      this.ending ??= status & 0x7f ? { kind: "killed", signal: status & 0x7f } : { kind: "exited", code: signal };
      this.deadline = performance.now() + GRACE_MS;
      return;
    }
    const event = status >> 16;
    const isNew = !this.threads.has(id);
    this.threads.add(id);
    if (isNew && id === this.child.id) this.takeOn();
    if (isNew && this.options.isScript) this.markThread(id, existsSync(`/proc/${this.child.id}/task/${id}`));
    this.recorder.isOwn = this.ownThreads.has(id);
    // A new thread starts with a stop that is meant for the tracer alone.
    let due = event !== 0 || (isNew && signal === SIGSTOP) ? 0 : signal;
    this.guarded(() => {
      if (event === EVENT_SECCOMP) this.handleStop(id);
      else if (event === EVENT_EXEC) this.noteProgram(id);
      else if (due !== 0) due = this.restarter?.meet(id, due) ?? due;
    });
    if (this.mayGoOn(id)) this.libc.syscall(PTRACE, CONTINUE, id, 0, due);
  }

  private markThread(id: number, isOwn: boolean): void {
    if (isOwn) this.ownThreads.add(id);
    else this.ownThreads.delete(id);
    this.fast.mark(this.ownThreads);
  }

  private takeOn(): void {
    this.libc.syscall(PTRACE, SET_OPTIONS, this.child.id, 0, OPTIONS);
    const listener = this.child.listen();
    if (listener === undefined) return;
    this.fast.listen(listener);
    this.restarter = new Restarter(this.libc, this.tracee);
  }

  /** For a thread that waits for the listener. */
  private answer(id: number): void {
    this.recorder.isOwn = this.ownThreads.has(id);
    this.tracee.adopt(id, this.fast.call);
    this.guarded(() => this.handleCall());
    this.restarter?.heard(id);
    if (this.mayGoOn(id)) this.fast.release(this.recorder.skipsCall);
  }

  /** A thread that may not is killed. It is never let go as well, since its call could then run before it dies. */
  private mayGoOn(id: number): boolean {
    if (this.isEager) {
      this.recorder.tell();
      this.recorder.report.flush();
    }
    if (this.isKilling) this.libc.syscall(KILL, id, SIGKILL);
    return !this.isKilling;
  }

  private handleStop(id: number): void {
    this.tracee.load(id);
    this.fast.notice(this.tracee);
    this.seesOpens ||= this.tracee.call === OPENAT;
    if (this.restarter && addsListener(this.tracee)) this.abandon({ kind: "needsListener" });
    else this.handleCall();
    if (this.recorder.skipsCall) this.tracee.skipCall();
  }

  private handleCall(): void {
    const { tracee, recorder } = this;
    recorder.skipsCall = false;
    const handle = tracee.architecture === ARCHITECTURE ? HANDLERS.get(tracee.call) : undefined;
    if (handle) handle(tracee, recorder);
    else if (tracee.architecture === ARCHITECTURE)
      recorder.untraced({ kind: "unknown", what: `uses the unknown system call ${tracee.call}` });
    else recorder.untraced({ kind: "unknown", what: "runs a program of another architecture" });
  }

  private guarded(step: () => void): void {
    try {
      step();
    } catch (cause) {
      if (cause instanceof Doomed) return;
      const code = errorCode(cause);
      if (code === undefined) {
        this.recorder.untraced({ kind: "unknown", what: `has a step where ${(cause as Error).message}` });
        return;
      }
      this.abandon({ kind: "unsaved", code, path: (cause as { path?: string }).path ?? "" });
    }
  }

  /** The program has not run yet. */
  private noteProgram(id: number): void {
    if (!this.restarter && !this.seesOpens) {
      this.abandon({ kind: "untraceable" });
      return;
    }
    if (!this.hasStarted) this.options.started();
    this.hasStarted = true;
    this.noteLoader(id);
  }

  /** No call shows the loader of a program, but right after `execve` it is the only other file that is mapped. */
  private noteLoader(id: number): void {
    const maps = attempt(() => readFileSync(`/proc/${id}/maps`, "utf8"));
    if (maps === undefined) this.recorder.untraced({ kind: "unknown", what: "runs a program that cannot be read" });
    const files = new Set(maps?.match(/(?<= )\/.*$/gm));
    files.delete(attempt(() => readlinkSync(`/proc/${id}/exe`)) ?? "");
    for (const path of files) this.recorder.look("read", path);
  }

  private abandon(ending: Ending): void {
    this.ending = ending;
    this.killAll();
  }

  private killAll(): void {
    this.isKilling = true;
    for (const id of this.threads) this.libc.syscall(KILL, id, SIGKILL);
  }
}

export function follow(libc: Libc, fast: FastPath, child: Child, recorder: CallRecorder, options: Following): Ending {
  return new Follower(libc, fast, child, recorder, options).run();
}
