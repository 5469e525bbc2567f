// What a job's earlier runs say about the run that is about to start.

import { posix } from "node:path";
import type { AbsolutePath, Key } from "../../base/paths.ts";
import { child, inPackage, parent } from "../../base/paths.ts";
import { isContent, isInputFile, MISSING } from "../../facts/fact.ts";
import { allHold } from "../../facts/observation.ts";
import { reveal } from "../../facts/secrets.ts";
import { observationsOf } from "../../facts/sets.ts";
import type { Observation } from "../../facts/subject.ts";
import { Classes } from "../../files/classes.ts";
import { compareOutput, isUntouched } from "../../files/compare.ts";
import { foundAt } from "../../files/journal.ts";
import type { PathRules } from "../../files/path-rules.ts";
import type { Timing } from "../../files/times.ts";
import type { Change } from "../../model/change.ts";
import type { Job } from "../../model/job.ts";
import type { JobId } from "../../model/job-id.ts";
import type { JobRecord, Output } from "../../model/record.ts";
import { inPlaceFiles } from "../../model/record.ts";
import { observedChanges } from "../../store/changes.ts";
import type { Tools } from "../runner.ts";

export class History {
  readonly record: JobRecord | undefined;
  readonly classes: Classes | undefined;
  /** The files that it has made and that are still its own, each with what the record has for it. */
  readonly files = new Map<Key, Output | Observation | undefined>();
  /** Those of them that were gone or changed before this run. */
  readonly changed: Set<Key>;
  /** The files in the tree that it read, and that have changed or come since. */
  readonly edited: Key[] = [];
  /** Those that are gone. */
  readonly gone: Key[] = [];
  /** Whether anything that it depends on has changed. */
  readonly hasNews: boolean;
  /** Those of its ignored files that something else than a job has changed. */
  readonly foreignState: Key[];
  /** The files in the tree that it read or looked for. */
  private readonly sources: { path: Key; digest: string }[];
  private readonly isNewEntry: boolean;
  private readonly id: JobId;

  constructor(
    private readonly tools: Tools,
    job: Job,
    private readonly rules: PathRules,
  ) {
    const { ownership, sets, site, standpoint } = tools;
    const record = standpoint.recordOf(job.id);
    const { left, unstable } = inPlaceFiles(record);
    this.id = job.id;
    this.record = record;
    this.classes = record && new Classes(record);
    for (const [key, { job: owner, digest }] of ownership.removed) {
      if (owner !== job.id) continue;
      const found = foundAt(site.paths.absolute(key));
      // Git may have brought it back. After `clean --cache`, nothing else says that the tool's state has outputs.
      if (isContent(found) && found.digest === digest) this.files.set(key, { path: key, digest });
      else if (!record) this.files.set(key, undefined);
    }
    for (const key of ownership.filesOf(job.id)) this.files.set(key, undefined);
    for (const file of [...(record?.outputs ?? []), ...left]) {
      const key = file.path as Key;
      const isTaken = (ownership.files.get(key)?.job ?? job.id) !== job.id && !this.classes?.isIgnored(key);
      if (!isTaken) this.files.set(key, file);
    }
    if (job.target.path !== undefined) this.files.delete(job.target.path);
    for (const key of record?.links?.rewrites ?? []) this.files.delete(key);
    for (const key of this.files.keys()) if (standpoint.hasEarlier(key)) this.files.delete(key);
    this.changed = new Set([...this.files.keys()].filter((key) => !this.isAsLeft(key)));
    this.foreignState = [...this.changed].filter((key) => this.classes?.isIgnored(key) !== false && !this.isByJob(key));
    const changes = record ? observedChanges(site.snapshot, sets, record) : [];
    this.hasNews = changes.length > 0 || record?.entry !== job.digest || record.always !== undefined;
    this.sources = this.findSources();
    for (const { path, digest } of this.sources) {
      const now = site.snapshot.fileForJob(path);
      if (now !== digest && (now !== MISSING || isInputFile(digest)))
        (now === MISSING ? this.gone : this.edited).push(path);
    }
    this.edited.push(...unstable.filter((key) => !this.files.has(key)), ...this.arrivals(changes));
    this.isNewEntry = record !== undefined && record.entry !== job.digest;
  }

  /** Whether one of `files` is at this moment as the job last left it. */
  isAsLeft(key: Key): boolean {
    const { site, ownership, store } = this.tools;
    const outputs = { snapshot: site.snapshot, ownership, store };
    const known = this.files.get(key);
    if (!known) return isUntouched(outputs, key);
    return "kind" in known ? allHold(site.snapshot, [known]) : compareOutput(outputs, known) === "unchanged";
  }

  /** Whether another job was the last to write a file. */
  private isByJob(key: Key): boolean {
    const { ownership, files, site, store } = this.tools;
    const isOthers = (ownership.files.get(key)?.job ?? this.id) !== this.id;
    return (
      (isOthers && isUntouched({ snapshot: site.snapshot, ownership, store }, key)) ||
      files.journals.isChangedByOther(this.id, site.paths.absolute(key))
    );
  }

  /** For tools that go by file times. With `isForced`, none of its outputs is to pass for current. */
  timing(isForced: boolean): Timing {
    const { classes, record } = this;
    const absolute = (keys: Key[]): AbsolutePath[] => keys.map((key) => this.rules.paths.absolute(key));
    const state = new Set(inPlaceFiles(record).state);
    const isProduct = (key: Key): boolean => !state.has(key) && classes?.isJudged(key) !== false;
    const changed = [...this.changed].filter(isProduct);
    // What a job is updating is its input too.
    const isUpdating = classes?.traits.isUpdating === true;
    // No file's time shows that a source is gone, or that the command is another.
    const isAllOutdated = isForced || this.isNewEntry || this.gone.length > 0;
    const edited = new Set([...this.edited, ...(isUpdating ? changed : [])]);
    // What another job has written since is up to date with the same sources.
    const isOutput = (key: Key): boolean => this.files.has(key) && classes?.isIgnored(key) === false;
    const isOther = (key: Key): boolean => !edited.has(key) && (isOutput(key) || !this.isByJob(key));
    const others =
      edited.size > 0 ? [...this.files.keys(), ...this.sources.map(({ path }) => path)].filter(isOther) : [];
    return {
      changed: absolute([...edited]),
      outdated: absolute(isUpdating ? [] : isAllOutdated ? [...this.files.keys()].filter(isProduct) : changed),
      others: absolute(others),
    };
  }

  /** The files in folders whose listings have changed that it did not look at last time. */
  private arrivals(changes: Change[]): Key[] {
    const { snapshot } = this.tools.site;
    const folders = changes.flatMap((change) =>
      change.kind === "observed" && change.observation.kind === "list" ? change.observation.path : [],
    );
    const known = new Set(folders.length > 0 ? this.sources.map(({ path }) => path) : []);
    // It may only have searched the folder, so a file must be like one that it read there.
    const sortOf = (key: Key): string => `${parent(key)}/${posix.extname(key)}`;
    const sorts = new Set(Array.from(known, sortOf));
    return folders
      .flatMap((folder) =>
        snapshot.entries(folder).flatMap(([name, type]) => (type === "file" ? child(folder, name) : [])),
      )
      .filter((key) => sorts.has(sortOf(key)) && !known.has(key) && !this.files.has(key));
  }

  private findSources(): { path: Key; digest: string }[] {
    const { record, rules, tools } = this;
    const isAbove = rules.bounds.trees?.[0] !== rules.paths.root;
    // What lies outside the root is in the sets.
    const all = !record ? [] : isAbove ? observationsOf(record, tools.sets) : record.seen;
    return all.flatMap((stored) => {
      const { kind, path, digest } = reveal(tools.site.snapshot, stored);
      if (kind !== "file" || inPackage(path) || path.startsWith("/")) return [];
      const absolute = rules.paths.absolute(path);
      return rules.placeOf(absolute, absolute) === "tree" ? { path, digest } : [];
    });
  }
}
