// `codegen generate`: tries the quick check, and otherwise runs the jobs that are out of date.
import { EXIT } from "../../base/diagnostic.ts";
import { attempt } from "../../base/fs.ts";
import type { Checkout } from "../../project/checkout.ts";
import type { RunResult } from "../../project/events.ts";
import type { Invocation } from "../invocation.ts";

async function generateInFull(invocation: Invocation, checkout: Checkout): Promise<[RunResult, number]> {
  const workers = new (await import("../../run/workers.ts")).Workers();
  // A worker or a tracer starts on another core while the engine loads and the jobs are checked.
  const hasWorker = checkout.mayHaveGenerators;
  if (hasWorker) attempt(() => workers.warm(checkout));
  const isCoreLeft = navigator.hardwareConcurrency > (hasWorker ? 2 : 1);
  if (isCoreLeft && checkout.mayHavePrograms) attempt(() => workers.tracers.warm(checkout.env));
  return (await import("../generation.ts")).runAndReport(invocation, checkout, workers, checkout.onlyEdit());
}

export async function generate(invocation: Invocation): Promise<number> {
  const target = invocation.value("depfile");
  const stampName = invocation.value("stamp");
  const stamp =
    target !== undefined && stampName !== undefined
      ? new (await import("../stamp.ts")).Stamp(stampName, target, invocation.caller)
      : undefined;
  const depfile = target === undefined || stamp ? undefined : new (await import("../depfile.ts")).Depfile(target);
  const checkout = invocation.checkout();
  const summary = invocation.allowsQuickCheck ? checkout.quickCheck(invocation.args.operands) : undefined;
  if (summary) await invocation.reportQuickly(checkout, summary);
  const [result, code] = summary ? [undefined, EXIT.ok] : await generateInFull(invocation, checkout);
  if (code !== EXIT.failed) depfile?.write(checkout, invocation.caller, result?.settled === false);
  if (code === EXIT.ok) stamp?.write(checkout, result?.settled === false);
  return code;
}
