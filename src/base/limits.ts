// Sizes past which input is refused. docs/limits.md states each of them.
import { error, Failure } from "./diagnostic.ts";

export const MAX_CONFIG_BYTES = 16 << 20;
export const MAX_INPUT_BYTES = 256 << 20;
export const MAX_NESTING = 200;
export const MAX_ALIASED_VALUES = 5_000_000;
export const MAX_JOBS = 100_000;
export const MAX_GLOB_ALTERNATIVES = 1024;
export const MAX_LOG_BYTES = 64 << 10;
export const MAX_SCANNED_BYTES = 32 << 20;
export const MAX_DIFF_BYTES = 8 << 20;
export const MAX_SHARED_BYTES = 128 << 20;

export function tooManyJobs(): Failure {
  const hint = "split it into several projects";
  return new Failure(error(`the project has more than the limit of ${MAX_JOBS} jobs`, { hint }));
}
