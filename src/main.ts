// Starts the CLI, or a worker.
import { WORKER_ARGUMENT } from "./exec/protocol.ts";

// The worker is not awaited: while a top-level await is pending, Bun never reports an idle event loop.
if (process.argv[2] === WORKER_ARGUMENT) void (await import("./worker/main.ts")).runWorker(process.argv.slice(3));
else await (await import("./cli/main.ts")).main(process.argv.slice(2));
