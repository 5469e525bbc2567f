// `codegen check`: shows what `generate` would change, without changing any output.
import { relative } from "node:path";
import { EXIT } from "../../base/diagnostic.ts";
import { shellQuote } from "../../base/escape.ts";
import type { Checkout } from "../../project/checkout.ts";
import type { Emit } from "../../project/events.ts";
import type { Checked } from "../../schedule/check.ts";
import type { Invocation } from "../invocation.ts";
import { count, stderr } from "../terminal.ts";

export async function compareWithDisk(
  invocation: Invocation,
  checkout: Checkout,
  emit: Emit,
  mode: "check" | "verify",
): Promise<Checked> {
  const [{ withSession }, { openParts }, { run }, { diffsOf }] = await Promise.all([
    import("../../project/session.ts"),
    import("../../schedule/parts.ts"),
    import("../../schedule/run.ts"),
    import("../../schedule/check.ts"),
  ]);
  return withSession(checkout, emit, async (session) => {
    const parts = await openParts(session, invocation.options(mode));
    const result = await run(parts);
    return { ...result, diffs: diffsOf(checkout.paths, result) };
  });
}

/** The `generate` command that updates the outputs, as typed from the folder that codegen was started in. */
export function fixCommand(invocation: Invocation, { paths }: Checkout, ...extra: string[]): string {
  const { caller, args } = invocation;
  const isAtRoot = caller === paths.root && Bun.file(paths.absolute("codegen")).size > 0;
  const folder = relative(caller, process.cwd());
  const config = invocation.value("config");
  const words = [
    ...(folder ? ["-C", folder] : []),
    ...(config ? ["--config", config] : []),
    ...extra,
    ...args.operands,
  ].map(shellQuote);
  return [
    isAtRoot ? "./codegen" : "codegen",
    "generate",
    ...words,
    ...args.properties.map(([name]) => `-P ${shellQuote(name)}=...`),
  ].join(" ");
}

export async function check(invocation: Invocation): Promise<number> {
  const checkout = invocation.checkout();
  const staged =
    invocation.has("staged") &&
    new (await import("../../integrations/staged.ts")).StagedCheck(
      checkout,
      invocation.options("check"),
      invocation.env,
      invocation.caller,
    );
  const summary =
    invocation.allowsQuickCheck && (staged ? staged.quickCheck() : checkout.quickCheck(invocation.args.operands, true));
  if (summary) {
    await invocation.reportQuickly(checkout, summary);
    return EXIT.ok;
  }
  invocation.trapSignals();
  const [{ Reporter, exitCodeOf }, { printDiffs }] = await Promise.all([
    import("../reporter.ts"),
    import("../diffs.ts"),
  ]);
  const reporter = new Reporter(invocation, checkout, false);
  const checking = staged ? staged.run(reporter.emit) : compareWithDisk(invocation, checkout, reporter.emit, "check");
  const result = await checking.finally(() => reporter.stop());
  if (!result) {
    reporter.finish({ outcomes: [], removed: [], diagnostics: [], standing: [], settled: true });
    invocation.say(`nothing to check: ${checkout.location.config} is not in the index`);
    return EXIT.ok;
  }
  const fix = fixCommand(invocation, checkout);
  if (!invocation.json) printDiffs(invocation, checkout, result, fix);
  reporter.finish(result);
  const code = exitCodeOf(result, result.diffs.length > 0);
  if (code === EXIT.ok) invocation.say(`up to date: ${count(result.outcomes.length, "job")} checked`);
  if (result.diffs.length === 0) return code;
  const files = result.diffs.map(({ path }) => shellQuote(relative(invocation.caller, checkout.paths.absolute(path))));
  const add = staged ? [`  git add -A -- ${files.length > 20 ? "." : files.join(" ")}`] : [];
  const problem = `${count(files.length, "generated file")} ${files.length === 1 ? "is" : "are"} out of date${staged ? " in this commit" : ""}`;
  stderr.lines([
    `${problem}. To fix it, run:`,
    `  ${fix}`,
    ...add,
    ...(staged ? ["Stage the inputs that they come from too."] : []),
  ]);
  return code;
}
