// The files as one step finds them. A job finds its own as it left them, whatever later jobs have made of them since.

import type { Key } from "../base/paths.ts";
import { asInput, isContent, packFound } from "../facts/fact.ts";
import type { View } from "../facts/view.ts";
import type { JobId } from "../model/job-id.ts";
import type { JobRecord } from "../model/record.ts";
import { filesOf, isUpdating } from "../model/record.ts";
import type { Chain, Position, Slot, Version } from "./chain.ts";
import { comesAfter, hasEarlier, isLive, isWhole, versionsBefore } from "./chain.ts";
import { contentsRead, editsOf } from "./edits.ts";
import type { Versions } from "./versions.ts";
import type { Views } from "./views.ts";

export interface Starter {
  id: JobId;
  /** From before this run. */
  record: JobRecord | undefined;
  /** It has run already, and another run goes on from that one. */
  goesOn: boolean;
}

/** One of a job's own files. */
export interface OwnFile {
  job: JobId;
  /** What the job is judged by. */
  slot: Slot;
  /** What it is to find if it runs. */
  toRun: Slot;
}

/** The versions that a record left to later jobs, where the disk still has what those made of them. */
export function restingVersions(versions: Versions, job: JobId, record: JobRecord, position: Position): Version[] {
  const rests = record.links?.rests ?? [];
  const edits = rests.length > 0 ? editsOf(record) : undefined;
  const [read, made] = [edits && isUpdating(record) ? contentsRead(record) : undefined, new Set(record.links?.made)];
  return rests.flatMap(([path, rest]): Version[] => {
    const [edit, { found }] = [edits?.get(path), versions.oldOf(path)];
    if (!edit || packFound(found) !== rest) return [];
    const start = read?.get(path);
    const isAssumed =
      edit.kind === "file" &&
      start !== undefined &&
      !made.has(path) &&
      start !== (isContent(found) ? asInput(path, found) : found);
    return [{ job, record, position, path, edit, basis: isAssumed ? "assumed" : "skipped" }];
  });
}

export class StepFiles {
  /** What its jobs' own files are judged by. It is `view` but for those. */
  readonly start: View;
  readonly own = new Map<Chain, OwnFile>();
  /** The chains of which the step only assumes what it would make. */
  private readonly assumed = new Set<Chain>();
  /** What its jobs' files were made from when it was decided. The user may save one before the step ends. */
  private readonly bases = new Map<Key, string>();

  /** `view` has what the steps before it have made. */
  constructor(
    private readonly versions: Versions,
    views: Views,
    readonly position: Position,
    readonly view: View,
    jobs: Starter[],
  ) {
    for (const job of jobs) this.add(job);
    const slots = new Map(Array.from(this.own, ([chain, { slot }]) => [chain, slot]));
    this.start = slots.size === 0 ? view : views.before(position, slots);
  }

  /** Whether a job before the step has made a version of the file. With `job`, that one must not have made the first. */
  hasEarlier(path: Key, job?: JobId): boolean {
    const chain = this.versions.find(path);
    return (
      chain !== undefined && hasEarlier(chain, this.position) && (!job || chain.versions.find(isLive)?.job !== job)
    );
  }

  isAssumed(path: Key): boolean {
    return this.assumed.size > 0 && this.assumed.has(this.versions.chainOf(path));
  }

  baseWhenDecided(path: Key): string | undefined {
    return this.bases.get(path);
  }

  /** Whether the step's processes count on the file staying as it is. */
  holds(chain: Chain): boolean {
    return this.own.has(chain) || chain.versions.some(({ position }) => comesAfter(this.position, position));
  }

  private add({ id, record, goesOn }: Starter): void {
    const { versions, position } = this;
    const paths = record ? filesOf(record) : [];
    const isBuilding = record?.start || record?.inPlace || record?.links;
    for (const path of paths) {
      const chain = versions.find(path);
      if (chain) this.startFrom(id, chain, versions.startOf(chain, position), versions.seenFrom(chain, position));
      if (isBuilding)
        this.bases.set(path, chain ? versions.baseOf(chain, position) : packFound(versions.oldOf(path).found));
    }
    const made = versions.of(id).filter((version) => isWhole(version) && isLive(version));
    for (const chain of versions.of(id).flatMap((version) => (isWhole(version) ? [] : versions.chainOf(version.path))))
      this.own.set(chain, {
        job: id,
        slot: versions.startOf(chain, position),
        toRun: versions.seenFrom(chain, position),
      });
    for (const { path } of made)
      this.startFrom(id, versions.chainOf(path), versions.startOf(versions.chainOf(path), position));
    if (record?.links) this.addResting(id, record);
    for (const version of goesOn ? made : []) {
      const chain = versions.chainOf(version.path);
      if (!hasEarlier(chain, position)) this.startFrom(id, chain, versions.slotOf(chain, version));
    }
  }

  /** A tool may leave alone what it thinks is current, so it is given back its own bytes where those are certain. */
  private addResting(id: JobId, record: JobRecord): void {
    const { versions, position } = this;
    const [rewrites, made] = [new Set(record.links?.rewrites), new Set(record.links?.made)];
    for (const version of restingVersions(versions, id, record, position)) {
      const chain = versions.chainOf(version.path);
      if (rewrites.has(version.path) || versionsBefore(chain, position).length > 0) continue;
      const slot = versions.slotOf(chain, version);
      const isGivenBack = slot.kind === "file" && (!isUpdating(record) || made.has(version.path));
      if (version.basis === "assumed") this.assumed.add(chain);
      this.own.set(chain, { job: id, slot, toRun: isGivenBack ? slot : versions.originalOf(chain) });
    }
  }

  private startFrom(job: JobId, chain: Chain, slot: Slot, toRun = slot): void {
    // A file with regions is filled into what the last round left of it.
    if (!chain.versions.some(({ edit }) => edit.kind === "region")) this.own.set(chain, { job, slot, toRun });
  }
}
