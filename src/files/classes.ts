// The three classes of written file, and how each is treated. docs/files.md repeats the table row for row.

import { basename, dirname, join } from "node:path";
import { routeOf } from "../base/fs.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import { contains, hasFolder, inPackage } from "../base/paths.ts";
import type { GitQuestions } from "../git/questions.ts";
import type { JobRecord } from "../model/record.ts";
import { inPlaceFiles, isUpdating } from "../model/record.ts";
import type { PathRules } from "./path-rules.ts";

/**
 * - `output`: git would commit it, or the entry names it
 * - `ignored`: git ignores it, or it is in `node_modules`
 * - `side`: it is outside the tree, or a plain generator wrote it beside its output
 */
export type WriteClass = "output" | "ignored" | "side";

/**
 * When a file of a job may be removed:
 * - `free`: by `clean`, and once the job no longer makes it
 * - `withSource`: only once a file that the job read is gone too, since the job leaves alone what it finds
 * - `never`
 */
export type Removal = "free" | "withSource" | "never";

/** What the table asks about a job. */
export interface Traits {
  hasOutputs: boolean;
  /** `generate` has run it in this checkout. */
  wasGenerated: boolean;
  isUpdating: boolean;
  /** It looked for one of its earlier outputs, and left that as it was. */
  leavesOutputs: boolean;
  hasState: boolean;
}

interface Treatment {
  /** Whether `check` fails if the file is out of date. */
  isJudged(job: Traits): boolean;
  /** `isRead` says that the job reads this file. */
  removal(job: Traits, isRead: boolean): Removal;
  /** Whether it is stored and shared, given the job's ignored files. */
  isStored(ignored: Bulk): boolean;
}

export interface Bulk {
  files: number;
  bytes: number;
}

const MOST_STORED: Bulk = { files: 5000, bytes: 64 << 20 };

export const TREATMENT: Record<WriteClass, Treatment> = {
  output: {
    isJudged: () => true,
    removal: (job) => (job.isUpdating ? "never" : job.leavesOutputs && !job.hasState ? "withSource" : "free"),
    isStored: () => true,
  },
  ignored: {
    isJudged: (job) => !job.hasOutputs && job.wasGenerated,
    removal: (job, isRead) => (!job.hasState ? "free" : isRead || job.hasOutputs ? "never" : "withSource"),
    isStored: ({ files, bytes }) => files <= MOST_STORED.files && bytes <= MOST_STORED.bytes,
  },
  side: { isJudged: () => false, removal: () => "never", isStored: () => false },
};

const NONE: ReadonlySet<Key> = new Set();

/** The table, applied to the files of one record. */
export class Classes {
  readonly traits: Traits;
  private readonly ignored: ReadonlySet<Key>;
  private readonly state: ReadonlySet<Key>;

  constructor(record: JobRecord, wasGenerated = true) {
    const { outputs, region } = record;
    const { removes, left, ignored, state } = inPlaceFiles(record);
    this.ignored = ignored.length > 0 ? new Set(ignored) : NONE;
    this.state = state.length > 0 ? new Set(state) : NONE;
    const leavesOutputs = left.some(({ path = "" }) => !this.ignored.has(path));
    const writesOutputs =
      outputs.some(({ path }) => !this.ignored.has(path)) || removes.some((key) => !this.ignored.has(key));
    this.traits = {
      hasOutputs: region !== undefined || writesOutputs || leavesOutputs,
      wasGenerated,
      isUpdating: isUpdating(record),
      leavesOutputs,
      hasState: this.state.size > 0,
    };
  }

  isIgnored(key: Key): boolean {
    return this.ignored.has(key);
  }

  isJudged(key: Key): boolean {
    return this.treatmentOf(key).isJudged(this.traits);
  }

  removalOf(key: Key): Removal {
    return this.treatmentOf(key).removal(this.traits, this.state.has(key));
  }

  private treatmentOf(key: Key): Treatment {
    return TREATMENT[this.ignored.has(key) ? "ignored" : "output"];
  }
}

/** A file in the tree that a job with these rules writes. `via` is the path that it used, if that has a link in it. */
export interface TreeFile {
  key: Key;
  rules: PathRules;
  via?: AbsolutePath;
}

/** Those of the files whose class is `ignored`. It asks git once for all. */
export function findIgnored<T extends TreeFile>(git: GitQuestions, files: T[]): Set<T> {
  const ignored = new Set<T>();
  const asked = new Map<T, AbsolutePath>();
  const routes = new Map<AbsolutePath, AbsolutePath[]>();
  for (const file of files) {
    const { key, rules, via } = file;
    const { paths, bounds } = rules;
    const names = via === undefined ? [key] : [key, paths.key(via)];
    if (rules.isNamed(names)) continue;
    if (names.some(inPackage) || hasFolder(key, ".git")) ignored.add(file);
    else {
      // Git does not look past a link. If that leads out of the tree, the link stands for the files behind it.
      const path = via ?? paths.absolute(key);
      const folders = routeOf(dirname(path), routes);
      const real = via === undefined ? join(folders.at(-1) as string, basename(path)) : paths.absolute(key);
      const isInside = bounds.trees?.some((tree) => contains(tree, real));
      asked.set(file, isInside ? real : folders.length > 1 ? (folders[0] as string) : path);
    }
  }
  const found = git.ignored([...new Set(asked.values())]);
  for (const [file, path] of asked) if (found.has(path)) ignored.add(file);
  return ignored;
}
