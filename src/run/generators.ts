// Runs generators: bundles their graph, and calls them in workers.

import type { Key } from "../base/paths.ts";
import { packageOf } from "../base/paths.ts";
import type { BundledEntry, Graph } from "../bundle/graph.ts";
import type { JobJournal } from "../files/journals.ts";
import type { Bounds } from "../files/path-rules.ts";
import type { GeneratorAction, Job } from "../model/job.ts";
import { entryPointsOf, modulesOf, timeoutOf } from "../model/job.ts";
import type { ModuleId } from "../model/module.ts";
import type { Result } from "../model/result.ts";
import type { Call } from "./protocol.ts";
import { makeRequest } from "./request.ts";
import type { BrokenCode, Execution, GeneratorCode, Prepare, Runner, Tools } from "./runner.ts";

type GeneratorJob = Job<GeneratorAction>;
type Listen = (execution: Execution) => void;

/** One instance of a graph. */
class GeneratorRunner implements Runner {
  readonly isIndependent: boolean;
  private readonly codes = new Map<string, GeneratorCode | BrokenCode>();
  /** Outputs of directory generators that are on disk with no record of ownership. */
  private readonly unrecorded = new Map<Job, Key[]>();

  constructor(
    private readonly tools: Tools,
    private readonly graph: Graph,
    readonly jobs: GeneratorJob[],
  ) {
    this.isIndependent = jobs[0]?.task.independent ?? false;
  }

  codeOf(job: GeneratorJob): GeneratorCode | BrokenCode {
    const id = `${job.action.module} ${job.action.inputModule}`;
    if (!this.codes.has(id)) this.codes.set(id, this.describe(modulesOf(job)));
    return this.codes.get(id) as GeneratorCode | BrokenCode;
  }

  /** Runs the jobs in order. Those of an independent task are spread over several workers. */
  async run(jobs: GeneratorJob[], hear: Listen): Promise<void> {
    const { width, limit } = this.tools;
    if (jobs[0]?.entry.keys.inPlace) return this.runInPlace(jobs, hear);
    const share = this.isIndependent ? Math.ceil(jobs.length / width) : jobs.length;
    const batches = Array.from({ length: Math.ceil(jobs.length / share) }, (_, at) =>
      jobs.slice(at * share, (at + 1) * share),
    );
    const misled = new Map<GeneratorJob, Key[]>();
    const listen = (execution: Execution): void => {
      const { job, result } = execution;
      if (result.call?.listedOutputs.length) misled.set(job as GeneratorJob, result.call.listedOutputs);
      hear(execution);
    };
    await Promise.all(batches.map((batch) => limit(() => this.runBatch(batch, listen))));
    for (const [job, keys] of misled) if (!this.unrecorded.has(job)) await limit(() => this.runHiding(job, keys, hear));
  }

  /**
   * In a fresh clone nothing says which files are a directory generator's own, so its listings show them. It runs again
   * with those hidden, and that run counts if it makes them all again.
   */
  private async runHiding(job: GeneratorJob, keys: Key[], hear: Listen): Promise<void> {
    this.unrecorded.set(job, keys);
    const runs: Execution[] = [];
    await this.runBatch([job], (execution) => runs.push(execution));
    const last = runs.at(-1) as Execution;
    const made = new Set(last.result.outputs.map(({ output }) => output.path));
    if (last.result.errors.length === 0 && keys.every((key) => made.has(key))) hear(last);
    else this.unrecorded.set(job, []);
  }

  runTrial(jobs: GeneratorJob[], deadline: Promise<unknown>): Promise<Map<Job, Result>> {
    const { site, workers, sets, limit } = this.tools;
    return limit(async () => {
      const results = new Map<Job, Result>();
      const process = workers.take(site);
      void deadline.then(process.stop);
      const request = {
        ...makeRequest(
          site,
          this.graph,
          jobs.map((job) => this.callFor(job)),
          false,
        ),
        isTrial: true,
      };
      await process.run(request, sets, {
        result: (index, result) => results.set(jobs[index] as Job, result),
        late: (index) => results.delete(jobs[index] as Job),
      });
      return results;
    });
  }

  private describe(modules: ModuleId[]): GeneratorCode | BrokenCode {
    const { graph } = this;
    const errors = modules.map((module) => graph.errors.get(module)).find(Boolean);
    if (errors) return { errors, seen: graph.seen };
    const entries = modules.map((module) => graph.entries.get(module) as BundledEntry);
    return {
      digest: entries.map(({ digest }) => digest).join(""),
      modules: entries.flatMap((entry) => entry.modules),
      mutable: entries.flatMap((entry) => entry.mutable),
      stateful: entries.flatMap((entry) => entry.stateful),
      packages: [...new Set(entries.flatMap((entry) => entry.packages.flatMap((key) => packageOf(key) ?? [])))],
      generator: entries[0]?.digest ?? "",
      files: entries.map((entry) => entry.files),
    };
  }

  private callFor(job: GeneratorJob): Call {
    const { id, action, target, inputs, env } = job;
    const { module, exportName, input, inputFrom, inputModule, indent } = action;
    const call: Call = {
      ...{
        kind: "file",
        id: String(id),
        task: job.task.name,
        module,
        exportName,
        output: target.path ?? ".",
        file: id.match,
      },
      ...{ input, inputFrom, inputModule, indent, inputs, env, timeout: timeoutOf(job) },
    };
    if (target.kind === "region") return { ...call, isRegion: true };
    if (target.kind !== "folder") return call;
    const { ownership, files } = this.tools;
    const made = files.versions.of(id).flatMap(({ path, basis }) => (basis === "ran" ? path : []));
    const owned = [...new Set([...ownership.filesOf(id), ...made])];
    const kept = owned.filter((key) => ownership.isKept(key));
    return {
      ...call,
      kind: job.entry.keys.inPlace ? "inPlace" : "directory",
      owned: [...owned, ...(this.unrecorded.get(job) ?? [])],
      kept,
    };
  }

  private async runBatch(batch: GeneratorJob[], listen: Listen): Promise<void> {
    this.tools.emit({ kind: "queued", count: batch.length });
    // If a worker dies, the job that it was in fails, and another takes the rest.
    for (let done = 0; done < batch.length; ) done += await this.runStaged(batch.slice(done), listen);
  }

  /** Gives how many of the jobs have a result. */
  private async runStaged(jobs: GeneratorJob[], listen: Listen): Promise<number> {
    const { files } = this.tools;
    const { id, ignore } = jobs[0] as Job;
    const journal = files.journals.beginLazily(id);
    // What a job made in a folder is final only once its process has ended. Until then, no file may be moved out of it.
    const waits = jobs.some(({ target }) => target.kind === "folder");
    const executions = await this.runInWorker(jobs, journal, { ...files.bounds, ignore }, waits ? undefined : listen);
    files.journals.end(journal);
    files.journals.discard([journal]);
    for (const execution of waits ? executions : []) listen(execution);
    return executions.length;
  }

  /** `listen` hears of each result as it comes, and again if an error comes after it. */
  private async runInWorker(
    jobs: GeneratorJob[],
    journal: JobJournal,
    bounds: Bounds,
    listen?: Listen,
  ): Promise<Execution[]> {
    const { site, workers, sets, emit } = this.tools;
    const process = workers.take(site);
    const show = (kind: "started" | "ended", job: Job | undefined): void => {
      if (job && !job.entry.keys.inPlace) emit({ kind, job: job.id });
    };
    show("started", jobs[0]);
    const calls = jobs.map((job) => this.callFor(job));
    const request = {
      ...makeRequest(site, this.graph, calls, this.isIndependent),
      journal: { log: journal.writer.log, bounds },
    };
    const executions: Execution[] = [];
    const hear = (index: number, result: Result): void => {
      executions[index] = { job: jobs[index] as Job, result, process };
      listen?.(executions[index]);
    };
    await process.run(request, sets, {
      result(index, result): void {
        show("ended", jobs[index]);
        show("started", jobs[index + 1]);
        hear(index, result);
      },
      late(index, errors): void {
        const { result } = executions[index] as Execution;
        hear(index, { ...result, failedAlone: true, errors: result.errors.length > 0 ? result.errors : errors });
      },
    });
    return executions;
  }

  private async runInPlace(jobs: GeneratorJob[], hear: Listen): Promise<void> {
    const [{ runInPlace }, { sightingOf, sightingOfAppend }] = await Promise.all([
      import("./in-place/entry-run.ts"),
      import("../observe/sightings.ts"),
    ]);
    const { tools } = this;
    const { snapshot, paths } = tools.site;
    const results = await runInPlace(tools, jobs, async (job, journal, { bounds }) => {
      const running = (): Promise<Execution[]> => this.runInWorker([job], journal, bounds);
      const { result } = (await tools.files.backups.guard(running))[0] as Execution;
      const touched = new Set(result.evidence.touched.map((key) => paths.absolute(key)));
      const sightings = [
        ...result.evidence.seen.map((observation) => sightingOf(snapshot, observation, touched)),
        ...(result.call?.appended ?? []).map(sightingOfAppend),
      ];
      return { base: result, found: "traced", sightings: () => sightings, touched };
    });
    for (const [job, [result]] of results) hear({ job, result, process: job });
  }
}

/** The jobs share one instance of a graph, except that an entry with a classpath has its own. */
export const prepareGenerators: Prepare<GeneratorAction> = (tools, jobs, isWanted) => {
  const entryPoints = entryPointsOf(jobs);
  const instances = Map.groupBy(jobs, ({ entry, action }) =>
    entry.keys.classpath ? `${entry.name}\n${action.classpath.join("\n")}` : "",
  );
  const wanted = [...instances.values()].filter((members) => members.some(isWanted));
  return wanted.map(async (members) => {
    const first = members[0] as GeneratorJob;
    const request = { entries: entryPoints(first), classpath: first.action.classpath, sources: first.task.sources };
    return new GeneratorRunner(tools, await tools.graphs.get(request, tools.standpoint), members);
  });
};
