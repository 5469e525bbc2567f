// Traces Bun's own APIs and the globals.

import type { BunFile } from "bun";
import type { Environment } from "../../base/variables.ts";
import type { Gap } from "../../model/evidence.ts";
import { NETWORK } from "../../model/evidence.ts";
import { tidyListing, tidyStream } from "./listing.ts";
import { portable, watchStats } from "./node-fs.ts";
import { before, guard, wrap } from "./patch.ts";
import { seeShellLine, traceProcesses } from "./processes.ts";
import type { Tracer } from "./tracer.ts";

export const DATABASE: Gap = { kind: "service", what: "uses a database" };
export const THREAD: Gap = { kind: "native", what: "starts a thread" };
export const NATIVE: Gap = { kind: "native", what: "uses native code" };

function traceFiles(tracer: Tracer): void {
  wrap(Bun, "file", (original, args) => {
    const [target] = args;
    if (String(target).startsWith("s3://")) tracer.untraced(NETWORK);
    const key = tracer.keyOf(String(target).startsWith("file://") ? new URL(String(target)) : target);
    tracer.see("file", key);
    const file: BunFile = original(...args);
    const prototype = Object.getPrototypeOf(file) as BunFile;
    return Object.defineProperties(file, {
      stat: { value: async () => watchStats(tracer, key, await prototype.stat.call(file)) },
      lastModified: {
        get(): number {
          if (!tracer.isCalledByPackage()) tracer.see("mtime", key);
          return Reflect.get(prototype, "lastModified", file);
        },
      },
    });
  });
  before(Bun, "mmap", (path) => tracer.see("file", tracer.keyOf(path)));
  before(process, "loadEnvFile", (path = ".env") => tracer.see("file", tracer.keyOf(path)));

  const patterns = new WeakMap<object, string>();
  const { Glob } = Bun;
  class TracedGlob extends Glob {
    constructor(pattern: string) {
      super(pattern);
      // The native constructor may ignore the subclass.
      Object.setPrototypeOf(this, new.target.prototype);
      patterns.set(this, pattern);
    }

    override scanSync(options?: string | Bun.GlobScanOptions): IterableIterator<string> {
      return tidyListing(tracer, seeScan(this, options), [...super.scanSync(options)]).values();
    }

    override scan(options?: string | Bun.GlobScanOptions): AsyncIterableIterator<string> {
      return tidyStream(tracer, seeScan(this, options), super.scan(options));
    }
  }
  function seeScan(glob: object, options: string | Bun.GlobScanOptions | undefined): string {
    const { cwd = ".", dot = false } = typeof options === "string" ? { cwd: options } : (options ?? {});
    const key = tracer.keyOf(cwd);
    tracer.see("kind", key);
    if (key !== undefined) tracer.seeGlob(key, portable(tracer, cwd, patterns.get(glob) ?? "**"), dot);
    return cwd;
  }
  Reflect.set(Bun, "Glob", TracedGlob);
}

/** These members of `Bun` load code when first touched, so they are guarded only once some module mentions Bun. */
export function traceCostlyBunApis(tracer: Tracer): void {
  guard(Bun, ["$"], (strings?: { raw?: string[] }) => {
    tracer.untraced({ kind: "subprocess", what: "starts a subprocess (Bun.$)" });
    seeShellLine(tracer, strings?.raw?.join(" _ ") ?? "");
  });
  guard(Bun, ["sql", "SQL", "postgres", "redis", "RedisClient"], () => tracer.untraced(DATABASE));
  guard(Bun, ["s3", "S3Client", "FetchSession"], () => tracer.untraced(NETWORK));
  guard(Bun, ["secrets"], () => tracer.untraced({ kind: "service", what: "uses the system's keychain" }));
  guard(Bun, ["FFI"], () => tracer.untraced(NATIVE));
  for (const name of ["build", "FileSystemRouter", "Image"])
    guard(Bun, [name], () => tracer.untraced({ kind: "unknown", what: `uses Bun.${name}` }));
}

export function traceBun(tracer: Tracer, values: Environment): void {
  traceFiles(tracer);
  traceProcesses(tracer, values);
  const network = (): void => tracer.untraced(NETWORK);
  guard(Bun, ["connect", "listen", "udpSocket", "serve"], network);
  guard(Bun.dns, Object.keys(Bun.dns), network);
  guard(globalThis, ["WebSocket"], network);
  guard(globalThis, ["fetch"], (target?: unknown) => {
    const url = target instanceof Request ? target.url : String(target);
    if (url.startsWith("file:")) tracer.see("file", tracer.keyOf(new URL(url)));
    else if (!/^(?:data|blob):/.test(url)) network();
  });
  guard(globalThis, ["Worker"], () => tracer.untraced(THREAD));
  guard(globalThis, ["ShadowRealm"], () => tracer.untraced({ kind: "unknown", what: "uses a ShadowRealm" }));
  guard(process, ["dlopen"], () => tracer.untraced(NATIVE));
  before(process, "binding", (name) => /^fs|spawn|_wrap$/.test(name) && name !== "tty_wrap" && tracer.untraced(NATIVE));
  for (const name of ["platform", "arch"] as const) {
    const value = process[name];
    const get = (): string => {
      tracer.see("system", name);
      return value;
    };
    Object.defineProperty(process, name, { get, enumerable: true, configurable: true });
  }
}
