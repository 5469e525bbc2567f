// Decides which of a runner's jobs can be skipped, which restored, and which must run.

import type { Key } from "../base/paths.ts";
import { parent } from "../base/paths.ts";
import { BUILD } from "../base/version.ts";
import { runsInPlace } from "../config/project.ts";
import { labelOf } from "../facts/subject.ts";
import type { Job } from "../model/job.ts";
import { blame } from "../model/job.ts";
import type { Attempt, Finished, Outcome } from "../model/outcome.ts";
import { failed, isFinished, pending, recordOf, unstarted } from "../model/outcome.ts";
import type { Identity, JobRecord } from "../model/record.ts";
import { keyOf } from "../model/record.ts";
import type { Code, Runner } from "../run/runner.ts";
import type { Change } from "../store/changes.ts";
import { findChanges, observedChanges } from "../store/changes.ts";
import { pickTogether } from "../store/groups.ts";
import type { Candidate } from "./candidate.ts";
import { withReason } from "./candidate.ts";
import type { FittingParts } from "./fitting.ts";
import { Fitting } from "./fitting.ts";
import type { Parts } from "./parts.ts";
import { Sharing } from "./sharing.ts";
import type { Group } from "./ties.ts";
import { groupChange, isTried, Ties } from "./ties.ts";

type DecidingParts = FittingParts & Pick<Parts, "records" | "ledger" | "sharedCache">;

interface Choosing extends Candidate {
  /** The records that hold for it, the best first. */
  choices: JobRecord[];
  /** How far the search for them has come. A job is `settled` if an earlier pass has dealt with it. */
  search: "current" | "everywhere" | "settled";
}

export interface Decision {
  /** Each is skipped, restored or pending, or is as an earlier pass left it. */
  candidates: Candidate[];
  /** The wanted jobs whose code does not compile. */
  broken: Outcome[];
}

/** Whether a job that ran in an earlier pass would do the same again. */
export function isSettled(
  { snapshot, records, ledger }: Pick<Parts, "snapshot" | "records" | "ledger">,
  { id, attempt }: Outcome,
  identity: Identity | undefined,
): boolean {
  if (!attempt || (identity && (!attempt.identity || keyOf(attempt.identity) !== keyOf(identity)))) return false;
  // If another job of this run changed a file under it, it runs again now rather than in the next run.
  const isByOther = (key: Key): boolean =>
    [...ledger.sideWrites].some(([written, job]) => job !== id && (written === key || parent(written) === key));
  if (attempt.unstable.some(isByOther)) return false;
  return observedChanges(snapshot, records.sets, attempt).every(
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

  constructor(
    private readonly parts: DecidingParts,
    private readonly runner: Runner,
  ) {
    const inOrder = runner.jobs.filter(({ entry }) => !runsInPlace(entry));
    this.fitting = new Fitting(parts, new Sharing(parts, inOrder));
  }

  /** Judges a job by its current record alone. */
  consider(job: Job, code: Code, wanted: boolean): Choosing {
    const { tools, ledger, options } = this.parts;
    const identity = { tool: BUILD, entry: job.digest, code: code.digest };
    const previous = tools.recordOf(job.id);
    const make = (outcome: Outcome, record: JobRecord | undefined, search: Choosing["search"]): Choosing => {
      return { job, code, identity, previous, wanted, outcome, choices: record ? [record] : [], search };
    };
    const earlier = ledger.thisPass.get(job.id) ?? ledger.outcomes.get(job.id);
    const forced = ledger.forced.get(job.id);
    if (forced) return make(pending(job, [forced]), undefined, "everywhere");
    if (earlier && isSettled(this.parts, earlier, identity) && (!isFinished(earlier) || this.canLandAgain(earlier)))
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
    for (const one of this.runner.isIndependent ? [] : all) ties.know(one, one.choices[0] ?? one.previous, true);
    const tied = this.runner.isIndependent ? [] : ties.groupsOf(all);
    const groups = tied.filter((group) => !this.standsApart(group));
    const grouped = new Set(groups.flatMap(({ members }) => members));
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
  private confirm({ members }: Group<Choosing>): void {
    const { options, tools } = this.parts;
    const isOpen = ({ wanted, search, outcome }: Choosing): boolean =>
      wanted && search !== "settled" && recordOf(outcome)?.isUnconfirmed === true;
    if (options.mode !== "check" || tools.site.originalRoot !== undefined || !members.some(isOpen)) return;
    for (const member of members) {
      member.wanted = true;
      member.toConfirm = recordOf(member.outcome);
      member.outcome = withReason(member, { kind: "unconfirmed" });
    }
  }

  /** Whether a trial has shown that the members need not run together. */
  private standsApart({ members, isTriable }: Group<Choosing>): boolean {
    if (!isTriable) return false;
    if (members.some((one) => isTried(this.parts, one, one.previous))) return true;
    // Records from elsewhere may be of either sort, and those that fit all the members are taken.
    return (
      members.some((one) => one.choices.some((record) => isTried(this.parts, one, record))) &&
      (members.every(({ choices }) => choices.some(({ group }) => !group)) || !pickFor(members))
    );
  }

  private inputChanges(
    job: Job,
    identity: Identity,
    previous: JobRecord | undefined,
    attempt: Attempt | undefined,
  ): Change[] {
    const { snapshot, records } = this.parts;
    let changes = findChanges(snapshot, records.sets, previous, identity);
    // What changed since an earlier pass ran it is the better reason, and it is not new then.
    if (attempt)
      changes = [...observedChanges(snapshot, records.sets, attempt), ...changes.filter(({ kind }) => kind !== "new")];
    if (previous?.sideFiles || previous?.left) changes.push(...this.fitting.besideChanges(job, previous));
    return changes.length === 0 && !previous ? [{ kind: "new" }] : changes;
  }

  private async chooseTogether(group: Group<Choosing>): Promise<void> {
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

  /** A generator's side files are not looked at: jobs that write the same one would keep each other running. */
  private canLandAgain({ job, record, attempt }: Finished): boolean {
    const isNews = (change: Change): boolean => change.kind !== "output" || !attempt?.unstable.includes(change.path);
    if (record.inPlace)
      return ![...this.fitting.outputChanges(job, record), ...this.fitting.besideChanges(job, record)].some(isNews);
    return this.canLand(job, { ...record, sideFiles: undefined });
  }

  /** Looks in the history, and then in the shared cache. */
  private async search(all: Choosing[]): Promise<void> {
    const { snapshot, records, options, sharedCache } = this.parts;
    const unsearched = all.filter(({ search, job }) => search === "current" && job.entry.keys.cache !== false);
    for (const one of unsearched) {
      one.search = "everywhere";
      for (const record of records.earlier(one.identity)) {
        if (findChanges(snapshot, records.sets, record, one.identity).length > 0) continue;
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
        for (const record of await shared.lookUp(job, identity, (found) => this.fitting.fits(job, found))) {
          choices.push(record);
          this.fromShared.add(record);
        }
      }),
    );
  }
}

export async function decide(parts: DecidingParts, runner: Runner, isWanted: (job: Job) => boolean): Promise<Decision> {
  const decider = new Decider(parts, runner);
  const candidates: Choosing[] = [];
  const broken: Outcome[] = [];
  for (const job of runner.jobs) {
    const code = runner.codeOf(job);
    if (!("errors" in code)) candidates.push(decider.consider(job, code, isWanted(job)));
    else if (isWanted(job)) broken.push(failed(unstarted(job.id, job, code.seen), blame(job, code.errors)));
  }
  await decider.choose(candidates);
  return { candidates, broken };
}
