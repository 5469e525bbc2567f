// What a tracer's process is asked to do.

import type { AbsolutePath } from "../../base/paths.ts";
import type { Environment } from "../../base/variables.ts";
import type { Bounds } from "../territory.ts";
import type { Program } from "./start.ts";

/** A free name for a temporary file follows it. The process then takes orders until its parent goes. */
export const TRACER_ARGUMENT = "--internal-tracer";

/** The file with one order follows it. The process stands in for that program: it has its streams and its exit code. */
export const LAUNCHER_ARGUMENT = "--internal-launcher";

export interface Order extends Program {
  /** The files for stdin, stdout and stderr. Without them, the program inherits the tracer's. */
  stdio?: [AbsolutePath, AbsolutePath, AbsolutePath];
  report: AbsolutePath;
  bounds: Bounds;
  /** The job's log in the journal, if its writes are to be undone. */
  journal?: AbsolutePath;
  isScript?: boolean;
}

export function mayTrace(env: Environment): boolean {
  return IS_LINUX && env.CODEGEN_TRACE !== "off";
}

const IS_LINUX = process.platform === "linux";
