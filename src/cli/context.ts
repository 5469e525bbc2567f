// For the commands that look at a project without running its jobs.
import { Context, type RunOptions } from "../engine/context.ts";
import { withSession } from "../engine/session.ts";
import type { Invocation } from "./invocation.ts";
import { Reporter } from "./reporter.ts";

export function withContext<T>(
  invocation: Invocation,
  work: (context: Context) => T | Promise<T>,
  options: Partial<RunOptions> = {},
): Promise<T> {
  const workspace = invocation.workspace();
  const reporter = new Reporter(invocation, workspace, false);
  invocation.trapSignals();
  return withSession(
    workspace,
    (event) => event.kind !== "landed" && reporter.emit(event),
    async (session) => work(await Context.open(session, { ...invocation.options("assess"), ...options })),
  );
}
