// Writes the report of a traced program. It works while the program goes on.

import { attempt, closeSync, openSync, writeAll } from "../../base/fs.ts";
import type { AbsolutePath } from "../../base/paths.ts";
import type { Gap } from "../../model/evidence.ts";
import type { Access, ReportLine } from "./report.ts";
import { Looks } from "./report.ts";

export class ReportWriter {
  /** The lines that are not in the file yet. */
  pending = "";
  /** Those that came by `saw`. The fast path leaves out its own repeats. */
  readonly looks = new Looks();
  /** Paths that the program has made or replaced. */
  private readonly made = new Set<AbsolutePath>();
  private isUntraced = false;
  private hasFailed = false;
  private fd: number | undefined;

  constructor(private readonly file: AbsolutePath) {}

  get hasFile(): boolean {
    return this.fd !== undefined;
  }

  hasMade(path: AbsolutePath): boolean {
    return this.made.has(path);
  }

  saw(access: Access): void {
    if (this.looks.add(access)) this.add(access);
  }

  /** `real` is `path` with its links resolved. With `keeps`, old content may stay. */
  wrote(path: AbsolutePath, real: AbsolutePath, keeps: boolean): void {
    if (!keeps) this.made.add(path).add(real);
    this.add({ wrote: real, via: real === path ? undefined : path, keeps: keeps || undefined });
  }

  /** The first is enough. */
  untraced(gap: Gap): void {
    if (!this.isUntraced) this.add({ gap });
    this.isUntraced = true;
  }

  flush(): void {
    if (this.pending === "") return;
    this.fd ??= openSync(this.file, "a");
    writeAll(this.fd, Buffer.from(this.pending));
    this.pending = "";
  }

  /** After a failure, which may leave half a line, all that is left waits for the tracer's answer. */
  tryFlush(): void {
    this.hasFailed ||= attempt(() => this.flush() ?? true) === undefined;
  }

  close(): void {
    if (this.fd !== undefined) closeSync(this.fd);
  }

  private add(line: ReportLine): void {
    this.pending += `${JSON.stringify(line)}\n`;
  }
}
