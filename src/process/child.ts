// What all child processes have in common: their runtime and their end.

import type { Subprocess } from "bun";
import { attempt } from "../base/fs.ts";
import { IS_WINDOWS } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import { transpilerCacheVariable } from "./transpiled.ts";
import { confine } from "./windows.ts";

/** Holds the user's own values, as JSON, of the variables that are set for the worker's runtime alone. */
export const SAVED_VARIABLES = "CODEGEN_WORKER_SAVED";

/** Without these options, Bun puts the values into a package's code as it loads it, where reading them is not traced. */
export const KEEPS_VARIABLES: string = ["NODE_ENV", "BUN_ENV"]
  .map((name) => `--define=process.env.${name}=process.env.${name}`)
  .join(" ");

const RUNTIME_VARIABLES = {
  // The worker dies with this process, even in an endless loop.
  BUN_FEATURE_FLAG_NO_ORPHANS: "1",
  BUN_OPTIONS: KEEPS_VARIABLES,
};

export const TRIM_EVERY_MS = 200;

const windowsGroups = new WeakMap<Subprocess, (() => void) | undefined>();

/** Starts a child that `killGroup` ends with all that it starts. */
export function spawnGroup(command: string[], options: NonNullable<Parameters<typeof Bun.spawn>[1]>): Subprocess {
  const child = Bun.spawn(command, { ...options, detached: !IS_WINDOWS, windowsHide: true });
  if (IS_WINDOWS) windowsGroups.set(child, confine(child.pid));
  return child;
}

export function killGroup(child: Subprocess): void {
  if (IS_WINDOWS) windowsGroups.get(child)?.();
  else attempt(() => process.kill(-child.pid, "SIGKILL"));
  windowsGroups.delete(child);
  child.kill("SIGKILL");
}

/** The environment of a child that runs this binary. The child gives its code the user's own values back. */
export function runtimeEnvironment(env: Environment, more: Environment = {}): Environment {
  const own = { ...RUNTIME_VARIABLES, ...transpilerCacheVariable(env), ...more };
  return {
    ...env,
    ...own,
    [SAVED_VARIABLES]: JSON.stringify(Object.keys(own).map((name) => [name, env[name] ?? null])),
  };
}
