// Bundles every graph, and runs nothing.

import { type Diagnostic, warning } from "../base/diagnostic.ts";
import type { Key } from "../base/paths.ts";
import type { Job } from "../model/job.ts";
import { blame } from "../model/job.ts";
import { JobOrder } from "../plan/order.ts";
import { select } from "../plan/select.ts";
import { prepareRunners } from "../run/kinds.ts";
import { hasModules } from "../run/runner.ts";
import type { Parts } from "./parts.ts";
import type { PlanningParts } from "./plan.ts";
import { Plan } from "./plan.ts";

export async function compile(
  parts: PlanningParts & Pick<Parts, "tools" | "options" | "snapshot">,
): Promise<{ modules: Key[]; diagnostics: Diagnostic[] }> {
  const { project } = parts.loaded;
  const view = parts.snapshot;
  const plan = new Plan(parts, new JobOrder(project), select(project, parts.options.selectors));
  const standpoint = { view, hasEarlier: () => false, recordOf: () => undefined, layOut: async () => {} };
  plan.validate();
  const modules = new Set<Key>();
  const diagnostics = plan.warnings();
  const reported = new Set<Diagnostic[]>();
  for (const task of plan.selection.tasks) {
    const isWanted = ({ id }: Job): boolean => plan.isWanted(task, id);
    for (const { jobs, missing } of plan.order.stepsOf(task).map((entries) => plan.jobsOf(task, entries, view))) {
      for (const { id } of missing)
        diagnostics.push(
          warning("what it runs is not generated yet", { job: String(id), hint: "run `codegen generate` first" }),
        );
      for (const runner of await prepareRunners({ ...parts.tools, standpoint }, jobs, isWanted)) {
        for (const job of runner.jobs.filter(isWanted)) {
          const code = runner.codeOf(job);
          if (!("errors" in code)) for (const key of hasModules(code) ? code.modules : []) modules.add(key);
          else if (!reported.has(code.errors)) diagnostics.push(...blame(job, code.errors));
          if ("errors" in code) reported.add(code.errors);
        }
      }
    }
  }
  return { modules: [...modules].sort(), diagnostics };
}
