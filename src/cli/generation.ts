// One run of `generate`, with its report.
import type { Key } from "../base/paths.ts";
import type { Checkout } from "../project/checkout.ts";
import type { RunResult } from "../project/events.ts";
import { withSession } from "../project/session.ts";
import type { Workers } from "../run/workers.ts";
import { generate } from "../schedule/one-edit.ts";
import type { Invocation } from "./invocation.ts";
import { changedFiles, exitCodeOf, Reporter } from "./reporter.ts";
import { count, stderr } from "./terminal.ts";

export async function runAndReport(
  invocation: Invocation,
  checkout: Checkout,
  workers: Workers,
  edited?: Key,
): Promise<[RunResult, number]> {
  const reporter = new Reporter(invocation, checkout, true);
  invocation.trapSignals();
  const work = withSession(
    checkout,
    reporter.emit,
    (session) => generate(session, invocation.options("write"), edited),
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
