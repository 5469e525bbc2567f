// Bundles every graph, and runs nothing.
import { type Diagnostic, warning } from "../base/diagnostic.ts";
import { blame } from "./execute.ts";
import type { Context } from "./parts.ts";
import { Schedule } from "./plan.ts";
import { instancesOf } from "./run.ts";

export async function compile(context: Context): Promise<{ modules: string[]; diagnostics: Diagnostic[] }> {
  const schedule = new Schedule(context);
  schedule.validate();
  const modules = new Set<string>();
  const diagnostics = schedule.warnings();
  const reported = new Set<string>();
  for (const task of schedule.selection.tasks) {
    const { jobs, missing } = schedule.jobsOf(task);
    for (const { id } of missing) {
      diagnostics.push(
        warning("its generator is not generated yet", { job: id, hint: "run `codegen generate` first" }),
      );
    }
    for (const instance of instancesOf(context, task, jobs)) {
      const graph = await instance.graph();
      for (const job of instance.jobs.filter(({ id }) => schedule.isWanted(task, id))) {
        for (const module of [job.module, job.inputModule ?? job.module]) {
          for (const key of graph.entries.get(module)?.modules ?? []) modules.add(key);
          if (!reported.has(module)) diagnostics.push(...blame(job, graph.errors.get(module) ?? []));
          if (graph.errors.has(module)) reported.add(module);
        }
      }
    }
  }
  return { modules: [...modules].sort(), diagnostics };
}
