// Runs the generators that must run, and with them the jobs that turn out to be tied to them.

import { digestJson } from "../base/digest.ts";
import type { Key } from "../base/paths.ts";
import { inPackage } from "../base/paths.ts";
import { observationsOf } from "../facts/sets.ts";
import type { Change } from "../model/change.ts";
import type { Outcome } from "../model/outcome.ts";
import { blocked, isFinished, recordOf } from "../model/outcome.ts";
import { contentsOf, type GroupMark } from "../model/record.ts";
import type { GeneratorCode, Runner } from "../run/runner.ts";
import { groupToken } from "../store/groups.ts";
import type { Tieable } from "./candidate.ts";
import { isDue, withReason } from "./candidate.ts";
import type { Run, StartingParts } from "./starter.ts";
import { Starter } from "./starter.ts";
import type { StepParts } from "./step-parts.ts";
import type { Group } from "./ties.ts";
import { groupChange, isTried, Ties } from "./ties.ts";
import type { Results } from "./trial.ts";
import { chooseForTrial, hasPassed, maybeRemembered, readInCommon, runTrial } from "./trial.ts";

export type TiedParts = StartingParts & Pick<StepParts, "options">;

/** How many of the things that a group shares are kept, for `explain` to name. */
const MAX_NAMED = 3;

interface Trial {
  members: Tieable[];
  results: Results;
  hasPassed: boolean;
}

export class TiedJobs {
  private readonly starter: Starter;
  private readonly runs = new Map<Tieable, Run>();
  private readonly ties: Ties;
  private readonly trials = new Map<Tieable, Trial>();
  /** The generators that an earlier trial has cleared. */
  private readonly cleared = new Set<string>();
  private readonly loadersChecked = new Set<GeneratorCode>();

  constructor(
    private readonly parts: TiedParts,
    private readonly runner: Runner,
    private readonly candidates: Tieable[],
  ) {
    this.starter = new Starter(parts, runner);
    this.ties = new Ties(parts.records.sets);
    for (const candidate of candidates) {
      const current = recordOf(candidate.outcome);
      const record = current ?? candidate.previous;
      // A job that runs again shows anew whether it changes a module.
      this.ties.know(candidate, record, current !== undefined);
      if (
        !this.cleared.has(candidate.code.generator) &&
        isTried(parts.before.view, parts.records.sets, candidate, record)
      )
        this.cleared.add(candidate.code.generator);
    }
  }

  async run(): Promise<void> {
    await this.runWithTrials(this.withUnknownPredecessors(this.candidates.filter(isDue)));
    if (this.runner.isIndependent) {
      for (const group of this.ties.groupsOf([...this.runs.keys()])) this.shareReads(group);
      return;
    }
    await this.retryInOrder();
    // Running may show that jobs are tied. Then they all run again, together.
    for (let broken = this.brokenGroups(); broken.length > 0; broken = this.brokenGroups()) {
      for (const group of broken) for (const member of group.members) this.need(member, groupChange(group));
      const members = new Set(broken.flatMap((group) => group.members));
      this.adopt(await this.starter.start(this.candidates.filter((candidate) => members.has(candidate))));
    }
    for (const group of this.activeGroups()) {
      if (this.standsApart(group)) this.markApart(group);
      else this.markTogether(group);
    }
  }

  private async runWithTrials(due: Tieable[]): Promise<void> {
    const {
      runner,
      parts: { options },
    } = this;
    const real = this.starter.start(due);
    const mayBeTried = ({ members, isTriable }: Group<Tieable>): boolean =>
      runner.isIndependent ||
      (isTriable &&
        !members.some(({ previous, identity }) => previous?.code === identity.code && previous.group?.ties.length));
    const groups =
      options.mode === "verify" || due.length < 2 ? [] : this.ties.groupsOf(this.candidates).filter(mayBeTried);
    const chosen = groups
      .map((group) => chooseForTrial(group, new Set(due), options.force ?? false))
      .filter(({ length }) => length > 0);
    const [runs, ...results] = await Promise.all([real, ...chosen.map((members) => runTrial(runner, members, real))]);
    this.adopt(runs);
    chosen.forEach((members, at) => {
      const reverse = results[at] as Results;
      const trial = {
        members,
        results: reverse,
        hasPassed: hasPassed(
          members.map(({ job }) => job),
          this.resultsOf(members),
          reverse,
        ),
      };
      for (const member of members) this.trials.set(member, trial);
    });
  }

  private resultsOf(members: Tieable[]): Results {
    return new Map(
      members.flatMap((member) =>
        this.runs.has(member) ? [[member.job, (this.runs.get(member) as Run).raw] as const] : [],
      ),
    );
  }

  /** The one trial in which all of a group's members that need one took part. */
  private trialOf({ members }: Group<Tieable>): Trial | undefined {
    const cacheable = members.filter((member) => this.runs.has(member) && isCacheable(member.outcome));
    const trial = this.trials.get(cacheable[0] as Tieable);
    return cacheable.every((member) => this.trials.get(member) === trial) ? trial : undefined;
  }

  /** A job that runs without the others needs no new trial, since nothing can reach it. */
  private standsApart(group: Group<Tieable>): boolean {
    const ran = group.members.filter((member) => this.runs.has(member));
    const isCleared = this.cleared.has(ran[0]?.code.generator ?? "");
    if (!group.isTriable || group.members.some(isRefuted)) return false;
    if (isCleared && (ran.length === 1 || !ran.some(({ outcome }) => isCacheable(outcome)))) return true;
    return (isCleared || ran.length === group.members.length) && this.trialOf(group)?.hasPassed === true;
  }

  private markApart(group: Group<Tieable>): void {
    const trial = this.trialOf(group);
    if (trial) this.starter.recorder.share(group.members, readInCommon(this.resultsOf(group.members), trial.results));
    const isConfirmed = group.members.every((member) => this.runs.has(member));
    for (const member of group.members)
      if (member.outcome.status === "ran" && this.runs.has(member))
        member.outcome.record.trial = { generator: member.code.generator, isConfirmed };
  }

  /** The jobs of an independent task are never tied, but one may still be served what another made a package read. */
  private shareReads(group: Group<Tieable>): void {
    const { members, ties, shares } = group;
    if (new Set(members.map((member) => this.runs.get(member)?.process)).size === members.length) return;
    const trial = this.trialOf(group);
    const forward = this.resultsOf(members);
    // With no group to keep them, the changed modules are kept like opaque ones, so that a later run knows to try them.
    for (const record of ties.length > 0 ? members.flatMap(({ outcome }) => recordOf(outcome) ?? []) : [])
      record.modules = { ...record.modules, opaque: [...new Set([...(record.modules?.opaque ?? []), ...ties])] };
    const byModules = ties.length > 0 || !shares.every(inPackage);
    this.starter.recorder.share(
      members,
      trial?.hasPassed ? readInCommon(forward, trial.results) : maybeRemembered(forward, byModules),
    );
  }

  private need(candidate: Tieable, change: Change): void {
    candidate.wanted = true;
    candidate.outcome = withReason(candidate, change);
  }

  private adopt(runs: Map<Tieable, Run>): void {
    for (const [candidate, run] of runs) {
      const { outcome, result } = run;
      this.runs.set(candidate, run);
      candidate.outcome = { ...outcome, changes: candidate.outcome.changes };
      // A job that failed may not have got as far as the state that it fills.
      const before = isFinished(outcome) ? [] : (candidate.previous?.group?.ties ?? []);
      const { modules, stateful = [] } = result.call ?? {};
      const reach =
        isFinished(outcome) || modules?.packages || !candidate.previous ? modules : candidate.previous.modules;
      this.ties.learn(candidate, reach ?? {}, [...stateful, ...before]);
    }
    if ([...runs].some(([candidate, run]) => this.passesVariable(candidate, run))) this.ties.tieAll();
  }

  /** Whether a job set a variable that a later job reads. Jobs of one generator would each set it as that loads. */
  private passesVariable(writer: Tieable, { result }: Run): boolean {
    const wrote = result.call?.wrote;
    if (!wrote) return false;
    const isNew = wrote.running.length > 0 || !this.loadersChecked.has(writer.code);
    this.loadersChecked.add(writer.code);
    return (isNew ? this.candidates.slice(this.candidates.indexOf(writer) + 1) : []).some(({ code, outcome }) => {
      const names = code === writer.code ? wrote.running : [...wrote.running, ...wrote.loading];
      const trace = names.length > 0 ? (outcome.attempt ?? recordOf(outcome)) : undefined;
      return (
        trace &&
        observationsOf(trace, this.parts.records.sets).some((read) => read.kind === "env" && names.includes(read.name))
      );
    });
  }

  /** A job that no selector asks for, and that has no record, may yet fill something that a wanted job reads. */
  private withUnknownPredecessors(due: Tieable[]): Tieable[] {
    if (this.runner.isIndependent || this.candidates.every(({ wanted }) => wanted)) return due;
    const mutable = new Set<Key>();
    const chosen = new Set(due);
    for (const candidate of this.candidates.toReversed()) {
      const own = candidate.code.mutable;
      if (candidate.outcome.status === "pending" && own.some((module) => mutable.has(module))) chosen.add(candidate);
      if (chosen.has(candidate) || candidate.wanted) for (const module of own) mutable.add(module);
    }
    return this.candidates.filter((candidate) => chosen.has(candidate));
  }

  /** A job may have failed for want of something that a skipped job does. If it fails after those too, they stay skipped. */
  private async retryInOrder(): Promise<void> {
    const { candidates, runs } = this;
    const suspects = candidates.filter(
      (one) => one.outcome.status === "failed" && runs.get(one)?.result.failedAlone === false,
    );
    const before = candidates.slice(0, candidates.indexOf(suspects.at(-1) as Tieable) + 1);
    if (before.every((one) => runs.has(one)) || this.runner.isIndependent) return;
    const retried = before.filter((one) => !runs.get(one)?.result.failedAlone || isFinished(one.outcome));
    const again = await this.starter.start(retried);
    if (![...again].some(([one, { outcome }]) => suspects.includes(one) && isFinished(outcome))) return;
    for (const one of retried) this.need(one, { kind: "ordered" });
    this.adopt(again);
    // Whatever it needs from them cannot be seen, so from now on all of these jobs run together.
    if (![...again.values()].some(({ result }) => result.call?.stateful.length)) this.ties.tieAll();
  }

  private activeGroups(): Group<Tieable>[] {
    return this.ties
      .groupsOf(this.candidates)
      .filter(({ members }) => members.some((member) => member.wanted && this.runs.has(member)));
  }

  /** The groups whose members did not all run in one process. If a member ended that process, another try would too. */
  private brokenGroups(): Group<Tieable>[] {
    return this.activeGroups().filter((group) => {
      const { members } = group;
      if (this.standsApart(group)) return false;
      const runs = members.flatMap((member) => this.runs.get(member) ?? []);
      if (runs.length < members.length) return true;
      return new Set(runs.map((run) => run.process)).size > 1 && runs.every((run) => isFinished(run.outcome));
    });
  }

  /** Marks the records of a group as valid only together. Members after one that failed to fill the state are blocked. */
  private markTogether(tied: Group<Tieable>): void {
    const { members, ties, shares } = tied;
    const hasFailed = (member: Tieable): boolean =>
      this.trials.has(member)
        ? !this.trials.get(member)?.hasPassed
        : member.previous?.group?.failedTrial === true && member.previous.code === member.identity.code;
    const records = members.flatMap(({ outcome }) => recordOf(outcome) ?? []);
    const isWhole = records.length === members.length;
    const group: GroupMark = {
      ties,
      shares: shares.slice(0, MAX_NAMED),
      failedTrial: members.some(hasFailed) || members.some(isRefuted) || undefined,
      members: isWhole ? digestJson(members.map(({ job }) => job.id)) : "",
      token: groupToken(records),
    };
    let culprit: Tieable | undefined;
    for (const member of members) {
      const { outcome, previous } = member;
      member.wanted = true;
      if (isFinished(outcome) && culprit) member.outcome = blocked(outcome, culprit.job.id);
      else if (isFinished(outcome)) outcome.record.group = group;
      else if (previous?.modules?.mutates || this.runs.get(member)?.result.call?.modules.mutates) culprit ??= member;
    }
  }
}

function isCacheable(outcome: Outcome): boolean {
  return isFinished(outcome) && outcome.record.always === undefined;
}

/** Whether a job gives other bytes with its group than it did alone. */
function isRefuted({ outcome, toConfirm }: Tieable): boolean {
  return (
    toConfirm !== undefined &&
    isFinished(outcome) &&
    String(contentsOf(outcome.record)) !== String(contentsOf(toConfirm))
  );
}
