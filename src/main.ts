// Starts the CLI, or a worker.
import { WORKER_ARGUMENT } from "./worker/protocol.ts";

if (process.argv[2] === WORKER_ARGUMENT) await (await import("./worker/main.ts")).runWorker();
else await (await import("./cli/main.ts")).main(process.argv.slice(2));
