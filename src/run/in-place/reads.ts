// What a job that ran in place depends on, and how it looked at its own files. The tree is as the job left it.

import { basename, posix } from "node:path";
import { realLocation } from "../../base/fs.ts";
import type { AbsolutePath, Key } from "../../base/paths.ts";
import { child, foldersOf, inPackage, parent } from "../../base/paths.ts";
import { treeOf } from "../../facts/glob.ts";
import { Collector, matchesOf } from "../../facts/observation.ts";
import type { Listing } from "../../facts/subject.ts";
import { hiding, isAboutOnePath, isListing, labelOf } from "../../facts/subject.ts";
import type { Snapshot } from "../../files/snapshot.ts";
import type { Sighting } from "../../observe/sightings.ts";
import type { JobRun } from "./job-run.ts";

/** Python makes this folder beside the files that it imports, and lists that place. */
const BYTECODE = "__pycache__";

/** The closest look that a job took at one of its own files before it wrote it. */
export type OwnLook = "list" | Sighting["how"];

const CLOSENESS: OwnLook[] = ["list", "probe", "append", "read"];

export class Reads {
  readonly collector: Collector;
  readonly unstable: Key[] = [];
  /** For the files that it wrote, now or earlier, side files too. */
  readonly looks = new Map<Key, OwnLook>();
  /** The files that it wrote or removed in this run. */
  readonly own: Set<Key>;
  /** Its other files so far. */
  readonly earlier: Set<Key>;
  /** Its side files, of this run and the last. */
  readonly sides: Set<Key>;
  /** The folders that hold its own files. */
  private readonly folders: Set<Key>;
  private readonly mineByFolder: Map<Key, Key[]>;
  private readonly touched: Set<AbsolutePath>;
  private allByFolder: Map<Key, Key[]> | undefined;

  /** `excused` are the new files and folders of other jobs that must not set this one off. */
  constructor(
    private readonly snapshot: Snapshot,
    private readonly run: JobRun,
    private readonly excused: Set<Key> = new Set(),
  ) {
    const { paths } = snapshot;
    const { job, observed, history, written, foreign, journals } = run;
    this.collector = new Collector(snapshot);
    this.touched = observed.touched;
    this.own = new Set([...written.keys(), ...(job.target.kind === "file" ? [job.target.path] : [])]);
    this.earlier = new Set(history.files.keys().filter((key) => !this.own.has(key) && !foreign.has(key)));
    this.sides = new Set([
      ...journals.flatMap(({ log }) => Array.from(log.sides.keys(), (path) => paths.portableKey(path))),
      ...(history.record?.sideFiles ?? []).map(labelOf),
    ]);
    this.folders = new Set([...this.own].flatMap(foldersOf));
    const left = Array.from(this.touched, (path) => paths.portableKey(path)).filter((key) => snapshot.stat(key));
    this.mineByFolder = Map.groupBy(new Set([...this.own, ...this.folders, ...left, ...excused]), parent);
    for (const sighting of run.sightings) this.add(sighting);
  }

  private add({ subject, how, foundNothing, holds }: Sighting): void {
    const { collector, snapshot, run } = this;
    if (isListing(subject)) this.addListing(subject, how === "probe");
    else if (!isAboutOnePath(subject)) collector.look(subject);
    else {
      const { path } = subject;
      const real = this.realKey(path);
      if (this.own.has(real) || this.earlier.has(real) || this.sides.has(real) || run.overwritten.has(real)) {
        this.note(real, how);
        // Other jobs may be writing the state that it shares with them.
        if (!this.earlier.has(real) || run.ignored.has(real) || run.disowned) return;
      } else if (this.folders.has(real) || this.folders.has(path)) {
        // Had its output folder been there, it might have looked inside. So anything else that appears there counts.
        if (foundNothing) this.seeNames(path, real, true);
        return;
      } else if (how === "append" || (run.foreign.has(real) && how === "probe")) return;
      else if (this.touched.has(snapshot.paths.absolute(path))) {
        // A file that it opened for writing and left as it was is an input. So is a folder that it made and left empty.
        if (!this.isLeftInTree(path)) return;
        collector.look(subject);
        if (snapshot.kind(path) === "dir") return;
      } else collector.look(subject);
      if (this.excused.has(real)) return;
    }
    if (!holds((one) => this.isMine(one))) this.unstable.push(labelOf(subject));
  }

  private note(key: Key, look: OwnLook): void {
    if (CLOSENESS.indexOf(look) > CLOSENESS.indexOf(this.looks.get(key) as OwnLook)) this.looks.set(key, look);
  }

  private isMine(path: AbsolutePath): boolean {
    const key = this.snapshot.paths.key(path);
    const isOwn = this.own.has(key) || this.folders.has(key) || this.excused.has(key);
    return isOwn || this.touched.has(path) || basename(path) === BYTECODE;
  }

  private isLeftInTree(key: Key): boolean {
    const path = this.snapshot.paths.absolute(key);
    return this.snapshot.stat(key) !== undefined && this.run.rules.placeOf(path, path) === "tree";
  }

  /** A job may reach its own output through a link. */
  private realKey(key: Key): Key {
    const { paths } = this.snapshot;
    const isPlain =
      this.own.has(key) || this.own.size + this.earlier.size === 0 || inPackage(key) || key.startsWith("/");
    return isPlain ? key : paths.key(realLocation(paths.absolute(key)));
  }

  private addListing(listing: Listing, isLookup: boolean): void {
    const { collector, snapshot, own, earlier } = this;
    const real = this.realKey(listing.path);
    const isMade = this.touched.has(snapshot.paths.absolute(listing.path)) || this.folders.has(real);
    if (listing.kind === "list" && isMade && !this.folders.has(real) && !this.isLeftInTree(real)) return;
    this.allByFolder ??= Map.groupBy([...own, ...earlier], parent);
    const shown =
      listing.kind === "list"
        ? (this.allByFolder.get(real) ?? [])
        : matchesOf(treeOf(snapshot.paths, [...own, ...earlier]), listing).filter(
            (key) => own.has(key) || earlier.has(key),
          );
    // It may have been looking for any of them. But once a source is gone, what was made from that must be able to go.
    if (!isLookup || this.run.history.gone.length === 0)
      for (const key of shown) this.note(key, isLookup ? "probe" : "list");
    if (listing.kind !== "list") return void collector.look(hiding(listing, [...this.mineByFolder.values()].flat()));
    this.seeNames(listing.path, real, isMade);
  }

  private seeNames(path: Key, real: Key, isMade: boolean): void {
    const names = [BYTECODE, ...(this.mineByFolder.get(real) ?? []).map((key) => posix.basename(key))];
    const hidden = names.map((name) => child(path, name)).sort();
    this.collector.look({ kind: "list", path, hidden, ...(isMade && { isMade }) });
  }
}
