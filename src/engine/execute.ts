// Runs jobs in workers, and turns each result into an outcome with a record.
import { type Diagnostic, Failure } from "../base/diagnostic.ts";
import { readlinkSync, writeFileSync } from "../base/fs.ts";
import { contains, inPackage } from "../base/paths.ts";
import type { Graph } from "../bundle/graph.ts";
import { observedChanges } from "../cache/changes.ts";
import { Ignore } from "../cache/ignore.ts";
import type { JobRecord, Trace } from "../cache/record.ts";
import { OwnReads } from "../cache/updating.ts";
import { originOf } from "../config/project.ts";
import type { Call, Request, Result, StagedOutput } from "../exec/protocol.ts";
import { ACTIVE_VARIABLE } from "../facts/environment.ts";
import { addSet, digestOf, Observer } from "../facts/observation.ts";
import { conceal } from "../facts/secrets.ts";
import { type Fact, pathOf } from "../facts/snapshot.ts";
import { DEFAULT_TIMEOUT, type Job } from "../plan/jobs.ts";
import type { Checkout } from "../project/checkout.ts";
import { makeOutcome, type Outcome } from "../project/events.ts";
import type { Slot } from "./decide.ts";
import type { Context } from "./parts.ts";

function isStampedPackageFile([kind, key, , stamp]: Fact): boolean {
  return kind === "file" && stamp !== undefined && inPackage(key);
}

export function makeRequest(checkout: Checkout, graph: Graph, calls: Call[], independent: boolean): Request {
  const { paths, state, snapshot, scratch } = checkout;
  const needed = new Set(calls.flatMap((call) => [call.module, call.inputModule]));
  const usesPackages = [...graph.entries.values()].some(({ packages }) => packages.length > 0);
  return {
    // A worker reads what it is given, so it must not take the original's files for those of a copy.
    aliases: paths.aliases.filter(([real]) => !(scratch && contains(real, scratch.original.paths.root))),
    staging: `${state.tempName()}-`,
    properties: [...snapshot.properties],
    entries: [...graph.entries].filter(([module]) => needed.has(module)),
    exposed: graph.exposed,
    known: usesPackages
      ? snapshot.once("packageFacts", () =>
          [true, false].flatMap((used) => snapshot.facts(used)).filter(isStampedPackageFile),
        )
      : [],
    independent,
    calls,
  };
}

/** Puts a job's id on its errors, and points those without a place at its entry. */
export function blame(job: Job, errors: Diagnostic[], key = "generator"): Diagnostic[] {
  return errors.map((item) => {
    const [first = key, ...within] = item.origin?.path ?? [];
    const notes =
      job.entry.plugin === undefined
        ? item.notes
        : [...(item.notes ?? []), `plugin "${job.entry.plugin}" made this entry`];
    return {
      ...item,
      notes,
      job: job.id,
      origin: item.file ? undefined : originOf(job.task, job.entry, String(first), within),
    };
  });
}

/** One job's run. `process` is the same for jobs that ran in one worker. */
export interface Execution {
  slot: Slot;
  outcome: Outcome;
  result: Result;
  process: object;
}

export class Executor {
  private readonly codeSets = new Map<unknown, string>();
  private readonly ignores = new Map<string, Ignore>();
  private readonly ownReads: OwnReads;
  /** Outputs of directory generators that are on disk with no record of ownership. */
  private readonly unrecorded = new Map<Slot, string[]>();

  constructor(
    private readonly context: Context,
    private readonly graph: Graph,
  ) {
    this.ownReads = new OwnReads(context.records.sets);
  }

  /** Runs the slots in order. Those of an independent task are spread over several workers. */
  async run(slots: Slot[]): Promise<Execution[]> {
    const { context } = this;
    const share = slots[0]?.job.task.independent ? Math.ceil(slots.length / context.width) : slots.length;
    const batches = Array.from({ length: Math.ceil(slots.length / share) }, (_, at) =>
      slots.slice(at * share, (at + 1) * share),
    );
    context.session.emit({ kind: "queued", count: slots.length });
    const running = await Promise.all(batches.map((batch) => context.limit(() => this.runBatch(batch))));
    return Promise.all(running.flat().map(async (execution) => this.withoutOwnOutputs(await execution)));
  }

  /**
   * In a fresh clone nothing says which files are a directory generator's own, so its listings show them. It runs again
   * with those hidden, and that run counts if it makes them all again.
   */
  private async withoutOwnOutputs(first: Execution): Promise<Execution> {
    const { slot, result } = first;
    if (!result.listedOutputs?.length || this.unrecorded.has(slot)) return first;
    this.unrecorded.set(slot, result.listedOutputs);
    const [second] = await this.run([slot]);
    const made = new Set(second?.outcome.record?.outputs.map(([key]) => key));
    if (second && result.listedOutputs.every((key) => made.has(key))) return second;
    this.unrecorded.set(slot, []);
    return first;
  }

  private callFor(slot: Slot): Call {
    const { job } = slot;
    const { id, module, exportName, output, file, input, inputFrom, inputModule, inputs, env, entry } = job;
    const { ownership } = this.context;
    const owned = entry.isDirectory && [...ownership.files].flatMap(([key, owner]) => (owner.job === id ? [key] : []));
    owned?.push(...(this.unrecorded.get(slot) ?? []));
    const timeout = entry.keys.timeout ?? DEFAULT_TIMEOUT;
    const kind = entry.isDirectory ? "directory" : "file";
    return {
      kind,
      id,
      task: job.task.name,
      module,
      exportName,
      output,
      owned,
      kept: owned?.filter((key) => ownership.isKept(key)),
      file,
      input,
      inputFrom,
      inputModule,
      inputs,
      env,
      timeout,
    };
  }

  private async runBatch(batch: Slot[]): Promise<Promise<Execution>[]> {
    const { session, records } = this.context;
    const { checkout, workers, emit } = session;
    const executions: Promise<Execution>[] = [];
    // If a worker dies, the job that it was in fails, and another takes the rest.
    while (executions.length < batch.length) {
      const first = executions.length;
      const slots = batch.slice(first);
      const { landings } = this.context;
      const process = workers.take(checkout);
      const start = (index: number): void => slots[index] && emit({ kind: "started", job: slots[index].job.id });
      start(0);
      await process.run(
        makeRequest(
          checkout,
          this.graph,
          slots.map((slot) => this.callFor(slot)),
          slots[0]?.job.task.independent ?? false,
        ),
        records.sets,
        {
          result: (index, result) => {
            const slot = slots[index] as Slot;
            emit({ kind: "ended", job: slot.job.id });
            start(index + 1);
            executions.push(
              this.accept(slot, result, landings).then((outcome) => ({ slot, outcome, result, process })),
            );
          },
          late: (index, errors) => {
            executions[first + index] = (executions[first + index] as Promise<Execution>).then((execution) => {
              const { outcome, slot, result } = execution;
              result.failedAlone = true;
              if (outcome.record)
                Object.assign(outcome, { status: "failed", record: undefined, errors: blame(slot.job, errors) });
              return execution;
            });
          },
        },
      );
    }
    return executions;
  }

  private async format(job: Job, result: Result, observer: Observer): Promise<void> {
    const { state, env } = this.context.session.checkout;
    const { formatOutput } = await import("../exec/format.ts");
    const run = {
      observer,
      state,
      env: { ...env, [ACTIVE_VARIABLE]: state.activeMark(env) },
      timeout: job.entry.keys.timeout ?? DEFAULT_TIMEOUT,
    };
    const formatOne = async (staged: StagedOutput): Promise<StagedOutput> => {
      if (staged.output[2] === "l" || result.errors.length > 0) return staged;
      return formatOutput(job.format?.(staged.output[0]) ?? [], staged, run).catch((cause) => {
        if (!(cause instanceof Failure)) throw cause;
        Object.assign(result, {
          failedAlone: true,
          errors: cause.diagnostics.map((item) => ({ ...item, origin: { path: ["format"] } })),
        });
        return staged;
      });
    };
    result.outputs = await Promise.all(
      result.outputs.map((staged) => this.context.limitFormatters(() => formatOne(staged))),
    );
  }

  /** What differs between the job's view and this run's, which makes all of it facts of this run too. */
  private differences(trace: Trace): string[] {
    const { snapshot, records } = this.context;
    if (observedChanges(snapshot, records.sets, trace).length === 0) return [];
    snapshot.advance();
    return observedChanges(snapshot, records.sets, trace).map((change) =>
      change.kind === "observed" ? pathOf(change.observation[1]) : ".",
    );
  }

  private ignoreOf({ ignore }: Job): Ignore | undefined {
    if (!ignore) return undefined;
    const id = JSON.stringify(ignore);
    if (!this.ignores.has(id))
      this.ignores.set(id, new Ignore(this.context.snapshot, this.context.records.sets, ignore));
    return this.ignores.get(id);
  }

  private async accept({ job, entries, identity, changes }: Slot, result: Result, landings: number): Promise<Outcome> {
    const { context } = this;
    const { snapshot, records, store } = context;
    const { checkout } = context.session;
    const observer = new Observer(snapshot);
    for (const name of job.properties) observer.see("property", name);
    if (job.format && result.errors.length === 0) await this.format(job, result, observer);
    for (const entry of entries)
      if (!this.codeSets.has(entry)) this.codeSets.set(entry, addSet(records.sets, entry.files));
    const outputs = result.outputs.map(({ output }) => output[0]);
    const { start, ...observed } = this.ownReads.split(
      result,
      outputs,
      result.kept,
      job.entry.isDirectory && job.output,
    );
    const ignore = this.ignoreOf(job);
    const counted = ignore?.apply(observed) ?? observed;
    const sideFiles = result.sideFiles.filter(([, key]) => !ignore?.has(key) && !outputs.includes(key));
    const seen = conceal(
      snapshot,
      [...sideFiles, ...counted.seen, ...observer.list()],
      (name) => !checkout.outside.has(name),
    );
    const code = entries.map((entry) => this.codeSets.get(entry) as string);
    const trace = { seen: seen.slice(sideFiles.length), sets: [...code, ...counted.sets] };
    const importsOwn = this.ownReads.split({ seen: [], sets: code }, outputs).start;
    if (result.touched.length > 0) snapshot.wroteElsewhere();
    for (const key of result.touched) context.sideWrites.set(key, job.id);
    const unstable = [
      ...result.unstable.filter((key) => !ignore?.hasListing(key) && !(start && outputs.includes(key))),
      ...this.differences(trace),
    ];
    // What this run's own outputs changed is mended in this run.
    const byLanding = unstable.length > 0 && context.landings !== landings;
    if (byLanding) snapshot.drift++;
    const attempt = { ...trace, identity: byLanding ? undefined : identity, unstable };
    const ms = Math.round(result.ms);
    if (result.errors.length > 0)
      return makeOutcome(job, "failed", { changes, ms, attempt, log: result.log, errors: blame(job, result.errors) });

    for (const { output, path, size } of result.outputs) {
      const file = output[2] === "l" ? checkout.state.tempName() : path;
      if (file !== path) writeFileSync(file, readlinkSync(path));
      store.add(output[1], file, size, output[2] ?? "-");
    }
    const record: JobRecord = { ...identity, ...trace, outputs: result.outputs.map(({ output }) => output), ms };
    if (start ?? importsOwn) record.start = start ?? importsOwn;
    if (sideFiles.length > 0) record.sideFiles = seen.slice(0, sideFiles.length);
    // Asking makes them facts of this run, so that the next one notices a change.
    for (const [kind, key] of sideFiles) digestOf(snapshot, kind, key);
    if (job.entry.keys.cache === false) record.always = "it has cache = false";
    else if (result.untraced !== undefined && !job.inputs)
      record.always = `it ${result.untraced}, which cannot be traced; list what that reads under "inputs"`;
    else if (unstable.length > 0) record.always = `${unstable[0]} changed while it ran`;
    if (record.always !== undefined) record.always = checkout.redact(record.always);
    if (result.warnings.length > 0) record.warnings = result.warnings.map(checkout.redact);
    if (result.loaded.length > 0) record.loaded = result.loaded;
    if (result.mutates) record.mutates = true;
    if (result.readsOutside && !checkout.scratch) record.home = checkout.paths.root;
    return makeOutcome(job, "ran", { changes, ms, attempt, log: result.log, record });
  }
}
