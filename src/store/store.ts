// Outputs by content, so that they can be restored without running. A file's time says when it was last used.

import { join } from "node:path";
import { digestFile } from "../base/digest.ts";
import {
  attempt,
  copyFileSync,
  errorCode,
  mkdirSync,
  readdirSync,
  statSync,
  unlinkSync,
  utimesSync,
  writeFileSync,
} from "../base/fs.ts";
import type { Mode } from "../base/modes.ts";

const COPY_IF_ABSENT = 1;
const CLONE_IF_POSSIBLE = 2;

export class Store {
  private readonly intact = new Set<string>();
  private readonly added = new Set<string>();
  /** This run's temporary files, by digest. They stand in for content that the store could not take. */
  private readonly staged = new Map<string, { file: string; mode: Mode | undefined }[]>();
  private ready = false;

  /** `bytes` is the store's size, if it is known. */
  constructor(
    private readonly folder: string,
    private readonly maxSize: number,
    private bytes: number | undefined,
  ) {}

  /** A file with this content, for as long as `has` is true. */
  source(digest: string): string {
    return this.staged.get(digest)?.[0]?.file ?? this.path(digest);
  }

  /** Hands over a temporary file with this content and mode, if there is one. */
  takeStaged(digest: string, mode: Mode | undefined): string | undefined {
    const files = this.staged.get(digest) ?? [];
    const at = mode === "link" ? -1 : files.findLastIndex((staged) => staged.mode === (mode ?? "file"));
    // The last temporary copy is not given away, unless the store also has the content.
    return at < 0 || (files.length === 1 && !this.intact.has(digest)) ? undefined : files.splice(at, 1)[0]?.file;
  }

  has(digest: string): boolean {
    return this.intact.has(digest) || Boolean(this.staged.get(digest)?.length) || this.isStored(digest);
  }

  /** Reads the content to be sure of it, and drops it if it is damaged. */
  private isStored(digest: string): boolean {
    const found = attempt(() => digestFile(this.path(digest)));
    if (found === digest) {
      this.intact.add(digest);
      this.touch(digest);
    } else if (found !== undefined) attempt(() => unlinkSync(this.path(digest)));
    return found === digest;
  }

  /** Stores the temporary `file`, whose mode is `mode`. A failed copy is ignored, since it only costs a rerun later. */
  add(digest: string, file: string, size: number, mode: Mode): void {
    this.hold(digest, file, mode);
    this.put(digest, size, (path) => copyFileSync(file, path, COPY_IF_ABSENT | CLONE_IF_POSSIBLE));
  }

  /** Has the temporary `file` stand for its content during this run. */
  hold(digest: string, file: string, mode: Mode): void {
    this.staged.getOrInsert(digest, []).push({ file, mode });
  }

  /** Gives whether the store has them afterwards. */
  addBytes(digest: string, bytes: Uint8Array): boolean {
    this.put(digest, bytes.length, (path) => writeFileSync(path, bytes, { flag: "wx" }));
    return this.intact.has(digest);
  }

  /** Whether some run before this one has made this content. */
  knows(digest: string): boolean {
    return !this.added.has(digest) && this.isStored(digest);
  }

  private put(digest: string, size: number, create: (path: string) => void): void {
    if (size > this.maxSize || this.intact.has(digest)) return;
    if (!this.ready && attempt(() => mkdirSync(this.folder, { recursive: true })) !== undefined) this.bytes = 0;
    this.ready = true;
    try {
      create(this.path(digest));
      this.intact.add(digest);
      this.added.add(digest);
      if (this.bytes !== undefined) this.bytes += size;
    } catch (error) {
      if (errorCode(error) === "EEXIST") this.isStored(digest);
      else attempt(() => unlinkSync(this.path(digest)));
    }
  }

  contents(): { digest: string; size: number; used: number }[] {
    return (attempt(() => readdirSync(this.folder)) ?? []).map((digest) => {
      const stats = attempt(() => statSync(this.path(digest)));
      return { digest, size: stats?.size ?? 0, used: stats?.mtimeMs ?? 0 };
    });
  }

  /** Drops the least recently used content until the store fits, and gives its size. What is `current` goes last. */
  trim(current: () => Set<string>): number {
    if (this.bytes !== undefined && this.bytes <= this.maxSize) return this.bytes;
    const inUse = current();
    const rank = (digest: string): number => Number(inUse.has(digest));
    const files = this.contents().sort((a, b) => rank(a.digest) - rank(b.digest) || a.used - b.used);
    this.bytes = files.reduce((sum, { size }) => sum + size, 0);
    for (const { digest, size } of files) {
      if (this.bytes <= this.maxSize) break;
      attempt(() => unlinkSync(this.path(digest)));
      this.bytes -= size;
    }
    return this.bytes;
  }

  private path(digest: string): string {
    return join(this.folder, digest);
  }

  private touch(digest: string): void {
    const now = new Date();
    attempt(() => utimesSync(this.path(digest), now, now));
  }
}
