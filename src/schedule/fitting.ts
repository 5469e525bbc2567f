// Whether a job's files are as a record left them, and if not, whether the record can be restored onto them.

import { lstatOf } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { MISSING } from "../facts/fact.ts";
import { allHold, digestOf } from "../facts/observation.ts";
import { reveal } from "../facts/secrets.ts";
import type { Observation } from "../facts/subject.ts";
import { labelOf } from "../facts/subject.ts";
import type { View } from "../facts/view.ts";
import { findIgnored } from "../files/classes.ts";
import { compareIn, compareRegion, isToRemove } from "../files/compare.ts";
import { contentsRead } from "../files/edits.ts";
import { isHeldOpen } from "../files/open-files.ts";
import type { Change } from "../model/change.ts";
import type { Job } from "../model/job.ts";
import type { JobRecord, Output } from "../model/record.ts";
import { hasState, inPlaceFiles } from "../model/record.ts";
import { rulesOf } from "../run/rules.ts";
import type { Sharing } from "./sharing.ts";
import type { StepParts } from "./step-parts.ts";

export type FittingParts = Pick<
  StepParts,
  "snapshot" | "store" | "ownership" | "tools" | "files" | "before" | "ledger"
>;

export class Fitting {
  private readonly view: View;

  constructor(
    private readonly parts: FittingParts,
    private readonly sharing: Sharing,
  ) {
    this.view = parts.before.start;
  }

  /** The changes to files that restoring does not write: those that the job left alone, and its side files. */
  besideChanges(job: Job, record: JobRecord): Change[] {
    const { view } = this;
    const { sideFiles = [] } = record;
    const { left, ignored } = inPlaceFiles(record);
    const shared = new Set(left.length > 0 ? ignored : []);
    return [...left, ...sideFiles].flatMap((observation, at): Change[] => {
      const key = labelOf(reveal(view, observation));
      const now = observation.kind === "file" ? view.fileForJob(key) : digestOf(view, observation);
      const isShared = at >= left.length || shared.has(key);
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
    const ignored = new Set(record.inPlace?.ignored);
    const changes: Change[] = this.differing(job, record).flatMap(([path, missing]) =>
      ignored.has(path) && this.sharing.isExcused(job, record, path) ? [] : { kind: "output", path, missing },
    );
    if (region && compareRegion(this.view, region) !== "unchanged")
      changes.push({ kind: "output", path: region.path, missing: false });
    return changes;
  }

  /** Whether restoring would leave the files as a run would, leaving aside whether the store has them. */
  fits(job: Job, record: JobRecord): boolean {
    if (this.besideChanges(job, record).length > 0) return false;
    if (!record.start && !record.inPlace) return true;
    const isLatest = record === this.parts.ledger.previous(job.id);
    // Of the latest record alone is it known that other jobs have gone on from its state.
    if (!isLatest && !allHold(this.view, inPlaceFiles(record).left)) return false;
    const isAsLeft = (record.inPlace ? this.differing(job, record) : this.outputChanges(job, record)).length === 0;
    if (!this.knowsState(job, record) || !(isAsLeft || this.startsAlike(job, record))) return false;
    return (isAsLeft && isLatest) || this.mayReplace(job, record);
  }

  isAtHand(record: JobRecord): boolean {
    const { store } = this.parts;
    const { region, outputs } = record;
    const hasText = !region || compareRegion(this.view, region) === "unchanged" || store.has(region.digest);
    return hasText && outputs.every((output) => this.isThere(output) || store.has(output.digest));
  }

  /** Those of the records whose files git now classes otherwise, as after an edit to `.gitignore`. */
  misclassed(choices: [Job, JobRecord][]): Set<JobRecord> {
    const { tools } = this.parts;
    const files = choices.flatMap(([job, record]) => {
      const keys = record.inPlace ? this.differing(job, record).map(([key]) => key) : [];
      const [rules, marked] = [keys.length > 0 ? rulesOf(tools, job) : undefined, new Set(record.inPlace?.ignored)];
      return rules ? keys.filter((key) => key !== job.target.path).map((key) => ({ key, rules, record, marked })) : [];
    });
    const ignored = findIgnored(tools.files.git, files);
    return new Set(files.flatMap((file) => (ignored.has(file) === file.marked.has(file.key) ? [] : file.record)));
  }

  private isThere(output: Output): boolean {
    return compareIn(this.parts, this.view, output) === "unchanged";
  }

  /** Each file that is not as the record left it, and whether it is missing. */
  private allDiffering(record: JobRecord): [Key, boolean][] {
    const { outputs } = record;
    const differing: [Key, boolean][] = [];
    for (const output of outputs) {
      const change = compareIn(this.parts, this.view, output);
      if (change !== "unchanged") differing.push([output.path, change === "created"]);
    }
    for (const path of inPlaceFiles(record).removes)
      if (isToRemove(this.view, outputs, path)) differing.push([path, false]);
    return differing;
  }

  /** The same, but for those where it finds an earlier job's version. Those are among its inputs, if it reads them. */
  private differing({ id }: Job, record: JobRecord): [Key, boolean][] {
    const all = this.allDiffering(record);
    const own = all.length > 0 ? contentsRead(record) : new Map();
    return all.filter(([key]) => own.has(key) || !this.parts.before.hasEarlier(key, id));
  }

  /** State that a later run has added would be at odds with the record's outputs. */
  private knowsState(job: Job, record: JobRecord): boolean {
    const { ledger, ownership } = this.parts;
    const latest = ledger.previous(job.id);
    if (latest === record || !(hasState(record) || hasState(latest))) return true;
    const [known, last] = [inPlaceFiles(record), inPlaceFiles(latest)];
    const ignored = new Set(known.ignored);
    // Nor may the outputs of such a run stay unknown, or be taken for leftovers.
    return (
      last.departed.every((key) => known.departed.includes(key)) &&
      !ownership.doubted.has(job.id) &&
      last.ignored.every((key) => ignored.has(key) || this.view.output(key) === MISSING)
    );
  }

  /** Its outputs must be as it found them, and its state as it found it or as it left it. */
  private startsAlike(job: Job, record: JobRecord): boolean {
    const { view } = this;
    const ignored = new Set(record.inPlace?.ignored);
    const { true: state = [], false: outputs = [] } = Object.groupBy(
      record.start ?? [],
      (read) => `${ignored.has(labelOf(read))}`,
    );
    // A file that only a later job has made in this run is not the job's to go on from.
    const { before, files } = this.parts;
    const written = new Set(record.outputs.map(({ path }) => path));
    const isLater = ({ kind, path, digest }: Observation): boolean =>
      kind === "file" &&
      digest !== MISSING &&
      written.has(path) &&
      !before.hasEarlier(path) &&
      files.versions.oldOf(path).found === MISSING;
    if (outputs.some(isLater)) return false;
    const isStateAsLeft = (): boolean => !this.differing(job, record).some(([key]) => ignored.has(key));
    return allHold(view, outputs) && (allHold(view, state) || isStateAsLeft());
  }

  /** Restoring puts a new file in the place of the old, which a hard link or an open handle would not follow. */
  private mayReplace(job: Job, record: JobRecord): boolean {
    const differing = record.inPlace ? this.allDiffering(record) : [];
    const isTied = ([key]: [Key, boolean]): boolean => {
      const path = this.view.paths.absolute(key);
      return key !== job.target.path && ((lstatOf(path)?.nlink ?? 1) > 1 || isHeldOpen(path));
    };
    return differing.length === 0 || (record.inPlace?.isStored === true && !differing.some(isTied));
  }
}
