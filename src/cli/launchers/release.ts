// Reads a release's checksums from the folder that it is served from.
import { error, Failure } from "../../base/diagnostic.ts";
import { decodeText } from "../../config/text.ts";
import type { Release } from "./pinned.ts";

const SUMS = "SHA256SUMS";
const MAX_BYTES = 1 << 20;
const TIMEOUT_MS = 30_000;
const HINT = `give the folder that holds a release's binaries and ${SUMS}, such as https://example.com/codegen/v0.2.0`;

function refusal(message: string, hint: string = HINT): Failure {
  return new Failure(error(message, { hint }));
}

function folderOf(written: string): string {
  const url = URL.parse(written);
  if (!url || !/^https?:$/.test(url.protocol)) throw refusal("pin needs a URL that starts with https:// or http://");
  // The messages do not quote the URL, since these parts may be secrets.
  if (url.username || url.password)
    throw refusal("the URL holds a user or a password, which would be committed", "serve the release without one");
  if (url.search) throw refusal("the URL has a query, so no file name can be added to it");
  return url.origin + url.pathname.replace(new RegExp(`/${SUMS}$|/+$`), "");
}

async function download(url: string): Promise<Buffer> {
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(`the server answered ${response.status}`);
  const pieces: Uint8Array[] = [];
  let size = 0;
  for await (const piece of response.body ?? []) {
    size += piece.length;
    if (size > MAX_BYTES) throw new Error(`it is larger than the limit of ${MAX_BYTES >> 20} MB`);
    pieces.push(piece);
  }
  return Buffer.concat(pieces);
}

export async function findRelease(written: string): Promise<Release> {
  const url = folderOf(written);
  const list = `${url}/${SUMS}`;
  const bytes = await download(list).catch((cause: Error) => {
    throw refusal(`cannot read ${list}: ${cause.message}`);
  });
  const lines = decodeText(bytes, list).matchAll(
    /^([\da-fA-F]{64}) [ *](?:\.\/)?(codegen(?:-[a-z\d]+)+(?:\.exe)?)\r?$/gm,
  );
  const checksums = new Map(Array.from(lines, ([, sum = "", file = ""]) => [file, sum.toLowerCase()]));
  if (checksums.size === 0) throw refusal(`${list} names no binary of codegen`);
  return { url, checksums };
}
