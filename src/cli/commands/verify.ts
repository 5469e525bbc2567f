// `codegen verify`: runs every job afresh, and compares the outputs with the cache and the disk.
import { EXIT } from "../../base/diagnostic.ts";
import { staleInCache } from "../../schedule/check.ts";
import { printDiffs } from "../diffs.ts";
import type { Invocation } from "../invocation.ts";
import { exitCodeOf, Reporter } from "../reporter.ts";
import { count, stderr, stdout } from "../terminal.ts";
import { compareWithDisk, fixCommand } from "./check.ts";

export async function verify(invocation: Invocation): Promise<number> {
  const checkout = invocation.checkout();
  const reporter = new Reporter(invocation, checkout, false);
  invocation.trapSignals();
  const result = await compareWithDisk(invocation, checkout, reporter.emit, "verify").finally(() => reporter.stop());
  const differences = result.outcomes.flatMap((outcome) =>
    staleInCache(outcome).map((path) => ({ id: outcome.id, path })),
  );
  const fix = fixCommand(invocation, checkout, ...(differences.length > 0 ? ["--force"] : []));
  if (!invocation.json) {
    printDiffs(invocation, checkout, result, fix);
    stdout.lines(differences.map(({ id, path }) => `differs  ${id}: a fresh run gives another ${path} than the cache`));
  }
  reporter.finish(result, { differences });
  const code = exitCodeOf(result, differences.length + result.diffs.length > 0);
  if (code === EXIT.ok) invocation.say(`verified: ${count(result.outcomes.length, "job")} gave the same bytes afresh`);
  if (differences.length > 0) {
    stderr.lines([
      "Such a job depends on something unseen, such as the clock or a subprocess's files.",
      'Remove that, or give the entry "inputs", "env" or cache = false.',
    ]);
  }
  if (code === EXIT.outOfDate) stderr.lines([`To bring the outputs up to date, run: ${fix}`]);
  return code;
}
