// Jobs may share state and side files, which have no versions. Only an earlier job's change to one outdates a later job.

import { reachable } from "../base/graph.ts";
import type { Key } from "../base/paths.ts";
import { asInput, isContent } from "../facts/fact.ts";
import { labelOf } from "../facts/subject.ts";
import { isHeldOpen } from "../files/open-files.ts";
import type { Job } from "../model/job.ts";
import type { JobRecord } from "../model/record.ts";
import { entryId, matchesId, taskOfId } from "../plan/select.ts";
import type { Parts } from "./parts.ts";

export type SharingParts = Pick<Parts, "snapshot" | "records" | "loaded" | "tools">;

/** A record's ignored files and side files, each with what a read of it would find. */
function sharedFilesOf({ outputs, left = [], sideFiles = [], ignored }: JobRecord): Map<Key, string> {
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
  private index: Map<Key, [job: string, digest: string][]> | undefined;

  /** `inOrder` are the jobs that run one after another in one process. */
  constructor(
    private readonly parts: SharingParts,
    private readonly inOrder: Job[] = [],
  ) {}

  /** Whether a shared file may be other than the record has it, with no effect on the job. */
  isExcused(job: Job, record: JobRecord, key: Key): boolean {
    const { snapshot } = this.parts;
    const now = snapshot.fileForJob(key);
    if (this.sharersOf(key).some(([other, digest]) => other !== job.id && digest === now && !this.isBefore(other, job)))
      return true;
    const isRead = record.state?.includes(key) && !record.appends?.includes(key);
    return !isRead && isContent(snapshot.output(key)) && isHeldOpen(snapshot.paths.absolute(key));
  }

  /** The earlier jobs whose files this one has rewritten. By hand, it would start from what they make. */
  rewrittenBy(job: Job, latest: JobRecord): string[] {
    const { tools } = this.parts;
    const mine = sharedFilesOf(latest);
    const builtOn = [...(latest.state ?? []), ...(latest.sideFiles ?? []).map(labelOf)];
    const isMadeBy = (other: string, key: Key): boolean => {
      const record = tools.recordOf(other);
      return !record?.state?.includes(key) && !record?.appends?.includes(key);
    };
    return builtOn.flatMap((key) =>
      this.sharersOf(key).flatMap(([other, digest]) =>
        digest !== mine.get(key) && this.isBefore(other, job) && isMadeBy(other, key) ? other : [],
      ),
    );
  }

  private sharersOf(key: Key): [job: string, digest: string][] {
    const { records, tools } = this.parts;
    if (!this.index) {
      this.index = new Map();
      for (const id of new Set([...records.ids(), ...tools.jobsInPlace()])) {
        const record = tools.recordOf(id);
        if (!record?.ignored && !record?.sideFiles) continue;
        for (const [path, digest] of sharedFilesOf(record)) this.index.getOrInsert(path, []).push([id, digest]);
      }
    }
    return this.index.get(key) ?? [];
  }

  private isBefore(other: string, job: Job): boolean {
    const { task, entry } = job;
    const { tasks } = this.parts.loaded.project;
    if (taskOfId(other) !== task.name)
      return reachable(task.dependsOn, (name) => tasks.find((one) => one.name === name)?.dependsOn).has(
        taskOfId(other),
      );
    return (
      task.entries.slice(0, task.entries.indexOf(entry)).some(({ name }) => matchesId(entryId(task, name), other)) ||
      this.inOrder.slice(0, Math.max(0, this.inOrder.indexOf(job))).some(({ id }) => id === other)
    );
  }
}
