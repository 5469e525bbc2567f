// The parts of the tracer that are C, which Bun's own compiler turns into machine code in memory.

import type { Pointer } from "bun:ffi";
import { CFunction, cc } from "bun:ffi";
import { closeSync, writeAll } from "../../base/fs.ts";
import type { Libc } from "../../base/libc.ts";
import { AT_FDCWD, addressOf, callNumber, words } from "../../base/libc.ts";
import { LANE_SOURCE } from "./lane-source.ts";
import { LISTENER_SOURCE } from "./listener-source.ts";
import { PAIRING_SOURCE } from "./pairing-source.ts";
import { REPEATS_SOURCE } from "./repeats-source.ts";
import { START_SOURCE } from "./start-source.ts";

const MEMFD_CREATE = callNumber(319, 279);
const MFD_CLOEXEC = 1;

/** The machine may have no headers or libraries to link with, so the C is given the addresses of what it calls. */
const IMPORTS = ["syscall", "clone", "sigaction", "strstr", "strcspn", "sprintf"];

/** Each function that `cc` exports takes it another millisecond, so one gives the addresses of the others. */
const SOURCE = `
enum {
  AT_FDCWD = ${AT_FDCWD}, OPENAT = ${callNumber(257, 56)}, READ = ${callNumber(0, 63)}, CLOSE = ${callNumber(3, 57)},
  WAIT4 = ${callNumber(61, 260)}, GET_THREAD = ${callNumber(186, 178)}, EINTR = 4
};
struct libc {
  long (*call)(long, ...);
  int (*clone)(int (*)(void *), void *, int, void *);
  int (*sigaction)(int, void *, void *);
  char *(*strstr)(char *, char *);
  long (*strcspn)(char *, char *);
  int (*sprintf)(char *, char *, ...);
  int *errno_at;
};
/* The kernel's ptrace_syscall_info. */
struct info { int op; unsigned architecture; long ip, sp, call, args[6], data; };

/* The timer has gone off. */
static volatile int is_due;

static int on_signal(struct libc *c, int signal, void (*handler)(int), int flags) {
  long action[19];
  for (int at = 0; at < 19; at++) action[at] = at == 0 ? (long)handler : at == 17 ? flags : 0;
  return c->sigaction(signal, action, 0) == 0;
}

/* Gives a thread's id, or else 0 or a negative errno. */
static long wait_for_child(struct libc *c, int *status, long flags) {
  long id = c->call(WAIT4, -1L, status, flags, 0L);
  return id < 0 ? -*c->errno_at : id;
}
${START_SOURCE}${PAIRING_SOURCE}${LISTENER_SOURCE}${REPEATS_SOURCE}${LANE_SOURCE}
void *find_function(int at) { return at == 0 ? (void *)start : at == 1 ? (void *)set_up : (void *)next_stop; }
`;

export interface Native {
  /** The address of a `struct libc`. */
  libc: number;
  start(steps: number, stack: number, flags: number): number;
  setUp(lane: number): void;
  nextStop(lane: number, flags: number, isOwing: number): number;
  /** What the addresses lead to. */
  held: object[];
}

/** Throws if the C cannot be compiled. */
export function compileNative(libc: Libc): Native {
  const fd = libc.syscall(MEMFD_CREATE, addressOf(new Uint8Array(1)), MFD_CLOEXEC);
  writeAll(fd, Buffer.from(SOURCE));
  const symbols = { find_function: { args: ["i32"], returns: "ptr" } } as const;
  const library = cc({ source: `/proc/self/fd/${fd}`, symbols, flags: ["-nostdlib", "-nostdinc"] });
  closeSync(fd);
  const find = (at: number, ...args: ("i32" | "i64")[]): ((...values: number[]) => number) =>
    CFunction({ ptr: library.symbols.find_function(at) as Pointer, args, returns: "i32" }) as never;
  const imports = words([...IMPORTS.map(libc.addressOf), libc.errnoAddress]);
  return {
    libc: addressOf(imports),
    start: find(0, "i64", "i64", "i32"),
    setUp: find(1, "i64"),
    nextStop: find(2, "i64", "i32", "i32"),
    held: [library, imports],
  };
}
