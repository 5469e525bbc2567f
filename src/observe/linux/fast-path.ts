// The fast path. Most calls only look at a path, and a tool on Node or Python makes thousands. C writes their lines of the
// report, with what was there at that moment. The report writer gets them together, ahead of the call that ends the run of them.

import { addressOf, words } from "../../base/libc.ts";
import { decodeName } from "../../base/names.ts";
import { CORE_CALLS, FORK_CALLS } from "./calls.ts";
import { FAST_LOOKS, GOES_AHEAD, IS_SKIPPED, LINES_BYTES, REPEATS_BYTES } from "./constants.ts";
import type { Native } from "./native.ts";
import { PLAIN_LOOKS } from "./plain-looks.ts";
import type { ReportWriter } from "./report-writer.ts";
import type { Tracee } from "./tracee.ts";

/** The first fields of `struct fast_path`. */
const [STATUS, LENGTH, IS_OPEN, IS_NEW, MAY_PAIR, HAS_TIMER, CAN_LISTEN, LISTENER, OWES_ANSWER] = [
  0, 1, 2, 3, 4, 5, 6, 7, 8,
];
/** The word after them and the two that only the C uses. */
const OWN_THREADS = 6;

export class FastPath {
  /** Without one, nothing may be left waiting to be written down. */
  readonly hasTimer: boolean;
  readonly canListen: boolean;
  /** The call that the listener has heard, as a `ptrace_syscall_info`. */
  readonly call = new Uint32Array(22);
  private readonly lines = Buffer.from(new ArrayBuffer(LINES_BYTES));
  private readonly repeats = new Uint8Array(REPEATS_BYTES);
  private readonly rules: BigInt64Array;
  private ownThreads = words([0]);
  private readonly fields: BigInt64Array;
  private readonly state: Int32Array;
  private readonly address: number;

  constructor(
    private readonly native: Native,
    mayListen: boolean,
  ) {
    const rules: number[] = [];
    for (const { number, look, path, flags = 0, refused = 0, noFollow = 0 } of PLAIN_LOOKS)
      rules.push(number, FAST_LOOKS.indexOf(look), path, flags, refused, noFollow);
    for (const number of FORK_CALLS) rules.push(number, 0, -1, 0, 0, 0);
    this.rules = words(rules.concat(0));
    const addresses = [this.rules, this.lines, this.call, this.repeats].map(addressOf);
    this.fields = words([...Array<number>(OWN_THREADS + 1).fill(0), native.libc, ...addresses]);
    this.state = new Int32Array(this.fields.buffer);
    this.address = addressOf(this.state);
    this.state[CAN_LISTEN] = Number(mayListen);
    native.setUp(this.address);
    this.hasTimer = this.state[HAS_TIMER] === 1;
    this.canListen = this.state[CAN_LISTEN] === 1;
  }

  /** Of the thread that `wait` gave. */
  get status(): number {
    return this.state[STATUS] as number;
  }

  /** While it is closed, it hands over every call. */
  set isOpen(isOpen: boolean) {
    this.state[IS_OPEN] = Number(isOpen);
  }

  /** Call before each program. */
  begin(): void {
    this.state[IS_NEW] = this.state[MAY_PAIR] = 1;
    this.state[LISTENER] = -1;
    this.mark([]);
  }

  /** The looks of these threads are marked as `isOwn`. */
  mark(threads: Iterable<number>): void {
    this.ownThreads = words([...threads, 0]);
    this.fields[OWN_THREADS] = BigInt(addressOf(this.ownThreads));
  }

  /** From now on `wait` also gives the threads whose calls this descriptor hears. */
  listen(fd: number): void {
    this.state[LISTENER] = fd;
    this.state[MAY_PAIR] = 0;
  }

  /** The call that was heard gets its answer as the next `wait` begins. */
  release(isSkipped: boolean): void {
    this.state[OWES_ANSWER] = isSkipped ? IS_SKIPPED : GOES_AHEAD;
  }

  /**
   * Gives the next thread that needs the tracer, or else 0 or a negative errno. EINTR means that it is time to write down
   * what has been seen. `isOwing` says that there is something to write already.
   */
  wait(flags: number, isOwing: boolean): number {
    return this.native.nextStop(this.address, flags, Number(isOwing));
  }

  /** A call about another thread's cores runs while the tracer goes on, so it could meet that thread while it is in a pair. */
  notice(tracee: Tracee): void {
    if (CORE_CALLS.includes(tracee.call) && ![0, tracee.id].includes(tracee.integer(0))) this.state[MAY_PAIR] = 0;
  }

  /** Tells of the looks that the last `wait` has let through. */
  tell(report: ReportWriter): void {
    const length = this.state[LENGTH] as number;
    if (length > 0) report.pending += decodeName(this.lines.subarray(0, length));
  }
}
