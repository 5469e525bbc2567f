// What the tracer's C and TypeScript must agree on. `codegen generate` makes c/constants.h from it.

import { callNumber } from "../../base/libc.ts";
import type { Look } from "./report.ts";

/** The looks that the fast path notes by itself. */
export const FAST_LOOKS: Look[] = ["read", "stat", "probe", "link"];

/** The room for lines that the tracer has yet to take. */
export const LINES_BYTES: number = 1 << 17;

/** The size of `struct repeats`. The system gives its pages only as they are used. */
export const REPEATS_BYTES: number = 1 << 23;

/**
 * What was seen is written down after about this long: a job that hangs is killed with its tracer, and `watch` must know
 * what it has read. A pair is parted then too, so that the kernel can move a thread whose core has become busy.
 */
export const PATIENCE_MS = 50;

/** In place of a status from `wait4`: the thread waits for the listener's answer. */
export const HEARD = -1;

/** What becomes of a call that was heard. One that is skipped gives 0. */
export const [GOES_AHEAD, IS_SKIPPED] = [1, 2];

/** As the first argument of a call that a new child makes, this stands for its own id. */
export const SELF = -1;

/** Numbers that differ between x64 and arm64. */
export const BY_MACHINE: Record<"ARCHITECTURE" | "GETPID" | "SECCOMP", [x64: number, arm64: number]> = {
  ARCHITECTURE: [0xc000003e, 0xc00000b7],
  GETPID: [39, 172],
  SECCOMP: [317, 277],
};

export const ARCHITECTURE: number = callNumber(...BY_MACHINE.ARCHITECTURE);
export const GETPID: number = callNumber(...BY_MACHINE.GETPID);
export const SECCOMP: number = callNumber(...BY_MACHINE.SECCOMP);
