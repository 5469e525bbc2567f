// Runs generators: bundles their graph, and calls them in workers.

import type { Key } from "../base/paths.ts";
import { packageOf } from "../base/paths.ts";
import type { BundledEntry, Graph } from "../bundle/graph.ts";
import type { JobJournal, Undo } from "../output/undo.ts";
import type { GeneratorAction, Job } from "../plan/job.ts";
import { timeoutOf } from "../plan/job.ts";
import type { ModuleId } from "../plan/locate.ts";
import type { Sighting } from "./accesses.ts";
import type { Call } from "./protocol.ts";
import { makeRequest } from "./request.ts";
import type { Result } from "./result.ts";
import type { BrokenCode, Code, Execution, Prepare, Runner, Tools } from "./runner.ts";

type GeneratorJob = Job<GeneratorAction>;

function modulesOf({ action: { module, inputModule } }: GeneratorJob): ModuleId[] {
  return inputModule === undefined ? [module] : [module, inputModule];
}

/** One instance of a graph. */
class GeneratorRunner implements Runner {
  readonly isIndependent: boolean;
  private readonly codes = new Map<string, Code | BrokenCode>();
  /** Outputs of directory generators that are on disk with no record of ownership. */
  private readonly unrecorded = new Map<Job, Key[]>();

  constructor(
    private readonly tools: Tools,
    private readonly graph: Graph,
    readonly jobs: GeneratorJob[],
  ) {
    this.isIndependent = jobs[0]?.task.independent ?? false;
  }

  codeOf(job: GeneratorJob): Code | BrokenCode {
    const id = `${job.action.module} ${job.action.inputModule}`;
    if (!this.codes.has(id)) this.codes.set(id, this.describe(modulesOf(job)));
    return this.codes.get(id) as Code | BrokenCode;
  }

  /** Runs the jobs in order. Those of an independent task are spread over several workers. */
  async run(jobs: GeneratorJob[], hear: (execution: Execution) => void): Promise<void> {
    const { tools } = this;
    const { width, limit, handedOver } = tools;
    if (jobs.length === 1 && jobs[0]?.digest === handedOver?.job.digest && handedOver) {
      tools.handedOver = undefined;
      return hear({ ...handedOver, job: jobs[0] as Job });
    }
    const share = jobs[0]?.entry.keys.inPlace ? 1 : this.isIndependent ? Math.ceil(jobs.length / width) : jobs.length;
    const batches = Array.from({ length: Math.ceil(jobs.length / share) }, (_, at) =>
      jobs.slice(at * share, (at + 1) * share),
    );
    const misled = new Map<GeneratorJob, Key[]>();
    const listen = (execution: Execution): void => {
      const { job, result } = execution;
      if (result.listedOutputs?.length) misled.set(job as GeneratorJob, result.listedOutputs);
      if (jobs.length === 1) tools.ranAlone = execution;
      hear(execution);
    };
    await Promise.all(batches.map((batch) => limit(() => this.runBatch(batch, listen))));
    for (const [job, keys] of misled) if (!this.unrecorded.has(job)) await limit(() => this.runHiding(job, keys, hear));
  }

  /**
   * In a fresh clone nothing says which files are a directory generator's own, so its listings show them. It runs again
   * with those hidden, and that run counts if it makes them all again.
   */
  private async runHiding(job: GeneratorJob, keys: Key[], hear: (execution: Execution) => void): Promise<void> {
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

  private describe(modules: ModuleId[]): Code | BrokenCode {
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
    const { id, action, target, file, inputs, env } = job;
    const { module, exportName, input, inputFrom, inputModule, indent } = action;
    const call: Call = {
      ...{ kind: "file", id, task: job.task.name, module, exportName, output: target.path ?? ".", file },
      ...{ input, inputFrom, inputModule, indent, inputs, env, timeout: timeoutOf(job) },
    };
    if (target.kind === "region") return { ...call, isRegion: true };
    if (target.kind !== "folder") return call;
    const { ownership } = this.tools;
    const owned = ownership.filesOf(id);
    const kept = owned.filter((key) => ownership.isKept(key));
    return {
      ...call,
      kind: job.entry.keys.inPlace ? "inPlace" : "directory",
      owned: [...owned, ...(this.unrecorded.get(job) ?? [])],
      kept,
    };
  }

  private async runBatch(batch: GeneratorJob[], listen: (execution: Execution) => void): Promise<void> {
    const { site, workers, sets, emit } = this.tools;
    const undo = await this.tools.journal();
    emit({ kind: "queued", count: batch.length });
    // If a worker dies, the job that it was in fails, and another takes the rest.
    for (let done = 0; done < batch.length; ) {
      const jobs = batch.slice(done);
      const results: Result[] = [];
      const process = workers.take(site);
      const start = (index: number): void => jobs[index] && emit({ kind: "started", job: jobs[index].id });
      start(0);
      const calls = jobs.map((job) => this.callFor(job));
      const first = jobs[0] as GeneratorJob;
      const folder = first.entry.keys.inPlace ? first.target.path : undefined;
      const journal = undo.begin(first.id);
      const bounds = { root: site.paths.root, aliases: site.paths.aliases, folder, ignore: first.ignore };
      const request = {
        ...makeRequest(site, this.graph, calls, this.isIndependent),
        journal: { log: journal.writer.log, bounds },
      };
      // What a job made in a folder is final only once its process has ended. Until then, no file may be moved out of it.
      const waits = jobs.some(({ target }) => target.kind === "folder");
      const hear = waits ? (): void => {} : listen;
      if (folder !== undefined) undo.guardAgainstKill();
      done += await process.run(request, sets, {
        result(index, result): void {
          const job = jobs[index] as Job;
          emit({ kind: "ended", job: job.id });
          start(index + 1);
          results.push(result);
          hear({ job, result, process });
        },
        late(index, errors): void {
          const first = results[index] as Result;
          const result = { ...first, failedAlone: true, errors: first.errors.length > 0 ? first.errors : errors };
          results[index] = result;
          hear({ job: jobs[index] as Job, result, process });
        },
      });
      if (folder !== undefined)
        listen({ job: first, result: await this.takeFromPlace(undo, journal, first, results[0] as Result), process });
      else if (undo.end(journal, true).length > 0) site.snapshot.advance();
      if (folder !== undefined) continue;
      undo.discard(journal);
      for (const [at, result] of waits ? results.entries() : []) listen({ job: jobs[at] as Job, result, process });
    }
  }

  private async takeFromPlace(undo: Undo, journal: JobJournal, job: Job, result: Result): Promise<Result> {
    const { concludeInPlace, sightingOf } = await import("./in-place.ts");
    const { snapshot, paths } = this.tools.site;
    const touched = new Set(result.touched.map((key) => paths.absolute(key)));
    const sightings = (): Sighting[] => result.seen.map((observation) => sightingOf(snapshot, observation, touched));
    return concludeInPlace(this.tools, undo, journal, job, { found: "traced", sightings, touched }, result);
  }
}

/** The jobs share one instance of a graph, except that an entry with a classpath has its own. */
export const prepareGenerators: Prepare<GeneratorAction> = (tools, jobs, isWanted) => {
  const classpathOf = (job: GeneratorJob): string => job.action.classpath.join("\n");
  const byClasspath = Map.groupBy(jobs, classpathOf);
  const instances = Map.groupBy(jobs, (job) =>
    job.entry.keys.classpath ? `${job.entry.name}\n${classpathOf(job)}` : "",
  );
  const wanted = [...instances.values()].filter((members) => members.some(isWanted));
  return wanted.map(async (members) => {
    const first = members[0] as GeneratorJob;
    const entries = tools.graphEntries ?? (byClasspath.get(classpathOf(first)) ?? []).flatMap(modulesOf);
    for (const { id } of members) tools.bundledWith.set(id, entries);
    const graph = await tools.graphs.get({ entries, classpath: first.action.classpath, sources: first.task.sources });
    return new GeneratorRunner(tools, graph, members);
  });
};
