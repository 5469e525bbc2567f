// One step: expands its entries, decides their jobs, runs those that must run, and adds the versions that they make.

import { Failure } from "../base/diagnostic.ts";
import type { Key } from "../base/paths.ts";
import type { Entry } from "../config/project.ts";
import { runsInPlace } from "../config/project.ts";
import { MISSING } from "../facts/fact.ts";
import type { Observation } from "../facts/subject.ts";
import type { View } from "../facts/view.ts";
import type { Admission } from "../files/layout.ts";
import { StepFiles } from "../files/step-files.ts";
import type { Job } from "../model/job.ts";
import { entryId } from "../model/job.ts";
import type { JobId } from "../model/job-id.ts";
import type { Attempt, Outcome } from "../model/outcome.ts";
import { blocked, failed, isFinished, pending, unstarted } from "../model/outcome.ts";
import type { Expansion } from "../plan/expand.ts";
import type { Standpoint } from "../run/runner.ts";
import { accept } from "./accept.ts";
import type { Candidate } from "./candidate.ts";
import { isDue } from "./candidate.ts";
import type { Decision } from "./decide.ts";
import { decide, seesTheSame } from "./decide.ts";
import { distrust, execute } from "./execute.ts";
import type { Leftovers } from "./leftovers.ts";
import type { Reports } from "./reports.ts";
import { Sharing } from "./sharing.ts";
import { withSiblingsHidden } from "./siblings.ts";
import type { RunParts, StepParts } from "./step-parts.ts";
import type { EntryStep, Step } from "./steps.ts";
import { standIns, versionsOf, withoutOwnFiles, withWithdrawn } from "./versioning.ts";

/** From this many on, compiling the code that records and lands each job to machine code pays. */
const MANY_JOBS = 3000;

export class StepRun {
  constructor(
    private readonly run: RunParts,
    private readonly step: EntryStep,
    private readonly leftovers: Leftovers,
    private readonly reports: Reports,
  ) {}

  /** Gives the earlier steps that must be done again. */
  async do(): Promise<Step[]> {
    const { run, step } = this;
    const { plan, ledger, files, options } = run;
    const view = files.views.before(step);
    const expansion = plan.jobsOf(step.task, step.entries, view);
    const unfound = this.unfound(expansion.missing);
    const parts = this.partsFor(expansion.jobs, view);
    const own = new Set(expansion.jobs);
    const all = step.entries.some(runsInPlace) ? expansion.jobs : plan.generatorsOf(step.task);
    const earlier = new Set(all.slice(0, Math.max(0, all.indexOf(expansion.jobs[0] as Job))));
    const scope = {
      isWanted: (job: Job) => (own.has(job) || earlier.has(job)) && this.isWanted(job.id),
      isEarlier: (job: Job) => earlier.has(job),
    };
    const runners = await run.prepareRunners(parts.tools, all, (job) => own.has(job) && this.isWanted(job.id));
    const decisions = await Promise.all(runners.map((runner) => decide(parts, runner, scope)));
    const candidates = decisions.flatMap((decision) => decision.candidates);
    const cached = options.mode === "verify" ? distrust(candidates) : undefined;

    const due = options.mode === "assess" ? [] : candidates.filter(isDue);
    if (due.length > MANY_JOBS) Bun.unsafe.setJITPolicy(1);
    const brought = [...this.bringEarlier(parts, due), ...this.bringForRegions(candidates)];
    if (brought.length > 0) return ledger.stepsWith(brought);
    const admission = due.length > 0 ? await this.admit(parts.before, due) : undefined;
    const executing = runners.map((runner, at) => execute(parts, runner, decisions[at] as Decision));
    const executed = (await Promise.all(executing).finally(admission?.leave)).flat();
    for (const outcome of executed) if (outcome.status === "ran") outcome.cached ??= cached?.get(outcome.id);

    const byId = new Map(executed.map((outcome) => [outcome.id, outcome]));
    this.conclude(
      parts,
      [...unfound, ...expansion.jobs.flatMap(({ id }) => byId.get(id) ?? [])],
      admission?.unlaid ?? [],
    );
    this.standBy(expansion.jobs.filter(({ id }) => !byId.has(id)));
    return all.length === own.size
      ? []
      : this.passOn(
          executed.filter(({ job }) => !own.has(job as Job)),
          earlier,
        );
  }

  /** For a step that does not run, because of a job that has failed or a run that has been cut off. */
  block(by: JobId | undefined): void {
    const { plan, ledger } = this.run;
    const { jobs, missing } = plan.known(this.step.entries);
    const all = [...missing.map(({ id }) => unstarted(id, undefined, [])), ...jobs.map((job) => pending(job, []))];
    const outcomes = all
      .filter(({ id }) => this.isWanted(id))
      .map((one): Outcome => (by ? blocked(one, by) : { ...one, status: "pending" }));
    this.forgetOthers(outcomes);
    for (const outcome of outcomes) {
      this.run.files.journals.takeBack(outcome.id);
      this.hold(outcome);
      ledger.outcomes.set(outcome.id, outcome);
    }
  }

  /** A job that was tied to a wanted one stays wanted. */
  private isWanted(id: JobId): boolean {
    return this.run.plan.isWanted(this.step.task, id) || this.run.ledger.outcomes.has(id);
  }

  private unfound(missing: Expansion["missing"]): Outcome[] {
    const { ledger, options } = this.run;
    const wanted = missing.filter(({ id }) => this.isWanted(id));
    const unknown = wanted.find(({ entry }) => entry.keys.generator === undefined);
    const isAllWell = (): boolean =>
      ledger.jobs
        .keys()
        .every(
          (step) => step.task !== this.step.task || step.rank >= this.step.rank || ledger.of(step).every(isFinished),
        );
    // An earlier step might have made the script or program. Since none did, the config is wrong.
    if (unknown && options.mode === "write" && isAllWell()) throw new Failure(unknown.diagnostic);
    return wanted.map(({ id, diagnostic, tried }) => {
      const seen = tried.map((path): Observation => ({ kind: "file", path, digest: MISSING }));
      return failed(unstarted(id, undefined, seen), [diagnostic]);
    });
  }

  private partsFor(jobs: Job[], view: View): StepParts {
    const { run, step } = this;
    const { files, ledger, records, options } = run;
    const starters = jobs.flatMap(({ id }) =>
      this.isWanted(id) ? { id, record: records.get(id), goesOn: ledger.goesOn(id) } : [],
    );
    const before = new StepFiles(files.versions, files.views, step, view, starters);
    const standpoint: Standpoint = {
      view,
      hasEarlier: (key) => before.hasEarlier(key),
      recordOf: (id) => ledger.previous(id),
      layOut: async () => void (options.mode !== "assess" && (await this.admit(before, [])).leave()),
    };
    return { ...run, before, tools: { ...run.tools, standpoint } };
  }

  /** Gives the earlier jobs that must run first: for a version that is not at hand, or for state that these jobs rewrite. */
  private bringEarlier(parts: StepParts, due: Candidate[]): JobId[] {
    const { ledger, files, options, before } = parts;
    if (due.length === 0) return [];
    const sharing = new Sharing(parts);
    const isSkipped = (id: JobId): boolean =>
      ledger.outcomes.get(id)?.status === "skipped" && !ledger.outcomes.get(id)?.attempt;
    const ids = due.map(({ job }) => job.id);
    const needed = files.layout
      .lacking(before, new Set(ids))
      .filter((id) => parts.plan.order.isBefore(id, ids[0] as JobId));
    const rewritten = due.flatMap(({ job, previous }) =>
      previous?.inPlace && options.mode !== "verify" ? sharing.rewrittenBy(job, previous) : [],
    );
    return [...ledger.bring(needed, "needed"), ...ledger.bring(rewritten.filter(isSkipped), "rewritten")];
  }

  /** A region that is restored is filled into the earlier version of its file, which the store may have lost. */
  private bringForRegions(candidates: Candidate[]): JobId[] {
    const { ledger, files, options, snapshot, store } = this.run;
    const makers = candidates.flatMap(({ outcome }) => {
      const region = outcome.status === "restored" && options.mode !== "assess" && outcome.record.region;
      const chain = region && files.versions.find(snapshot.real(region.path));
      const slot = chain ? files.versions.startOf(chain, this.step) : undefined;
      return slot?.kind === "file" && !store.has(slot.found.digest) ? slot.version.job : [];
    });
    return ledger.bring(makers, "needed");
  }

  private admit(before: StepFiles, due: Candidate[]): Promise<Admission> {
    const { files, ledger, tools } = this.run;
    const ids = due.map(({ job }) => job.id);
    this.reports.flush();
    const undone = ids.filter((id) => ledger.outcomes.has(id) && !ledger.goesOn(id));
    return files.layout.enter(before, new Set(ids), undone, tools.lands);
  }

  private conclude(parts: StepParts, executed: Outcome[], unlaid: Key[]): void {
    const { step, leftovers } = this;
    const { ledger, files } = parts;
    const { versions, journals } = files;
    const isFresh = (outcome: Outcome): boolean => outcome !== ledger.accepted.get(outcome.id);
    const outcomes = accept(parts, executed, isFresh, unlaid).map((outcome) => withoutOwnFiles(parts, outcome));
    journals.discard(outcomes.flatMap((outcome) => (isFinished(outcome) ? [] : journals.unsettledOf(outcome.id))));
    this.forgetOthers(outcomes);
    const finished = outcomes.filter(isFinished);
    const stale = leftovers.ofStep(parts.plan, step, finished, finished.length === outcomes.length);
    for (const outcome of outcomes) {
      const { id } = outcome;
      ledger.forced.delete(id);
      if (outcome.attempt && isFresh(outcome)) this.noteRun(parts, outcome, outcome.attempt);
      if (!isFinished(outcome)) this.hold(outcome);
      else if (isFresh(outcome)) {
        // A job that is restored has not made what an earlier try of it left in the tree.
        if (outcome.status !== "ran" && !ledger.goesOn(id)) journals.takeBack(id);
        versions.set(id, withWithdrawn(files, id, step, versionsOf(parts, outcome), stale.get(id)));
      }
      stale.delete(id);
    }
    for (const [id, keys] of stale) versions.set(id, withWithdrawn(files, id, step, [], keys));
    this.reports.add(outcomes.filter(isFresh));
    for (const outcome of withSiblingsHidden(files, step, outcomes)) {
      ledger.outcomes.set(outcome.id, outcome);
      ledger.accepted.set(outcome.id, outcome);
    }
    if (files.layout.isBusy) this.reports.flush();
  }

  private noteRun({ ledger, records, snapshot, before }: StepParts, { id, status }: Outcome, attempt: Attempt): void {
    const earlier = ledger.outcomes.get(id);
    if (earlier?.status === "ran" && earlier.attempt !== attempt) ledger.repeated.add(id);
    // The disk has no version that has been taken back, or that another task has only just made.
    if (before.view !== snapshot && status !== "blocked" && !seesTheSame(before.view, records.sets, attempt))
      ledger.isRestless = true;
  }

  private hold({ id, job, attempt }: Outcome): void {
    const { run, step } = this;
    const held = standIns(run, step, { id, job, touched: attempt?.touched }, "held");
    run.files.versions.set(id, withWithdrawn(run.files, id, step, held));
    run.ledger.accepted.delete(id);
    this.leftovers.spare(id);
  }

  /** Notes the step's jobs. Those that it had before and no longer has are taken back. */
  private forgetOthers(outcomes: Outcome[]): void {
    const { step } = this;
    const { ledger, files } = this.run;
    const [before = [], ids] = [ledger.jobs.get(step), outcomes.map(({ id }) => id)];
    ledger.jobs.set(step, ids);
    for (const id of before.length > 0 ? new Set(before).difference(new Set(ids)) : []) {
      files.journals.takeBack(id);
      files.versions.set(id, withWithdrawn(files, id, step, []));
      ledger.outcomes.delete(id);
      ledger.accepted.delete(id);
    }
  }

  /** A selected step that writes in place must not take the files of unselected jobs for its own. */
  private standBy(unselected: Job[]): void {
    const { run, step } = this;
    const { task, entries } = step;
    const ids = [...(run.plan.selection.ids.get(task) ?? [])];
    const isLaterInPlace = (id: JobId): boolean => {
      const entry = run.plan.order.entryOf(id);
      return (
        entry !== undefined && runsInPlace(entry) && run.plan.order.isBefore(entryId(task, entries[0] as Entry), id)
      );
    };
    for (const job of unselected.length > 0 && ids.some(isLaterInPlace) ? unselected : [])
      run.files.versions.set(job.id, standIns(run, step, { id: job.id, job }, "standBy"));
  }

  /** For generators of other steps that were tied to one of this step. Gives the earlier steps for which that has news. */
  private passOn(outcomes: Outcome[], earlier: Set<Job>): Step[] {
    const { ledger } = this.run;
    const news = outcomes.filter((outcome) => {
      const known = ledger.outcomes.get(outcome.id);
      return outcome.attempt !== undefined && outcome.attempt !== known?.attempt;
    });
    for (const outcome of news) ledger.outcomes.set(outcome.id, outcome);
    const entries = new Set(news.flatMap(({ job }) => (job && earlier.has(job) ? job.entry : [])));
    return [...ledger.jobs.keys()].filter(
      (step) => step.kind === "entries" && step.entries.some((entry) => entries.has(entry)),
    );
  }
}
