import { EXIT } from "../../base/diagnostic.ts";
import type { RunResult } from "../../engine/events.ts";
import type { Workers } from "../../engine/session.ts";
import type { Workspace } from "../../engine/workspace.ts";
import type { Invocation } from "../invocation.ts";
import { count, stderr } from "../terminal.ts";

/** `kept` are workers that outlive the run. */
export async function runAndReport(
  invocation: Invocation,
  workspace: Workspace,
  kept?: Workers,
): Promise<[RunResult, number]> {
  const { withSession } = await import("../../engine/session.ts");
  let reporter: import("../reporter.ts").Reporter | undefined;
  invocation.trapSignals();
  const work = withSession(
    workspace,
    (event) => reporter?.emit(event),
    async (session) => {
      // The worker starts on another core while the rest loads and the jobs are checked.
      session.workers.warm(workspace);
      const [{ Context }, { run }] = await Promise.all([
        import("../../engine/context.ts"),
        import("../../engine/run.ts"),
      ]);
      try {
        return await run(await Context.open(session, invocation.options("write")));
      } finally {
        kept?.warm(workspace);
      }
    },
    kept,
  );
  const { Reporter, changedFiles, exitCodeOf } = await import("../reporter.ts");
  reporter = new Reporter(invocation, workspace, true);
  const result = await work.finally(() => reporter.stop());
  reporter.finish(result);
  reporter.summarize(result);
  const changed = invocation.has("fail-on-change") ? changedFiles(result) : [];
  if (changed.length > 0)
    stderr.lines([
      `${count(changed.length, "generated file")} changed; review and stage:`,
      ...changed.map((path) => `  ${path}`),
    ]);
  return [result, exitCodeOf(result, changed.length > 0)];
}

export async function generate(invocation: Invocation): Promise<number> {
  const target = invocation.value("depfile");
  const depfile = target === undefined ? undefined : new (await import("../depfile.ts")).Depfile(target);
  const workspace = invocation.workspace();
  const summary = invocation.allowsQuickCheck ? workspace.quickCheck(invocation.args.operands) : undefined;
  if (summary) await invocation.reportQuickly(workspace, summary);
  const [result, code] = summary ? [undefined, EXIT.ok] : await runAndReport(invocation, workspace);
  if (code !== EXIT.failed) depfile?.write(workspace, invocation.caller, result?.settled === false);
  return code;
}
