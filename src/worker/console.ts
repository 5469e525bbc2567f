// Bun's own console prints values in a style of its own, and a script's stdout may be its output.

import type { Patchable } from "../observe/js/patch.ts";

const METHODS = "log info debug warn error dir dirxml table assert count countReset group groupCollapsed groupEnd";

/** Has the global console print as Node's does. Making one loads the streams, so that waits for the first call. */
export function useNodeConsole(): void {
  const { Console } = console;
  let printer: Patchable | undefined;
  for (const name of METHODS.split(" ")) {
    Reflect.set(console, name, (...args: unknown[]): void => {
      printer ??= new Console({ stdout: process.stdout, stderr: process.stderr }) as unknown as Patchable;
      printer[name]?.(...args);
    });
  }
}
