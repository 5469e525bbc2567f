// Whether another process holds a file open for writing. Linux refuses a read lease on such a file. Other systems have no
// quick way to tell, and neither has Linux for a file of another user.

import { error, Failure } from "../base/diagnostic.ts";
import { attempt, closeSync, constants, lstatOf, openSync, statfsSync } from "../base/fs.ts";
import { callNumber, libc } from "../base/libc.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";

const FCNTL = callNumber(72, 25);
const [F_SETSIG, F_SETLEASE, F_RDLCK, F_UNLCK, SIGURG, EAGAIN] = [10, 1024, 0, 2, 23, 11];

/** NFS, CIFS and SMB2 refuse a lease whenever the server has not delegated the file. */
const REFUSE_LEASES = new Set([0x6969, 0xff534d42, 0xfe534d42]);

const [PATIENCE_MS, POLL_MS] = [2000, 10];

export function isHeldOpen(path: AbsolutePath): boolean {
  const system = lstatOf(path)?.isFile() ? libc() : undefined;
  const fd = system && attempt(() => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
  if (!system || fd === undefined) return false;
  // A process that opens the file during the lease has its holder sent a signal, and the usual one would end this process.
  system.syscall(FCNTL, fd, F_SETSIG, SIGURG);
  const isRefused = system.syscall(FCNTL, fd, F_SETLEASE, F_RDLCK) < 0 && system.errno() === EAGAIN;
  system.syscall(FCNTL, fd, F_SETLEASE, F_UNLCK);
  closeSync(fd);
  return isRefused && !REFUSE_LEASES.has((attempt(() => statfsSync(path).type) ?? 0) >>> 0);
}

/** Gives a program that is saving the file a moment to finish. Throws if it still has the file open after that. */
export function waitUntilClosed(path: AbsolutePath, key: Key): void {
  for (let waited = 0; isHeldOpen(path); waited += POLL_MS) {
    if (waited >= PATIENCE_MS) {
      const hint = "close the program that has it open, and run again";
      throw new Failure(error(`another process has ${key} open for writing, so it is left as it is`, { hint }));
    }
    Bun.sleepSync(POLL_MS);
  }
}
