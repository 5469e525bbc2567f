// What scripts and commands have in common: each job is a process of its own that runs in place, under the journal.

import { delimiter } from "node:path";
import { onInterrupt } from "../base/cleanup.ts";
import { error } from "../base/diagnostic.ts";
import { existsSync, writeFileSync } from "../base/fs.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import { changesPerCall, namesPlace } from "../base/variables.ts";
import { ACTIVE_VARIABLE, SELECT_ALL, selectByGlob, selectVariables } from "../facts/environment.ts";
import { binFolders } from "../facts/lookup.ts";
import { Observer, seeNamedVariables, seeVariables } from "../facts/observation.ts";
import { addSet } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";
import type { JobJournal } from "../files/journals.ts";
import type { Bounds, PathRules } from "../files/path-rules.ts";
import { isOrdinaryPlace } from "../files/path-rules.ts";
import type { Action, CommandAction, Job, ScriptAction } from "../model/job.ts";
import { actionLabel, timeoutOf } from "../model/job.ts";
import { TRACED_CODE } from "../model/record.ts";
import type { InPlace, Result } from "../model/result.ts";
import { failedResult } from "../model/result.ts";
import { findUndeclared, observeInputs, saveDeclared, unwrittenOutputs } from "../observe/declared.ts";
import { mayTrace } from "../observe/linux/order.ts";
import type { Sighting } from "../observe/sightings.ts";
import { sightingOf } from "../observe/sightings.ts";
import type { Exit, Launch } from "../process/launch.ts";
import { hintFor } from "../process/launch.ts";
import { tailOf } from "../process/log.ts";
import { stage } from "./in-place/contents.ts";
import { runInPlace } from "./in-place/entry-run.ts";
import type { Evidence, JobRun } from "./in-place/job-run.ts";
import { marksOf, OutputScan } from "./output-scan.ts";
import type { Code, Execution, Prepare, Runner, Site, Tools } from "./runner.ts";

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

/** A tool that goes by times may have left an output stale, of which nothing is known yet. */
function idleWarning({ words: [program = "", ...args] }: CommandAction, { inPlace }: Result, run: JobRun): string[] {
  const { sightings, written, rules, evidence } = run;
  if (written.size > 0 || evidence.stdout || inPlace?.files.left) return [];
  if (/(?:^|\/)g?make$/.test(program)) {
    const isForced = args.some((word) => /^(?:-[a-zA-Z]*B|--always-make)/.test(word));
    return isForced
      ? []
      : ['make wrote nothing, since it goes by file times; add "-B" to the command, or a stale output can pass'];
  }
  const filesOf = (how: Sighting["how"]): Set<Key> =>
    new Set(
      sightings.flatMap((one) =>
        one.how === how && one.subject.kind === "file" && !one.foundNothing ? one.subject.path : [],
      ),
    );
  // Python asks for the time of a module whose bytecode it then loads.
  const isTimed = (key: Key): boolean =>
    isOrdinaryPlace(key) && !key.endsWith(".py") && rules.counts(rules.paths.absolute(key));
  const timed = [...filesOf("probe").difference(filesOf("read"))].filter(isTimed);
  if (timed.length < 2) return [];
  return [
    `it wrote nothing, and only asked for the times of ${timed[0]} and ${timed[1]}; make it ignore file times, or a stale output can pass`,
  ];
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
    const { tools } = this;
    const traced = new Set<Job>();
    const results = await runInPlace(tools, jobs, (job, journal, rules) => this.runOnce(job, journal, rules, traced));
    for (const [job, [result, run]] of results) {
      const { action } = job;
      if (traced.has(job) && action.kind === "command" && result.errors.length === 0)
        result.warnings = [
          ...result.warnings,
          ...findUndeclared(tools.site.snapshot, job, result),
          ...idleWarning(action, result, run),
        ];
      hear({ job, result, process: job });
    }
  }

  /** Adds the job to `traced` if its system calls were. */
  private async runOnce(job: Job<A>, journal: JobJournal, { bounds }: PathRules, traced: Set<Job>): Promise<Evidence> {
    const { tools } = this;
    const { site } = tools;
    const { paths, snapshot, state } = site;
    const { target, action } = job;
    const started = performance.now();
    const stdout = target.kind === "log" ? undefined : state.tempName();
    if (stdout !== undefined) writeFileSync(stdout, "");
    const declared = observeInputs(snapshot, job);
    if (job.outputs) journal.writer.add({ isBlind: !mayTrace(site.env) || tools.workers.tracers.isRefused });
    const noteOnce = onInterrupt(saveDeclared(snapshot, job, journal.writer));
    const given = this.variables.getOrInsertComputed(JSON.stringify(job.env ?? null), () =>
      givenVariables(site.env, job),
    );
    const launch = {
      cwd: paths.absolute(action.cwd),
      env: environmentFor(site, action, given),
      stdin: undefined,
      stdout,
      timeout: timeoutOf(job),
      guard: (leader: number) => tools.files.journals.guardGroup(leader),
    };
    const run = await this.runProgram({ tools, launch, bounds, journal: journal.writer.log }, job).finally(noteOnce);
    if (run.report) traced.add(job);
    const evidence = this.evidenceOf(job, run, stdout, declared);
    if (job.outputs) journal.writer.add({ isBlind: evidence.found === "declared" });
    evidence.base.ms = performance.now() - started;
    return evidence;
  }

  /** `declared` is what its `inputs` were before it ran. */
  private evidenceOf(
    job: Job<A>,
    run: ProgramRun,
    stdout: AbsolutePath | undefined,
    declared: Observation[],
  ): Evidence {
    const { tools } = this;
    const { paths, snapshot } = tools.site;
    const { target, action } = job;
    const { problem, touched, untraced, always, isToRepeat } = run;
    // Many tools say on stdout why they failed.
    const tail = problem !== undefined && stdout !== undefined ? tailOf(stdout) : undefined;
    const hint = hintFor(problem) ?? run.hint;
    const base = failedResult(
      problem === undefined ? [] : [error(`\`${actionLabel(action)}\` ${problem}`, { hint })],
      tail === undefined ? run.log : `[its stdout ended with]\n${tail}\n${run.log ? `[its stderr]\n${run.log}` : ""}`,
    );
    const observer = new Observer(snapshot);
    seeNamedVariables(observer, job.env ?? []);
    if (run.usesAllVariables && !job.env) base.sets.push(variablesSet(tools));
    const scan = new OutputScan(marksOf(paths.root));
    const text = stdout !== undefined && target.path !== undefined ? stage(stdout, target.path, scan) : undefined;
    if (scan.hasRoot || scan.hasRootName) observer.see("root", scan.hasRoot ? "" : "name");
    const isBlind = run.found === "declared" || untraced !== undefined;
    const sightings = (): Sighting[] => [
      ...run.sightings(),
      ...[...declared, ...observer.list()].map((observation) => sightingOf(snapshot, observation, touched)),
      ...(isBlind ? unwrittenOutputs(tools, job) : []),
    ];
    const found = isBlind ? "declared" : "traced";
    return { base: { ...base, untraced, always }, found, sightings, touched, stdout: text, isToRepeat };
  }
}

export function preparePrograms<A extends ScriptAction | CommandAction>(runProgram: RunProgram<A>): Prepare<A> {
  return (tools, jobs) => [Promise.resolve(new ProgramRunner(tools, jobs, runProgram))];
}
