// What a run's chains come to: for each job, the files that land as it made them, and how each of its files changes.

import type { Key } from "../base/paths.ts";
import { isContent, MISSING } from "../facts/fact.ts";
import type { View } from "../facts/view.ts";
import type { Chain, Version } from "../files/chain.ts";
import { buildsOn, isLive, versionsThatLand } from "../files/chain.ts";
import { Classes } from "../files/classes.ts";
import type { Old } from "../files/compare.ts";
import { compareOutput, compareRegion } from "../files/compare.ts";
import type { JobId } from "../model/job-id.ts";
import type { FileChange, FileReport, Finished } from "../model/outcome.ts";
import type { JobRecord, Output } from "../model/record.ts";
import { inPlaceFiles } from "../model/record.ts";
import type { Parts } from "./parts.ts";

export type ArrivingParts = Pick<Parts, "snapshot" | "store" | "ownership" | "files" | "tools">;

/** The job that a file belongs to. It decides the file's class, and whether the file may be removed. */
export interface Maker {
  id: JobId;
  record: JobRecord;
  classes: Classes;
}

/** A file that lands, or is removed. */
export interface Arrival {
  path: Key;
  maker: Maker;
  /** Its versions. A tool's state has none. */
  versions: Version[];
  /** The user's version. */
  old: Old;
}

export interface FileArrival extends Arrival {
  output: Output;
  change: FileChange;
}

export interface Delivery {
  /** The files whose last version is the job's. */
  arrivals: FileArrival[];
  /** How each of its files changes, whichever job has the last word. */
  reports: FileReport[];
  /** Whether one of them changes, judged or not. */
  hasChanges: boolean;
}

function changeFrom({ found }: Old): FileChange {
  return found === MISSING ? "created" : "updated";
}

export class Arrivals {
  private readonly makers = new Map<JobRecord, Maker>();
  private readonly originals = new Map<Chain, View>();

  constructor(private readonly parts: ArrivingParts) {}

  /** The files that are there, and that the job is the last to remove. */
  removalsOf({ id, record, status }: Finished): Arrival[] {
    const { versions, journals } = this.parts.files;
    const { removes } = inPlaceFiles(record);
    const own = new Set(removes.length > 0 ? versions.of(id).map(({ path }) => path) : []);
    return removes.flatMap((path): Arrival[] => {
      if (!own.has(path)) {
        const old = status === "ran" ? journals.firstOf(path) : undefined;
        return old && isContent(old.found) ? [{ path, maker: this.maker(id, record), versions: [], old }] : [];
      }
      const chain = versions.chainOf(path);
      const final = versions.finalOf(chain);
      return final.kind === "gone" && final.version.job === id ? [this.arrival(chain, path, id, record)] : [];
    });
  }

  /** `clear` is called for each file that may have to be written, before it is compared. */
  deliveryOf(outcome: Finished, clear?: (path: Key) => void): Delivery {
    const { id, record, status } = outcome;
    const { versions, journals } = this.parts.files;
    const delivery: Delivery = { arrivals: [], reports: [], hasChanges: false };
    const report = (maker: Maker, path: Key, change: FileChange): void => {
      delivery.hasChanges ||= change !== "unchanged";
      if (maker.classes.isJudged(path)) delivery.reports.push({ path, change });
    };
    const own = versions.of(id).filter(isLive);
    for (const version of own) {
      const { path, edit } = version;
      if (edit.kind === "file" && !version.isLeft) clear?.(path);
      const chain = versions.chainOf(path);
      const landing = versionsThatLand(chain.versions);
      if (edit.kind === "region" && landing.length > 0 && landing.every((one) => one.edit.kind === "region")) {
        report(this.maker(id, record), edit.region.path, compareRegion(this.viewOfOriginal(chain), edit.region));
        continue;
      }
      const [final, last] = [versions.finalOf(chain), landing.at(-1)];
      const arrival = this.arrival(chain, path, id, record);
      const change = final.kind === "file" ? changeFrom(arrival.old) : "unchanged";
      if (edit.kind === "removal" || last?.edit.kind === "removal" || (version.isLeft && change === "unchanged"))
        continue;
      // What is skipped is not what changes the file, unless all are.
      const isCause =
        status !== "skipped" ||
        (last === version && landing.every(({ basis }) => basis !== "ran" && basis !== "restored"));
      const isLater =
        change === "created" && landing.find((one) => one.edit.kind === "file") !== version && arrival.maker.id !== id;
      report(arrival.maker, path, !isCause ? "unchanged" : isLater ? "updated" : change);
      if (last !== version || versions.isSavedOver(chain, landing)) continue;
      const found = isContent(final.found) ? final.found : undefined;
      const output =
        final.kind === "file"
          ? final.output
          : edit.kind === "file"
            ? edit.output
            : found && { path, digest: found.digest };
      if (output) delivery.arrivals.push({ ...arrival, output, change });
    }
    const versioned = new Set(record.inPlace && own.map(({ path }) => path));
    for (const output of record.inPlace ? record.outputs.filter(({ path }) => !versioned.has(path)) : []) {
      const { path } = output;
      const old = (status === "ran" && journals.firstOf(path)) || { found: this.parts.snapshot.output(path) };
      // Another job may have written it since.
      const change = status === "ran" ? compareOutput(this.parts, output, old) : "unchanged";
      const maker = this.maker(id, record);
      report(maker, path, change);
      delivery.arrivals.push({ path, maker, versions: [], old, output, change });
    }
    return delivery;
  }

  private viewOfOriginal(chain: Chain): View {
    const { versions, views } = this.parts.files;
    return this.originals.getOrInsertComputed(chain, () => views.of(new Map([[chain, versions.originalOf(chain)]])));
  }

  private maker(id: JobId, record: JobRecord): Maker {
    const { tools, ownership } = this.parts;
    return this.makers.getOrInsertComputed(record, () => ({
      id,
      record,
      classes: new Classes(record, tools.lands || (record.inPlace !== undefined && ownership.wasGenerated(id))),
    }));
  }

  /** The first maker is the first job that writes the file unread. If there is none, it is the first to write it. */
  private arrival(chain: Chain, path: Key, id: JobId, record: JobRecord): Arrival {
    const versions = chain.versions.filter((version) => isLive(version) && version.record);
    const writers = versions.filter(({ edit, basis }) => edit.kind !== "removal" && basis !== "held");
    const first = (writers.length > 1 && writers.find((version) => !buildsOn(version))) || writers[0];
    const maker = first ? this.maker(first.job, first.record as JobRecord) : this.maker(id, record);
    return { path, maker, versions, old: this.parts.files.versions.oldOf(path) };
  }
}
