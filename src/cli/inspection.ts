// For the commands that look at a project without running its jobs.
import { Context, type RunOptions } from "../engine/parts.ts";
import { withSession } from "../project/session.ts";
import type { Invocation } from "./invocation.ts";
import { Reporter } from "./reporter.ts";

export function withContext<T>(
  invocation: Invocation,
  work: (context: Context) => T | Promise<T>,
  options: Partial<RunOptions> = {},
): Promise<T> {
  const checkout = invocation.checkout();
  const reporter = new Reporter(invocation, checkout, false);
  invocation.trapSignals();
  return withSession(
    checkout,
    (event) => event.kind !== "landed" && reporter.emit(event),
    async (session) => work(await Context.open(session, { ...invocation.options("assess"), ...options })),
  );
}
