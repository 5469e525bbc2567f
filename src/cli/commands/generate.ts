import { EXIT } from "../../base/diagnostic.ts";
import { attempt } from "../../base/fs.ts";
import type { RunResult } from "../../engine/events.ts";
import type { Workspace } from "../../engine/workspace.ts";
import type { Invocation } from "../invocation.ts";

async function generateInFull(invocation: Invocation, workspace: Workspace): Promise<[RunResult, number]> {
  const workers = new (await import("../../worker/pool.ts")).Workers();
  // It starts on another core while the rest loads and the jobs are checked.
  attempt(() => workers.warm(workspace));
  return (await import("../generation.ts")).runAndReport(invocation, workspace, workers);
}

export async function generate(invocation: Invocation): Promise<number> {
  const target = invocation.value("depfile");
  const depfile = target === undefined ? undefined : new (await import("../depfile.ts")).Depfile(target);
  const workspace = invocation.workspace();
  const summary = invocation.allowsQuickCheck ? workspace.quickCheck(invocation.args.operands) : undefined;
  if (summary) await invocation.reportQuickly(workspace, summary);
  const [result, code] = summary ? [undefined, EXIT.ok] : await generateInFull(invocation, workspace);
  if (code !== EXIT.failed) depfile?.write(workspace, invocation.caller, result?.settled === false);
  return code;
}
