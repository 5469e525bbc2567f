import { relative } from "node:path";
import { EXIT } from "../../base/diagnostic.ts";
import type { Checked } from "../../engine/check.ts";
import type { Emit } from "../../engine/events.ts";
import type { Workspace } from "../../engine/workspace.ts";
import type { Invocation } from "../invocation.ts";
import { count, shellQuote, stderr } from "../terminal.ts";

export async function compareWithDisk(
  invocation: Invocation,
  workspace: Workspace,
  emit: Emit,
  mode: "check" | "verify",
): Promise<Checked> {
  const [{ withSession }, { Context }, { run }, { diffsOf }] = await Promise.all([
    import("../../engine/session.ts"),
    import("../../engine/context.ts"),
    import("../../engine/run.ts"),
    import("../../engine/check.ts"),
  ]);
  return withSession(workspace, emit, async (session) => {
    const context = await Context.open(session, invocation.options(mode));
    const result = await run(context);
    return { ...result, diffs: diffsOf(context, result) };
  });
}

/** The command that mends what was found, as it would be typed where this one was. */
export function fixCommand(invocation: Invocation, { paths }: Workspace, ...extra: string[]): string {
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
  const workspace = invocation.workspace();
  const staged =
    invocation.has("staged") &&
    new (await import("../../engine/staged.ts")).StagedCheck(workspace, invocation.options("check"), invocation.env);
  const summary =
    invocation.allowsQuickCheck && (staged ? staged.quickCheck() : workspace.quickCheck(invocation.args.operands));
  if (summary) {
    await invocation.reportQuickly(workspace, summary);
    return EXIT.ok;
  }
  invocation.trapSignals();
  const [{ Reporter, exitCodeOf }, { printDiffs }] = await Promise.all([
    import("../reporter.ts"),
    import("../diffs.ts"),
  ]);
  const reporter = new Reporter(invocation, workspace, false);
  const checking = staged ? staged.run(reporter.emit) : compareWithDisk(invocation, workspace, reporter.emit, "check");
  const result = await checking.finally(() => reporter.stop());
  if (!result) {
    reporter.finish({ outcomes: [], removed: [], diagnostics: [], standing: [], settled: true });
    invocation.say(`nothing to check: ${workspace.location.config} is not in the index`);
    return EXIT.ok;
  }
  const fix = fixCommand(invocation, workspace);
  if (!invocation.json) printDiffs(invocation, workspace, result, fix);
  reporter.finish(result);
  const code = exitCodeOf(result, result.diffs.length > 0);
  if (code === EXIT.ok) invocation.say(`up to date: ${count(result.outcomes.length, "job")} checked`);
  if (result.diffs.length === 0) return code;
  const files = result.diffs.map(({ path }) => shellQuote(relative(invocation.caller, workspace.paths.absolute(path))));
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
