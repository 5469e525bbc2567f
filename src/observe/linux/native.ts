// The parts of the tracer that are C, which Bun's own compiler turns into machine code in memory.

import type { Pointer } from "bun:ffi";
import { CFunction, cc } from "bun:ffi";
import { closeSync, writeAll } from "../../base/fs.ts";
import type { Libc } from "../../base/libc.ts";
import { addressOf, callNumber, words } from "../../base/libc.ts";
import constants from "./c/constants.h" with { type: "text" };
import fastPath from "./c/fast-path.c" with { type: "text" };
import listener from "./c/listener.c" with { type: "text" };
import pairing from "./c/pairing.c" with { type: "text" };
import repeats from "./c/repeats.c" with { type: "text" };
import start from "./c/start.c" with { type: "text" };
import tracer from "./c/tracer.c" with { type: "text" };

const MEMFD_CREATE = callNumber(319, 279);
const MFD_CLOEXEC = 1;

/** The machine may have no headers or libraries to link with, so the C is given the addresses of what it calls. */
const IMPORTS = ["syscall", "clone", "sigaction", "strstr", "strcspn", "sprintf"];

const INCLUDED: Record<string, string> = {
  "constants.h": constants,
  "start.c": start,
  "pairing.c": pairing,
  "listener.c": listener,
  "repeats.c": repeats,
  "fast-path.c": fastPath,
};

export interface Native {
  /** The address of a `struct libc`. */
  libc: number;
  start(steps: number, stack: number, flags: number): number;
  setUp(fast: number): void;
  nextStop(fast: number, flags: number, isOwing: number): number;
  /** What the addresses lead to. */
  held: object[];
}

/** Throws if the C cannot be compiled. */
export function compileNative(libc: Libc): Native {
  const fd = libc.syscall(MEMFD_CREATE, addressOf(new Uint8Array(1)), MFD_CLOEXEC);
  writeAll(fd, Buffer.from(tracer.replace(/^#include "(.*)"/gm, (_, name: string) => INCLUDED[name] as string)));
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
