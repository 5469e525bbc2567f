// What a job that ran in place made and depends on. It is worked out once the job's writes have been undone, so every
// file is again as the job found it.

import { basename, posix } from "node:path";
import { type Diagnostic, error } from "../base/diagnostic.ts";
import { digest, digestFile } from "../base/digest.ts";
import { lstatSync, readlinkSync, realLocation } from "../base/fs.ts";
import { modeOf, permissionsFor } from "../base/modes.ts";
import type { AbsolutePath, Key, Paths } from "../base/paths.ts";
import { byCodePoint, child, contains, foldersOf, inPackage, isOutside, parent } from "../base/paths.ts";
import { MISSING } from "../facts/fact.ts";
import { treeOf } from "../facts/glob.ts";
import { allHold, matchesOf, Observer } from "../facts/observation.ts";
import type { Sets, Trace } from "../facts/sets.ts";
import { addSet } from "../facts/sets.ts";
import type { Snapshot } from "../facts/snapshot.ts";
import type { Listing, Observation } from "../facts/subject.ts";
import { hiding, idOf, isAboutOnePath, isListing, labelOf } from "../facts/subject.ts";
import type { JobJournal, Undo, Written } from "../files/undo.ts";
import type { Job } from "../plan/job.ts";
import type { Sighting } from "./accesses.ts";
import { marksOf, OutputScan } from "./output-scan.ts";
import type { InPlace, Result, StagedOutput } from "./result.ts";
import type { Tools } from "./runner.ts";
import { isOrdinaryPlace } from "./territory.ts";

/** What is known of a job's run before its writes are undone. */
export interface InPlaceRun {
  found: InPlace["found"];
  sightings(): Sighting[];
  /** Every path that it is known to have changed, whether or not that is an output. */
  touched: Set<AbsolutePath>;
  /** Its stdout, if that is an output. */
  stdout?: StagedOutput;
}

/** For code that traces itself, and so has the digest of what it saw. */
export function sightingOf(snapshot: Snapshot, observation: Observation, touched: Set<AbsolutePath>): Sighting {
  const { digest: _, ...subject } = observation;
  // The digest of a listing leaves out what the job had written by then, so it says little where the job wrote.
  const isWrittenIn = (folder: Key): boolean =>
    [...touched].some((path) => contains(snapshot.paths.absolute(folder), path));
  const holds = (): boolean => (isListing(subject) && isWrittenIn(subject.path)) || allHold(snapshot, [observation]);
  return { subject, isProbe: subject.kind !== "file", foundNothing: observation.digest === MISSING, holds };
}

export function stage(file: AbsolutePath, path: Key, scan: OutputScan): StagedOutput {
  const stats = lstatSync(file);
  const mode = modeOf(stats);
  const content =
    mode === "link" ? digest(scan.look(readlinkSync(file, "buffer"))) : digestFile(file, (bytes) => scan.look(bytes));
  return { output: { path, digest: content, mode }, file, size: stats.size };
}

function withPermissions(staged: StagedOutput): StagedOutput {
  const { output, file } = staged;
  const permissions = lstatSync(file).mode & 0o777;
  const isUsual = output.mode === "link" || permissions === permissionsFor(output.mode);
  return isUsual ? staged : { ...staged, output: { ...output, permissions } };
}

/** A job may need the folders that it wrote into as it found them, unless its earlier outputs account for them. */
function spareFolders({ site: { paths }, ownership }: Tools, journal: JobJournal, touched: Set<AbsolutePath>): void {
  const found = journal.saved.filter(({ path, before }) => before.type === "dir" && !touched.has(path));
  const keys = found.map(({ path }) => paths.key(path)).filter((key) => key !== "." && !ownership.spared.has(key));
  ownership.log({
    spared: keys.filter((key) => !ownership.hasFilesIn(key)),
    unspared: Array.from(touched, (path) => paths.key(path)).filter((key) => ownership.spared.has(key)),
  });
}

class Dependencies {
  readonly observer: Observer;
  readonly unstable: Key[] = [];
  isUpdating = false;
  /** The folders that hold its outputs. */
  private readonly folders: Set<Key>;
  private readonly mineByFolder: Map<Key, Key[]>;

  /** `own` are the files that it wrote or removed, and `earlier` its other outputs so far. */
  constructor(
    private readonly snapshot: Snapshot,
    private readonly touched: Set<AbsolutePath>,
    private readonly own: Set<Key>,
    private readonly earlier: Set<Key>,
  ) {
    const { paths } = snapshot;
    this.observer = new Observer(snapshot);
    this.folders = new Set([...own].flatMap(foldersOf));
    const left = Array.from(touched, (path) => paths.portableKey(path)).filter((key) => snapshot.stat(key));
    this.mineByFolder = Map.groupBy(new Set([...own, ...this.folders, ...left]), parent);
  }

  add({ subject, isProbe, foundNothing, holds }: Sighting): void {
    const { observer, snapshot } = this;
    const isMine = (path: AbsolutePath): boolean =>
      this.touched.has(path) || this.isOwn(snapshot.paths.key(path)) || basename(path) === BYTECODE;
    if (isListing(subject)) this.addListing(subject);
    else if (!isAboutOnePath(subject)) observer.look(subject);
    else {
      const real = this.realKey(subject.path);
      if (this.own.has(real) || this.earlier.has(real)) {
        this.isUpdating ||= !isProbe || !this.own.has(real);
        observer.see(isProbe && this.own.has(real) ? "kind" : "file", real);
        return;
      }
      if (this.folders.has(real) || this.folders.has(subject.path)) {
        // Had its output folder been there, it might have looked inside. So anything else that appears there counts.
        if (foundNothing) this.seeNames(subject.path, real, true);
        return;
      }
      if (this.touched.has(snapshot.paths.absolute(subject.path))) {
        // A file that it opened for writing and left as it was is an input. So is a folder that it made and left empty.
        const isLeft = isOrdinaryPlace(subject.path) && snapshot.stat(subject.path) !== undefined;
        if (isLeft && (snapshot.kind(subject.path) === "dir" || holds(isMine))) observer.look(subject);
        return;
      }
      observer.look(subject);
    }
    if (!holds(isMine)) this.unstable.push(labelOf(subject));
  }

  private isOwn(key: Key): boolean {
    return this.own.has(key) || this.folders.has(key);
  }

  /** A job may reach its own output through a link. */
  private realKey(key: Key): Key {
    const { paths } = this.snapshot;
    const isPlain =
      this.own.has(key) || this.own.size + this.earlier.size === 0 || inPackage(key) || key.startsWith("/");
    return isPlain ? key : paths.key(realLocation(paths.absolute(key)));
  }

  private addListing(listing: Listing): void {
    const { observer, snapshot, own, earlier } = this;
    const real = this.realKey(listing.path);
    const isMade = this.touched.has(snapshot.paths.absolute(listing.path)) || this.folders.has(real);
    if (listing.kind === "list" && isMade && !this.folders.has(real) && !(isOrdinaryPlace(real) && snapshot.stat(real)))
      return;
    const outputs = [...own, ...earlier];
    const shown =
      listing.kind === "list"
        ? outputs.filter((key) => parent(key) === real)
        : matchesOf(treeOf(snapshot.paths, outputs), listing).filter((key) => own.has(key) || earlier.has(key));
    this.isUpdating ||= shown.length > 0;
    for (const key of shown) observer.see("kind", key);
    if (listing.kind !== "list") return void observer.look(hiding(listing, [...this.mineByFolder.values()].flat()));
    this.seeNames(listing.path, real, isMade);
  }

  private seeNames(path: Key, real: Key, isMade: boolean): void {
    const names = [BYTECODE, ...(this.mineByFolder.get(real) ?? []).map((key) => posix.basename(key))];
    const hidden = names.map((name) => child(path, name)).sort();
    this.observer.look({ kind: "list", path, hidden, ...(isMade && { isMade }) });
  }
}

/** Python makes this folder beside the files that it imports, and lists that place. */
const BYTECODE = "__pycache__";

/** The variables, the system's files and the packages are the same for many jobs, so they are kept once. */
export function splitCommon(sets: Sets, all: Observation[]): Trace {
  const isCommon = ({ kind, path }: Observation): boolean =>
    path === undefined ? kind === "command" || kind === "program" : isOutside(path) || inPackage(path);
  const common = all
    .filter(isCommon)
    .map((observation) => [idOf(observation), observation] as const)
    .sort(([a], [b]) => (a < b ? -1 : 1));
  return {
    seen: all.filter((observation) => !isCommon(observation)),
    sets:
      common.length > 0
        ? [
            addSet(
              sets,
              common.map(([, observation]) => observation),
            ),
          ]
        : [],
  };
}

/** The first of each kind of file that cannot be an output. */
function faultsIn(written: Written[], job: Job, paths: Paths): Diagnostic[] {
  const faults: Diagnostic[] = [];
  const shared = written.find(({ rival }) => rival !== undefined);
  if (shared) {
    const message = `${[job.id, shared.rival].sort().join(" and ")} both write ${paths.key(shared.path)}`;
    faults.push(error(message, { hint: "give each its own path, or list the file under ignore" }));
  }
  const closed = written.find(({ isUnreadable }) => isUnreadable);
  if (closed) {
    const hint = "have the job leave it readable, or list the file under ignore";
    faults.push(error(`it left ${paths.key(closed.path)} with no permission to read it`, { hint }));
  }
  return faults;
}

/** Undoes the job's writes. `base` has what else is known of its run; with errors in it, nothing that it wrote is kept. */
export function concludeInPlace(
  tools: Tools,
  undo: Undo,
  journal: JobJournal,
  job: Job,
  run: InPlaceRun,
  base: Result,
): Result {
  const { snapshot, paths } = tools.site;
  const written = undo.end(journal, true);
  snapshot.advance();
  const errors = [...base.errors, ...faultsIn(written, job, paths)];
  if (errors.length > 0 || !tools.lands) undo.discard(journal);
  if (errors.length === 0) spareFolders(tools, journal, run.touched);
  const scan = new OutputScan(marksOf(paths.root));
  const keyed = written
    .map(({ path, left }) => ({ key: paths.key(path), left }))
    .sort((a, b) => byCodePoint(a.key, b.key));
  const outputs = keyed.flatMap(({ key, left }) => (left === undefined ? [] : withPermissions(stage(left, key, scan))));
  if (run.stdout && outputs.some(({ output }) => output.path === job.target.path))
    errors.push(
      error(`it writes ${job.target.path} itself, and its stdout goes there too`, {
        origin: { path: ["output"] },
        hint: "remove this key; written files are found without it",
      }),
    );
  if (run.stdout) outputs.unshift(run.stdout);
  const removes = keyed.flatMap(({ key, left }) => (left === undefined ? key : []));
  const own = new Set([...outputs.map(({ output }) => output.path), ...removes]);
  if (job.target.kind === "region") own.delete(job.target.path);
  const earlier = tools.ownership.filesOf(job.id).filter((key) => !own.has(key));
  const found = new Dependencies(snapshot, run.touched, own, new Set(earlier));
  for (const sighting of run.sightings()) found.add(sighting);
  // A record that removes a file may be used only where that file is the same.
  for (const key of removes) found.observer.see("file", key);
  if (scan.hasRoot || scan.hasRootName) found.observer.see("root", scan.hasRoot ? "" : "name");
  const all = found.observer.list();
  const isOwn = ({ path = "" }: Observation): boolean => own.has(path);
  const { seen, sets } = splitCommon(
    tools.sets,
    all.filter((observation) => !isOwn(observation)),
  );
  return {
    ...base,
    ...{
      errors,
      outputs,
      seen: [...seen, ...all.filter(isOwn)],
      sets: [...base.sets, ...sets],
      kept: [],
      sideFiles: [],
    },
    unstable: found.unstable,
    touched: journal.saved.filter(({ before }) => before.type !== "dir").map(({ path }) => paths.key(path)),
    readsOutside: all.some(({ path }) => path?.startsWith("..")),
    inPlace: { found: run.found, removes, isUpdating: found.isUpdating },
  };
}
