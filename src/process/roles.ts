// The first arguments that start the binary as one of its own helpers. Every run loads this file, so it holds no more.

/** The root and the state folder follow it. */
export const WORKER_ARGUMENT = "--internal-worker";

/** The folder of an entry of the library cache follows it. */
export const COMPILER_ARGUMENT = "--internal-compiler";

/** The file with a `ScriptRequest` follows it. */
export const SCRIPT_ARGUMENT = "--internal-script";

/** The process takes orders until its parent goes. */
export const TRACER_ARGUMENT = "--internal-tracer";

/** The file with one order follows it. The process stands in for that program: it has its streams and its exit code. */
export const LAUNCHER_ARGUMENT = "--internal-launcher";
