// Traces the other built-in modules, each just before its first import: loading them all would take 25 ms.

import { IS_WINDOWS } from "../../base/paths.ts";
import { SYSTEM_FACTS, systemFunctions } from "../../facts/environment.ts";
import type { Gap } from "../../model/evidence.ts";
import { NETWORK } from "../../model/evidence.ts";
import { DATABASE, NATIVE, THREAD } from "./bun.ts";
import { before, guard } from "./patch.ts";
import type { Tracer } from "./tracer.ts";

type Module = Record<string, { prototype: object } & Record<string, object>>;

const load = process.getBuiltinModule.bind(process) as unknown as (name: string) => Module;

/** Gives the function to call with the name of each built-in module that is about to be loaded. */
export function traceBuiltins(tracer: Tracer): (specifier: string) => void {
  const because = (gap: Gap) => (): void => tracer.untraced(gap);
  const network = because(NETWORK);

  /** Looking for a local socket that is not there is only a failed lookup. tsx does so as it loads. */
  function connect(...args: unknown[]): void {
    const [first] = args.flat();
    const path = typeof first === "string" && !/^\d+$/.test(first) ? first : (first as { path?: unknown } | null)?.path;
    const key = IS_WINDOWS ? undefined : tracer.keyOf(path);
    if (key === undefined || tracer.snapshot.stat(key)) network();
    else tracer.see("kind", key);
  }

  function net(): void {
    const { Socket, Server } = load("node:net");
    before(Socket?.prototype ?? {}, "connect", connect);
    before(Server?.prototype ?? {}, "listen", network);
  }

  function dns(): void {
    for (const module of [load("node:dns"), load("node:dns/promises")]) {
      guard(
        module,
        Object.keys(module).filter((name) => /^(?:lookup|resolve|reverse|Resolver)/.test(name)),
        network,
      );
    }
  }

  function os(): void {
    const module = load("node:os");
    systemFunctions();
    for (const name of SYSTEM_FACTS) before(module, name, () => tracer.see("system", name));
    before(module, "homedir", () => [process.env.HOME, process.env.USERPROFILE]);
    const tmpdir = module.tmpdir as unknown as () => string;
    const value = (): string => [process.env.TMPDIR, tmpdir()][1] as string;
    Object.defineProperty(module, "tmpdir", { value, enumerable: true, writable: true, configurable: true });
    guard(
      module,
      ["freemem", "loadavg", "uptime", "networkInterfaces"],
      because({ kind: "changing", what: "looks at the state of the machine" }),
    );
  }

  /** A database in memory holds only what the job put there. */
  const database = (path: unknown): void => {
    if (path !== undefined && path !== "" && path !== ":memory:") tracer.untraced(DATABASE);
  };

  const patches: Record<string, () => void> = {
    net,
    dns,
    os,
    dgram: () => guard(load("node:dgram"), ["createSocket", "Socket"], network),
    worker_threads: () => guard(load("node:worker_threads"), ["Worker"], because(THREAD)),
    wasi: () => guard(load("node:wasi"), ["WASI"], because({ kind: "native", what: "uses WASI" })),
    sqlite: () => guard(load("node:sqlite"), ["DatabaseSync"], database),
    // The exports of these two cannot be patched, so importing one counts as using it.
    "bun:sqlite": because(DATABASE),
    "bun:ffi": because(NATIVE),
  };
  const done = new Set<string>();
  return (specifier) => {
    const name = specifier.replace(/^node:|\/promises$/g, "");
    const patch = /^_?(?:http|tls|undici|ws$|inspector)/.test(name) ? "net" : name;
    if (done.has(patch) || !Object.hasOwn(patches, patch)) return;
    if (!patch.startsWith("bun:")) done.add(patch);
    patches[patch]?.();
  };
}
