// Traces Bun's own APIs and the globals. `node:child_process` goes through `Bun.spawn`, so it is covered here too.

import type { BunFile } from "bun";
import type { Environment } from "../../base/variables.ts";
import { findProgram, programName } from "../../facts/lookup.ts";
import { tidyListing, tidyStream } from "./listing.ts";
import { portable, watchStats } from "./node-fs.ts";
import { before, guard, wrap } from "./patch.ts";
import type { Tracer } from "./tracer.ts";

export const DATABASE = "uses a database";
export const THREAD = "starts a thread";
export const NATIVE = "uses native code";

/** Matches this binary's path, as an argument or as a word in a line of shell. */
const NAMES_THIS_BINARY = new RegExp(`(?<![\\w./-])${RegExp.escape(process.execPath)}(?![\\w./-])`);

interface SpawnOptions {
  cmd?: string[];
  cwd?: string;
  env?: Environment;
}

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

function seeProgram(tracer: Tracer, written: string, cwd: unknown = "."): void {
  const { snapshot } = tracer;
  // This binary needs no observation, since every record already holds codegen's version.
  if (written === process.execPath || (written.includes("/") && tracer.keyOf(written, String(cwd)) === undefined))
    return;
  const name = programName(snapshot, written, tracer.keyOf(cwd) ?? ".");
  const short = written.slice(written.lastIndexOf("/") + 1);
  // A system program is known by its name, which does not change when the project moves.
  const onPath = name.startsWith("./..") && findProgram(snapshot, short, false);
  const isSame = onPath && snapshot.fact("real", onPath) === snapshot.fact("real", name.slice(2));
  tracer.see("program", isSame ? short : name);
}

/** The programs that a line of shell starts, as far as its text shows. Quoted words may be secrets. */
function programsIn(line: string): string[] {
  const bare = line.replace(/(?<=^\s*)(["'])([^"'\s]+)\1/, "$2").replace(/"[^"]*"|'[^']*'/g, "");
  return Array.from(
    bare.matchAll(/(?:^|[|;&\n(])\s*(?:\w+=\S*\s+)*([\w./+-]+)(?![\w./+=-])/g),
    (match) => match[1] as string,
  );
}

function seeShellLine(tracer: Tracer, line: string, cwd?: unknown): void {
  for (const program of programsIn(line)) seeProgram(tracer, program, cwd);
}

function traceProcesses(tracer: Tracer, values: Environment): void {
  for (const name of ["spawn", "spawnSync"]) {
    wrap(Bun, name, (original, [first, second]) => {
      const options = (Array.isArray(first) ? { ...(second as object), cmd: first } : first) as SpawnOptions;
      const cmd = (options?.cmd ?? []).map(String);
      const line = /(?:^|\/)(?:ba|da|z)?sh$/.test(cmd[0] ?? "") && cmd[1] === "-c" ? cmd[2] : undefined;
      tracer.untraced(
        `starts a subprocess (${((line === undefined ? cmd : programsIn(line))[0] ?? "sh").replace(/.*[\\/]/, "")})`,
      );
      if (line === undefined) seeProgram(tracer, cmd[0] ?? "", options?.cwd ?? undefined);
      else seeShellLine(tracer, line, options?.cwd ?? undefined);
      // A library that forks `process.execPath` means the runtime, not codegen.
      const asRuntime = cmd.some((word) => NAMES_THIS_BINARY.test(word)) ? { BUN_BE_BUN: "1" } : {};
      if (!options?.env) tracer.scope.variables.isPassedOn = true;
      return original({ ...options, env: { ...(options?.env ?? values), ...asRuntime } });
    });
  }
  before(Bun, "which", (name) => seeProgram(tracer, String(name)));
  guard(process, ["execve"], () => tracer.untraced("starts a subprocess"));
  guard(Bun, ["Terminal", "cron", "openInEditor"], () => tracer.untraced("starts a subprocess"));
}

/** These members of `Bun` load code when first touched, so they are guarded only once some module mentions Bun. */
export function traceCostlyBunApis(tracer: Tracer): void {
  guard(Bun, ["$"], (strings?: { raw?: string[] }) => {
    tracer.untraced("starts a subprocess (Bun.$)");
    seeShellLine(tracer, strings?.raw?.join(" _ ") ?? "");
  });
  guard(Bun, ["sql", "SQL", "postgres", "redis", "RedisClient"], () => tracer.untraced(DATABASE));
  guard(Bun, ["s3", "S3Client", "FetchSession"], () => tracer.untraced(NETWORK));
  guard(Bun, ["secrets"], () => tracer.untraced("uses the system's keychain"));
  guard(Bun, ["FFI"], () => tracer.untraced(NATIVE));
  for (const name of ["build", "FileSystemRouter", "Image"])
    guard(Bun, [name], () => tracer.untraced(`uses Bun.${name}`));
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
  guard(globalThis, ["ShadowRealm"], () => tracer.untraced("uses a ShadowRealm"));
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
