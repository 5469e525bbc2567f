// One run of `generate`, with its report.
import { Context } from "../engine/context.ts";
import type { RunResult } from "../engine/events.ts";
import { run } from "../engine/run.ts";
import { withSession } from "../engine/session.ts";
import type { Workspace } from "../engine/workspace.ts";
import type { Workers } from "../worker/pool.ts";
import type { Invocation } from "./invocation.ts";
import { changedFiles, exitCodeOf, Reporter } from "./reporter.ts";
import { count, stderr } from "./terminal.ts";

export async function runAndReport(
  invocation: Invocation,
  workspace: Workspace,
  workers: Workers,
): Promise<[RunResult, number]> {
  const reporter = new Reporter(invocation, workspace, true);
  invocation.trapSignals();
  const work = withSession(
    workspace,
    reporter.emit,
    async (session) => run(await Context.open(session, invocation.options("write"))),
    workers,
  );
  const result = await work.finally(() => reporter.stop());
  reporter.finish(result);
  reporter.summarize(result);
  const changed = invocation.has("fail-on-change") ? changedFiles(result) : [];
  if (changed.length > 0) {
    stderr.lines([
      `${count(changed.length, "generated file")} changed; review and stage:`,
      ...changed.map((path) => `  ${path}`),
    ]);
  }
  return [result, exitCodeOf(result, changed.length > 0)];
}
