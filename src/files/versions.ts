// The chains of all the files that a run's jobs have made, and what each file is at any point of its chain.

import { posix } from "node:path";
import type { Key } from "../base/paths.ts";
import { isContent, isSameContent, MISSING, packFound } from "../facts/fact.ts";
import type { JobId } from "../model/job-id.ts";
import type { Output } from "../model/record.ts";
import type { Chain, Position, Slot, Version } from "./chain.ts";
import { areOrdered, isFirm, isLive, isWhole, versionsBefore, versionsThatLand } from "./chain.ts";
import type { Old, Outputs } from "./compare.ts";
import { compareOutput, placeOf } from "./compare.ts";
import type { Journals } from "./journals.ts";
import type { RegionFiller } from "./region-filler.ts";

export class Versions {
  /** The chains that may be otherwise somewhere than the disk has them. Most have one version, which is on the disk. */
  readonly unsettled = new Set<Chain>();
  private readonly chains = new Map<Key, Chain>();
  /** The real key for each name that is not one. */
  private readonly realKeys = new Map<Key, Key>();
  private readonly byJob = new Map<JobId, Version[]>();

  constructor(
    private readonly outputs: Outputs,
    private readonly journals: Journals,
    private readonly filler: RegionFiller,
  ) {}

  all(): Iterable<Chain> {
    return this.chains.values();
  }

  find(path: Key): Chain | undefined {
    return this.chains.size === 0 ? undefined : (this.chains.get(path) ?? this.chains.get(this.realKey(path)));
  }

  chainOf(path: Key): Chain {
    const key = this.chains.has(path) ? path : this.realKey(path);
    return this.chains.getOrInsertComputed(key, () => ({ key, path, versions: [], published: undefined }));
  }

  of(job: JobId): Version[] {
    return this.byJob.get(job) ?? [];
  }

  /** Replaces a job's versions. */
  set(job: JobId, versions: Version[]): void {
    for (const old of this.of(job)) {
      const chain = this.chainOf(old.path);
      chain.versions = chain.versions.filter((version) => version !== old);
      this.unsettled.add(chain);
    }
    this.byJob.set(job, versions);
    for (const version of versions) this.insert(version);
  }

  /** The disk has something in this file that is none of its versions. */
  unsettle(path: Key): void {
    this.unsettled.add(this.chainOf(path));
  }

  /** The file has no versions from now on: whatever is on the disk stays. */
  drop(path: Key): void {
    const chain = this.find(path);
    if (!chain) return;
    for (const version of chain.versions) this.disown(version);
    this.chains.delete(chain.key);
    this.unsettled.delete(chain);
  }

  /** Makes a fact of a file that a job has written in place, which saves reading it. Gives false if it has changed since. */
  noteWritten(job: JobId, { path, digest, mode }: Output): boolean {
    const isThere = mode !== undefined && this.journals.isLeftBy(job, path);
    if (isThere) this.outputs.snapshot.wrote(path, { digest, mode });
    return isThere;
  }

  /** Starts again from the disk. */
  clear(): void {
    for (const collection of [this.chains, this.unsettled, this.realKeys, this.byJob]) collection.clear();
  }

  /** The user's version of a file: what was there before this run, or what has been saved since. */
  oldOf(path: Key): Old {
    const { journals } = this;
    const key = journals.revision === 0 ? undefined : (this.find(path)?.key ?? this.realKey(path));
    return (
      (key !== undefined && journals.isAsLeft(key) && journals.firstOf(key)) || {
        found: this.outputs.snapshot.output(path),
      }
    );
  }

  originalOf({ path }: Chain): Slot {
    const { found, copy } = this.oldOf(path);
    return { kind: "original", found, source: copy ?? this.outputs.snapshot.paths.absolute(path) };
  }

  /** What the file is after these versions. Regions that follow no whole version are filled into `base`. */
  slotAfter(chain: Chain, versions: Version[], base?: Slot): Slot {
    const [only] = versions;
    if (versions.length === 1 && only?.edit.kind === "file" && only.over === undefined)
      return this.holding(chain, only.edit.output, only);
    if (this.isSavedOver(chain, versions)) return this.originalOf(chain);
    // Where a job has taken its own version back, the one before counts again.
    const at = versions.findLastIndex(
      (version) => isWhole(version) && (isLive(version) || version.edit.kind !== "none"),
    );
    const slot =
      at < 0
        ? (!versions.some(isWhole) && base) || this.originalOf(chain)
        : this.slotOf(chain, versions[at] as Version);
    const regions = at === versions.length - 1 ? [] : versions.slice(at + 1).filter((version) => !isWhole(version));
    return regions.length === 0 ? slot : this.withRegions(chain, slot, regions);
  }

  /** What a job at this position finds of a file that it writes itself. */
  startOf(chain: Chain, position: Position): Slot {
    return this.slotAfter(chain, versionsBefore(chain, position));
  }

  /** What any other job there finds. */
  seenFrom(chain: Chain, position: Position): Slot {
    const published = chain.published && this.slotAfter(chain, versionsThatLand(chain.published));
    return this.slotAfter(chain, versionsBefore(chain, position), published);
  }

  finalOf(chain: Chain): Slot {
    return this.slotAfter(chain, versionsThatLand(chain.versions));
  }

  /** What a version that builds on the user's must have been made from, as `packFound` gives it. */
  baseOf(chain: Chain, position: Position): string {
    return packFound(this.slotAfter(chain, versionsBefore(chain, position).filter(isWhole)).found);
  }

  isOnDisk({ path }: Chain, { found }: Slot): boolean {
    return isSameContent(this.outputs.snapshot.output(path), found);
  }

  /** Whether the user has saved the file since these versions were made from it. */
  isSavedOver(chain: Chain, versions: Version[]): boolean {
    const over = versions.find(isWhole)?.over;
    return over !== undefined && over !== packFound(this.oldOf(chain.path).found);
  }

  /** Takes a chain out of `unsettled` if every step finds it as it is on the disk. */
  review(chain: Chain): void {
    const { versions } = chain;
    const isIdle = ({ edit, basis }: Version): boolean => edit.kind === "region" && basis === "skipped";
    const isSettled =
      versions.length === 1 && !isIdle(versions[0] as Version)
        ? this.isOnDisk(chain, this.slotAfter(chain, versions)) &&
          (versions.every(isFirm) || this.isOnDisk(chain, this.finalOf(chain)))
        : versions.every(isIdle) && this.isOnDisk(chain, this.originalOf(chain));
    if (isSettled) this.unsettled.delete(chain);
    else this.unsettled.add(chain);
  }

  slotOf(chain: Chain, version: Version): Slot {
    const { edit } = version;
    if (edit.kind === "file") return this.holding(chain, edit.output, version);
    const original = this.originalOf(chain);
    return edit.kind === "removal" && isContent(original.found) ? { kind: "gone", found: MISSING, version } : original;
  }

  private holding(chain: Chain, output: Output, version: Version): Slot {
    const old = this.oldOf(chain.path);
    if (compareOutput(this.outputs, output, old) === "unchanged") return this.originalOf(chain);
    const mode = output.mode ?? (isContent(old.found) && old.found.mode === "executable" ? "executable" : "file");
    const source = this.outputs.store.source(output.digest);
    return { kind: "file", found: { digest: output.digest, mode }, source, output, version };
  }

  private withRegions(chain: Chain, slot: Slot, versions: Version[]): Slot {
    if (slot.kind === "gone" || !isContent(slot.found)) return slot;
    if (
      slot.kind === "original" &&
      chain.versions.every(({ edit, basis }) => edit.kind === "region" && basis === "skipped")
    )
      return slot;
    const regions = versions.flatMap(({ edit }) => (edit.kind === "region" ? edit.region : []));
    const digest = this.filler.fill(slot.source, slot.found.digest, regions);
    if (digest === slot.found.digest) return slot;
    const output = { ...(slot.kind === "file" && slot.output), path: chain.path, digest };
    return this.holding(chain, output, versions.at(-1) as Version);
  }

  private insert(version: Version): void {
    const chain = this.chainOf(version.path);
    const { basis, position, edit, record } = version;
    let { versions } = chain;
    if (basis === "ran" && versions.length > 0 && isWhole(version)) {
      // Jobs with no order between them may share an ignored file, and the last to write it counts.
      const rivals = versions.filter(
        (other) => isLive(other) && isWhole(other) && !areOrdered(other.position, position),
      );
      for (const rival of rivals) this.disown(rival);
      versions = versions.filter((other) => !rivals.includes(other));
    }
    chain.versions = versions.toSpliced(
      versions.findLastIndex((other) => other.position.rank <= position.rank) + 1,
      0,
      version,
    );
    if (basis === "ran" && record?.inPlace && edit.kind === "file") this.noteWritten(version.job, edit.output);
    this.review(chain);
  }

  private disown(version: Version): void {
    this.byJob.set(
      version.job,
      this.of(version.job).filter((other) => other !== version),
    );
  }

  private realKey(path: Key): Key {
    const known = this.realKeys.get(path);
    if (known !== undefined) return known;
    const place = placeOf(this.outputs.snapshot, path);
    if (place === ".") return path;
    const key = posix.normalize(place + posix.basename(path));
    this.realKeys.set(path, key);
    return key;
  }
}
