// The fast lane. Most calls only look at a path, and a tool on Node or Python makes thousands. Those are noted in C, with
// what was there at that moment, and are told to the scribe together, ahead of the call that ends the run of them.

import { constants } from "../../base/fs.ts";
import { addressOf, words } from "../../base/libc.ts";
import type { Found, Look } from "../report.ts";
import { stampAt } from "../report.ts";
import { CORE_CALLS, FORK_CALLS, PLAIN_LOOKS } from "./calls.ts";
import { CAPACITY, PATH_BYTES } from "./lane-source.ts";
import type { Native } from "./native.ts";
import { REPEATS_BYTES } from "./repeats-source.ts";
import type { Scribe } from "./scribe.ts";
import type { Tracee } from "./tracee.ts";
import { nameIn } from "./tracee.ts";

const LOOKS: Look[] = ["read", "stat", "probe", "link"];
/** The fields of `struct look`. */
const [THREAD, LOOK, LENGTH, MODE, SIZE, INODE, SECONDS, NANOSECONDS, FIELDS] = [0, 1, 2, 3, 4, 5, 6, 7, 8];
/** The first fields of `struct lane`. */
const [STATUS, COUNT, IS_OPEN, MAY_PAIR, HAS_TIMER, CAN_LISTEN] = [0, 1, 2, 3, 4, 5];
/** Those of its `struct listener`, and the length of both in words. */
const [LISTENER, OWES_ANSWER, HEAD] = [7, 8, 5];

export class Lane {
  /** Without one, nothing may be left waiting to be written down. */
  readonly hasTimer: boolean;
  readonly canListen: boolean;
  /** The call that the listener has heard, as a `ptrace_syscall_info`. */
  readonly call = new Uint32Array(22);
  private readonly looks = new Float64Array(CAPACITY * FIELDS);
  private readonly paths = Buffer.from(new ArrayBuffer(CAPACITY * PATH_BYTES));
  private readonly repeats = new Uint8Array(REPEATS_BYTES);
  private readonly state: Int32Array;
  private readonly address: number;
  private readonly rules: BigInt64Array;

  constructor(
    private readonly native: Native,
    mayListen: boolean,
  ) {
    const rules: number[] = [];
    for (const { number, look, path, flags = 0, refused = 0, noFollow = 0 } of PLAIN_LOOKS)
      rules.push(number, LOOKS.indexOf(look), path, flags, refused, noFollow);
    for (const number of FORK_CALLS) rules.push(number, 0, -1, 0, 0, 0);
    this.rules = words(rules.concat(0));
    const [link, looks, paths] = [LOOKS.indexOf("link"), addressOf(this.looks), addressOf(this.paths)];
    const fields = [
      native.libc,
      addressOf(this.rules),
      link,
      looks,
      paths,
      addressOf(this.call),
      addressOf(this.repeats),
    ];
    this.state = new Int32Array(words(Array<number>(HEAD).fill(0).concat(fields)).buffer);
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

  /** How many looks the last `wait` has let through. */
  get count(): number {
    return this.state[COUNT] as number;
  }

  /** Call before each program. */
  begin(isOpen: boolean): void {
    this.state[IS_OPEN] = Number(isOpen);
    this.state[MAY_PAIR] = 1;
    this.state[LISTENER] = -1;
  }

  /** From now on `wait` also gives the threads whose calls this descriptor hears. */
  listen(fd: number): void {
    this.state[LISTENER] = fd;
    this.state[MAY_PAIR] = 0;
  }

  /** The call that was heard goes ahead as the next `wait` begins. */
  release(): void {
    this.state[OWES_ANSWER] = 1;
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

  /** Tells of a look that was let through. `own` are the threads whose looks are marked. */
  tell(at: number, scribe: Scribe, own: Set<number>): void {
    const path = nameIn(this.paths, at * PATH_BYTES, at * PATH_BYTES + this.field(at, LENGTH));
    const [look, isOwn] = [LOOKS[this.field(at, LOOK)] as Look, own.has(this.field(at, THREAD))];
    if (scribe.hasSeen(look, path, isOwn)) return;
    scribe.saw({ look, path, stamp: stampAt(look, this.found(at)), isOwn: isOwn || undefined });
  }

  private field(at: number, field: number): number {
    return this.looks[at * FIELDS + field] as number;
  }

  private found(at: number): Found | undefined {
    const type = this.field(at, MODE) & constants.S_IFMT;
    if (type === 0) return undefined;
    return {
      isFile: () => type === constants.S_IFREG,
      isDirectory: () => type === constants.S_IFDIR,
      size: this.field(at, SIZE),
      ino: this.field(at, INODE),
      mtimeMs: this.field(at, SECONDS) * 1000 + this.field(at, NANOSECONDS) / 1e6,
    };
  }
}
