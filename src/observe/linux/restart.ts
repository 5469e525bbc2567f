// A signal can take back a call that the listener has yet to hear. The kernel would then fail it with EINTR, which a
// program does not expect of `stat`: a shell's `[ -f x ]` would be false. So the call is marked to be made again after the
// signal's handler. Only x64 lets a tracer do that, since arm64 has decided before the thread stops for the signal.
//
// Opening a named pipe may wait by itself, and programs count on a signal to end that wait. A stop does not tell the two
// apart. There the signal is held back, and is sent again once the call has been heard, so that the kernel decides.

import { constants, statOf } from "../../base/fs.ts";
import type { Libc } from "../../base/libc.ts";
import { addressOf } from "../../base/libc.ts";
import { FILE_CALLS } from "./calls.ts";
import { ARCHITECTURE } from "./constants.ts";
import type { Tracee } from "./tracee.ts";

export const CAN_RESTART: boolean = process.arch === "x64";

const [PTRACE, KILL_THREAD] = [101, 200];
const [POKE_USER, GET_REGISTERS, GET_SIGNAL, SET_SIGNAL] = [6, 12, 0x4202, 0x4203];
/** Places in `user_regs_struct`. */
const [RESULT, CALL, ARGUMENTS] = [10, 15, [14, 13, 12]];
const [ERESTARTSYS, ERESTARTNOINTR] = [512, 513];
const [OPEN, CREAT, OPENAT, OPENAT2] = [2, 85, 257, 437];

function mayWait(tracee: Tracee): boolean {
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

interface Held {
  signal: number;
  /** Its `siginfo_t`, which sending it again would lose. */
  details: Uint8Array;
  isSent: boolean;
}

export class Restarter {
  /** By thread. */
  private readonly held = new Map<number, Held>();

  constructor(
    private readonly libc: Libc,
    private readonly tracee: Tracee,
  ) {}

  /** While so, `heard` must be told of every call. */
  get isHolding(): boolean {
    return this.held.values().some(({ isSent }) => !isSent);
  }

  /** For a thread that is stopped before it gets a signal. Gives the signal to deliver, or 0. */
  meet(id: number, signal: number): number {
    const { libc } = this;
    const held = this.held.get(id);
    if (held?.isSent && held.signal === signal) {
      libc.syscall(PTRACE, SET_SIGNAL, id, 0, addressOf(held.details));
      this.forget(id);
    }
    // This signal's handler may never return to the call.
    this.heard(id);
    if (!this.loadInterruptedCall(id)) return signal;
    if (!mayWait(this.tracee)) libc.syscall(PTRACE, POKE_USER, id, 8 * RESULT, -ERESTARTNOINTR);
    else if (!held) {
      const details = new Uint8Array(128);
      if (libc.syscall(PTRACE, GET_SIGNAL, id, 0, addressOf(details)) < 0) return signal;
      this.held.set(id, { signal, details, isSent: false });
      return 0;
    }
    return signal;
  }

  heard(id: number): void {
    const held = this.held.get(id);
    if (!held || held.isSent) return;
    held.isSent = true;
    this.libc.syscall(KILL_THREAD, id, held.signal);
  }

  forget(id: number): void {
    this.held.delete(id);
  }

  private loadInterruptedCall(id: number): boolean {
    const registers = new BigInt64Array(27);
    if (this.libc.syscall(PTRACE, GET_REGISTERS, id, 0, addressOf(registers)) < 0) return false;
    const call = Number(registers[CALL]);
    if (Number(registers[RESULT]) !== -ERESTARTSYS || !FILE_CALLS.has(call)) return false;
    const args = ARGUMENTS.map((at) => registers[at] as bigint);
    this.tracee.load(id);
    this.tracee.assume(call, args);
    return this.tracee.architecture === ARCHITECTURE;
  }
}
