// Starts a program under ptrace and the filter. Both must be set up by the child itself, between its birth and `execve`,
// where no JavaScript can run. So a few lines of C make a list of system calls there.

import type { Libc } from "../../base/libc.ts";
import { AT_FDCWD, addressOf, callNumber, words } from "../../base/libc.ts";
import type { Program } from "../../process/launch.ts";
import { NEW_LISTENER, O_PATH } from "./calls.ts";
import { GETPID, SECCOMP, SELF } from "./constants.ts";
import { buildFilter } from "./filter.ts";
import type { Native } from "./native.ts";

/** Places in `struct steps`. */
const [FAILED, ERROR, LISTENER, HEADER] = [2, 3, 4, 5];
const [CLONE_VM, CLONE_FILES, O_CLOEXEC] = [0x100, 0x400, 0x80000];
const [SET_MODE_FILTER, WAIT_KILLABLE_RECV, CLOSE_RANGE_UNSHARE, NO_DESCRIPTOR] = [1, 32, 2, 0xffffffff];
const [SET_LISTENER_FLAGS, SYNC_WAKE_UP] = [0x40082104, 1];
const [SIGKILL, SIGPIPE, SIGCHLD, SIGSTOP, SIGXFSZ] = [9, 13, 17, 19, 25];
const [PR_SET_PDEATHSIG, PR_SET_SECCOMP, PR_SET_NO_NEW_PRIVS, SECCOMP_MODE_FILTER, SIG_SETMASK] = [1, 22, 38, 2, 2];

const CALLS = {
  sigaction: callNumber(13, 134),
  sigprocmask: callNumber(14, 135),
  dup3: callNumber(292, 24),
  chdir: callNumber(80, 49),
  ptrace: callNumber(101, 117),
  kill: callNumber(62, 129),
  prctl: callNumber(157, 167),
  execve: callNumber(59, 221),
  openat: callNumber(257, 56),
  ioctl: callNumber(16, 29),
  close: callNumber(3, 57),
  closeRange: 436,
};

export interface Child {
  id: number;
  /** Call at its first stop. Gives the descriptor that hears its calls on files, if it has one. */
  listen(): number | undefined;
  /** Call once it has ended. */
  close(): void;
  /** Once it has ended without reaching the program: the system's error, and whether it was tracing that failed. */
  failure(): { errno: number; isTracing: boolean } | undefined;
}

/** Where these come among the calls that the child makes. Each call is seven words of `struct steps`. */
const [FOLDER_AT, TRACING_AT, FILTER_AT, STREAMS_AT, STOP_AT, PROGRAM_AT] = [4, 5, 7, 9, 11, 13];

export class Starter {
  private readonly stack = new Uint8Array(1 << 16);
  private readonly zeros = new BigUint64Array(4);
  private readonly steps = new BigInt64Array(HEADER + 7 * (PROGRAM_AT + 1));
  /** What the child reads. It shares this process's memory until `execve`, so none of it may be collected before. */
  private held: NodeJS.TypedArray[] = [];
  /** How many of those serve every child. */
  private lasting = 0;

  /** With `hasListener`, calls on files go to a listener. Without it, they stop for ptrace as all others do. */
  constructor(
    private readonly libc: Libc,
    private readonly native: Native,
    private readonly hasListener: boolean,
  ) {
    this.steps.set(words([native.libc, PROGRAM_AT + 1]));
    const zeros = addressOf(this.zeros);
    // Until its first stop, ptrace does not end the child with the tracer, and it would wait for its own listener for ever.
    this.plan(0, CALLS.prctl, PR_SET_PDEATHSIG, SIGKILL);
    // Bun ignores these signals, and a program would inherit that.
    this.plan(1, CALLS.sigaction, SIGPIPE, zeros, 0, 8);
    this.plan(2, CALLS.sigaction, SIGXFSZ, zeros, 0, 8);
    this.plan(3, CALLS.sigprocmask, SIG_SETMASK, zeros, 0, 8);
    this.plan(TRACING_AT, CALLS.ptrace, 0);
    this.plan(TRACING_AT + 1, CALLS.prctl, PR_SET_NO_NEW_PRIVS, 1);
    this.plan(STOP_AT, CALLS.kill, SELF, SIGSTOP);
    const filter = buildFilter(hasListener);
    const program = this.hold(words([filter.length / 2, this.hold(filter)]));
    if (hasListener) {
      // The child shares the tracer's descriptors until the listener is among them. Containers forbid `unshare` itself.
      this.plan(FILTER_AT, SECCOMP, SET_MODE_FILTER, NEW_LISTENER | WAIT_KILLABLE_RECV, program);
      this.plan(FILTER_AT + 1, CALLS.closeRange, NO_DESCRIPTOR, NO_DESCRIPTOR, CLOSE_RANGE_UNSHARE);
      this.plan(STOP_AT + 1, GETPID);
    } else {
      this.plan(FILTER_AT, CALLS.prctl, PR_SET_SECCOMP, SECCOMP_MODE_FILTER, program);
      this.plan(FILTER_AT + 1, GETPID);
      this.plan(STOP_AT + 1, CALLS.openat, AT_FDCWD, this.text("/dev/null"), O_PATH | O_CLOEXEC);
    }
    this.lasting = this.held.length;
  }

  /** The child stops before `execve`. `streams` become its stdin and stdout, and must stay open until then. */
  spawn({ path, argv, cwd, env }: Program, streams: number[]): Child {
    const { steps, stack, libc } = this;
    this.held.length = this.lasting;
    steps[FAILED] = steps[LISTENER] = -1n;
    for (const [to, fd] of streams.entries()) this.plan(STREAMS_AT + to, fd === to ? GETPID : CALLS.dup3, fd, to);
    this.plan(FOLDER_AT, CALLS.chdir, this.text(cwd));
    const top = addressOf(stack) + stack.length;
    const shared = this.hasListener ? CLONE_VM | CLONE_FILES : CLONE_VM;
    const id = this.native.start(addressOf(steps), top - (top % 16), shared | SIGCHLD);
    if (id < 0) throw new Error(`cannot start a process (errno ${libc.errno()})`);
    // The child installs the filter meanwhile. It does not read this step before the tracer lets it go on.
    const variables: string[] = [];
    for (const name in env) if (env[name] !== undefined) variables.push(`${name}=${env[name]}`);
    this.plan(PROGRAM_AT, CALLS.execve, this.text(path), this.texts(argv), this.texts(variables));
    const onListener = (call: number, ...args: number[]): number | undefined => {
      const fd = Number(steps[LISTENER]);
      if (fd >= 0) libc.syscall(call, fd, ...args);
      return fd >= 0 ? fd : undefined;
    };
    return {
      id,
      listen: () => onListener(CALLS.ioctl, SET_LISTENER_FLAGS, SYNC_WAKE_UP),
      close: () => void onListener(CALLS.close),
      failure(): ReturnType<Child["failure"]> {
        const at = Number(steps[FAILED]);
        return at < 0 ? undefined : { errno: Number(steps[ERROR]), isTracing: at >= TRACING_AT && at < PROGRAM_AT };
      },
    };
  }

  private plan(at: number, ...call: number[]): void {
    this.steps.set(words(call), HEADER + 7 * at);
  }

  private hold(array: NodeJS.TypedArray): number {
    this.held.push(array);
    return addressOf(array);
  }

  private text(text: string): number {
    return this.hold(Buffer.from(`${text}\0`));
  }

  private texts(texts: string[]): number {
    let next = this.text(texts.join("\0"));
    const starts = texts.map((text) => {
      const start = next;
      next += Buffer.byteLength(text) + 1;
      return start;
    });
    starts.push(0);
    return this.hold(words(starts));
  }
}
