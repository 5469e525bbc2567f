// For the commands that look at a project without running its jobs.

import { withSession } from "../project/session.ts";
import { openParts, type Parts, type RunOptions } from "../schedule/parts.ts";
import type { Invocation } from "./invocation.ts";
import { Reporter } from "./reporter.ts";

export function inspect<T>(
  invocation: Invocation,
  work: (parts: Parts) => T | Promise<T>,
  options: Partial<RunOptions> = {},
): Promise<T> {
  const checkout = invocation.checkout();
  const reporter = new Reporter(invocation, checkout, false);
  invocation.trapSignals();
  return withSession(
    checkout,
    (event) => event.kind !== "landed" && reporter.emit(event),
    async (session) => work(await openParts(session, { ...invocation.options("assess"), ...options })),
  );
}
