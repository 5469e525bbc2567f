// Puts a step's versions on the disk, for a process to read. That goes through the journal like any write in place.

import { Failure } from "../base/diagnostic.ts";
import { attempt, chmodSync, errorCode, lstatOf, rmdirSync } from "../base/fs.ts";
import { permissionsFor } from "../base/modes.ts";
import type { Key } from "../base/paths.ts";
import { isContent } from "../facts/fact.ts";
import type { JobId } from "../model/job-id.ts";
import type { Chain, Slot } from "./chain.ts";
import { versionsBefore } from "./chain.ts";
import type { Outputs } from "./compare.ts";
import type { Disk } from "./disk.ts";
import type { JournalWriter } from "./journal.ts";
import type { Journals } from "./journals.ts";
import { isHeldOpen } from "./open-files.ts";
import { writeInto } from "./put-back.ts";
import type { StepFiles } from "./step-files.ts";
import type { Versions } from "./versions.ts";

/** A step's processes may start. */
export interface Admission {
  /** The files that are not as the step is to find them, as in a read-only checkout. */
  unlaid: Key[];
  /** Call when its processes have ended. */
  leave(): void;
}

export class Layout {
  private readonly running = new Map<StepFiles, Promise<void>>();

  constructor(
    private readonly outputs: Outputs,
    private readonly helpers: { versions: Versions; journals: Journals; disk: Disk },
  ) {}

  get isBusy(): boolean {
    return this.running.size > 0;
  }

  /** The job that must run again, if nothing else can give this version. */
  mustRunFor(slot: Slot): JobId | undefined {
    if (slot.kind !== "file") return undefined;
    return slot.version.basis === "assumed" || !this.outputs.store.has(slot.found.digest)
      ? slot.version.job
      : undefined;
  }

  /** The earlier jobs that must run before these jobs of a step can. */
  lacking(step: StepFiles, due: Set<JobId>): JobId[] {
    return [...this.wanted(step, due).values()].flatMap((slot) => this.mustRunFor(slot) ?? []);
  }

  /** The jobs that must run before the files can land. */
  lackingToLand(): JobId[] {
    const { versions } = this.helpers;
    return [...versions.unsettled].flatMap((chain) => {
      const final = versions.finalOf(chain);
      if (final.kind === "original") return [];
      const assumed = chain.versions.flatMap(({ job, basis }) => (basis === "assumed" ? job : []));
      const lost = versions.isOnDisk(chain, final) ? undefined : this.mustRunFor(final);
      return lost ? [...assumed, lost] : assumed;
    });
  }

  /**
   * Waits until no other step counts on a file that this one needs otherwise. The jobs in `undone` have run before, and
   * that is taken back. With `lands` false the files are written into, so that undoing leaves the very same ones.
   */
  async enter(step: StepFiles, due: Set<JobId>, undone: JobId[], lands: boolean): Promise<Admission> {
    const { journals, versions } = this.helpers;
    for (;;) {
      const taken = undone.flatMap((job) => versions.of(job).map(({ path }) => versions.chainOf(path)));
      const chains = this.running.size > 0 ? [...this.wanted(step, due).keys(), ...taken] : [];
      const other = this.running.entries().find(([files]) => chains.some((chain) => files.holds(chain)));
      if (!other) break;
      await other[1];
    }
    for (const job of undone) journals.takeBack(job);
    const unlaid = this.lay(this.wanted(step, due), lands);
    const { promise, resolve } = Promise.withResolvers<void>();
    this.running.set(step, promise);
    return {
      unlaid,
      leave: (): void => {
        this.running.delete(step);
        resolve();
      },
    };
  }

  /** What is not on the disk as the step is to find it. Another task's files are left to that task the first time round. */
  private wanted(step: StepFiles, due: Set<JobId>): Map<Chain, Slot> {
    const { versions } = this.helpers;
    const slots = new Map<Chain, Slot>();
    for (const chain of versions.unsettled)
      if (chain.published || chain.versions.length === 0 || versionsBefore(chain, step.position).length > 0)
        slots.set(chain, versions.seenFrom(chain, step.position));
    for (const [chain, { job, toRun }] of step.own) {
      if (!due.has(job)) continue;
      slots.set(
        chain,
        this.mustRunFor(toRun) === job || toRun.kind === "original" ? versions.originalOf(chain) : toRun,
      );
    }
    for (const [chain, slot] of slots) if (versions.isOnDisk(chain, slot)) slots.delete(chain);
    return slots;
  }

  /** Gives the files that it could not write. */
  private lay(slots: Map<Chain, Slot>, lands: boolean): Key[] {
    if (slots.size === 0) return [];
    const { journals, versions } = this.helpers;
    const journal = journals.begin(undefined);
    const unlaid: Key[] = [];
    // A file may need the place of a folder that others are in.
    const inOrder = [...slots].sort(([, a], [, b]) => Number(isContent(a.found)) - Number(isContent(b.found)));
    try {
      for (const [chain, slot] of inOrder)
        if (!this.tryToLay(journal.writer, chain, slot, lands)) unlaid.push(chain.path);
    } finally {
      journals.end(journal);
    }
    for (const chain of slots.keys()) versions.review(chain);
    return unlaid;
  }

  private tryToLay(journal: JournalWriter, chain: Chain, slot: Slot, lands: boolean): boolean {
    const { snapshot, store } = this.outputs;
    const { disk, journals } = this.helpers;
    const path = snapshot.paths.absolute(chain.key);
    if (this.mustRunFor(slot) || isHeldOpen(path)) return false;
    try {
      journal.save(path);
      if (slot.kind === "original") return journals.putBackFirst(chain.key);
      const ranInPlace = slot.version.record?.inPlace !== undefined;
      if (slot.kind === "gone") {
        disk.removeFile(chain.key, ranInPlace);
        if (slot.version.basis === "withdrawn")
          disk.removeFolders(chain.key, ranInPlace, (folder) => journal.save(folder));
        return true;
      }
      const stats = lstatOf(path);
      const { mode, permissions } = slot.output;
      if (stats?.isFile() && mode !== "link" && (!lands || (ranInPlace && stats.nlink > 1))) {
        const isWritten = writeInto(path, store.source(slot.found.digest), stats.mode);
        attempt(() => chmodSync(path, isWritten && mode ? (permissions ?? permissionsFor(mode)) : stats.mode));
        return isWritten;
      }
      if (stats?.isDirectory()) rmdirSync(path);
      disk.write({ ...slot.output, path: chain.key }, undefined, ranInPlace);
      return true;
    } catch (cause) {
      if (cause instanceof Failure || errorCode(cause)) return false;
      throw cause;
    }
  }
}
