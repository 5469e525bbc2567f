// Writes the report of a traced program, with each thing that counts once. It works while the program goes on.

import { attempt, closeSync, openSync, writeAll } from "../../base/fs.ts";
import type { AbsolutePath } from "../../base/paths.ts";
import type { Access, Look, ReportLine } from "../report.ts";
import type { Territory } from "../territory.ts";

const BITS: Record<Look, number> = { read: 1, stat: 2, probe: 4, link: 8, real: 16, list: 32 };

function bitOf(look: Look, isOwn: boolean | undefined): number {
  return isOwn ? BITS[look] << 6 : BITS[look];
}

export class Scribe {
  /** The lines that are not in the file yet. */
  readonly pending: ReportLine[] = [];
  /** For each path, a bit for each way in which it has been looked at. */
  private readonly looks = new Map<AbsolutePath, number>();
  /** Paths that the program has made or replaced, so that looking at them shows nothing from outside. */
  private readonly made = new Set<AbsolutePath>();
  private isUntraced = false;
  private hasFailed = false;
  private fd: number | undefined;

  constructor(
    private readonly file: AbsolutePath,
    private readonly territory: Territory,
  ) {}

  get hasFile(): boolean {
    return this.fd !== undefined;
  }

  hasSeen(look: Look, path: AbsolutePath, isOwn: boolean): boolean {
    return ((this.looks.get(path) ?? 0) & bitOf(look, isOwn)) !== 0;
  }

  hasMade(path: AbsolutePath): boolean {
    return this.made.has(path);
  }

  saw(access: Access): void {
    const { look, path } = access;
    const [before, bit] = [this.looks.get(path) ?? 0, bitOf(look, access.isOwn)];
    if (before & bit) return;
    this.looks.set(path, before | bit);
    if ((look === "list" || !this.made.has(path)) && this.territory.counts(path)) this.pending.push(access);
  }

  /** `real` is `path` with its links resolved. With `keeps`, old content may stay. */
  wrote(path: AbsolutePath, real: AbsolutePath, keeps: boolean): void {
    if (!keeps) this.made.add(path).add(real);
    this.pending.push({ wrote: real, keeps: keeps || undefined });
    if (real !== path) this.pending.push({ wrote: path });
  }

  /** The first is enough. */
  untraced(what: string): void {
    if (!this.isUntraced) this.pending.push({ untraced: what });
    this.isUntraced = true;
  }

  flush(): void {
    if (this.pending.length === 0) return;
    const lines = this.pending.map((line) => JSON.stringify(line));
    this.fd ??= openSync(this.file, "a");
    writeAll(this.fd, Buffer.from(`${lines.join("\n")}\n`));
    this.pending.length = 0;
  }

  /** After a failure, which may leave half a line, all that is left waits for the tracer's answer. */
  tryFlush(): void {
    this.hasFailed ||= attempt(() => this.flush() ?? true) === undefined;
  }

  close(): void {
    if (this.fd !== undefined) closeSync(this.fd);
  }
}
