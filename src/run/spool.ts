// Waking the run for each result costs more than a small job does. So a worker whose results come quickly puts them in
// a file, which the run reads when it next wakes. They are there even if the worker then dies.

import { attempt, closeSync, fstatSync, openSync, readSync, writeAll } from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import type { Request, ResultMessage } from "./protocol.ts";

/** A result that follows a message sooner than this is spooled. */
const QUIET_MS = 5;

const now = performance.now.bind(performance);

function spoolOf({ staging }: Request): AbsolutePath {
  return `${staging}results`;
}

export class SpoolWriter {
  private fd: number | undefined;
  private isBroken = false;
  private lastSent = Number.NEGATIVE_INFINITY;

  constructor(private readonly request: Request) {}

  /** False if the result must be sent. */
  takes(message: ResultMessage): boolean {
    const isEarly = now() - this.lastSent < QUIET_MS && message.index < this.request.calls.length - 1;
    if (isEarly && !this.isBroken) {
      this.isBroken = attempt(() => this.write(message)) === undefined;
      if (!this.isBroken) return true;
    }
    this.lastSent = now();
    return false;
  }

  private write(message: ResultMessage): true {
    this.fd ??= openSync(spoolOf(this.request), "w");
    writeAll(this.fd, Buffer.from(`${JSON.stringify(message)}\n`));
    return true;
  }
}

export class SpoolReader {
  private fd: number | undefined;
  private position = 0;

  constructor(private readonly request: Request) {}

  /** The results that have been written whole since the last call. */
  take(): ResultMessage[] {
    // Neither the first result nor the last is ever spooled.
    if (this.request.calls.length > 2) this.fd ??= attempt(() => openSync(spoolOf(this.request), "r"));
    if (this.fd === undefined) return [];
    const bytes = Buffer.allocUnsafe(fstatSync(this.fd).size - this.position);
    const size = readSync(this.fd, bytes, 0, bytes.length, this.position);
    const end = bytes.subarray(0, size).lastIndexOf(10) + 1;
    this.position += end;
    const lines = bytes.toString("utf8", 0, end).split("\n").slice(0, -1);
    return lines.map((line) => JSON.parse(line) as ResultMessage);
  }

  close(): void {
    if (this.fd !== undefined) closeSync(this.fd);
  }
}
