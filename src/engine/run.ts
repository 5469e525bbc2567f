// One run, from the plan to the saved state. `generate`, `check`, `verify`, `explain` and `watch` all go through it.
import { type Diagnostic, Failure, systemError, warning } from "../base/diagnostic.ts";
import { errorCode } from "../base/fs.ts";
import { STATE_FOLDER } from "../base/paths.ts";
import type { Graph } from "../bundle/graph.ts";
import type { Task } from "../config/project.ts";
import { allHold } from "../facts/observation.ts";
import { OWNERSHIP_FILE } from "../output/ownership.ts";
import type { Job } from "../plan/jobs.ts";
import { changedOutputs, makeOutcome, type Outcome, type RunResult } from "../project/events.ts";
import { loadPlan } from "../project/load.ts";
import { presentable } from "../project/session.ts";
import { Landing } from "./land.ts";
import type { Context } from "./parts.ts";
import { Schedule } from "./plan.ts";
import { runInstance } from "./ties.ts";

const PASSES_BEFORE_SUSPICION = 3;
const MAX_PASSES = 100;

/** A task's jobs share one instance of a graph, except that an entry with a classpath has its own. */
export function instancesOf(context: Context, task: Task, jobs: Job[]): { jobs: Job[]; graph: () => Promise<Graph> }[] {
  const classpathOf = (job: Job): string => job.classpath.join("\0");
  const byClasspath = Map.groupBy(jobs, classpathOf);
  const instances = Map.groupBy(jobs, (job) =>
    job.entry.keys.classpath ? `${job.entry.name}\0${classpathOf(job)}` : "",
  );
  return Array.from(instances.values(), (members) => {
    const first = members[0] as Job;
    const entries = (byClasspath.get(classpathOf(first)) ?? []).flatMap((job) => [
      job.module,
      job.inputModule ?? job.module,
    ]);
    return {
      jobs: members,
      graph: () => context.graphs.get({ entries, classpath: first.classpath, sources: task.sources }),
    };
  });
}

/** An earlier pass's work stays in the report when a later one finds nothing more to do. */
function merge(earlier: Outcome | undefined, later: Outcome): Outcome {
  if (!earlier?.record || !later.record) return later;
  const before = new Map(earlier.files.map(({ path, change }) => [path, change]));
  const files = later.files.map(({ path, change }) => {
    const first = before.get(path) ?? "unchanged";
    return { path, change: first === "unchanged" ? change : first };
  });
  return { ...(later.status === "skipped" ? earlier : later), record: later.record, files };
}

class Pass {
  readonly schedule: Schedule;
  /** As they were in this pass alone. */
  readonly outcomes: Outcome[] = [];
  readonly removed: string[] = [];
  private readonly landing: Landing;

  constructor(private readonly context: Context) {
    this.schedule = new Schedule(context);
    this.landing = new Landing(context, this.schedule);
  }

  async run(): Promise<void> {
    const { context, schedule } = this;
    schedule.validate();
    const running = new Map<string, Promise<Outcome[]>>();
    const failures = new Map<string, string | undefined>();
    for (const task of schedule.selection.tasks) {
      const start = async (): Promise<Outcome[]> => {
        await Promise.all(task.dependsOn.map((name) => running.get(name)));
        const blockedBy = task.dependsOn.map((name) => failures.get(name)).find(Boolean);
        const outcomes = await this.runTask(task, blockedBy);

        failures.set(task.name, blockedBy ?? outcomes.find(({ status }) => status === "failed")?.id);
        return outcomes;
      };
      running.set(task.name, start());
    }
    // Every task must end before the lock is released, even if one throws.
    await Promise.allSettled(running.values());
    for (const outcomes of await Promise.all(running.values()))
      for (const outcome of outcomes) this.outcomes.push(outcome);
    if (context.options.selectors.length > 0 || [...failures.values()].some(Boolean)) return;
    const removed = this.landing.sweep();
    this.removed.push(...removed);
    context.session.emit({ kind: "landed", outcomes: [], removed });
  }

  private async runTask(task: Task, blockedBy: string | undefined): Promise<Outcome[]> {
    const { context, schedule } = this;
    const { jobs, missing, problems } = schedule.jobsOf(task);
    const isWanted = ({ id }: { id: string }): boolean => schedule.isWanted(task, id);
    const errors = problems.filter(({ severity }) => severity === "error");
    if (errors.length > 0) throw new Failure(errors);
    const unfound = missing.filter(isWanted).map(({ id, diagnostic, tried }): Outcome => {
      const attempt = {
        seen: tried.map((key): [string, string, string] => ["file", key, "missing"]),
        sets: [],
        unstable: [],
      };
      const base = { id, changes: [], ms: 0, files: [], attempt } as Omit<Outcome, "status" | "errors">;
      return blockedBy
        ? { ...base, status: "blocked", blockedBy, errors: [] }
        : { ...base, status: "failed", errors: [diagnostic] };
    });
    if (blockedBy)
      return [...unfound, ...jobs.filter(isWanted).map((job) => makeOutcome(job, "blocked", { blockedBy }))];
    const instances = instancesOf(context, task, jobs).filter((instance) => instance.jobs.some(isWanted));
    const results = await Promise.all(
      instances.map(async (instance) => runInstance(context, await instance.graph(), instance.jobs, isWanted)),
    );
    const byJob = new Map(results.flat().map((outcome) => [outcome.id, outcome]));
    const fresh = (outcome: Outcome): boolean => outcome !== context.outcomes.get(outcome.id);
    const found = jobs.flatMap(({ id }) => byJob.get(id) ?? []);
    // One that an earlier pass settled lands again as a copy, so that what it did then is not lost.
    const outcomes = [
      ...unfound,
      ...found.map((outcome) =>
        fresh(outcome) ? outcome : { ...outcome, status: outcome.record ? "skipped" : outcome.status },
      ),
    ];
    const removed = this.landing.landTask(task, outcomes);
    for (const key of removed) this.removed.push(key);
    context.session.emit({ kind: "landed", outcomes, removed });
    return outcomes;
  }
}

async function runPasses(
  context: Context,
): Promise<Pick<RunResult, "outcomes" | "removed" | "diagnostics" | "standing">> {
  const { snapshot, options } = context;
  const removed = new Set<string>();
  for (let count = 1; ; count++) {
    const { drift } = snapshot;
    const { landings } = context;
    const pass = new Pass(context);
    await pass.run();
    for (const key of pass.removed) removed.add(key);
    for (const outcome of pass.outcomes)
      context.outcomes.set(outcome.id, merge(context.outcomes.get(outcome.id), outcome));
    if (context.landings !== landings || context.sideWrites.size > 0) snapshot.refresh();
    const isRestless = snapshot.drift !== drift && options.mode === "write";
    const cycle =
      isRestless &&
      count >= PASSES_BEFORE_SUSPICION &&
      (await import("./reads.ts")).findRestlessCycle(context, pass.outcomes, count >= MAX_PASSES);
    if (!isRestless || cycle) {
      const outcomes = pass.outcomes.map(({ id }) => context.outcomes.get(id) as Outcome);
      const standing = [...context.plan.project.warnings, ...pass.schedule.warnings()];
      const gone = [...removed].filter((key) => pass.schedule.claims.ownerOf(key) === undefined);
      return { outcomes, removed: gone.sort(), diagnostics: cycle ? [cycle] : [], standing };
    }
    if (!allHold(snapshot, [...context.plan.configSeen, ...context.plan.pluginsSeen]))
      context.plan = await loadPlan(context.session, context.graphs);
  }
}

/** Outputs have landed by now, so state that cannot be saved only costs a rerun. */
function saveState(context: Context): Diagnostic[] {
  try {
    context.save();
    return [];
  } catch (cause) {
    if (!errorCode(cause)) throw cause;
    return [{ ...systemError(`save the records in ${STATE_FOLDER}`, cause), severity: "warning" }];
  }
}

export async function run(context: Context): Promise<RunResult> {
  const { snapshot, options } = context;
  const { checkout } = context.session;
  const { outcomes, removed, ...found } = await runPasses(context).catch((cause) => {
    saveState(context);
    // Backups may have been made before it went wrong.
    throw cause instanceof Failure
      ? new Failure([...context.disk.warnings, ...cause.diagnostics], cause.exitCode)
      : cause;
  });
  const differs = removed.length > 0 || changedOutputs(outcomes).length > 0;
  if (options.mode !== "write" && differs) (await import("./reads.ts")).blockReaders(context, outcomes, removed);
  const made = outcomes.flatMap(({ status, record }) => (status === "ran" && record ? [record] : []));
  const shared = await context.sharedCache(made.length > 0 && options.mode !== "verify");
  if (options.mode !== "verify") await shared?.push(made);

  const standing = [...found.standing];
  for (const { id, record } of outcomes)
    for (const text of record?.warnings ?? []) standing.push(warning(text, { job: id }));
  const errors = [...outcomes.flatMap((outcome) => outcome.errors), ...found.diagnostics];
  const unsaved = options.mode === "assess" ? [] : saveState(context);
  const settled =
    errors.length + unsaved.length === 0 &&
    !context.plan.volatile &&
    (options.mode === "write" || (options.mode === "check" && !differs && snapshot.drift === 0)) &&
    outcomes.every(({ record }) => record && record.always === undefined);
  const result: RunResult = {
    outcomes,
    removed,
    standing: await presentable(checkout, standing),
    diagnostics: await presentable(checkout, [
      ...context.disk.warnings,
      ...(shared?.warnings ?? []),
      ...unsaved,
      ...errors,
    ]),
    settled,
  };
  if (options.mode === "write" || options.mode === "check") {
    if (settled && options.selectors.length === 0) context.graphs.prune();
    // If the record of ownership is lost, the next run must look at every job, to make it again.
    if (settled) snapshot.fact("file", checkout.paths.key(checkout.state.file(OWNERSHIP_FILE)));
    checkout.saveSnapshot(
      options.selectors,
      settled ? { jobs: outcomes.length, warnings: result.standing } : undefined,
    );
  }
  return result;
}
