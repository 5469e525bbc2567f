// Turns the result of running a job into its outcome, with the record that the cache keeps.

import { Failure } from "../base/diagnostic.ts";
import { digest } from "../base/digest.ts";
import { readlinkSync, writeFileSync } from "../base/fs.ts";
import { MAX_INPUT_BYTES } from "../base/limits.ts";
import type { Key } from "../base/paths.ts";
import { readBytes } from "../config/text.ts";
import { allHold, digestOf, observe } from "../facts/observation.ts";
import { asRegionText } from "../facts/region.ts";
import { conceal, reveal } from "../facts/secrets.ts";
import type { Trace } from "../facts/sets.ts";
import { addSet } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";
import { isAboutOnePath, labelOf } from "../facts/subject.ts";
import { OwnReads } from "../files/updating.ts";
import type { Gap } from "../model/evidence.ts";
import { isUntraced } from "../model/evidence.ts";
import type { Job } from "../model/job.ts";
import { blame } from "../model/job.ts";
import type { Outcome } from "../model/outcome.ts";
import { failed } from "../model/outcome.ts";
import type { JobRecord, Output, RegionOutput } from "../model/record.ts";
import type { Result, StagedOutput } from "../model/result.ts";
import { isDeclared } from "../observe/declared.ts";
import { WHAT_TO_DECLARE } from "../observe/observers.ts";
import { observedChanges } from "../store/changes.ts";
import type { Candidate } from "./candidate.ts";
import { Ignore } from "./ignore.ts";
import type { LaterParts } from "./later-files.ts";
import { withoutLaterFiles } from "./later-files.ts";
import type { StepParts } from "./step-parts.ts";

export type RecordingParts = Pick<
  StepParts,
  "checkout" | "snapshot" | "records" | "store" | "files" | "ledger" | "before"
> &
  LaterParts;

type Dependencies = Pick<JobRecord, "seen" | "sets" | "start" | "sideFiles">;

function whyAlways(job: Job, gaps: Gap[], unstable: Key[]): string | undefined {
  if (job.entry.keys.cache === false) return "it has cache = false";
  if (isUntraced(gaps) && !isDeclared(job)) return `it cannot be traced here; ${WHAT_TO_DECLARE}`;
  if (gaps[0] && !job.inputs) return `it ${gaps[0].what}, which cannot be traced; list what that reads under "inputs"`;
  return unstable.length > 0 ? `${unstable[0]} changed while it ran` : undefined;
}

function outputsOf({ outputs, inPlace }: Result): Output[] {
  return [...outputs.map(({ output }) => output), ...(inPlace?.outputs ?? [])];
}

export class Recorder {
  private readonly codeSets = new Map<Observation[], string>();
  private readonly ignores = new Map<string, Ignore>();
  private readonly ownReads: OwnReads;

  constructor(private readonly parts: RecordingParts) {
    this.ownReads = new OwnReads(parts.records.sets);
  }

  /** `revision` is the journal's from before the job started. */
  conclude(candidate: Candidate, whole: Result, revision: number): Outcome {
    const [own, whyAgain] = withoutLaterFiles(this.parts, candidate.job.id, whole);
    const [result, region] = this.takeRegion(candidate.job, own);
    const { snapshot, files, ledger, checkout, before } = this.parts;
    const { job, identity, outcome } = candidate;
    const { evidence, inPlace } = result;
    const ignore = this.ignoreOf(job);
    const outputs = outputsOf(result);
    const written = [...outputs.map(({ path }) => path), ...(inPlace?.files.removes ?? [])];
    // What it saw of an earlier job's version is an input, which the disk may no longer have.
    const rewritten = new Set(written.filter((key) => before.hasEarlier(key, job.id)));
    const dependencies = this.dependenciesOf(candidate, result, ignore, written, rewritten);
    const { seen, sets, start, sideFiles } = dependencies;
    files.drift.noteWrites(job.id, evidence.touched);
    const updated = new Set(start ? outputs.map(({ path }) => path) : []);
    const onDisk =
      rewritten.size === 0 ? seen : seen.filter((read) => !isAboutOnePath(read) || !rewritten.has(read.path));
    const unstable = [
      ...evidence.unstable.filter((key) => !ignore?.hasListing(key) && !updated.has(key)),
      ...this.differences({ seen: onDisk, sets }),
    ];
    // If another step may have changed what it read, it runs again in this run.
    const isByStep = unstable.length > 0 && files.journals.isChangedSince(revision, job.id);
    ledger.isRestless ||= isByStep;
    const ms = Math.round(result.ms);
    const attempt = {
      seen,
      sets,
      identity: isByStep ? undefined : identity,
      unstable,
      ms,
      log: result.log,
      touched: evidence.touched,
    };
    const common = { id: job.id, job, changes: outcome.changes, attempt };
    if (result.errors.length > 0) return failed(common, blame(job, result.errors));

    for (const staged of result.outputs) this.keepContent(staged);
    // Asking makes them facts of this run, so that the next one notices a change.
    for (const sideFile of sideFiles ?? []) digestOf(snapshot, sideFile);
    const record: JobRecord = { ...identity, ...dependencies, outputs, region, ms };
    if (inPlace) record.inPlace = { ...inPlace.files, unstable };
    const always = whyAlways(job, evidence.gaps, unstable) ?? whyAgain;
    if (always !== undefined) record.always = checkout.redact(always);
    const stray =
      !inPlace &&
      sideFiles?.[0] &&
      `it writes ${reveal(snapshot, sideFiles[0]).path}, outside its output, where that is not cached or checked; make it a script, or list the file under ignore`;
    const warnings = stray ? [...result.warnings, stray] : result.warnings;
    if (warnings.length > 0) record.warnings = warnings.map(checkout.redact);
    if (result.call) record.modules = result.call.modules;
    if (evidence.readsOutside && !checkout.scratch) record.home = checkout.paths.root;
    return { ...common, status: "ran", record, files: [], cached: undefined };
  }

  /** Makes observations count for jobs that may have been served them from memory. */
  share(members: Candidate[], observations: Observation[]): void {
    const { snapshot, records, checkout } = this.parts;
    if (observations.length === 0) return;
    const items = conceal(snapshot, observations, (name) => !checkout.outside.has(name));
    const paths = new Set(items.map(({ path }) => path));
    const whole = addSet(records.sets, items);
    for (const { job, outcome } of members) {
      if (outcome.status !== "ran") continue;
      const { record, attempt } = outcome;
      // A job does not depend on its own output because another job reads that.
      const own = record.outputs.map(({ path }) => path).filter((path) => paths.has(path));
      const id =
        own.length === 0
          ? whole
          : addSet(
              records.sets,
              items.filter(({ path = "" }) => !own.includes(path)),
            );
      const trace = this.ignoreOf(job)?.apply({ seen: [], sets: [id] }) ?? { seen: [], sets: [id] };
      record.sets = [...record.sets, ...trace.sets];
      if (attempt) attempt.sets = record.sets;
      const [changed] = this.differences(trace);
      if (changed !== undefined) record.always ??= checkout.redact(`${changed} changed while it ran`);
    }
  }

  /** A region's text is no output file. A job that reads the file depends on all of it but that region. */
  private takeRegion({ target }: Job, result: Result): [Result, RegionOutput | undefined] {
    const [text, ...outputs] = result.outputs;
    if (target.kind !== "region" || !text || result.errors.length > 0) return [result, undefined];
    const { snapshot, store } = this.parts;
    const { path, name } = target;
    const isWholeFile = (read: Observation): boolean =>
      read.kind === "file" && snapshot.real(read.path) === snapshot.real(path) && allHold(snapshot, [read]);
    const seen = result.evidence.seen.map((read) =>
      isWholeFile(read) ? observe(snapshot, { kind: "outside", path, name }) : read,
    );
    try {
      const bytes = Buffer.from(asRegionText(readBytes(text.file, "its output", MAX_INPUT_BYTES)));
      writeFileSync(text.file, bytes);
      store.add(digest(bytes), text.file, bytes.length, "file");
      return [
        { ...result, outputs, evidence: { ...result.evidence, seen } },
        { path, name, digest: digest(bytes) },
      ];
    } catch (cause) {
      if (!(cause instanceof Failure)) throw cause;
      return [{ ...result, errors: cause.diagnostics }, undefined];
    }
  }

  private dependenciesOf(
    { job, code }: Candidate,
    result: Result,
    ignore: Ignore | undefined,
    written: Key[],
    rewritten: Set<Key>,
  ): Dependencies {
    const { snapshot, checkout } = this.parts;
    const { evidence, inPlace } = result;
    const outputs = rewritten.size === 0 ? written : written.filter((key) => !rewritten.has(key));
    const folder = job.target.kind === "folder" && !inPlace ? job.target.path : undefined;
    const { start, ...observed } = this.ownReads.split(evidence, outputs, result.call?.kept, folder);
    const counted = ignore?.apply(observed) ?? observed;
    const properties = job.properties.map((name) => observe(snapshot, { kind: "property", name }));
    const sideFiles = evidence.sideFiles.filter(({ path = "" }) => !ignore?.has(path) && !written.includes(path));
    const all = [...sideFiles, ...counted.seen, ...properties, ...(result.formatter ?? [])];
    const seen = conceal(snapshot, all, (name) => !checkout.outside.has(name));
    const codeSets = code.files.map((files) => this.setOf(files));
    return {
      seen: seen.slice(sideFiles.length),
      sets: [...codeSets, ...counted.sets],
      // A generator that imports its own output is updating it too.
      start:
        start ?? (inPlace?.files.isUpdating ? [] : this.ownReads.split({ seen: [], sets: codeSets }, outputs).start),
      sideFiles: sideFiles.length > 0 ? seen.slice(0, sideFiles.length) : undefined,
    };
  }

  private setOf(files: Observation[]): string {
    if (!this.codeSets.has(files)) this.codeSets.set(files, addSet(this.parts.records.sets, files));
    return this.codeSets.get(files) as string;
  }

  /** The store keeps a link as a file that holds its target. */
  private keepContent({ output, file, size }: StagedOutput): void {
    const { store, checkout } = this.parts;
    const source = output.mode === "link" ? checkout.state.tempName() : file;
    if (source !== file) writeFileSync(source, readlinkSync(file));
    store.add(output.digest, source, size, output.mode ?? "file");
  }

  /** What differs between the job's view and this run's. Comparing makes all that the job saw facts of this run. */
  private differences(trace: Trace): Key[] {
    const { snapshot, records } = this.parts;
    if (observedChanges(snapshot, records.sets, trace).length === 0) return [];
    return snapshot
      .afresh(() => observedChanges(snapshot, records.sets, trace))
      .map((change) => (change.kind === "observed" ? labelOf(change.observation) : "."));
  }

  private ignoreOf({ ignore }: Job): Ignore | undefined {
    if (!ignore) return undefined;
    const id = JSON.stringify(ignore);
    if (!this.ignores.has(id)) this.ignores.set(id, new Ignore(this.parts.snapshot, this.parts.records.sets, ignore));
    return this.ignores.get(id);
  }
}
