// A traced thread that is stopped at a system call: the call's arguments, and the paths that they name.
import { attempt, followPath, readlinkSync } from "../../base/fs.ts";
import type { Libc } from "../../base/libc.ts";
import { AT_FDCWD, addressOf, callNumber, words } from "../../base/libc.ts";
import { decodeName } from "../../base/names.ts";
import type { AbsolutePath } from "../../base/paths.ts";

const PTRACE = callNumber(101, 117);
const PROCESS_VM_READV = callNumber(310, 270);
const GET_SYSCALL_INFO = 0x420e;
const [POKE_USER, RAX, ORIGINAL_RAX] = [6, 80, 120];
const [SET_REGISTERS, GENERAL_SET, SYSTEM_CALL_SET] = [0x4205, 1, 0x404];
const PAGE = 4096;
const [EFAULT, ESRCH] = [14, 3];

/** The call will fail by itself, or its thread has been killed. */
export class Doomed extends Error {}

export class Tracee {
  id = 0;
  /** The kernel's `ptrace_syscall_info`. */
  private readonly info = new Uint32Array(22);
  private readonly bytes = Buffer.alloc(2 * PAGE);
  private readonly vectors = new BigUint64Array(4);
  private readonly addresses = [this.info, this.bytes, this.vectors].map(addressOf) as [number, number, number];

  constructor(
    private readonly libc: Libc,
    private readonly onLink: (path: AbsolutePath) => void,
  ) {}

  get architecture(): number {
    return this.info[1] as number;
  }

  get call(): number {
    return this.info[6] as number;
  }

  load(id: number): void {
    this.id = id;
    if (this.libc.syscall(PTRACE, GET_SYSCALL_INFO, id, this.info.byteLength, this.addresses[0]) < 0) this.fail();
  }

  /** For a thread that waits for the listener. */
  adopt(id: number, info: Uint32Array): void {
    this.id = id;
    this.info.set(info);
  }

  /** For a stop where the kernel names no call. */
  assume(call: number, args: bigint[]): void {
    new BigInt64Array(this.info.buffer).set([BigInt(call), ...args], 3);
  }

  integer(argument: number): number {
    return (this.info[8 + 2 * argument] as number) | 0;
  }

  /** arm64 lets a program keep a tag in the top byte. */
  pointer(argument: number): number {
    return ((this.info[9 + 2 * argument] as number) & 0x1fffff) * 2 ** 32 + (this.info[8 + 2 * argument] as number);
  }

  /** The bytes are valid until the next read. */
  memory(address: number, length: number, offset = 0): Buffer {
    const [, bytes, vectors] = this.addresses;
    this.vectors[0] = BigInt(bytes + offset);
    this.vectors[2] = BigInt(address);
    this.vectors[1] = this.vectors[3] = BigInt(length);
    if (this.libc.syscall(PROCESS_VM_READV, this.id, vectors, 1, vectors + 16, 1, 0) < 0) this.fail();
    return this.bytes.subarray(0, offset + length);
  }

  text(argument: number): string {
    const address = this.pointer(argument);
    // The page after the text may not be mapped, so it is read only if the text goes on there.
    const first = PAGE - (address % PAGE);
    let end = this.memory(address, first).indexOf(0);
    if (end < 0) end = this.memory(address + first, PAGE, first).indexOf(0);
    if (end < 0) throw new Doomed();
    return decodeName(this.bytes.subarray(0, end));
  }

  /** The path that a descriptor is open on. Undefined for a pipe, a socket or a file that has been removed. */
  descriptor(fd: number): AbsolutePath | undefined {
    const path = attempt(() => readlinkSync(`/proc/${this.id}/${fd === AT_FDCWD ? "cwd" : `fd/${fd}`}`));
    return path?.startsWith("/") && !path.endsWith(" (deleted)") ? path : undefined;
  }

  /** The path in an argument. `folder` is the argument that holds the descriptor which it starts from. */
  path(argument: number, folder?: number): AbsolutePath {
    const text = this.pointer(argument) === 0 ? "" : this.text(argument);
    const fd = folder === undefined ? AT_FDCWD : this.integer(folder);
    if (text === "" && fd === AT_FDCWD) throw new Doomed();
    return this.resolve(text, fd);
  }

  resolve(given: string, fd: number = AT_FDCWD): AbsolutePath {
    const text = STREAMS.includes(given) ? `/dev/fd/${STREAMS.indexOf(given)}` : given;
    if (PLAIN_ABSOLUTE.test(text)) return text;
    const [own, number, rest = ""] = OWN_DESCRIPTOR.exec(text) ?? [];
    const start = own
      ? this.descriptor(number ? Number(number) : AT_FDCWD)
      : text.startsWith("/")
        ? "/"
        : this.descriptor(fd);
    if (start === undefined) throw new Doomed();
    return followPath(start, own ? rest : text, this.onLink);
  }

  /** At a stop for the filter: the call is not made, and gives 0. */
  skipCall(): void {
    const { libc, id } = this;
    if (process.arch === "x64") {
      libc.syscall(PTRACE, POKE_USER, id, ORIGINAL_RAX, -1);
      libc.syscall(PTRACE, POKE_USER, id, RAX, 0);
      return;
    }
    // The first register holds the first argument, and then the result.
    for (const [set, value] of [
      [SYSTEM_CALL_SET, Int32Array.of(-1)],
      [GENERAL_SET, BigInt64Array.of(0n)],
    ] as const)
      libc.syscall(PTRACE, SET_REGISTERS, id, set, addressOf(words([addressOf(value), value.byteLength])));
  }

  private fail(): never {
    const errno = this.libc.errno();
    throw errno === EFAULT || errno === ESRCH ? new Doomed() : new Error(`a process cannot be read (errno ${errno})`);
  }
}

const STREAMS = ["/dev/stdin", "/dev/stdout", "/dev/stderr"];
const PLAIN_ABSOLUTE = /^(?!\/proc\/|\/dev\/fd\/)(?:\/(?!\.\.?(?:\/|$))[^/]+)+$/;
const OWN_DESCRIPTOR = /^\/(?:(?:proc\/(?:thread-)?self|dev)\/fd\/(\d+)|proc\/self\/cwd)(?:\/(.*))?$/s;
