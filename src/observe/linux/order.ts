// What a tracer's process is asked to do.

import type { AbsolutePath } from "../../base/paths.ts";
import type { Environment } from "../../base/variables.ts";
import type { Bounds } from "../../files/path-rules.ts";
import type { Program } from "../../process/launch.ts";
import type { Ending } from "./follow.ts";

export interface Order extends Program {
  /** The files for these streams. The program inherits the tracer's others. */
  stdin?: AbsolutePath;
  stdout?: AbsolutePath;
  /** From now on, this is the tracer's own stdout and stderr. */
  log?: AbsolutePath;
  report: AbsolutePath;
  bounds: Bounds;
  /** The job's log in the journal, if its writes are to be undone. */
  journal?: AbsolutePath;
  isScript?: boolean;
  /** Only for a program that can be started over, should it need the listener for itself. */
  mayListen?: boolean;
}

/** A file with this after the name of the report says that the program has been asked to end. */
export const STOPPING = ".stopping";

export interface Answer {
  ending: Ending;
  /** A program that is over soon has all of its report in `lines`. */
  hasFile: boolean;
  /** The end of its report. */
  lines: string;
}

/** The variables of a tracer's own process. Each program has its own in its order. */
export function tracerEnvironment({ HOME }: Environment): Environment {
  return {
    HOME,
    // With no temporary folder, Bun's C compiler leaves out writing its headers, which is half of its time.
    BUN_TMPDIR: "/dev/null",
  };
}

export function mayTrace(env: Environment): boolean {
  return IS_LINUX && env.CODEGEN_TRACE !== "off";
}

const IS_LINUX = process.platform === "linux";
