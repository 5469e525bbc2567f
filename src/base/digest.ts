// Content digests: SHA-512/256 cut to 128 bits, which is also the key length that Gradle's cache servers expect.

import { readChunks, readFileSync } from "./fs.ts";
import type { AbsolutePath } from "./paths.ts";

const LENGTH = 32;

export function digest(data: string | Uint8Array): string {
  return Bun.SHA512_256.hash(data, "hex").slice(0, LENGTH);
}

export function digestJson(value: unknown): string {
  return digest(JSON.stringify(value));
}

export function startDigest(): Bun.SHA512_256 {
  return new Bun.SHA512_256();
}

export function finishDigest(hasher: Bun.SHA512_256): string {
  return hasher.digest("hex").slice(0, LENGTH);
}

/** The digest of a file, each chunk of which may first be looked at or replaced. */
export function digestFile(path: AbsolutePath, map?: (bytes: Buffer) => Uint8Array): string {
  const hasher = startDigest();
  readChunks(path, (bytes) => hasher.update(map ? map(bytes) : bytes));
  return finishDigest(hasher);
}

const SMALL_BYTES = 1 << 16;

/** Like `digestFile`, and quicker for a small file. */
export function digestFileOfSize(path: AbsolutePath, size: number): string {
  return size > 0 && size < SMALL_BYTES ? digest(readFileSync(path)) : digestFile(path);
}
