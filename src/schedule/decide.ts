// Decides which of a runner's jobs can be skipped, which restored, and which must run.

import { BUILD } from "../base/version.ts";
import { runsInPlace } from "../config/project.ts";
import type { Sets } from "../facts/sets.ts";
import { labelOf } from "../facts/subject.ts";
import type { View } from "../facts/view.ts";
import type { Version } from "../files/chain.ts";
import type { Files } from "../files/files.ts";
import type { Change } from "../model/change.ts";
import type { Job } from "../model/job.ts";
import { blame } from "../model/job.ts";
import type { Attempt, Finished, Outcome } from "../model/outcome.ts";
import { failed, isFinished, pending, recordOf, unstarted } from "../model/outcome.ts";
import type { Identity, JobRecord } from "../model/record.ts";
import { keyOf } from "../model/record.ts";
import type { Code, Runner } from "../run/runner.ts";
import { findChanges, observedChanges } from "../store/changes.ts";
import { pickTogether } from "../store/groups.ts";
import type { Candidate, Tieable } from "./candidate.ts";
import { isTieable, withReason } from "./candidate.ts";
import type { FittingParts } from "./fitting.ts";
import { Fitting } from "./fitting.ts";
import type { SharingParts } from "./sharing.ts";
import { Sharing } from "./sharing.ts";
import type { StepParts } from "./step-parts.ts";
import type { Group } from "./ties.ts";
import { groupChange, isTried, Ties } from "./ties.ts";

type DecidingParts = FittingParts & SharingParts & Pick<StepParts, "records" | "options" | "files" | "sharedCache">;

interface Choosing extends Candidate {
  /** The records that hold for it, the best first. */
  choices: JobRecord[];
  /** How far the search for them has come. A job is `settled` if it has been dealt with in this run, and that stands. */
  search: "current" | "everywhere" | "settled";
}

type ChoosingTied = Choosing & Tieable;

export interface Decision {
  /** Each is skipped, restored or pending, or is as this run has left it. */
  candidates: Candidate[];
  /** The wanted jobs whose code does not compile. */
  broken: Outcome[];
}

/** Which of a runner's jobs are whose. */
export interface Scope {
  isWanted(job: Job): boolean;
  /** It belongs to an earlier step, and is there only for the modules that it shares. */
  isEarlier(job: Job): boolean;
}

/** Whether another job of this run changed a file under it. It then runs again now, rather than in the next run. */
export function isDisturbed({ drift }: Files, { id, attempt }: Outcome): boolean {
  return attempt?.unstable.some((key) => drift.isWrittenByOther(id, key)) === true;
}

/** Whether a job that has run would find the same in this view. */
export function seesTheSame(view: View, sets: Sets, attempt: Attempt): boolean {
  return observedChanges(view, sets, attempt).every(
    (change) => change.kind === "observed" && attempt.unstable.includes(labelOf(change.observation)),
  );
}

function pickFor(members: Choosing[]): JobRecord[] | undefined {
  return pickTogether(
    members.map(({ job }) => job.id),
    members.map(({ choices }) => choices),
  );
}

class Decider {
  private readonly fromShared = new Set<JobRecord>();
  private readonly fitting: Fitting;
  private readonly view: View;

  constructor(
    private readonly parts: DecidingParts,
    private readonly runner: Runner,
  ) {
    const inOrder = runner.jobs.filter(({ entry }) => !runsInPlace(entry));
    this.view = parts.before.view;
    this.fitting = new Fitting(parts, new Sharing(parts, inOrder));
  }

  /** Judges a job by its current record alone. */
  consider(job: Job, code: Code, scope: Scope): Choosing {
    const { ledger, options } = this.parts;
    const wanted = scope.isWanted(job);
    const identity = { tool: BUILD, entry: job.digest, code: code.digest };
    const previous = ledger.previous(job.id);
    const make = (outcome: Outcome, record: JobRecord | undefined, search: Choosing["search"]): Choosing => {
      return { job, code, identity, previous, wanted, outcome, choices: record ? [record] : [], search };
    };
    const earlier = ledger.outcomes.get(job.id);
    // Each round of the steps expands the entries anew.
    if (earlier) earlier.job = job;
    const forced = ledger.forced.get(job.id);
    if (forced) return make(pending(job, [forced]), undefined, "everywhere");
    if (earlier && (scope.isEarlier(job) || this.stands(earlier, identity)))
      return make(earlier, recordOf(earlier), "settled");
    if (options.force && wanted) return make(pending(job, [{ kind: "forced" }]), undefined, "everywhere");
    const changes = this.inputChanges(job, identity, previous, earlier?.attempt);
    if (changes.length > 0 || !previous) return make(pending(job, changes), undefined, "current");
    const differences = this.fitting.outputChanges(job, previous);
    const isUsable = differences.length === 0 || this.canLand(job, previous);
    return make(pending(job, differences), isUsable ? previous : undefined, "current");
  }

  /** Gives a record to each job that need not run. */
  async choose(all: Choosing[]): Promise<void> {
    await this.search(all.filter(({ wanted, choices }) => wanted && choices.length === 0));
    const restorable = all.filter(({ outcome, search }) => outcome.changes.length > 0 && search !== "settled");
    const misclassed = this.fitting.misclassed(
      restorable.flatMap(({ job, choices }) => choices.map((record): [Job, JobRecord] => [job, record])),
    );
    for (const one of misclassed.size > 0 ? restorable : [])
      one.choices = one.choices.filter((record) => !misclassed.has(record));
    const ties = new Ties(this.parts.records.sets);
    const tieable = this.runner.isIndependent ? [] : all.filter(isTieable);
    for (const one of tieable) ties.know(one, one.choices[0] ?? one.previous, true);
    const tied = ties.groupsOf(tieable);
    const groups = tied.filter((group) => !this.standsApart(group));
    const grouped = new Set<Choosing>(groups.flatMap(({ members }) => members));
    for (const one of all.filter((other) => !grouped.has(other))) {
      const record = one.choices.find(({ group }) => !group);
      const left = one.choices[0]?.group;
      if (one.search === "settled") continue;
      // Its record is from a group that it is no longer in.
      if (left) one.outcome = withReason(one, groupChange(left));
      this.use(one, record);
    }
    for (const group of groups) await this.chooseTogether(group);
    for (const group of tied) if (!groups.includes(group)) this.confirm(group);
  }

  /** A job that ran alone on the word of a trial is run with its group by `check`. In a copy, nothing could be put right. */
  private confirm({ members }: Group<ChoosingTied>): void {
    const { options, tools } = this.parts;
    const isOpen = ({ wanted, search, outcome }: Choosing): boolean =>
      wanted && search !== "settled" && recordOf(outcome)?.trial?.isConfirmed === false;
    if (options.mode !== "check" || tools.site.originalRoot !== undefined || !members.some(isOpen)) return;
    for (const member of members) {
      member.wanted = true;
      member.toConfirm = recordOf(member.outcome);
      member.outcome = withReason(member, { kind: "unconfirmed" });
    }
  }

  /** Whether a trial has shown that the members need not run together. */
  private standsApart({ members, isTriable }: Group<ChoosingTied>): boolean {
    if (!isTriable) return false;
    if (members.some((one) => isTried(this.view, this.parts.records.sets, one, one.previous))) return true;
    // Records from elsewhere may be of either sort, and those that fit all the members are taken.
    return (
      members.some((one) => one.choices.some((record) => isTried(this.view, this.parts.records.sets, one, record))) &&
      (members.every(({ choices }) => choices.some(({ group }) => !group)) || !pickFor(members))
    );
  }

  private inputChanges(
    job: Job,
    identity: Identity,
    previous: JobRecord | undefined,
    attempt: Attempt | undefined,
  ): Change[] {
    const { view } = this;
    const { records } = this.parts;
    let changes = findChanges(view, records.sets, previous, identity);
    // What changed since it last ran in this run is the better reason, and it is not new then.
    if (attempt)
      changes = [...observedChanges(view, records.sets, attempt), ...changes.filter(({ kind }) => kind !== "new")];
    if (previous?.sideFiles || previous?.inPlace?.left.length)
      changes.push(...this.fitting.besideChanges(job, previous));
    return changes.length === 0 && !previous ? [{ kind: "new" }] : changes;
  }

  private async chooseTogether(group: Group<ChoosingTied>): Promise<void> {
    const { members } = group;
    if (!members.some(({ wanted }) => wanted) || members.every(({ search }) => search === "settled")) return;
    if (!pickFor(members) && members.every(({ choices, search }) => choices.length > 0 || search === "current"))
      await this.search(members);
    const picked = pickFor(members);
    members.forEach((member, at) => {
      member.wanted = true;
      if (member.search === "settled") member.outcome = pending(member.job, []);
      if (!picked || picked[at] !== member.previous) member.outcome = withReason(member, groupChange(group));
      this.use(member, picked?.[at]);
    });
  }

  private use(candidate: Candidate, record: JobRecord | undefined): void {
    if (!record) return;
    const {
      job,
      outcome: { id, changes },
    } = candidate;
    candidate.outcome =
      changes.length === 0
        ? { status: "skipped", id, job, changes, attempt: undefined, record, files: [] }
        : {
            status: "restored",
            id,
            job,
            changes,
            attempt: undefined,
            record,
            files: [],
            fromShared: this.fromShared.has(record),
          };
  }

  private canLand(job: Job, record: JobRecord): boolean {
    return this.fitting.fits(job, record) && this.fitting.isAtHand(record);
  }

  /** Whether a job that has been tried in this run would do the same again. */
  private stands(earlier: Outcome, identity: Identity): boolean {
    const { files, records, ledger } = this.parts;
    const { attempt } = earlier;
    if (!attempt?.identity || ledger.misled.has(earlier) || keyOf(attempt.identity) !== keyOf(identity)) return false;
    // It would only meet the same obstacle.
    if (earlier.status === "blocked" && typeof earlier.blockedBy === "string") return true;
    if (isDisturbed(files, earlier) || !seesTheSame(this.view, records.sets, attempt)) return false;
    return !isFinished(earlier) || this.filesStand(earlier);
  }

  /** A generator's side files are not looked at: jobs that write the same one would keep each other running. */
  private filesStand({ id, job, record, attempt, status }: Finished): boolean {
    const { versions } = this.parts.files;
    // Once its files have landed, it is as any skipped job.
    if (status === "skipped" && !record.inPlace) return this.canLand(job, { ...record, sideFiles: undefined });
    const made = status === "skipped" ? [] : versions.of(id);
    const isOnOtherBase = ({ path, position, over }: Version): boolean =>
      over !== undefined && over !== versions.baseOf(versions.chainOf(path), position);
    if (made.some(isOnOtherBase)) return false;
    // It has taken a file for the user's, of which an earlier job has since made a version.
    const started = new Set(status === "ran" ? record.start?.map(labelOf) : []);
    if (made.some(({ path }) => started.has(path) && this.parts.before.hasEarlier(path, id))) return false;
    const known = new Set([...made.map(({ path }) => path), ...(attempt?.unstable ?? []), record.region?.path]);
    const isNews = (change: Change): boolean => change.kind !== "output" || !known.has(change.path);
    return (
      !record.inPlace ||
      ![...this.fitting.outputChanges(job, record), ...this.fitting.besideChanges(job, record)].some(isNews)
    );
  }

  /** Looks in the history, and then in the shared cache. */
  private async search(all: Choosing[]): Promise<void> {
    const { view } = this;
    const { records, options, sharedCache } = this.parts;
    const unsearched = all.filter(({ search, job }) => search === "current" && job.entry.keys.cache !== false);
    for (const one of unsearched) {
      one.search = "everywhere";
      for (const record of records.earlier(one.identity)) {
        if (findChanges(view, records.sets, record, one.identity).length > 0) continue;
        if (!this.canLand(one.job, record)) continue;
        one.choices.push(record);
        if (!record.group) break;
      }
    }
    // A job that ran every time before would do so anywhere, so asking would only cost a request.
    const open = unsearched.filter(
      ({ choices, outcome }) =>
        choices.every(({ group }) => group) && !outcome.changes.some(({ kind }) => kind === "always"),
    );
    const shared = open.length > 0 && (options.mode === "write" || options.mode === "check") && (await sharedCache());
    if (!shared) return;
    await Promise.all(
      open.map(async ({ job, identity, choices }) => {
        for (const record of await shared.lookUp(view, job, identity, (found) => this.fitting.fits(job, found))) {
          choices.push(record);
          this.fromShared.add(record);
        }
      }),
    );
  }
}

export async function decide(parts: DecidingParts, runner: Runner, scope: Scope): Promise<Decision> {
  const decider = new Decider(parts, runner);
  const candidates: Choosing[] = [];
  const broken: Outcome[] = [];
  for (const job of runner.jobs) {
    const code = runner.codeOf(job);
    if (!("errors" in code)) candidates.push(decider.consider(job, code, scope));
    else if (scope.isWanted(job)) broken.push(failed(unstarted(job.id, job, code.seen), blame(job, code.errors)));
  }
  await decider.choose(candidates);
  return { candidates, broken };
}
