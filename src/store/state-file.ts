// The files in .codegen/. Each is lines of JSON with a checksum in front, so damage is noticed line by line.

import { join } from "node:path";
import { digest } from "../base/digest.ts";
import { attempt, readFileSync, renameSync, unlinkSync, writeFileSync } from "../base/fs.ts";
import type { Environment } from "../base/variables.ts";
import { BUILD } from "../base/version.ts";
import { ACTIVE_VARIABLE } from "../facts/environment.ts";

export const FORMAT = 1;

/** It exists while jobs run in place, and after a run that was killed then. */
export const JOURNAL_FOLDER = "journal";

/** It exists while some job has run alone on the word of a trial, and no `check` has confirmed that. */
export const UNCONFIRMED_MARK = "unconfirmed";

/** A file in `tmp/` that lists the temporary files made outside that folder, each path followed by a NUL. */
export const FOREIGN_TEMPS = "foreign";

function checksum(text: string): string {
  return Bun.hash.crc32(text).toString(16).padStart(8, "0");
}

export function toLine(value: unknown): string {
  const json = JSON.stringify(value);
  return `${FORMAT} ${checksum(json)} ${json}\n`;
}

/** Undefined for a line that is damaged or of another format. */
export function fromLine<T>(line: string): T | undefined {
  const start = line.indexOf(" ") + 10;
  const json = line.slice(start).trimEnd();
  return line.slice(0, start) === `${FORMAT} ${checksum(json)} ` ? (JSON.parse(json) as T) : undefined;
}

export function readText(path: string): string {
  return attempt(() => readFileSync(path, "utf8")) ?? "";
}

/** The state folder, for the one process that holds its lock. */
export class StateFolder {
  readonly temp: string;
  private count = 0;

  constructor(readonly path: string) {
    this.temp = join(path, "tmp");
  }

  file(name: string): string {
    return join(this.path, name);
  }

  /** The value of `ACTIVE_VARIABLE` for the processes that this run starts. */
  activeMark(env: Environment): string {
    return `${env[ACTIVE_VARIABLE] ?? ""}${digest(this.path)}`;
  }

  tempName(): string {
    return join(this.temp, String(this.count++));
  }

  /**
   * Replaces a state file. Unless `isPrecious` is set, the old file is removed first, so a killed run may leave
   * neither.
   */
  replace(name: string, text: string, isPrecious = false): void {
    const temp = this.tempName();
    writeFileSync(temp, text);
    // Removing first saves milliseconds: ext4 starts flushing a file that is renamed over another.
    if (!isPrecious) attempt(() => unlinkSync(this.file(name)));
    renameSync(temp, this.file(name));
  }

  /** Reads a file that `writeCached` wrote. Undefined if it is damaged, or if another build of codegen wrote it. */
  readCached<T>(name: string): T | undefined {
    const stored = fromLine<[string, T]>(readText(this.file(name)));
    return stored?.[0] === BUILD ? stored[1] : undefined;
  }

  writeCached(name: string, value: unknown): void {
    this.replace(name, toLine([BUILD, value]));
  }
}
