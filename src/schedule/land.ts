// The end of a run: compares the last version of each file with what was there and, unless only checking, makes it stay.

import { digest } from "../base/digest.ts";
import type { Key } from "../base/paths.ts";
import { isContent } from "../facts/fact.ts";
import { regionIn } from "../facts/region.ts";
import type { Version } from "../files/chain.ts";
import { isFirm, isWhole, versionsThatLand } from "../files/chain.ts";
import type { Change } from "../model/change.ts";
import type { JobId } from "../model/job-id.ts";
import type { Finished, Outcome } from "../model/outcome.ts";
import { forFinished, isFinished } from "../model/outcome.ts";
import type { JobRecord } from "../model/record.ts";
import { hasState, isUpdating } from "../model/record.ts";
import type { Wanted } from "../project/events.ts";
import type { Delivery, FileArrival } from "./arrivals.ts";
import { Arrivals } from "./arrivals.ts";
import type { Leftovers } from "./leftovers.ts";
import { withLinks } from "./links.ts";
import { logOwnership, lossesOf } from "./owning.ts";
import type { RunParts } from "./step-parts.ts";

export interface Landed {
  outcomes: Outcome[];
  /** The files that were removed, or would be. */
  removed: Key[];
  /** Unless the files land: what each that differs would hold. */
  contents: Map<Key, Wanted>;
}

/** A job that finds its files as they are to stay has not been restored, and one that does not has not been skipped. */
function withStatus(outcome: Finished, { reports, arrivals, hasChanges }: Delivery, hasRemovals: boolean): Finished {
  const { status, changes } = outcome;
  if (status === "restored" && !hasChanges && !hasRemovals && changes.every(({ kind }) => kind === "output"))
    return { ...outcome, status: "skipped", changes: [], files: reports };
  const changed = new Set(
    status === "skipped" && hasChanges ? arrivals.filter(({ change }) => change !== "unchanged") : [],
  );
  const isCause = ({ versions }: FileArrival): boolean =>
    versions.every(({ basis }) => basis !== "ran" && basis !== "restored");
  const missed = [...changed]
    .filter(isCause)
    .map(({ path, change }): Change => ({ kind: "output", path, missing: change === "created" }));
  return missed.length > 0
    ? { ...outcome, status: "restored", fromShared: false, changes: missed, files: reports }
    : { ...outcome, files: reports };
}

export class Landing {
  private readonly arrivals: Arrivals;
  private readonly removed: Key[] = [];
  private readonly deliveries = new Map<JobId, Delivery>();
  private readonly writes: boolean;

  constructor(
    private readonly parts: RunParts,
    private readonly leftovers: Leftovers,
  ) {
    this.arrivals = new Arrivals(parts);
    this.writes = parts.tools.lands;
  }

  land(executed: Outcome[]): Landed {
    const { parts, removed } = this;
    const { records, files, plan } = parts;
    const withheld = this.withhold(executed.filter(isFinished));
    removed.push(...this.leftovers.land(plan, executed.filter(isFinished)));
    const removers = new Set<JobId>();
    let outcomes = forFinished(executed, (outcome) => {
      if (this.removeFor(outcome)) removers.add(outcome.id);
      return outcome;
    });
    outcomes = forFinished(outcomes, (outcome) => {
      const { id } = outcome;
      const delivery = withheld.has(id) ? { arrivals: [], reports: [], hasChanges: false } : this.deliveryOf(outcome);
      this.deliveries.set(id, delivery);
      return withStatus({ ...outcome, record: withLinks(parts, id, outcome.record) }, delivery, removers.has(id));
    });
    if (!this.writes) {
      if (parts.options.mode === "check") logOwnership(parts, this.withDeliveries(outcomes), true);
      return { outcomes, removed, contents: this.contentsOf(outcomes) };
    }
    const standingBy = this.standingBy();
    outcomes = this.write(outcomes);
    files.journals.discard(
      outcomes.flatMap((outcome) => (isFinished(outcome) ? [] : files.journals.unsettledOf(outcome.id))),
    );
    files.journals.keepAll();
    for (const [id, record] of standingBy) records.set(id, record);
    for (const { id, record } of outcomes.filter(isFinished))
      if (withheld.has(id)) records.remember(record);
      else records.set(id, record);
    return { outcomes, removed, contents: new Map() };
  }

  /** The files of a job that is updating belong together. If a later step's failure holds one back, they all wait. */
  private withhold(finished: Finished[]): Set<JobId> {
    const { versions, journals } = this.parts.files;
    const withheld = new Set<JobId>();
    const isHeldBack = (version: Version): boolean => {
      const chain = versions.chainOf(version.path);
      const isFirst = chain.versions.find(isFirm) === version;
      return (
        isFirst && versionsThatLand(chain.versions).length === 0 && versions.slotOf(chain, version).kind !== "original"
      );
    };
    const updating = finished.filter(({ status, record }) => status !== "skipped" && isUpdating(record));
    for (;;) {
      const next = updating.find(({ id }) => !withheld.has(id) && versions.of(id).some(isHeldBack));
      if (!next) return withheld;
      withheld.add(next.id);
      if (this.writes) journals.takeBack(next.id);
      versions.set(
        next.id,
        versions.of(next.id).map((version) => ({ ...version, basis: "held" })),
      );
    }
  }

  /** Gives whether there were any files to remove. */
  private removeFor(outcome: Finished): boolean {
    const { files, ownership, snapshot } = this.parts;
    const removals = outcome.record.inPlace ? this.arrivals.removalsOf(outcome) : [];
    if (removals.length === 0) return false;
    for (const { path, maker } of removals) if (maker.classes.isJudged(path)) this.removed.push(path);
    if (!this.writes) return true;
    files.safekeeping.keepAll(lossesOf(this.parts, outcome, [], removals));
    for (const { path, versions } of removals)
      if (versions.length > 0 && isContent(snapshot.output(path))) files.disk.remove(path, true);
    ownership.log({ removed: removals.map(({ path }) => [path, outcome.id, ""]) });
    return true;
  }

  private deliveryOf(outcome: Finished): Delivery {
    const { files, plan } = this.parts;
    const clear = (path: Key): void => {
      if (files.journals.isAsLeft(path)) return;
      this.removed.push(...this.leftovers.namedLike(plan, path));
      if (outcome.status === "ran") files.disk.lookAgain(path);
      if (files.versions.unsettled.has(files.versions.chainOf(path)))
        this.removed.push(...this.leftovers.inTheWayOf(plan, path));
    };
    return this.arrivals.deliveryOf(outcome, this.writes ? clear : undefined);
  }

  private withDeliveries(outcomes: Outcome[]): [Finished, Delivery][] {
    return outcomes.filter(isFinished).map((outcome) => [outcome, this.deliveries.get(outcome.id) as Delivery]);
  }

  /** The records of unselected jobs whose files a selected one has rewritten. */
  private standingBy(): [JobId, JobRecord][] {
    const { files, plan } = this.parts;
    const chains =
      plan.selection.ids.size > 0 ? [...files.versions.all()].filter(({ versions }) => versions.some(isFirm)) : [];
    const versions = chains.flatMap((chain) => chain.versions.filter(({ basis }) => basis === "standBy"));
    const records = new Map(versions.map(({ job, record }) => [job, record as JobRecord]));
    return Array.from(records, ([id, record]) => [id, withLinks(this.parts, id, record)]);
  }

  private contentsOf(outcomes: Outcome[]): Map<Key, Wanted> {
    const { files, store, snapshot } = this.parts;
    const contents = new Map<Key, Wanted>();
    for (const [{ record, files: reports }, { arrivals }] of this.withDeliveries(outcomes)) {
      for (const { path, output, change } of arrivals)
        if (change !== "unchanged") contents.set(path, { source: store.source(output.digest), mode: output.mode });
      const { region } = record;
      if (!region || !reports.some(({ path, change }) => path === region.path && change !== "unchanged")) continue;
      const final = files.versions.finalOf(files.versions.chainOf(snapshot.real(region.path)));
      if (final.kind === "file") contents.set(region.path, { source: final.source, region: region.name });
    }
    return contents;
  }

  /** Whether the disk has something else than the file's last version. */
  private isToWrite({ path, versions, output, change, old }: FileArrival): boolean {
    if (change === "unchanged" || versions.length === 0) return false;
    const found = this.parts.snapshot.output(path);
    return (
      found === old.found ||
      !isContent(found) ||
      found.digest !== output.digest ||
      found.mode !== (output.mode ?? found.mode)
    );
  }

  private write(compared: Outcome[]): Outcome[] {
    const { parts } = this;
    const { files, ownership } = parts;
    const { versions, journals } = files;
    const toWrite = new Set(
      this.withDeliveries(compared).flatMap(([, { arrivals }]) => arrivals.filter((one) => this.isToWrite(one))),
    );
    const arrivalsOf = ({ id }: Finished): FileArrival[] => (this.deliveries.get(id) as Delivery).arrivals;
    const replaceable = forFinished(compared, (outcome) => {
      for (const arrival of arrivalsOf(outcome).filter((one) => toWrite.has(one) && one.change === "updated")) {
        const found = files.disk.replaceable(arrival.path);
        if (arrival.old.copy === undefined) arrival.old = { found };
      }
      return outcome;
    });
    const losses = new Map(
      replaceable.filter(isFinished).map((outcome) => [
        outcome,
        lossesOf(
          parts,
          outcome,
          arrivalsOf(outcome).filter(({ change }) => change === "updated"),
          [],
        ),
      ]),
    );
    const keep = files.safekeeping.prepare([...losses.values()].flat());
    const outcomes = forFinished(replaceable, (outcome) => {
      losses.get(outcome)?.forEach(keep);
      this.keepRegion(outcome);
      return outcome;
    });
    const finished = outcomes.filter(isFinished);
    // A tool compares the times of its state with those of other files, and regions are filled into the user's version.
    const asBefore = (journals.revision > 0 ? [...versions.all()] : []).filter(
      (chain) =>
        journals.isAsLeft(chain.key) &&
        !chain.versions.some(({ isState }) => isState) &&
        (versions.finalOf(chain).kind === "original" || !versionsThatLand(chain.versions).some(isWhole)),
    );
    // A kill between two files would leave state and outputs at odds.
    ownership.log({
      doubted: finished.flatMap(({ id, status, record }) => (status === "restored" && hasState(record) ? id : [])),
    });
    logOwnership(parts, this.withDeliveries(finished), false);
    for (const { key } of asBefore) journals.putBackFirst(key);
    const written = forFinished(outcomes, (outcome) => this.writeFiles(outcome, toWrite));
    const settled = written
      .filter(isFinished)
      .filter(
        ({ id, status, record }) =>
          status !== "skipped" && !record.inPlace?.unstable.length && ownership.doubted.has(id),
      );
    ownership.log({ trusted: settled.map(({ id }) => id) });
    return written;
  }

  /** For a region of a file that another job rewrites, which lands as a whole. */
  private keepRegion({ id, record: { region } }: Finished): void {
    const { files, ownership, snapshot } = this.parts;
    const chain = region && files.versions.chainOf(snapshot.real(region.path));
    const [original, final] = chain?.versions.some(isWhole)
      ? [files.versions.originalOf(chain), files.versions.finalOf(chain)]
      : [];
    if (!region || !chain || original?.kind !== "original" || final?.kind !== "file") return;
    const { path, name } = region;
    const [old, made] = [original, final].map(({ source }) => regionIn(source, path, name));
    if (old && old.text !== made?.text)
      files.safekeeping.keepRegion(old, snapshot.paths.absolute(chain.key), region.digest, id, original.source);
    ownership.log({ regions: [[path, name, [made, old].flatMap((one) => (one ? digest(one.text) : []))]] });
  }

  private writeFiles(outcome: Finished, toWrite: Set<FileArrival>): Outcome {
    const { files, snapshot } = this.parts;
    const { id, record, status } = outcome;
    const { arrivals, reports } = this.deliveries.get(id) as Delivery;
    for (const arrival of arrivals) {
      if (toWrite.has(arrival)) files.disk.write(arrival.output, id, record.inPlace !== undefined);
      else if (status === "restored") files.disk.setPermissions(arrival.output);
    }
    const { region } = record;
    const isFilled = region && !files.versions.chainOf(snapshot.real(region.path)).versions.some(isWhole);
    if (isFilled && reports.some(({ path, change }) => path === region.path && change !== "unchanged"))
      files.disk.fill(region, id);
    return outcome;
  }
}
