// Starts the CLI, or one of the processes that it starts.
import {
  COMPILER_ARGUMENT,
  LAUNCHER_ARGUMENT,
  SCRIPT_ARGUMENT,
  TRACER_ARGUMENT,
  WORKER_ARGUMENT,
} from "./process/roles.ts";

const [role, first = "", second = ""] = process.argv.slice(2);

// A child's work is not awaited: while a top-level await is pending, Bun never reports an idle event loop.
if (role === WORKER_ARGUMENT) void (await import("./worker/main.ts")).runWorker(first, second);
else if (role === SCRIPT_ARGUMENT) (await import("./worker/script.ts")).runScript(first);
else if (role === COMPILER_ARGUMENT) await (await import("./worker/compiler.ts")).fillLibraryCache(first);
else if (role === TRACER_ARGUMENT) (await import("./observe/linux/main.ts")).serveOrders();
else if (role === LAUNCHER_ARGUMENT) (await import("./observe/linux/main.ts")).standIn(first);
else await (await import("./cli/main.ts")).main(process.argv.slice(2));
