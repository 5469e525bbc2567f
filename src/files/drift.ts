// Tells whether the steps may have seen something else than what the run is going to leave.

import type { Key } from "../base/paths.ts";
import { parent } from "../base/paths.ts";
import type { JobId } from "../model/job-id.ts";
import { Overlay } from "./overlay.ts";
import type { Forecast, Snapshot } from "./snapshot.ts";
import type { Versions } from "./versions.ts";
import type { Views } from "./views.ts";

export class Drift {
  /** The files that jobs have written themselves, with the last job that did. */
  private readonly writers = new Map<Key, JobId>();
  private forecast: Forecast = new Map();
  private count: number;

  constructor(
    private readonly snapshot: Snapshot,
    private readonly versions: Versions,
    private readonly views: Views,
  ) {
    this.count = snapshot.drift;
  }

  noteWrites(job: JobId, keys: Key[]): void {
    if (keys.length > 0) this.snapshot.wroteElsewhere();
    for (const key of keys) this.writers.set(key, job);
  }

  /** Whether a job other than this one has written the file, or into the folder. */
  isWrittenByOther(job: JobId, key: Key): boolean {
    return [...this.writers].some(([written, by]) => by !== job && (written === key || parent(written) === key));
  }

  /** Shows each chain's last version to the steps that come before it. Gives whether that, or the disk, has news for one. */
  publish(): boolean {
    const { snapshot, versions, forecast: last } = this;
    const built = [...versions.unsettled].filter((chain) => chain.versions.some(({ over }) => over !== undefined));
    if (built.length > 0) snapshot.advance();
    snapshot.refresh();
    const isSavedOver = built.some((chain) => versions.isSavedOver(chain, chain.versions));
    const final = this.views.final();
    this.forecast = final instanceof Overlay ? snapshot.foresee(final, final.hiddenInodes()) : new Map();
    for (const chain of versions.all()) chain.published = chain.versions;
    const isAsBefore =
      last.size === this.forecast.size && last.entries().every(([id, value]) => this.forecast.get(id) === value);
    return this.hasGrown() || isSavedOver || !isAsBefore;
  }

  /** Call once the files have landed or been undone. Gives whether anything is other than `publish` foresaw. */
  afterRun(hasLanded: boolean): boolean {
    this.snapshot.refresh(hasLanded ? this.forecast : undefined);
    this.forecast = new Map();
    return this.hasGrown();
  }

  private hasGrown(): boolean {
    const before = this.count;
    this.count = this.snapshot.drift;
    return this.count !== before;
  }
}
