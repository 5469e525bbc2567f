// A tool with state leaves alone what it thinks is current. This says which of a job's earlier files stay although it did
// not write them, and for which of them that cannot be trusted.

import { existsSync } from "../../base/fs.ts";
import type { Key } from "../../base/paths.ts";
import { child, foldersOf } from "../../base/paths.ts";
import { isContent, MISSING } from "../../facts/fact.ts";
import type { Snapshot } from "../../files/snapshot.ts";
import { inPlaceFiles } from "../../model/record.ts";
import type { Tools } from "../runner.ts";
import type { JobRun } from "./job-run.ts";
import type { OwnLook, Reads } from "./reads.ts";

const MAX_DEPARTED = 1000;

export function isRead(look: OwnLook | undefined): boolean {
  return look === "read" || look === "append";
}

export class ToolState {
  /** The ignored files that it reads or has read. */
  readonly read: Set<Key>;
  /** Whether it may skip work because of files that it has left. */
  readonly carries: boolean;
  readonly isUpdating: boolean;
  /** Its ignored files, of this run and earlier ones. */
  private readonly ignored: Key[];
  private readonly hasOutputs: boolean;
  private readonly tagged = new Map<Key, boolean>();
  private readonly snapshot: Snapshot;

  constructor(
    private readonly tools: Tools,
    private readonly run: JobRun,
    private readonly reads: Reads,
  ) {
    const { own, earlier, looks, sides } = reads;
    const { ignored, history, job } = run;
    // To read or rewrite an earlier job's version is neither to have state nor to be updating.
    const isOwn = (key: Key): boolean => !tools.standpoint.hasEarlier(key);
    const all = [...own, ...earlier].filter(isOwn);
    const before = new Set(inPlaceFiles(history.record).state);
    this.snapshot = tools.site.snapshot;
    this.ignored = all.filter((key) => ignored.has(key));
    this.read = new Set(this.ignored.filter((key) => isRead(looks.get(key)) || before.has(key)));
    // State that it has stopped looking at is no state.
    if (!this.ignored.some((key) => isRead(looks.get(key)))) this.read.clear();
    this.hasOutputs = all.length > this.ignored.length || job.target.kind === "region";
    this.carries =
      this.read.size > 0 ||
      this.ignored.some((key) => earlier.has(key) && looks.get(key) === "probe" && this.exists(key)) ||
      sides.values().some((key) => looks.get(key) === "read");
    this.isUpdating = [...looks].some(
      ([key, look]) => look !== "probe" && !ignored.has(key) && !sides.has(key) && isOwn(key),
    );
  }

  /** Its earlier files that stay as its own. */
  left(): Key[] {
    const { earlier, looks } = this.reads;
    const { history, disowned } = this.run;
    const there = [...earlier].filter((key) => this.exists(key) && !disowned?.has(key));
    if (this.carries) return there;
    const sought = there.filter((key) => looks.has(key));
    // It leaves alone what it finds, so it may not have looked for all that it would make. Those of a job that is updating
    // stay in any case.
    const mayLeaveMore = sought.length > 0 && !this.isUpdating && history.gone.length === 0;
    return mayLeaveMore ? there : sought;
  }

  /** The files that it read in an earlier run and that are gone. */
  departed(): Key[] {
    const { record, gone } = this.run.history;
    const all = this.carries ? new Set([...inPlaceFiles(record).departed, ...gone]) : [];
    return [...all].filter((key) => this.snapshot.kind(key) === MISSING).slice(-MAX_DEPARTED);
  }

  /** Whether a file is taken away for a run without the state. In a job with no outputs, the others are what it makes. */
  isSetAside(key: Key): boolean {
    const { looks, earlier } = this.reads;
    if (!this.run.ignored.has(key) || this.tools.standpoint.hasEarlier(key)) return false;
    const isStamp = this.read.size === 0 && earlier.has(key) && looks.get(key) === "probe";
    return this.hasOutputs || this.read.has(key) || isStamp || this.isInCacheFolder(key);
  }

  toSetAside(): Key[] {
    return this.ignored.filter((key) => this.isSetAside(key) && this.exists(key));
  }

  /** The files that a run without the state must settle. Undefined if no such run is needed. */
  inDoubt(): Key[] | undefined {
    const { history, job } = this.run;
    const { earlier, looks } = this.reads;
    if (!this.carries || this.toSetAside().length === 0) return undefined;
    const unseen = [...earlier].filter((key) => !looks.has(key) && !this.isSetAside(key));
    const hasReturned = inPlaceFiles(history.record).departed.some((key) => this.snapshot.kind(key) === "file");
    // A build by hand may have brought the state up to date, with outputs that have been taken back since.
    const isForeignState =
      history.hasNews && history.foreignState.some((key) => this.read.has(key) && looks.get(key) === "read");
    if (hasReturned || this.tools.ownership.doubted.has(job.id)) return unseen;
    const doubted = history.gone.length > 0 || isForeignState ? unseen : unseen.filter((key) => !history.isAsLeft(key));
    return doubted.length > 0 ? doubted : undefined;
  }

  private exists(key: Key): boolean {
    return isContent(this.snapshot.output(key));
  }

  private isInCacheFolder(key: Key): boolean {
    const isTagged = (folder: Key): boolean => existsSync(this.snapshot.paths.absolute(child(folder, "CACHEDIR.TAG")));
    return foldersOf(key).some((folder) => this.tagged.getOrInsertComputed(folder, isTagged));
  }
}
