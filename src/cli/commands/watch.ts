import { Failure } from "../../base/diagnostic.ts";
import { attempt } from "../../base/fs.ts";
import { Watcher } from "../../engine/watch.ts";
import { Workspace } from "../../engine/workspace.ts";
import { Workers } from "../../worker/pool.ts";
import { printDiagnostics } from "../diagnostics.ts";
import { runAndReport } from "../generation.ts";
import type { Invocation } from "../invocation.ts";
import { stderr } from "../terminal.ts";

/** A job that changes its own input would otherwise run for ever. */
const MAX_REPEATS = 2;

export async function watch(invocation: Invocation): Promise<never> {
  const { location, env, flags } = invocation.workspace();
  const workers = new Workers();
  const watcher = new Watcher();
  for (let repeats = 0; ; ) {
    const workspace = new Workspace(location, env, flags);
    // Asked first: the config is watched however the run ends, and asking later would take in a save that it missed.
    workspace.snapshot.fact("file", location.config);
    const [result] = await runAndReport(invocation, workspace, workers).catch((cause) => {
      if (!(cause instanceof Failure)) throw cause;
      printDiagnostics(cause.diagnostics);
      return [];
    });
    attempt(() => workers.warm(workspace));
    const missedSave = result
      ? result.outcomes.some(({ attempt }) => attempt?.unstable.length)
      : workspace.snapshot.drift > 0;
    repeats = missedSave && repeats < MAX_REPEATS ? repeats + 1 : 0;
    if (repeats > 0) continue;
    if (!invocation.quiet) stderr.lines(["watching for changes; press Ctrl-C to stop"]);

    await watcher.untilChanged(workspace.snapshot);
  }
}
