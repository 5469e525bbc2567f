// The worker: takes one request, makes its calls in order, and blames each fault on the job that caused it.

import { type Diagnostic, error } from "../base/diagnostic.ts";
import { writeAll } from "../base/fs.ts";
import { type AbsolutePath, IS_WINDOWS } from "../base/paths.ts";
import { bareResult } from "../model/result.ts";
import { installTracing } from "../observe/js/install.ts";
import { mayTrace } from "../observe/linux/order.ts";
import { takeLog } from "../process/log.ts";
import type { Message, Request, ResultMessage } from "../run/protocol.ts";
import { SpoolWriter } from "../run/spool.ts";
import { Caller, exitCodeError } from "./caller.ts";
import { describeThrown } from "./errors.ts";

/** How long work that the last jobs left behind may take to fail. */
const GRACE_MS = 250;
const LINGER_MS = 5000;

/** From here on, compiling to machine code early pays even for small generators. */
const MANY_CALLS = 200;

const WROTE_LATE = error("wrote to its folder after doGenerate had ended", { hint: "await all of its work" });

export async function runWorker(root: AbsolutePath, stateFolder: AbsolutePath): Promise<void> {
  const { AsyncLocalStorage } = process.getBuiltinModule("node:async_hooks");
  const owner = new AsyncLocalStorage<number>();
  const post = process.send?.bind(process);
  if (!post) return writeAll(2, Buffer.from("error: only codegen itself starts a worker\n"));
  const send = (message: Message): Promise<unknown> => new Promise((sent) => post(message, sent));
  const receiving = new Promise<Request>((received) => process.once("message", received));
  // Libraries take this as a sign that they may talk to a parent.
  process.send = undefined;
  // The arguments are codegen's own, and a library may parse them.
  process.argv.splice(2);
  process.execArgv.splice(0);
  Error.stackTraceLimit = 40;

  // On Windows, the runtime heeds the variable only when it is assigned.
  if (IS_WINDOWS) process.env.TZ = "UTC";
  // This is done while the run still works out what to ask for.
  const tracing = installTracing(root, stateFolder);
  const request = await receiving;
  const { snapshot } = tracing.tracer;
  snapshot.learn(request.known);
  tracing.modules.expose(request.exposed);
  snapshot.paths.aliases.push(...request.aliases);
  for (const [name, value] of request.properties) snapshot.properties.set(name, value);
  const usesPackages = request.entries.some(([, { packages }]) => packages.length > 0);
  if (usesPackages || request.calls.length > MANY_CALLS) Bun.unsafe.setJITPolicy(1);
  const libraries = usesPackages
    ? new (await import("./libraries.ts")).Libraries(snapshot, request.packages)
    : undefined;
  tracing.modules.libraries = libraries;
  if (mayTrace(snapshot.env))
    Object.assign(tracing.tracer, {
      subprocesses: "launched",
      launches: { prefix: `${request.staging}launch-`, reports: [] },
    });
  tracing.tracer.notesPackageReads = request.independent && usesPackages;
  if (request.isTrial) (await import("./trial.ts")).muteEffects(tracing.tracer);
  const caller = new Caller(request, tracing);
  if (request.exposed.length > 0)
    await (await import("./data-imports.ts")).parseDataImports(snapshot.paths, (text) => caller.warnings.push(text));
  const spool = new SpoolWriter(request);
  let index = 0;
  let abort: ((cause: unknown) => void) | undefined;
  let onIdle = (): void => {};

  function blame(cause: unknown): void {
    const guilty = owner.getStore() ?? index;
    if (guilty === index && abort) abort(cause);
    else {
      const errors = describeThrown(cause, tracing.tracer.paths);
      void send({ kind: "late", index: Math.min(guilty, request.calls.length - 1), errors });
    }
  }

  process.on("uncaughtException", blame);
  process.on("unhandledRejection", blame);
  process.on("beforeExit", () => onIdle());
  process.exit = (code) => {
    const cause = new Error(`called process.exit(${code ?? ""}); return or throw instead`);
    blame(cause);
    throw cause;
  };

  for (const call of request.calls) {
    const fault = Promise.withResolvers<never>();
    fault.promise.catch(() => {});
    abort = fault.reject;
    onIdle = () => {
      const cause = new Error("never finished: it waits for a promise that nothing is left to settle");
      // The timer keeps the process alive for the jobs that follow.
      setTimeout(() => fault.reject(Object.assign(cause, { stack: "" })));
    };
    const result = await owner
      .run(index, () => caller.run(call, `${request.staging}${index}`, fault.promise))
      .catch((cause) => bareResult(describeThrown(cause, snapshot.paths)));
    abort = undefined;
    result.log = takeLog(1, true);
    const message: ResultMessage = { kind: "result", index, result, sets: caller.takeNewSets() };
    if (!spool.takes(message)) await send(message);
    index++;
  }
  const blameLate = (call: number, problem: Diagnostic): void =>
    void send({ kind: "late", index: call, errors: [problem] });
  onIdle = () => {
    onIdle = () => {};
    for (const call of caller.findLateWriters()) blameLate(request.calls.indexOf(call), WROTE_LATE);
    if (Number(process.exitCode ?? 0) !== 0) blameLate(index - 1, exitCodeError());
    void send({ kind: "done", libraries: libraries?.order() });
    // The run ends this process. If it ended by itself, Bun would first compile every file that it has loaded.
    setTimeout(() => {}, LINGER_MS);
  };
  setTimeout(() => onIdle(), GRACE_MS).unref();
}
