// Starts a program under ptrace and the filter. Both must be set up by the child itself, between its birth and `execve`,
// where no JavaScript can run. So a few lines of C make a list of system calls there.

import type { Libc } from "../../base/libc.ts";
import { addressOf, callNumber, words } from "../../base/libc.ts";
import type { AbsolutePath } from "../../base/paths.ts";
import type { Environment } from "../../base/variables.ts";
import { buildFilter } from "./filter.ts";
import type { Native } from "./native.ts";

const GETPID = callNumber(39, 172);
/** As a first argument, this stands for the child's own id. */
const SELF = -1;

export const START_SOURCE = `
struct steps { struct libc *c; long count, failed, error, calls[16][7]; };

static int child(void *given) {
  struct steps *steps = given;
  struct libc *c = steps->c;
  long self = c->call(${GETPID});
  for (long at = 0; at < steps->count; at++) {
    long *s = steps->calls[at];
    if (c->call(s[0], s[1] == ${SELF} ? self : s[1], s[2], s[3], s[4], s[5], s[6]) >= 0) continue;
    steps->error = *c->errno_at;
    steps->failed = at;
    break;
  }
  return 127;
}

int start(struct steps *steps, void *stack, int flags) { return steps->c->clone(child, stack, flags, steps); }
`;

/** Places in `struct steps`. */
const [FAILED, ERROR, HEADER] = [2, 3, 4];
const CLONE_VM = 0x100;
const [SIGPIPE, SIGCHLD, SIGSTOP, SIGXFSZ] = [13, 17, 19, 25];
const [PR_SET_SECCOMP, PR_SET_NO_NEW_PRIVS, SECCOMP_MODE_FILTER, SIG_SETMASK] = [22, 38, 2, 2];

const CALLS = {
  sigaction: callNumber(13, 134),
  sigprocmask: callNumber(14, 135),
  dup3: callNumber(292, 24),
  chdir: callNumber(80, 49),
  ptrace: callNumber(101, 117),
  kill: callNumber(62, 129),
  prctl: callNumber(157, 167),
  execve: callNumber(59, 221),
};

export interface Program {
  path: AbsolutePath;
  /** With the program's own name first. */
  argv: string[];
  cwd: AbsolutePath;
  env: Environment;
}

export interface Child {
  id: number;
  /** Once it has ended without reaching the program: the system's error, and whether it was tracing that failed. */
  failure(): { errno: number; isTracing: boolean } | undefined;
}

/** Where these come among the calls that the child makes. Each call is seven words of `struct steps`. */
const [STREAMS_AT, FOLDER_AT, TRACING_AT, PROGRAM_AT] = [3, 5, 6, 10];

export class Starter {
  private readonly stack = new Uint8Array(1 << 16);
  private readonly filter = buildFilter();
  private readonly filterProgram = words([this.filter.length / 2, addressOf(this.filter)]);
  private readonly zeros = new BigUint64Array(4);
  private readonly steps = new BigInt64Array(HEADER + 7 * (PROGRAM_AT + 1));
  /** What the child reads. It shares this process's memory until `execve`, so none of it may be collected before. */
  private held: NodeJS.TypedArray[] = [];

  constructor(
    private readonly libc: Libc,
    private readonly native: Native,
  ) {
    this.steps.set(words([native.libc, PROGRAM_AT + 1]));
    const zeros = addressOf(this.zeros);
    // Bun ignores these signals, and a program would inherit that.
    this.plan(0, CALLS.sigaction, SIGPIPE, zeros, 0, 8);
    this.plan(1, CALLS.sigaction, SIGXFSZ, zeros, 0, 8);
    this.plan(2, CALLS.sigprocmask, SIG_SETMASK, zeros, 0, 8);
    this.plan(TRACING_AT, CALLS.ptrace, 0);
    this.plan(TRACING_AT + 1, CALLS.prctl, PR_SET_NO_NEW_PRIVS, 1);
    this.plan(TRACING_AT + 2, CALLS.prctl, PR_SET_SECCOMP, SECCOMP_MODE_FILTER, addressOf(this.filterProgram));
    this.plan(TRACING_AT + 3, CALLS.kill, SELF, SIGSTOP);
  }

  /** The child stops before `execve`. `streams` are the descriptors that become its stdin and stdout. */
  spawn({ path, argv, cwd, env }: Program, streams: number[]): Child {
    const { steps, stack } = this;
    this.held = [];
    steps[FAILED] = -1n;
    for (const [to, fd] of streams.entries()) this.plan(STREAMS_AT + to, fd === to ? GETPID : CALLS.dup3, fd, to);
    this.plan(FOLDER_AT, CALLS.chdir, this.text(cwd));
    const top = addressOf(stack) + stack.length;
    const id = this.native.start(addressOf(steps), top - (top % 16), CLONE_VM | SIGCHLD);
    if (id < 0) throw new Error(`cannot start a process (errno ${this.libc.errno()})`);
    // The child installs the filter meanwhile. It does not read this step before the tracer lets it go on.
    const variables: string[] = [];
    for (const name in env) if (env[name] !== undefined) variables.push(`${name}=${env[name]}`);
    this.plan(PROGRAM_AT, CALLS.execve, this.text(path), this.texts(argv), this.texts(variables));
    return {
      id,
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
