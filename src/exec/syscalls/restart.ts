// A signal can take back a call that the listener has yet to hear. The kernel would then fail it with EINTR, which a
// program does not expect of `stat`: a shell's `[ -f x ]` would be false. So the call is marked to be made again after the
// signal's handler. Only x64 lets a tracer do that, since arm64 has decided before the thread stops for the signal.

import { constants, statOf } from "../../base/fs.ts";
import type { Libc } from "../../base/libc.ts";
import { addressOf } from "../../base/libc.ts";
import { FILE_CALLS } from "./calls.ts";
import { ARCHITECTURE } from "./filter.ts";
import type { Tracee } from "./tracee.ts";

export const CAN_RESTART: boolean = process.arch === "x64";

const [PTRACE, POKE_USER, GET_REGISTERS] = [101, 6, 12];
/** Places in `user_regs_struct`. */
const [RESULT, CALL, ARGUMENTS] = [10, 15, [14, 13, 12]];
const [ERESTARTSYS, ERESTARTNOINTR] = [512, 513];
const [OPEN, CREAT, OPENAT, OPENAT2] = [2, 85, 257, 437];

/** Opening a named pipe waits for its other end, and programs count on a signal to end that wait. */
function waitsByItself(tracee: Tracee): boolean {
  const { call } = tracee;
  if (![OPEN, CREAT, OPENAT, OPENAT2].includes(call)) return false;
  const flags = call === OPEN ? tracee.integer(1) : call === OPENAT ? tracee.integer(2) : 0;
  if (flags & (constants.O_NONBLOCK | constants.O_RDWR)) return false;
  try {
    return statOf(call === OPEN || call === CREAT ? tracee.path(0) : tracee.path(1, 0))?.isFIFO() === true;
  } catch {
    return false;
  }
}

/** For a thread that is stopped before it gets a signal. */
export function restartTakenCall(libc: Libc, tracee: Tracee, id: number): void {
  const registers = new BigInt64Array(27);
  if (libc.syscall(PTRACE, GET_REGISTERS, id, 0, addressOf(registers)) < 0) return;
  const call = Number(registers[CALL]);
  if (Number(registers[RESULT]) !== -ERESTARTSYS || !FILE_CALLS.has(call)) return;
  tracee.load(id);
  if (tracee.architecture !== ARCHITECTURE) return;
  tracee.assume(
    call,
    ARGUMENTS.map((at) => registers[at] as bigint),
  );
  if (!waitsByItself(tracee)) libc.syscall(PTRACE, POKE_USER, id, 8 * RESULT, -ERESTARTNOINTR);
}
