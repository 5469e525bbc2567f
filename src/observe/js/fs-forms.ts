// One hook for the three forms of a `node:fs` function: sync, callback and promise.
import { type AnyFunction, wrap } from "./patch.ts";

export const fs: typeof import("node:fs") = process.getBuiltinModule("node:fs");

/** `done` gets a call's result and gives the one that the caller sees. */
export interface Ending {
  done?: AnyFunction;
  failed?(): void;
}

/** Looks at a call's arguments, and may return an `Ending`, or a function to use as its `done`. */
// biome-ignore lint/suspicious/noExplicitAny: the arguments are whatever the generator passed
export type Hook = (...args: any[]) => unknown;

function endingOf(value: unknown): Required<Ending> | undefined {
  if (value === undefined) return undefined;
  const { done = (result: unknown): unknown => result, failed = (): void => {} } =
    typeof value === "function" ? ({ done: value } as Ending) : (value as Ending);
  return { done, failed };
}

/** For a function that gives its result, or a promise of it. */
export function traceReturning(owner: object, name: string, hook: Hook): void {
  wrap(owner, name, (original, args) => {
    const ending = endingOf(hook(...args));
    if (!ending) return original(...args);
    const fail = (cause: unknown): never => {
      ending.failed();
      throw cause;
    };
    let result: unknown;
    try {
      result = original(...args);
    } catch (cause) {
      fail(cause);
    }
    return result instanceof Promise ? result.then(ending.done, fail) : ending.done(result);
  });
}

export function trace(name: string, hook: Hook): void {
  traceReturning(fs, `${name}Sync`, hook);
  traceReturning(fs.promises, name, hook);
  wrap(fs, name, (original, args) => {
    const callback = args.at(-1);
    if (typeof callback !== "function") return original(...args);
    const ending = endingOf(hook(...args.slice(0, -1)));
    if (!ending) return original(...args);
    try {
      return original(...args.slice(0, -1), (error: unknown, ...values: unknown[]) => {
        if (error) ending.failed();
        else if (values.length === 0) ending.done();
        else values[0] = ending.done(values[0]);
        return callback(error, ...values);
      });
    } catch (cause) {
      ending.failed();
      throw cause;
    }
  });
}

export interface OpenFlags {
  reads: boolean;
  writes: boolean;
  /** If the call succeeds, nothing of an earlier file is left. */
  truncates: boolean;
}

export function readFlags(flags: unknown): OpenFlags {
  if (typeof flags !== "number") {
    const text = String(flags);
    return { reads: /[r+]/.test(text), writes: /[wa+]/.test(text), truncates: /[wx]/.test(text) };
  }
  const { O_CREAT, O_EXCL, O_RDWR, O_TRUNC, O_WRONLY } = fs.constants;
  return {
    reads: !(flags & O_WRONLY),
    writes: Boolean(flags & (O_WRONLY | O_RDWR | O_CREAT | O_TRUNC)),
    truncates: Boolean(flags & (O_TRUNC | O_EXCL)),
  };
}
