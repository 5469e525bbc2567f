// The seccomp filter that lets every call through at full speed, but for those that the tracer must see.

import { AT_FDCWD } from "../../base/libc.ts";
import type { Condition } from "./calls.ts";
import { FILE_CALLS, LAST_KNOWN_CALL, PAIRING_CALLS, TRACED_CALLS } from "./calls.ts";
import { ARCHITECTURE } from "./constants.ts";

const IO_URING_SETUP = 425;
const AT_EMPTY_PATH = 0x1000;
const ENOSYS = 38;

/** Classic BPF: the operation, how far to jump if true and if false, and the operand. */
type Instruction = [code: number, ifTrue: number, ifFalse: number, operand: number];

const [EQUALS, REACHES, HAS_BITS] = [0x15, 0x35, 0x45];
const load = (offset: number): Instruction => [0x20, 0, 0, offset];
const loadArgument = (index: number, half = 0): Instruction => load(16 + 8 * index + 4 * half);
const answer = (action: number): Instruction => [0x06, 0, 0, action];
const ALLOW = answer(0x7fff0000);
const TRACE = answer(0x7ff00000);
const NOTIFY = answer(0x7fc00000);
const SHARED = [ALLOW, TRACE, NOTIFY];

function verdict(condition: Condition, stop: Instruction): Instruction[] {
  if ("hasAddress" in condition) {
    const at = condition.hasAddress;
    return [loadArgument(at), [EQUALS, 0, 3, 0], loadArgument(at, 1), [EQUALS, 0, 1, 0], ALLOW, stop];
  }
  return [
    loadArgument(0),
    [EQUALS, 3, 0, AT_FDCWD >>> 0],
    loadArgument(condition.namesPath),
    [HAS_BITS, 0, 1, AT_EMPTY_PATH],
    ALLOW,
    stop,
  ];
}

/** A call's number up to the next span's gets this answer. */
type Span = [first: number, answer: Instruction[]];

function spans(hasListener: boolean): Span[] {
  const [allow, trace, notify] = [[ALLOW], [TRACE], [NOTIFY]];
  const answers: Instruction[][] = [];
  for (const { number, condition } of TRACED_CALLS) {
    if (hasListener && PAIRING_CALLS.has(number)) continue;
    const stop = hasListener && FILE_CALLS.has(number) ? notify : trace;
    answers[number] = condition ? verdict(condition, stop[0] as Instruction) : stop;
  }
  // A ring would open files with no call to stop at. Programs fall back to ordinary calls without it.
  answers[IO_URING_SETUP] = [answer(0x00050000 | ENOSYS)];
  answers[LAST_KNOWN_CALL + 1] = trace;
  const found: Span[] = [];
  for (let number = 0; number < answers.length; number++)
    if (number === 0 || answers[number] !== answers[number - 1]) found.push([number, answers[number] ?? allow]);
  return found;
}

/** The kernel tries the filter on every call's number as it installs it, so a search by halves starts each program sooner. */
function search(among: Span[]): Instruction[] {
  const half = among.length >> 1;
  const [first, only] = among[half] as Span;
  if (half === 0) return only;
  const below = search(among.slice(0, half));
  const test: Instruction[] = [[REACHES, below.length, 0, first]];
  return test.concat(below, search(among.slice(half)));
}

/** The kernel also compiles each instruction. So a jump to a plain answer goes to one at the end, and its own is dropped. */
function withSharedAnswers(program: Instruction[]): Instruction[] {
  const places: number[] = [];
  const count = program.filter((instruction) => !SHARED.includes(instruction)).length;
  let next = 0;
  for (const instruction of program)
    places.push(SHARED.includes(instruction) ? count + SHARED.indexOf(instruction) : next++);
  const jump = (from: number, by: number): number => (places[from + 1 + by] as number) - (places[from] as number) - 1;
  const kept: Instruction[] = [];
  program.forEach((instruction, at) => {
    const isJump = (instruction[0] & 7) === 5;
    if (isJump) kept.push([instruction[0], jump(at, instruction[1]), jump(at, instruction[2]), instruction[3]]);
    else if (!SHARED.includes(instruction)) kept.push(instruction);
  });
  return kept.concat(SHARED);
}

/** The kernel's array of `sock_filter`. */
export function buildFilter(hasListener: boolean): Uint32Array {
  const program = withSharedAnswers([
    load(4),
    [EQUALS, 1, 0, ARCHITECTURE],
    TRACE,
    load(0),
    ...search(spans(hasListener)),
  ]);
  const words = new Uint32Array(2 * program.length);
  program.forEach((instruction, at) => {
    words[2 * at] = instruction[0] | (instruction[1] << 16) | (instruction[2] << 24);
    words[2 * at + 1] = instruction[3];
  });
  return words;
}
