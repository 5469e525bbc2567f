// Whether a job's files are as a record left them, and if not, whether the record can be restored onto them.

import { lstatOf } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { MISSING } from "../facts/fact.ts";
import { allHold, digestOf } from "../facts/observation.ts";
import { reveal } from "../facts/secrets.ts";
import { labelOf } from "../facts/subject.ts";
import { Classes, findIgnored } from "../files/classes.ts";
import { compareOutput, compareRegion, isToRemove } from "../files/compare.ts";
import { isHeldOpen } from "../files/open-files.ts";
import type { Job } from "../model/job.ts";
import type { JobRecord } from "../model/record.ts";
import { rulesOf } from "../run/rules.ts";
import type { Change } from "../store/changes.ts";
import type { Parts } from "./parts.ts";
import type { Sharing } from "./sharing.ts";

export type FittingParts = Pick<Parts, "snapshot" | "store" | "ownership" | "options" | "loaded" | "tools">;

export class Fitting {
  constructor(
    private readonly parts: FittingParts,
    private readonly sharing: Sharing,
  ) {}

  /** The changes to files that restoring does not write: those that the job left alone, and its side files. */
  besideChanges(job: Job, record: JobRecord): Change[] {
    const { snapshot } = this.parts;
    const { left = [], sideFiles = [] } = record;
    const ignored = new Set(left.length > 0 ? record.ignored : []);
    return [...left, ...sideFiles].flatMap((observation, at): Change[] => {
      const key = labelOf(reveal(snapshot, observation));
      const now = observation.kind === "file" ? snapshot.fileForJob(key) : digestOf(snapshot, observation);
      const isShared = at >= left.length || ignored.has(key);
      if (now === observation.digest || (isShared && this.sharing.isExcused(job, record, key))) return [];
      return [
        at < left.length
          ? { kind: "output", path: key, missing: now === MISSING }
          : { kind: "observed", observation, now },
      ];
    });
  }

  outputChanges(job: Job, record: JobRecord): Change[] {
    const { region } = record;
    const ignored = new Set(record.ignored);
    const changes: Change[] = this.differing(record).flatMap(([path, missing]) =>
      ignored.has(path) && this.sharing.isExcused(job, record, path) ? [] : { kind: "output", path, missing },
    );
    if (region && compareRegion(this.parts.snapshot, region) !== "unchanged")
      changes.push({ kind: "output", path: region.path, missing: false });
    return changes;
  }

  /** Whether restoring would leave the files as a run would, leaving aside whether the store has them. */
  fits(job: Job, record: JobRecord): boolean {
    if (this.besideChanges(job, record).length > 0) return false;
    if (!record.start && !record.inPlace) return true;
    // Of the latest record alone is it known that other jobs have gone on from its state.
    if (record !== this.parts.tools.recordOf(job.id) && !allHold(this.parts.snapshot, record.left ?? [])) return false;
    const isAsLeft = record.inPlace
      ? this.differing(record).length === 0
      : this.outputChanges(job, record).length === 0;
    return this.knowsState(job, record) && (isAsLeft || (this.startsAlike(record) && this.mayReplace(job, record)));
  }

  isAtHand(record: JobRecord): boolean {
    const { snapshot, store } = this.parts;
    const { region, outputs } = record;
    const hasText = !region || compareRegion(snapshot, region) === "unchanged" || store.has(region.digest);
    return (
      hasText &&
      outputs.every((output) => compareOutput(this.parts, output) === "unchanged" || store.has(output.digest))
    );
  }

  /** Those of the records whose files git now classes otherwise, as after an edit to `.gitignore`. */
  misclassed(choices: [Job, JobRecord][]): Set<JobRecord> {
    const { tools } = this.parts;
    const files = choices.flatMap(([job, record]) => {
      const keys = record.inPlace ? this.differing(record).map(([key]) => key) : [];
      const [rules, marked] = [keys.length > 0 ? rulesOf(tools, job) : undefined, new Set(record.ignored)];
      return rules ? keys.filter((key) => key !== job.target.path).map((key) => ({ key, rules, record, marked })) : [];
    });
    const ignored = findIgnored(tools.files.git, files);
    return new Set(files.flatMap((file) => (ignored.has(file) === file.marked.has(file.key) ? [] : file.record)));
  }

  /** Each file that is not as the record left it, and whether it is missing. */
  private differing({ outputs, removes = [] }: JobRecord): [Key, boolean][] {
    const differing: [Key, boolean][] = [];
    for (const output of outputs) {
      const change = compareOutput(this.parts, output);
      if (change !== "unchanged") differing.push([output.path, change === "created"]);
    }
    for (const path of removes) if (isToRemove(this.parts.snapshot, outputs, path)) differing.push([path, false]);
    return differing;
  }

  /** State that a later run has added would be at odds with the record's outputs. */
  private knowsState(job: Job, record: JobRecord): boolean {
    const { tools, snapshot, ownership } = this.parts;
    const latest = tools.recordOf(job.id);
    if (latest === record || !(record.state || latest?.state)) return true;
    const known = new Set(record.ignored);
    // Nor may the outputs of such a run stay unknown, or be taken for leftovers.
    const hasDeparted = latest?.departed?.some((key) => !record.departed?.includes(key));
    return (
      !hasDeparted &&
      !ownership.doubted.has(job.id) &&
      (latest?.ignored ?? []).every((key) => known.has(key) || snapshot.output(key) === MISSING)
    );
  }

  /** Its outputs must be as it found them, and its state as it found it or as it left it. */
  private startsAlike(record: JobRecord): boolean {
    const { snapshot } = this.parts;
    const ignored = new Set(record.ignored);
    const { true: state = [], false: outputs = [] } = Object.groupBy(
      record.start ?? [],
      (read) => `${ignored.has(labelOf(read))}`,
    );
    const isStateAsLeft = (): boolean => !this.differing(record).some(([key]) => ignored.has(key));
    return allHold(snapshot, outputs) && (allHold(snapshot, state) || isStateAsLeft());
  }

  /** Restoring puts a new file in the place of the old, which a hard link or an open handle would not follow. */
  private mayReplace(job: Job, record: JobRecord): boolean {
    const { snapshot, options, ownership, loaded } = this.parts;
    if (!record.inPlace) return true;
    const keys = this.differing(record).flatMap(([key]) => (key === job.target.path ? [] : key));
    const isTied = (key: Key): boolean => {
      const path = snapshot.paths.absolute(key);
      return (lstatOf(path)?.nlink ?? 1) > 1 || isHeldOpen(path);
    };
    if (record.isUnstored || keys.some(isTied)) return false;
    // Under `check` nothing is restored to the disk, and other jobs may need the files that it does not judge.
    const classes = new Classes(record, ownership.wasGenerated(job.id));
    const isAlone = loaded.project.tasks.flatMap(({ entries }) => entries).length === 1;
    return options.mode !== "check" || isAlone || keys.every((key) => classes.isJudged(key));
  }
}
