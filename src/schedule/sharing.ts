// Jobs may share state and side files, which have no versions. Only an earlier job's change to one outdates a later job.

import type { Key } from "../base/paths.ts";
import { asInput, isContent } from "../facts/fact.ts";
import { labelOf } from "../facts/subject.ts";
import { isHeldOpen } from "../files/open-files.ts";
import type { Job } from "../model/job.ts";
import type { JobId } from "../model/job-id.ts";
import type { JobRecord } from "../model/record.ts";
import { inPlaceFiles } from "../model/record.ts";
import type { StepParts } from "./step-parts.ts";

export type SharingParts = Pick<StepParts, "files" | "before" | "ledger" | "plan">;

/** A record's ignored files and side files, each with what a read of it would find. */
function sharedFilesOf(record: JobRecord): Map<Key, string> {
  const { outputs, sideFiles = [] } = record;
  const { left, ignored } = inPlaceFiles(record);
  const keys = new Set(ignored);
  return new Map([
    ...outputs.flatMap(({ path, digest, mode = "file" }) =>
      keys.has(path) ? [[path, asInput(path, { digest, mode })] as const] : [],
    ),
    ...[...left.filter((file) => keys.has(labelOf(file))), ...sideFiles].map(
      (file) => [labelOf(file), file.digest] as const,
    ),
  ]);
}

export class Sharing {
  /** For each shared file, what the latest record of each job has for it. */
  private index: Map<Key, [job: JobId, digest: string][]> | undefined;

  /** `inOrder` are the jobs that run one after another in one process. */
  constructor(
    private readonly parts: SharingParts,
    private readonly inOrder: Job[] = [],
  ) {}

  /** Whether a shared file may be other than the record has it, with no effect on the job. */
  isExcused(job: Job, record: JobRecord, key: Key): boolean {
    // A later job has gone on from the version that this one has just given it, and must find that again.
    const { versions = [] } = this.parts.files.versions.find(key) ?? {};
    if (versions.some((one) => one.job === job.id && one.basis === "restored" && !one.isState)) return false;
    const view = this.parts.before.start;
    const now = view.fileForJob(key);
    if (this.sharersOf(key).some(([other, digest]) => other !== job.id && digest === now && !this.isBefore(other, job)))
      return true;
    const { state, appends } = inPlaceFiles(record);
    const isRead = state.includes(key) && !appends.includes(key);
    return !isRead && isContent(view.output(key)) && isHeldOpen(view.paths.absolute(key));
  }

  /** The earlier jobs whose files this one has rewritten. By hand, it would start from what they make. */
  rewrittenBy(job: Job, latest: JobRecord): JobId[] {
    const mine = sharedFilesOf(latest);
    const builtOn = [...inPlaceFiles(latest).state, ...(latest.sideFiles ?? []).map(labelOf)];
    const isMadeBy = (other: JobId, key: Key): boolean => {
      const { state, appends } = inPlaceFiles(this.parts.ledger.latest(other));
      return !state.includes(key) && !appends.includes(key);
    };
    return builtOn.flatMap((key) =>
      this.sharersOf(key).flatMap(([other, digest]) =>
        digest !== mine.get(key) && this.isBefore(other, job) && isMadeBy(other, key) ? other : [],
      ),
    );
  }

  private sharersOf(key: Key): [job: JobId, digest: string][] {
    const { ledger } = this.parts;
    if (!this.index) {
      this.index = new Map();
      for (const id of ledger.ids()) {
        const record = ledger.latest(id);
        if (!record?.inPlace?.ignored.length && !record?.sideFiles) continue;
        for (const [path, digest] of sharedFilesOf(record)) this.index.getOrInsert(path, []).push([id, digest]);
      }
    }
    return this.index.get(key) ?? [];
  }

  private isBefore(other: JobId, job: Job): boolean {
    return (
      this.parts.plan.order.isBefore(other, job.id) ||
      this.inOrder.slice(0, Math.max(0, this.inOrder.indexOf(job))).some(({ id }) => id === other)
    );
  }
}
