// Starts a program under ptrace and the filter. Both must be set up by the child itself, between its birth and `execve`,
// where no JavaScript can run. So a few lines of C, compiled by Bun's own compiler, make a list of system calls there.

import { cc } from "bun:ffi";
import { unlinkSync, writeFileSync } from "../../base/fs.ts";
import type { Libc } from "../../base/libc.ts";
import { addressOf, callNumber } from "../../base/libc.ts";
import type { AbsolutePath } from "../../base/paths.ts";
import type { Environment } from "../../base/variables.ts";
import { buildFilter } from "./filter.ts";

const SOURCE = `
typedef long (*Call)(long, long, long, long, long, long, long);
typedef int (*Clone)(int (*)(void *), void *, int, void *);
struct steps { Call call; int *errno_at; long get_pid, count, failed, error, calls[32][7]; };

static int child(void *given) {
  struct steps *steps = given;
  long self = steps->call(steps->get_pid, 0, 0, 0, 0, 0, 0);
  for (long at = 0; at < steps->count; at++) {
    long *c = steps->calls[at];
    if (steps->call(c[0], c[1] == -1 ? self : c[1], c[2], c[3], c[4], c[5], c[6]) >= 0) continue;
    steps->error = *steps->errno_at;
    steps->failed = at;
    break;
  }
  return 127;
}

int start(Clone clone, void *stack, int flags, void *steps) { return clone(child, stack, flags, steps); }
`;

/** As a first argument, this stands for the child's own id. */
const SELF = -1;
const HEADER = 6;
const CLONE_VM = 0x100;
const [SIGPIPE, SIGCHLD, SIGSTOP, SIGXFSZ] = [13, 17, 19, 25];
const [PR_SET_SECCOMP, PR_SET_NO_NEW_PRIVS, SECCOMP_MODE_FILTER, SIG_SETMASK] = [22, 38, 2, 2];

const CALLS = {
  getpid: callNumber(39, 172),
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

export class Starter {
  private readonly start: (clone: number, stack: number, flags: number, steps: number) => number;
  private readonly stack = new Uint8Array(1 << 16);
  private readonly filter = buildFilter();
  /** What the child reads. It shares this process's memory until `execve`, so none of it may be collected before. */
  private held: NodeJS.TypedArray[] = [];

  /** Throws if the C cannot be compiled. `source` is a free name for its file. */
  constructor(
    private readonly libc: Libc,
    source: AbsolutePath,
  ) {
    writeFileSync(source, SOURCE);
    const symbols = { start: { args: ["i64", "i64", "i32", "i64"], returns: "i32" } } as const;
    this.start = cc({ source, symbols, flags: ["-nostdlib", "-nostdinc"] }).symbols.start;
    unlinkSync(source);
  }

  /** The child stops before `execve`. `stdio` are the descriptors for its first three, if it is not to inherit them. */
  spawn({ path, argv, cwd, env }: Program, stdio: number[]): Child {
    this.held = [];
    const zeros = this.hold(new BigUint64Array(4));
    const variables = Object.entries(env).flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`));
    const plain = [
      // Bun ignores these signals, and a program would inherit that.
      ...[SIGPIPE, SIGXFSZ].map((signal) => [CALLS.sigaction, signal, zeros, 0, 8]),
      [CALLS.sigprocmask, SIG_SETMASK, zeros, 0, 8],
      ...stdio.map((fd, to) => [CALLS.dup3, fd, to]),
      [CALLS.chdir, this.text(cwd)],
    ];
    const tracing = [
      [CALLS.ptrace, 0],
      [CALLS.kill, SELF, SIGSTOP],
      [CALLS.prctl, PR_SET_NO_NEW_PRIVS, 1],
      [CALLS.prctl, PR_SET_SECCOMP, SECCOMP_MODE_FILTER, this.words([this.filter.length / 2, addressOf(this.filter)])],
    ];
    const calls = [...plain, ...tracing, [CALLS.execve, this.text(path), this.texts(argv), this.texts(variables)]];
    const header = [this.libc.addressOf("syscall"), this.libc.errnoAddress, CALLS.getpid, calls.length, -1, 0];
    const steps = BigInt64Array.from(
      [...header, ...calls.flatMap((call) => [...call, 0, 0, 0, 0, 0, 0].slice(0, 7))],
      BigInt,
    );
    const top = addressOf(this.stack) + this.stack.length;
    const id = this.start(this.libc.addressOf("clone"), top - (top % 16), CLONE_VM | SIGCHLD, this.hold(steps));
    if (id < 0) throw new Error(`cannot start a process (errno ${this.libc.errno()})`);
    return {
      id,
      failure(): ReturnType<Child["failure"]> {
        const [at, errno] = [Number(steps[HEADER - 2]), Number(steps[HEADER - 1])];
        return at < 0 ? undefined : { errno, isTracing: at >= plain.length && at < calls.length - 1 };
      },
    };
  }

  private hold(array: NodeJS.TypedArray): number {
    this.held.push(array);
    return addressOf(array);
  }

  private words(values: number[]): number {
    return this.hold(BigInt64Array.from(values, BigInt));
  }

  private text(text: string): number {
    return this.hold(Buffer.from(`${text}\0`));
  }

  private texts(texts: string[]): number {
    return this.words([...texts.map((text) => this.text(text)), 0]);
  }
}
