// The seccomp filter that lets every call through at full speed, but for those that the tracer must see.
import { AT_FDCWD, callNumber } from "../../base/libc.ts";
import type { Condition } from "./calls.ts";
import { LAST_KNOWN_CALL, TRACED_CALLS } from "./calls.ts";

export const ARCHITECTURE: number = callNumber(0xc000003e, 0xc00000b7);

const IO_URING_SETUP = 425;
const AT_EMPTY_PATH = 0x1000;
const ENOSYS = 38;

/** Classic BPF: the operation, how far to jump if true and if false, and the operand. */
type Instruction = [code: number, ifTrue: number, ifFalse: number, operand: number];

const [EQUALS, EXCEEDS, HAS_BITS] = [0x15, 0x25, 0x45];
const load = (offset: number): Instruction => [0x20, 0, 0, offset];
const loadArgument = (index: number, half = 0): Instruction => load(16 + 8 * index + 4 * half);
const answer = (action: number): Instruction => [0x06, 0, 0, action];
const ALLOW = answer(0x7fff0000);
const TRACE = answer(0x7ff00000);

function verdict(condition: Condition | undefined): Instruction[] {
  if (!condition) return [TRACE];
  if ("hasAddress" in condition) {
    const at = condition.hasAddress;
    return [loadArgument(at), [EQUALS, 0, 3, 0], loadArgument(at, 1), [EQUALS, 0, 1, 0], ALLOW, TRACE];
  }
  return [
    loadArgument(0),
    [EQUALS, 3, 0, AT_FDCWD >>> 0],
    loadArgument(condition.namesPath),
    [HAS_BITS, 0, 1, AT_EMPTY_PATH],
    ALLOW,
    TRACE,
  ];
}

/** The kernel's array of `sock_filter`. */
export function buildFilter(): Uint32Array {
  const program: Instruction[] = [
    load(4),
    [EQUALS, 1, 0, ARCHITECTURE],
    TRACE,
    load(0),
    [EXCEEDS, 0, 1, LAST_KNOWN_CALL],
    TRACE,
    // A ring would open files with no call to stop at. Programs fall back to ordinary calls without it.
    [EQUALS, 0, 1, IO_URING_SETUP],
    answer(0x00050000 | ENOSYS),
    ...TRACED_CALLS.flatMap(({ number, condition }): Instruction[] => [
      [EQUALS, 0, verdict(condition).length, number],
      ...verdict(condition),
    ]),
    ALLOW,
  ];
  return Uint32Array.from(
    program.flatMap(([code, ifTrue, ifFalse, operand]) => [code | (ifTrue << 16) | (ifFalse << 24), operand]),
  );
}
