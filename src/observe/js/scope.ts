// What happened during one job, or while one entry loaded.

import type { Key } from "../../base/paths.ts";
import { parent } from "../../base/paths.ts";
import { Collector, digestOf } from "../../facts/observation.ts";
import type { Subject } from "../../facts/subject.ts";
import { labelOf } from "../../facts/subject.ts";
import type { Snapshot } from "../../files/snapshot.ts";
import type { Gap } from "../../model/evidence.ts";

/** How `process.env` was used. */
export class VariableUse {
  /** How often each name was read. */
  readonly reads = new Map<string, number>();
  readonly writes = new Set<string>();
  /** How often the names were listed, which copying does too. */
  listings = 0;
  isListedByProject = false;
  /** The files of packages that listed them. */
  readonly listedIn = new Set<string>();
  /** A subprocess was given them all. */
  isPassedOn = false;

  /** Whether a variable may have been used without being read by its name. */
  get isCopied(): boolean {
    return this.listings > 0 || this.isListedByProject || this.isPassedOn;
  }
}

export class Scope extends Collector<Snapshot> {
  /** The packages, and the modules outside the bundle, that the job imported. */
  readonly roots = new Set<string>();
  /** Files that the job wrote from scratch. Reading them back is not an observation. */
  readonly written = new Set<string>();
  /** Folders that it made, which hold only what it put there. */
  readonly madeFolders = new Set<string>();
  /** What the job looked at in those folders. These become observations only if the folder is not removed again. */
  readonly deferred: Subject[] = [];
  /** The ids of the subjects that a package looked at, or had looked at. They are noted in an independent task only. */
  readonly readByPackages = new Set<string>();
  /** The paths that its listings showed. */
  readonly listed = new Set<string>();
  /** Every path that it changed in any way. */
  readonly touched = new Set<string>();
  /** The files that it appended to, if it runs in place. */
  readonly appended = new Set<string>();
  /** The change time of each file when it was first read. */
  readonly changeTimes = new Map<string, number | undefined>();
  readonly variables = new VariableUse();
  /** The first of each. */
  gap: Gap | undefined;
  gapInPackage: Gap | undefined;
  /** It loaded a part of the bundle on demand. */
  loadedBundled = false;

  /** `own` are the job's outputs, which its listings leave out. `subjects` are the files that its entry names. */
  constructor(
    snapshot: Snapshot,
    readonly own: Set<string> = new Set(),
    readonly subjects: Set<string> = new Set(),
  ) {
    super(snapshot);
  }

  /** The outermost folder that it made and that is or holds this path. */
  madeFolderOf(key: Key): string | undefined {
    let found: string | undefined;
    for (let folder = key; this.madeFolders.size > 0 && !/^[./]+$/.test(folder); folder = parent(folder))
      if (this.madeFolders.has(folder)) found = folder;
    return found;
  }

  /** The paths and names that changed after the job observed them. Call it with fresh facts. */
  findUnstable(): string[] {
    const changed = this.list().filter((observation) => {
      const key = labelOf(observation);
      const before = observation.kind === "file" ? this.changeTimes.get(key) : undefined;
      // A file that was changed and changed back may have been read in between.
      const touched = before !== undefined && before !== this.view.stat(key)?.ctimeMs;
      return (touched && !this.touched.has(key)) || digestOf(this.view, observation) !== observation.digest;
    });
    return changed.map(labelOf);
  }
}
