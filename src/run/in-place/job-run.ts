// One job that runs in place, with what is known of it so far.

import type { AbsolutePath, Key } from "../../base/paths.ts";
import type { JobJournal } from "../../files/journals.ts";
import type { PathRules } from "../../files/path-rules.ts";
import type { Job } from "../../model/job.ts";
import type { InPlace } from "../../model/record.ts";
import type { Result, StagedOutput } from "../../model/result.ts";
import type { Sighting } from "../../observe/sightings.ts";
import type { History } from "./history.ts";

/** What a kind of job tells of one run of its process. */
export interface ProcessRun {
  /** All that does not depend on its files. With errors in it, the job has failed. */
  base: Result;
  found: InPlace["found"];
  /** Call once all the jobs of the step have ended. */
  sightings(): Sighting[];
  /** Every path that it is known to have changed or tried to, whether or not that counts. */
  touched: Set<AbsolutePath>;
  /** Its stdout, if that is an output. */
  stdout?: StagedOutput;
  /** It was stopped, to be undone and run again. */
  isToRepeat?: boolean;
}

export type RunOnce<J extends Job> = (job: J, journal: JobJournal, rules: PathRules) => Promise<ProcessRun>;

/** A file in the tree that a job has made, written or removed. */
export interface Written {
  /** The path that the job used, if that has a link in it. */
  via: AbsolutePath | undefined;
  isRemoved: boolean;
}

export interface JobRun {
  job: Job;
  rules: PathRules;
  history: History;
  observed: ProcessRun;
  journals: JobJournal[];
  sightings: Sighting[];
  written: Map<Key, Written>;
  /** Files that it has touched, now or earlier, and that are not its own: they are another process's, or do not count. */
  foreign: Set<Key>;
  /** Those of them that somebody else wrote after it. */
  overwritten: Set<Key>;
  /** Those among `written` and its earlier files that git ignores. */
  ignored: Set<Key>;
  /** Set once it has run without its state: its earlier files that this showed to be no longer made. */
  disowned?: Set<Key>;
}
