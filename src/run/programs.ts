// What scripts and commands have in common: each job is a process of its own that runs in place, under the journal.

import { delimiter } from "node:path";
import { error } from "../base/diagnostic.ts";
import { existsSync, writeFileSync } from "../base/fs.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import { changesPerCall, namesPlace } from "../base/variables.ts";
import { ACTIVE_VARIABLE, SELECT_ALL, selectByGlob, selectVariables } from "../facts/environment.ts";
import { binFolders } from "../facts/lookup.ts";
import { Collector, seeNamedVariables, seeVariables } from "../facts/observation.ts";
import type { Sets } from "../facts/sets.ts";
import { addSet } from "../facts/sets.ts";
import type { JobJournal } from "../files/journals.ts";
import type { PathRules } from "../files/path-rules.ts";
import { isOrdinaryPlace } from "../files/path-rules.ts";
import { isUntraced } from "../model/evidence.ts";
import type { Action, CommandAction, Job, ScriptAction } from "../model/job.ts";
import { actionLabel, timeoutOf } from "../model/job.ts";
import type { Result } from "../model/result.ts";
import { bareResult } from "../model/result.ts";
import { Declarations, findUndeclared } from "../observe/declared.ts";
import type { Observable, Observed } from "../observe/observers.ts";
import { markOfObservers, runObserved } from "../observe/observers.ts";
import type { Sighting } from "../observe/sightings.ts";
import { sightingOf } from "../observe/sightings.ts";
import type { Site } from "../observe/site.ts";
import { tailOf } from "../process/log.ts";
import { stage } from "./in-place/contents.ts";
import { runInPlace } from "./in-place/entry-run.ts";
import type { JobRun, ProcessRun } from "./in-place/job-run.ts";
import { marksOf, OutputScan } from "./output-scan.ts";
import type { Code, Execution, Prepare, Runner, Tools } from "./runner.ts";

/** Runs a job's program under its observers. */
export type Start = (program: Observable["program"]) => Promise<Observed>;

export interface ProgramRun extends Observed {
  /** What to do about a failure of the program's own. */
  hint: string;
}

type RunProgram<A extends Action> = (site: Site, job: Job<A>, start: Start) => Promise<ProgramRun>;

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

function variablesSet({ snapshot }: Site, sets: Sets): string {
  const collector = new Collector(snapshot);
  seeVariables(collector, SELECT_ALL);
  return addSet(sets, collector.list());
}

/** A tool that goes by times may have left an output stale, of which nothing is known yet. */
function idleWarning({ words: [program = "", ...args] }: CommandAction, { inPlace }: Result, run: JobRun): string[] {
  const { sightings, written, rules, observed } = run;
  if (written.size > 0 || observed.stdout || inPlace?.files.left.length) return [];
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
  private allVariables: string | undefined;

  constructor(
    private readonly tools: Tools,
    readonly jobs: Job<A>[],
    private readonly runProgram: RunProgram<A>,
  ) {
    this.code = { digest: markOfObservers(tools.site), files: [] };
  }

  codeOf(): Code {
    return this.code;
  }

  async run(jobs: Job<A>[], hear: (execution: Execution) => void): Promise<void> {
    const { tools } = this;
    const results = await runInPlace(tools, jobs, (job, journal, rules) => this.runOnce(job, journal, rules));
    for (const [job, [result, run]] of results) {
      const { action } = job;
      if (action.kind === "command" && result.errors.length === 0 && !isUntraced(result.evidence.gaps))
        result.warnings = [
          ...result.warnings,
          ...findUndeclared(tools.site.paths, job, result),
          ...idleWarning(action, result, run),
        ];
      hear({ job, result, process: job });
    }
  }

  private async runOnce(job: Job<A>, { writer }: JobJournal, { bounds }: PathRules): Promise<ProcessRun> {
    const { site, workers, files, ownership, lands, standpoint } = this.tools;
    const { paths, snapshot, state } = site;
    const { target, action } = job;
    const started = performance.now();
    const stdout = target.kind === "log" ? undefined : state.tempName();
    if (stdout !== undefined) writeFileSync(stdout, "");
    const given = this.variables.getOrInsertComputed(JSON.stringify(job.env ?? null), () =>
      givenVariables(site.env, job),
    );
    // An earlier job's version that it leaves alone is one of its inputs.
    const isOthers = (key: Key): boolean =>
      !standpoint.hasEarlier(key) && (ownership.files.get(key)?.job ?? job.id) !== job.id;
    const run = await this.runProgram(site, job, (program) =>
      runObserved(site, workers.tracers, {
        program,
        launch: {
          cwd: paths.absolute(action.cwd),
          env: environmentFor(site, action, given),
          stdin: undefined,
          stdout,
          timeout: timeoutOf(job),
          guard: (leader) => files.journals.guardGroup(leader),
        },
        lookup: "command",
        bounds,
        journal: writer,
        declarations: new Declarations(snapshot, job, writer, isOthers),
        mustBeUndoable: !lands && job.outputs === undefined && target.kind === "log",
        guard: (untraced) => files.backups.guard(untraced),
      }),
    );
    const ended = this.describe(job, run, stdout);
    ended.base.ms = performance.now() - started;
    return ended;
  }

  private describe(job: Job<A>, run: ProgramRun, stdout: AbsolutePath | undefined): ProcessRun {
    const { site, sets } = this.tools;
    const { paths, snapshot } = site;
    const { target, action } = job;
    const { problem, touched, gaps, isToRepeat } = run;
    // Many tools say on stdout why they failed.
    const tail = problem && stdout !== undefined ? tailOf(stdout) : undefined;
    const base = bareResult(
      problem ? [error(`\`${actionLabel(action)}\` ${problem.text}`, { hint: problem.hint ?? run.hint })] : [],
      tail === undefined ? run.log : `[its stdout ended with]\n${tail}\n${run.log ? `[its stderr]\n${run.log}` : ""}`,
    );
    base.evidence.gaps = gaps;
    const collector = new Collector(snapshot);
    seeNamedVariables(collector, job.env ?? []);
    if (run.usesAllVariables && !job.env) {
      this.allVariables ??= variablesSet(site, sets);
      base.evidence.sets.push(this.allVariables);
    }
    const scan = new OutputScan(marksOf(paths.root));
    const text = stdout !== undefined && target.path !== undefined ? stage(stdout, target.path, scan) : undefined;
    if (scan.hasRoot || scan.hasRootName) collector.see("root", scan.hasRoot ? "" : "name");
    const sightings = (): Sighting[] => [
      ...run.sightings(),
      ...collector.list().map((observation) => sightingOf(snapshot, observation, touched)),
    ];
    return { base, found: gaps.length > 0 ? "declared" : "traced", sightings, touched, stdout: text, isToRepeat };
  }
}

export function preparePrograms<A extends ScriptAction | CommandAction>(runProgram: RunProgram<A>): Prepare<A> {
  return (tools, jobs) => [Promise.resolve(new ProgramRunner(tools, jobs, runProgram))];
}
