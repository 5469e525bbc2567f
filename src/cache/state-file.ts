// The files in .codegen/. Each is lines of JSON with a checksum in front, so damage is noticed line by line.
import { join } from "node:path";
import { attempt, readFileSync, renameSync, writeFileSync } from "../base/fs.ts";
import { BUILD } from "../base/version.ts";

export const FORMAT = 1;

/** A file among the temporary ones that lists those made elsewhere, each with a NUL after it. */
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

  tempName(): string {
    return join(this.temp, String(this.count++));
  }

  replace(name: string, text: string): void {
    const temp = this.tempName();
    writeFileSync(temp, text);
    renameSync(temp, this.file(name));
  }

  /** Reads a file that only the build of codegen that wrote it relies on. */
  readCached<T>(name: string): T | undefined {
    const stored = fromLine<[string, T]>(readText(this.file(name)));
    return stored?.[0] === BUILD ? stored[1] : undefined;
  }

  writeCached(name: string, value: unknown): void {
    this.replace(name, toLine([BUILD, value]));
  }
}
