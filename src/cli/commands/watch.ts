// `codegen watch`: generates again whenever a fact of the last run changes.
import { Failure } from "../../base/diagnostic.ts";
import { attempt } from "../../base/fs.ts";
import { Watcher } from "../../files/watcher.ts";
import { Checkout } from "../../project/checkout.ts";
import { Workers } from "../../run/workers.ts";
import { printDiagnostics } from "../diagnostics.ts";
import { runAndReport } from "../generation.ts";
import type { Invocation } from "../invocation.ts";
import { stderr } from "../terminal.ts";

/** Limits immediate reruns, since a job that changes its own input would otherwise run for ever. */
const MAX_REPEATS = 2;

export async function watch(invocation: Invocation): Promise<never> {
  const { location, env, flags } = invocation.checkout();
  const workers = new Workers();
  const watcher = new Watcher();
  for (let repeats = 0; ; ) {
    const checkout = new Checkout(location, env, flags);
    // The config becomes a fact before the run, so that it is watched even if the run fails, and a save during the run
    // counts as a change.
    checkout.snapshot.fact("file", location.config);
    const [result] = await runAndReport(invocation, checkout, workers).catch((cause) => {
      if (!(cause instanceof Failure)) throw cause;
      printDiagnostics(cause.diagnostics);
      return [];
    });
    attempt(() => workers.warm(checkout));
    const missedSave = result
      ? result.outcomes.some(({ attempt }) => attempt?.unstable.length)
      : checkout.snapshot.drift > 0;
    repeats = missedSave && repeats < MAX_REPEATS ? repeats + 1 : 0;
    if (repeats > 0) continue;
    if (!invocation.quiet)
      stderr.lines([`[${new Date().toTimeString().slice(0, 8)}] watching for changes; press Ctrl-C to stop`]);

    await watcher.untilChanged(checkout.snapshot);
  }
}
