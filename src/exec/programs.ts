// What scripts and commands have in common: each job is a process of its own that runs in place, under the journal.

import { delimiter } from "node:path";
import { onInterrupt } from "../base/cleanup.ts";
import { error } from "../base/diagnostic.ts";
import { existsSync, writeFileSync } from "../base/fs.ts";
import { limiter } from "../base/limiter.ts";
import type { AbsolutePath } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import { changesPerCall, namesPlace } from "../base/variables.ts";
import { TRACED_CODE } from "../cache/record.ts";
import { ACTIVE_VARIABLE, SELECT_ALL, selectByGlob, selectVariables } from "../facts/environment.ts";
import { binFolders } from "../facts/lookup.ts";
import { Observer, seeNamedVariables, seeVariables } from "../facts/observation.ts";
import { addSet } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";
import type { JobJournal, Undo } from "../files/undo.ts";
import type { Action, CommandAction, Job, ScriptAction } from "../plan/job.ts";
import { actionLabel, timeoutOf } from "../plan/job.ts";
import type { Sighting } from "./accesses.ts";
import { findUndeclared, observeInputs, saveDeclared, unwrittenOutputs } from "./declared.ts";
import { concludeInPlace, sightingOf, stage } from "./in-place.ts";
import { tailOf } from "./log.ts";
import { marksOf, OutputScan } from "./output-scan.ts";
import type { Exit, Launch } from "./process.ts";
import { hintFor } from "./process.ts";
import type { InPlace, Result } from "./result.ts";
import { failedResult } from "./result.ts";
import type { Code, Execution, Prepare, Runner, Site, Tools } from "./runner.ts";
import { mayTrace } from "./syscalls/order.ts";
import type { Bounds } from "./territory.ts";

/** What a kind of program is given to run one job with. */
export interface Setting {
  tools: Tools;
  /** All of a launch but the program. */
  launch: Omit<Launch, "path" | "argv">;
  bounds: Bounds;
  /** The job's log in the journal. */
  journal: AbsolutePath;
}

export interface ProgramRun extends Exit {
  found: InPlace["found"];
  /** Call once its writes have been undone. */
  sightings(): Sighting[];
  touched: Set<AbsolutePath>;
  untraced: string | undefined;
  always?: string;
  /** It may have read any of its variables. */
  usesAllVariables: boolean;
  hint: string;
}

type RunProgram<A extends Action> = (setting: Setting, job: Job<A>) => Promise<ProgramRun>;

/** Without what changes from call to call, so that a terminal, make and a hook all get the same record. */
function givenVariables(env: Environment, { action, env: patterns }: Job<ScriptAction | CommandAction>): Environment {
  const named = new Set(patterns?.flatMap((name) => [name, ...selectVariables(env, selectByGlob(name))]));
  const isGiven = (name: string): boolean =>
    named.has(name) || (patterns && action.kind === "command" ? namesPlace(name) : !changesPerCall(name));
  return Object.fromEntries(Object.entries(env).filter(([name]) => isGiven(name)));
}

function environmentFor(
  { env, paths, state }: Site,
  action: ScriptAction | CommandAction,
  given: Environment,
): Environment {
  const bins = [...new Set([...binFolders(paths, action.cwd), ...binFolders(paths, ".")])].map((key) =>
    paths.absolute(key),
  );
  const inRoot = paths.absolute("node_modules/.bin");
  return {
    ...given,
    PATH: [...bins.filter((folder) => folder === inRoot || existsSync(folder)), env.PATH ?? []].flat().join(delimiter),
    PWD: paths.absolute(action.cwd),
    [ACTIVE_VARIABLE]: state.activeMark(env),
  };
}

function variablesSet({ site: { snapshot }, sets }: Tools): string {
  return snapshot.once("allVariables", () => {
    const observer = new Observer(snapshot);
    seeVariables(observer, SELECT_ALL);
    return addSet(sets, observer.list());
  });
}

/** make goes by times, which are not traced, so it may have left an output stale. */
function idleMakeWarning({ words: [program = "", ...args] }: CommandAction, { touched }: ProgramRun): string[] {
  const isIdle = /(?:^|\/)g?make$/.test(program) && touched.size === 0;
  if (!isIdle || args.some((word) => /^(?:-[a-zA-Z]*B|--always-make)/.test(word))) return [];
  return ['make wrote nothing, since it goes by file times; add "-B" to the command, or a stale output can pass'];
}

class ProgramRunner<A extends ScriptAction | CommandAction> implements Runner {
  readonly isIndependent = true;
  private readonly code: Code;
  /** By the names that a job lists. */
  private readonly variables = new Map<string, Environment>();

  constructor(
    private readonly tools: Tools,
    readonly jobs: Job<A>[],
    private readonly runProgram: RunProgram<A>,
  ) {
    const { snapshot, env } = tools.site;
    snapshot.fact("env", "CODEGEN_TRACE");
    // A record that was made without the tracer knows less, so it is not used where there is one.
    this.code = {
      digest: mayTrace(env) ? TRACED_CODE : "",
      modules: [],
      mutable: [],
      stateful: [],
      packages: [],
      generator: "",
      files: [],
    };
  }

  codeOf(): Code {
    return this.code;
  }

  async run(jobs: Job<A>[], hear: (execution: Execution) => void): Promise<void> {
    const { limit, emit, width } = this.tools;
    const undo = await this.tools.journal();
    undo.guardAgainstKill();
    emit({ kind: "queued", count: jobs.length });
    // If the jobs have one `outputs` between them, only taking turns tells whose a new file is.
    const takesTurns = jobs[0]?.entry.keys.outputs?.some((glob) => !/^!|\$\{file\.(?:path|stem)\}/.test(glob));
    const inTurn = limiter(takesTurns ? 1 : jobs.length);
    const finish = (job: Job<A>, conclude: () => Result): void => {
      const result = conclude();
      emit({ kind: "ended", job: job.id });
      hear({ job, result, process: job });
    };
    const runOne = async (job: Job<A>): Promise<void> => {
      const pending = await limit(async () => {
        emit({ kind: "started", job: job.id });
        const conclude = await this.runJob(undo, job);
        return width === 1 || jobs.length === 1 ? finish(job, conclude) : conclude;
      });
      // Where jobs run side by side anyway, the next is started first, so that no core waits.
      if (pending) await new Promise(setImmediate).then(() => finish(job, pending));
    };
    const running = jobs.map((job) => inTurn(() => runOne(job)));
    await Promise.allSettled(running);
    await Promise.all(running);
  }

  /** Runs the program, and gives the function that undoes its writes and makes its result. */
  private async runJob(undo: Undo, job: Job<A>): Promise<() => Result> {
    const { tools } = this;
    const { site } = tools;
    const { paths, snapshot, state } = site;
    const { target, action, ignore, outputs } = job;
    const started = performance.now();
    const stdout = target.kind === "log" ? undefined : state.tempName();
    if (stdout !== undefined) writeFileSync(stdout, "");
    const journal = undo.begin(job.id);
    const declared = observeInputs(snapshot, job);
    const noteNewOutputs = saveDeclared(snapshot, job, journal.writer);
    const noteOnce = onInterrupt(noteNewOutputs);
    const given = this.variables.getOrInsertComputed(JSON.stringify(job.env ?? null), () =>
      givenVariables(site.env, job),
    );
    const launch = {
      cwd: paths.absolute(action.cwd),
      env: environmentFor(site, action, given),
      stdin: undefined,
      stdout,
      timeout: timeoutOf(job),
      guard: (leader: number) => undo.guardGroup(leader),
    };
    const bounds = { root: paths.root, aliases: paths.aliases, ignore, outputs };
    const run = await this.runProgram({ tools, launch, bounds, journal: journal.writer.log }, job).finally(noteOnce);
    if (run.isToRepeat) {
      undo.rewind(journal);
      snapshot.advance();
      return this.runJob(undo, job);
    }
    const ms = performance.now() - started;
    return () => ({ ...this.conclude(undo, journal, job, run, stdout, declared), ms });
  }

  /** `declared` is what its `inputs` were before it ran. */
  private conclude(
    undo: Undo,
    journal: JobJournal,
    job: Job<A>,
    run: ProgramRun,
    stdout: AbsolutePath | undefined,
    declared: Observation[],
  ): Result {
    const { tools } = this;
    const { paths, snapshot } = tools.site;
    const { target, action } = job;
    // Many tools say on stdout why they failed.
    const tail = run.problem !== undefined && stdout !== undefined ? tailOf(stdout) : undefined;
    const hint = hintFor(run.problem) ?? run.hint;
    const base = failedResult(
      run.problem === undefined ? [] : [error(`\`${actionLabel(action)}\` ${run.problem}`, { hint })],
      tail === undefined ? run.log : `[its stdout ended with]\n${tail}\n${run.log ? `[its stderr]\n${run.log}` : ""}`,
    );
    const observer = new Observer(snapshot);
    seeNamedVariables(observer, job.env ?? []);
    if (run.usesAllVariables && !job.env) base.sets.push(variablesSet(tools));
    const scan = new OutputScan(marksOf(paths.root));
    const text = stdout !== undefined && target.path !== undefined ? stage(stdout, target.path, scan) : undefined;
    if (scan.hasRoot || scan.hasRootName) observer.see("root", scan.hasRoot ? "" : "name");
    const isBlind = run.found === "declared" || run.untraced !== undefined;
    const sightings = (): Sighting[] => [
      ...run.sightings(),
      ...[...declared, ...observer.list()].map((observation) => sightingOf(snapshot, observation, run.touched)),
      ...(isBlind ? unwrittenOutputs(tools, job) : []),
    ];
    const result = concludeInPlace(
      tools,
      undo,
      journal,
      job,
      {
        found: isBlind ? "declared" : "traced",
        sightings,
        touched: run.touched,
        stdout: text && { ...text, output: { path: text.output.path, digest: text.output.digest } },
      },
      base,
    );
    const warnings =
      run.report && action.kind === "command" && result.errors.length === 0
        ? [...findUndeclared(snapshot, job, result), ...idleMakeWarning(action, run)]
        : [];
    return { ...result, warnings, untraced: run.untraced, always: run.always };
  }
}

export function preparePrograms<A extends ScriptAction | CommandAction>(runProgram: RunProgram<A>): Prepare<A> {
  return (tools, jobs) => [Promise.resolve(new ProgramRunner(tools, jobs, runProgram))];
}
