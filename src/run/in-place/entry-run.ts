// Runs the jobs of one entry in place. What they write stays in the tree, unsettled, until it lands or is undone.

import { error } from "../../base/diagnostic.ts";
import { limiter } from "../../base/limiter.ts";
import type { Key } from "../../base/paths.ts";
import { foldersOf, parent } from "../../base/paths.ts";
import type { JobJournal } from "../../files/journals.ts";
import type { PathRules } from "../../files/path-rules.ts";
import { loansFor } from "../../files/times.ts";
import type { Job } from "../../model/job.ts";
import type { Result } from "../../model/result.ts";
import { rulesOf } from "../rules.ts";
import type { Tools } from "../runner.ts";
import { conclude, concludeFailure } from "./conclude.ts";
import { settleDoubt } from "./doubt.ts";
import { History } from "./history.ts";
import type { JobRun, ProcessRun, RunOnce } from "./job-run.ts";
import { faultsIn, findWritten, undoFailures, warnOfSideFiles } from "./written.ts";

/** The files and folders that a job has added. */
function additionsOf({ journals, written }: JobRun, paths: Tools["site"]["paths"]): Key[] {
  const missing = journals.flatMap(({ log }) =>
    log.saved.flatMap(({ path, before }) => (before.type === "missing" ? paths.key(path) : [])),
  );
  const made = new Set([...written.keys()].flatMap((key) => [key, ...foldersOf(key)]));
  return missing.filter((key) => made.has(key));
}

/** Jobs that each list a folder and add to it would otherwise keep each other running. */
function excusedFor(run: JobRun, additions: Map<JobRun, Key[]>): Set<Key> {
  const addsTo = new Set(additions.get(run)?.map(parent));
  const shared = new Set(
    run.sightings.flatMap(({ subject }) => (subject.kind === "list" && addsTo.has(subject.path) ? subject.path : [])),
  );
  if (shared.size === 0) return shared;
  const isInShared = (key: Key): boolean =>
    shared.has(parent(key)) || foldersOf(key).some((folder) => shared.has(folder));
  return new Set([...additions].flatMap(([other, keys]) => (other === run ? [] : keys.filter(isInShared))));
}

function withFaults(tools: Tools, run: JobRun): JobRun {
  const { observed, job, written } = run;
  const errors = [...observed.base.errors, ...faultsIn(tools, run)];
  if (observed.stdout && written.has(observed.stdout.output.path)) {
    const hint = "remove this key; written files are found without it";
    errors.push(
      error(`it writes ${job.target.path} itself, and its stdout goes there too`, {
        origin: { path: ["output"] },
        hint,
      }),
    );
  }
  return { ...run, observed: { ...observed, base: { ...observed.base, errors } } };
}

function hasFailed({ observed }: JobRun): boolean {
  return observed.base.errors.length > 0;
}

class EntryRun<J extends Job> {
  constructor(
    private readonly tools: Tools,
    private readonly runOnce: RunOnce<J>,
  ) {}

  async run(jobs: J[]): Promise<Map<J, [Result, JobRun]>> {
    const { tools } = this;
    const planned = jobs.map((job) => {
      const rules = rulesOf(tools, job);
      return { job, rules, history: new History(tools, job, rules) };
    });
    const loans = planned.flatMap(({ history }) => loansFor(history.timing(tools.isForced)));
    loans.sort((a, b) => Number(BigInt(a.given) - BigInt(b.given)));
    const giveBack = tools.files.journals.lendTimes([...new Map(loans.map((loan) => [loan.lent, loan])).values()]);
    try {
      return await this.conclude(await this.startAll(planned));
    } finally {
      giveBack();
    }
  }

  private async startAll(planned: Pick<JobRun, "job" | "rules" | "history">[]): Promise<JobRun[]> {
    const { emit } = this.tools;
    emit({ kind: "queued", count: planned.length });
    // If the jobs have one `outputs` between them, only taking turns tells whose a new file is.
    const takesTurns = planned[0]?.job.entry.keys.outputs?.some((glob) => !/^!|\$\{file\.(?:path|stem)\}/.test(glob));
    const inTurn = limiter(takesTurns ? 1 : planned.length);
    const running = planned.map(({ job, rules }) => inTurn(() => this.start(job, rules, this, true)));
    await Promise.allSettled(running);
    const ended = await Promise.all(running);
    return ended.map(([journal, observed], at) => ({
      ...(planned[at] as JobRun),
      ...{ observed, journals: [journal], sightings: observed.sightings(), written: new Map() },
      ...{ foreign: new Set(), overwritten: new Set(), ignored: new Set() },
    }));
  }

  private start(job: Job, rules: PathRules, step: object, isShown: boolean): Promise<[JobJournal, ProcessRun]> {
    const { limit, emit, files } = this.tools;
    return limit(async () => {
      if (isShown) emit({ kind: "started", job: job.id });
      for (;;) {
        const journal = files.journals.begin(job.id, step);
        const observed = await this.runOnce(job as J, journal, rules);
        files.journals.end(journal);
        if (!observed.isToRepeat) {
          if (isShown) emit({ kind: "ended", job: job.id });
          return [journal, observed];
        }
        files.journals.discard([journal]);
        files.journals.putBackFolders([journal]);
      }
    });
  }

  private async conclude(started: JobRun[]): Promise<Map<J, [Result, JobRun]>> {
    const { tools } = this;
    const { paths } = tools.site;
    findWritten(tools, started);
    const runs = started.map((run) => withFaults(tools, run));
    if (runs.some(hasFailed)) {
      undoFailures(
        tools,
        runs.filter(hasFailed),
        runs.filter((run) => !hasFailed(run)),
      );
    }
    for (const [at, run] of runs.entries())
      if (!hasFailed(run))
        runs[at] = await settleDoubt(tools, run, (step) => this.start(run.job, run.rules, step, false));
    const additions = new Map(
      runs.filter((run) => runs.length > 1 && !hasFailed(run)).map((run) => [run, additionsOf(run, paths)]),
    );
    return new Map(
      runs.map((run) => {
        if (!tools.lands) warnOfSideFiles(tools, run);
        return [
          run.job as J,
          [hasFailed(run) ? concludeFailure(tools, run) : conclude(tools, run, excusedFor(run, additions)), run],
        ];
      }),
    );
  }
}

export function runInPlace<J extends Job>(
  tools: Tools,
  jobs: J[],
  runOnce: RunOnce<J>,
): Promise<Map<J, [Result, JobRun]>> {
  return new EntryRun(tools, runOnce).run(jobs);
}
