// GET and PUT by key, which is all that Gradle's and Turborepo's cache protocols need.

import { MAX_SHARED_BYTES } from "../../base/limits.ts";
import type { Backend } from "./backend.ts";

export interface Endpoint {
  urlOf(key: string): string;
  authorization: string | undefined;
  uploadHeaders?: Record<string, string>;
  /** What to do if the server refuses. */
  advice: string;
}

const MAX_REDIRECTS = 5;

async function readBounded(response: Response, onProgress?: (bytes: number) => void): Promise<Uint8Array> {
  const pieces: Uint8Array[] = [];
  let size = 0;
  const check = (bytes: number): void => {
    if (bytes > MAX_SHARED_BYTES) throw new Error("an entry is larger than the limit");
  };
  check(Number(response.headers.get("content-length")));
  for await (const piece of response.body ?? []) {
    size += piece.length;
    check(size);
    onProgress?.(size);
    pieces.push(piece);
  }
  return Buffer.concat(pieces);
}

export class HttpBackend implements Backend {
  constructor(
    readonly label: string,
    private readonly endpoint: Endpoint,
  ) {}

  async get(key: string, signal: AbortSignal, onProgress?: (bytes: number) => void): Promise<Uint8Array | undefined> {
    const response = await this.request(key, undefined, signal);
    if (response.status === 200) return readBounded(response, onProgress);
    await response.body?.cancel();
    if (response.status === 404) return undefined;
    throw this.refusal(response);
  }

  async put(key: string, bytes: Uint8Array, signal: AbortSignal): Promise<boolean> {
    const response = await this.request(key, bytes, signal);
    await response.body?.cancel();
    // A server that keeps the first write of a key may say so.
    if (response.status === 409 || response.status === 412) return true;
    if (response.ok || response.status === 413) return response.ok;
    throw this.refusal(response);
  }

  private refusal({ status }: Response): Error {
    return new Error(`it answered ${status}${status === 401 || status === 403 ? ` (${this.endpoint.advice})` : ""}`);
  }

  /** Redirects are followed here, so that credentials go to the first origin alone. */
  private async request(key: string, upload: Uint8Array | undefined, signal: AbortSignal): Promise<Response> {
    const first = new URL(this.endpoint.urlOf(key));
    let [url, body] = [first, upload];
    for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
      const headers = new Headers(
        body ? { "content-type": "application/octet-stream", ...this.endpoint.uploadHeaders } : {},
      );
      if (this.endpoint.authorization && url.origin === first.origin)
        headers.set("authorization", this.endpoint.authorization);
      const response = await fetch(url, { method: body ? "PUT" : "GET", body, headers, redirect: "manual", signal });
      const location = response.headers.get("location");
      if (![301, 302, 303, 307, 308].includes(response.status) || location === null) return response;
      await response.body?.cancel();
      // Only these two ask for the upload to be sent again.
      if (response.status !== 307 && response.status !== 308) body = undefined;
      url = new URL(location, url);
      if (!/^https?:$/.test(url.protocol)) break;
    }
    throw new Error("its redirects lead nowhere");
  }
}
