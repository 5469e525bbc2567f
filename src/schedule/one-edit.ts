// The run that people wait for most: one file was edited, and one job reads it. That job's step is done and landed
// as in any run, but nothing of the other jobs is loaded or saved. In any doubt, the whole run takes over.

import { onInterrupt } from "../base/cleanup.ts";
import type { Diagnostic } from "../base/diagnostic.ts";
import { statOf } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { inPackage } from "../base/paths.ts";
import { Graphs } from "../bundle/graphs.ts";
import type { Fact } from "../facts/fact.ts";
import type { Sets } from "../facts/sets.ts";
import { OWNERSHIP_FILE, Ownership } from "../files/ownership.ts";
import { Snapshot } from "../files/snapshot.ts";
import type { Job } from "../model/job.ts";
import type { JobId } from "../model/job-id.ts";
import type { Finished, Outcome } from "../model/outcome.ts";
import { isFinished } from "../model/outcome.ts";
import type { JobRecord } from "../model/record.ts";
import { JobOrder } from "../plan/order.ts";
import { select } from "../plan/select.ts";
import type { RunResult } from "../project/events.ts";
import { setProperties } from "../project/loaded.ts";
import type { Amendment } from "../project/saved-facts.ts";
import type { Session } from "../project/session.ts";
import { presentable } from "../project/session.ts";
import type { Execution, Runner } from "../run/runner.ts";
import { Records } from "../store/records.ts";
import { Ledger } from "./ledger.ts";
import type { Parts, RunOptions } from "./parts.ts";
import { assembleParts, openParts, saveParts } from "./parts.ts";
import type { IndexedJob } from "./readers.ts";
import { Readers, runsAlone } from "./readers.ts";
import { Rounds } from "./rounds.ts";

/** Whether a job has run as it did before, so that it is as free of the other jobs as it was then. */
function isAsBefore(
  { records }: Pick<Parts, "records">,
  outcome: Finished,
  previous: JobRecord,
  execution: Execution | undefined,
): boolean {
  const reachOf = ({ modules = {} }: JobRecord): string =>
    JSON.stringify([modules.loaded ?? [], modules.opaque ?? [], records.sets.get(modules.packages ?? "")?.items]);
  const { call, evidence } = execution?.result ?? {};
  const passesNothing = !call?.stateful.length && !evidence?.touched.length && !call?.wrote?.running.length;
  return passesNothing && runsAlone(outcome.job, outcome.record) && reachOf(outcome.record) === reachOf(previous);
}

/** The changes to the saved facts; undefined if anything has changed but the files in `expected`. */
function amendmentsFor(saved: Fact[], fresh: Fact[], expected: Key[]): Amendment[] | undefined {
  const idOf = ([kind, subject, , , program]: Fact): string => JSON.stringify([kind, subject, program ?? null]);
  const subjects = new Set(fresh.map((fact) => fact[1]));
  const places = new Map<string, number>();
  for (let at = 0; at < saved.length; at++)
    if (subjects.has((saved[at] as Fact)[1])) places.set(idOf(saved[at] as Fact), at);
  let end = saved.length;
  const amendments = fresh.map((fact): Amendment => [places.get(idOf(fact)) ?? end++, fact]);
  if (amendments.some(([at, fact]) => (saved[at] ?? fact)[2] !== fact[2] && !expected.includes(fact[1])))
    return undefined;
  return amendments.filter(([at, fact]) => String(saved[at]) !== String(fact));
}

/** The facts that replacing a file may have changed under another name, or for another job. */
function factsTouching(saved: Fact[], inode: number | undefined): Fact[] {
  return saved.filter((fact) =>
    fact[0] === "file" ? !fact[3] || fact[3][3] === inode : fact[0] === "mtime" || fact[0] === "mode",
  );
}

async function openFor(
  session: Session,
  options: RunOptions,
  readers: Readers,
  id: JobId,
  indexed: IndexedJob,
): Promise<Parts | undefined> {
  const { checkout } = session;
  const { snapshot, state } = checkout;
  const whole = readers.head?.project;
  const [task, entryPoints] = [whole?.tasks.find(({ name }) => name === indexed.task), readers.graph(indexed)];
  if (!whole || !task || !entryPoints) return undefined;
  const entry = { ...indexed.entry, only: { match: indexed.match, entryPoints } };
  const project = { ...whole, tasks: [{ ...task, dependsOn: [], exclusive: false, entries: [entry] }] };
  await setProperties(checkout, project.properties);
  checkout.configFiles = project.files;
  if (indexed.record.packages)
    snapshot.learn(checkout.last?.saved?.facts.filter((fact) => fact[0] === "file" && inPackage(fact[1])) ?? []);
  return assembleParts(
    session,
    { ...options, selectors: [String(id)] },
    {
      graphs: new Graphs(snapshot, state, "bundles"),
      loaded: { project, configSeen: [], pluginsSeen: [], volatile: false },
      records: new Records(state, readers.recordsOf(id, indexed)),
      ownership: new Ownership(
        state,
        true,
        indexed.record.outputs.map(([path, digest]) => [
          path,
          { job: id, digest, place: indexed.place, removal: "free" },
        ]),
      ),
    },
  );
}

/** Has the runners of a run go through `run`, which is given the one that it stands in for. */
function intercept(parts: Parts, run: (runner: Runner, ...call: Parameters<Runner["run"]>) => Promise<void>): Parts {
  const wrap = (runner: Runner): Runner => ({
    jobs: runner.jobs,
    isIndependent: runner.isIndependent,
    codeOf: (job) => runner.codeOf(job),
    runTrial: runner.runTrial?.bind(runner),
    run: (jobs, hear) => run(runner, jobs, hear),
  });
  return { ...parts, prepareRunners: async (...request) => (await parts.prepareRunners(...request)).map(wrap) };
}

/** What a run of one job leaves to the whole run. */
export interface HandOver {
  /** The job's run, which must not happen twice, and the sets that its result names. */
  execution?: Execution;
  sets?: Sets;
  /** Set if the job has landed. */
  outcome?: Outcome;
  warnings?: Diagnostic[];
}

/** `edited` is the file whose content is all that has changed since the last run. */
export async function runOneEdit(session: Session, options: RunOptions, edited: Key): Promise<RunResult | HandOver> {
  const { checkout } = session;
  const { snapshot, state, paths, last } = checkout;
  const { settled, facts = [] } = last?.saved ?? {};
  const readers =
    settled?.index && last?.isCurrent && !session.recovering ? new Readers(state, settled.index) : undefined;
  const id = readers?.head && readers.readerOf(edited);
  const indexed = id && readers.job(id);
  const parts = indexed && (await openFor(session, options, readers, id, indexed));
  if (!parts || !settled) return {};
  const previous = parts.records.get(id) as JobRecord;
  let execution: Execution | undefined;
  const watched = intercept(parts, (runner, jobs, hear) =>
    runner.run(jobs, (heard) => {
      execution = heard;
      hear(heard);
    }),
  );
  const { project } = parts.loaded;
  const rounds = new Rounds(
    watched,
    new Ledger(parts.records),
    new JobOrder(project),
    select(project, parts.options.selectors),
  );
  await rounds.goRound().finally(onInterrupt(() => parts.files.journals.close()));
  const [executed] = rounds.outcomes;
  const handOver = { execution, sets: parts.records.sets };
  if (!executed || !isFinished(executed) || !isAsBefore(parts, executed, previous, execution)) return handOver;
  if (executed.status === "ran" && previous.trial) executed.record.trial = { ...previous.trial, isConfirmed: false };

  const output = executed.job.target.path as Key;
  const inode = statOf(paths.absolute(output))?.ino;
  const landed = rounds.land();
  const shared = await parts.sharedCache(executed.status === "ran");
  await shared?.push(executed.status === "ran" ? [executed.record] : []);
  const unsaved = saveParts(parts);
  const warnings = [...parts.files.warnings, ...(shared?.warnings ?? [])];
  const owned = paths.key(state.file(OWNERSHIP_FILE));
  parts.files.drift.afterRun(false);
  snapshot.fact("file", owned);
  const fresh = snapshot.facts();
  const isWell =
    unsaved.length === 0 && snapshot.drift === 0 && snapshot.secrets.size === 0 && landed.outcomes.every(isFinished);
  const others = factsTouching(facts, inode).filter((fact) => fact[1] !== edited && fact[1] !== owned);
  const amendments =
    isWell && new Snapshot(paths, checkout.env).holds(others) && amendmentsFor(facts, fresh, [edited, output, owned]);
  if (!amendments) return { ...handOver, execution: undefined, outcome: landed.outcomes[0], warnings };

  const added = new Set(amendments.flatMap(([at, fact]) => (at >= facts.length && fact[0] === "file" ? fact[1] : [])));
  readers.update(
    parts,
    id,
    indexed,
    new Map(fresh.flatMap(([kind, key]) => (kind === "file" ? [[key, added.has(key)]] : []))),
  );
  last?.amend(amendments);
  snapshot.startOver(facts);
  const diagnostics = await presentable(checkout, warnings);
  return {
    ...landed,
    diagnostics,
    standing: settled.warnings,
    settled: true,
    alsoSkipped: settled.jobs - 1,
    note: parts.files.safekeeping.note,
  };
}

/** Runs what is out of date, and lands it. `edited` is given if one file's content is all that has changed. */
export async function generate(session: Session, options: RunOptions, edited: Key | undefined): Promise<RunResult> {
  const first = edited === undefined ? {} : await runOneEdit(session, options, edited);
  if ("settled" in first) return first;
  const { snapshot } = session.checkout;
  snapshot.startOver();
  const parts = await snapshot.afresh(() => openParts(session, { ...options, buildsIndex: edited !== undefined }));
  for (const [id, set] of first.sets ?? []) parts.records.sets.set(id, set);
  parts.files.warnings.push(...(first.warnings ?? []));
  let { execution } = first;
  // That run stands in for running the job alone again.
  const replaying = intercept(parts, async (runner, jobs, hear) => {
    const done = jobs.length === 1 && jobs[0]?.digest === execution?.job.digest ? execution : undefined;
    if (!done) return runner.run(jobs, hear);
    execution = undefined;
    hear({ ...done, job: jobs[0] as Job });
  });
  return (await import("./run.ts")).run(execution ? replaying : parts, first.outcome ? [first.outcome] : []);
}
