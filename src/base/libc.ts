// Linux's system calls, for what Bun has no function for.
import type { Pointer } from "bun:ffi";
import { lutimesSync } from "./fs.ts";
import { encodeName } from "./names.ts";

/** Loading it takes a millisecond or two, which a run that undoes nothing need not spend. */
function ffi(): typeof import("bun:ffi") {
  loaded ??= require("bun:ffi") as typeof import("bun:ffi");
  return loaded;
}

let loaded: typeof import("bun:ffi") | undefined;

const IS_ARM = process.arch === "arm64";

/** A call's number on this machine, given those on x64 and arm64. */
export function callNumber<T extends number | undefined>(x64: number, arm64: T): number | T {
  return IS_ARM ? arm64 : x64;
}

export const AT_FDCWD = -100;
export const AT_SYMLINK_NOFOLLOW = 0x100;

export interface Libc {
  /** Gives -1 if the call fails. */
  syscall(number: number, a?: number, b?: number, c?: number, d?: number, e?: number, f?: number): number;
  errno(): number;
  errnoAddress: number;
  addressOf(name: string): number;
}

/** The engine may move a small array until its buffer has been asked for. */
export function addressOf(array: NodeJS.TypedArray): number {
  return Number(ffi().ptr(array.buffer as ArrayBuffer)) + array.byteOffset;
}

/** Numbers as C's `long`. */
export function words(values: number[]): BigInt64Array {
  return new BigInt64Array(values.map(BigInt));
}

function open(name: string): Libc {
  const { dlopen, read } = ffi();
  const { symbols } = dlopen(name, {
    syscall: { args: ["i64", "i64", "i64", "i64", "i64", "i64", "i64"], returns: "i32" },
    __errno_location: { args: [], returns: "ptr" },
    dlsym: { args: ["ptr", "ptr"], returns: "ptr" },
  });
  const errno = symbols.__errno_location() as Pointer;
  return {
    syscall: (number, a = 0, b = 0, c = 0, d = 0, e = 0, f = 0) => symbols.syscall(number, a, b, c, d, e, f),
    errno: () => read.i32(errno),
    errnoAddress: Number(errno),
    addressOf: (symbol) => Number(symbols.dlsym(null, Buffer.from(`${symbol}\0`))),
  };
}

let opened: Libc | false | undefined;

/** Undefined on another system. */
export function libc(): Libc | undefined {
  // Before glibc 2.34, `dlsym` is in libdl, through which libc's own functions are found too.
  const names = ["libc.so.6", "libdl.so.2", `libc.musl-${IS_ARM ? "aarch64" : "x86_64"}.so.1`];
  for (const name of opened === undefined && process.platform === "linux" ? names : []) {
    try {
      opened ||= open(name);
    } catch {
      opened = false;
    }
  }
  return opened || undefined;
}

const UTIMENSAT = callNumber(280, 88);
const SECOND = 1_000_000_000n;

/** Sets a path's own times, in nanoseconds. Only on Linux are they exact; elsewhere a fraction of a microsecond is lost. */
export function setTimes(path: string, accessed: bigint, modified: bigint): void {
  const name = encodeName(`${path}\0`);
  const times = BigInt64Array.of(accessed / SECOND, accessed % SECOND, modified / SECOND, modified % SECOND);
  if (libc()?.syscall(UTIMENSAT, AT_FDCWD, addressOf(name), addressOf(times), AT_SYMLINK_NOFOLLOW) !== 0)
    lutimesSync(path, Number(accessed / 1000n) / 1e6, Number(modified / 1000n) / 1e6);
}
