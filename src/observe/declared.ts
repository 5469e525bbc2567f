// The `inputs` and `outputs` of a script or command: what stands in for tracing, and what they miss where it works.

import { dirname } from "node:path";
import { onInterrupt } from "../base/cleanup.ts";
import { shellQuote } from "../base/escape.ts";
import { lstatOf, realLocation } from "../base/fs.ts";
import type { AbsolutePath, Key, Paths } from "../base/paths.ts";
import { isInputFile } from "../facts/fact.ts";
import { fixedPart, isIgnored, matchInputs, matchOutputs, treeOf } from "../facts/glob.ts";
import { Collector } from "../facts/observation.ts";
import type { Observation } from "../facts/subject.ts";
import { inputsSubject } from "../facts/subject.ts";
import type { View } from "../facts/view.ts";
import { type JournalWriter, now } from "../files/journal.ts";
import { isOrdinaryPlace } from "../files/path-rules.ts";
import { Snapshot } from "../files/snapshot.ts";
import type { Job } from "../model/job.ts";
import type { Result } from "../model/result.ts";
import type { Sighting } from "./sightings.ts";
import { sightingOf } from "./sightings.ts";

const MAX_WARNINGS = 20;

/** The observer that takes an entry's word. Make it before the job runs, so that an edit saved meanwhile is noticed. */
export class Declarations {
  private readonly inputs: Observation[];

  /** `isOthers` tells the files that belong to another job. */
  constructor(
    private readonly view: View,
    private readonly job: Job,
    private readonly journal: JournalWriter,
    private readonly isOthers: (key: Key) => boolean,
  ) {
    const collector = new Collector(view);
    if (job.inputs) collector.look(inputsSubject(job.inputs));
    for (const key of matchInputs(view, job.inputs ?? [])) collector.see("file", key);
    this.inputs = collector.list();
  }

  /**
   * Saves the files that `outputs` names, in case the job's writes cannot be seen. Gives the function to call after the
   * job, which notes the new ones.
   */
  begin(isBlind: boolean): () => void {
    const { job, journal } = this;
    if (!job.outputs) return () => {};
    const { paths } = this.view;
    const before = new Set(this.matches());
    const started = now();
    const guess = { role: "guess" } as const;
    journal.add({ isBlind }, { globs: job.outputs, ...guess });
    for (const path of before) journal.save(path, guess);
    for (const pattern of job.outputs.filter((glob) => !glob.startsWith("!")))
      journal.save(realLocation(paths.absolute(paths.resolve(".", fixedPart(pattern)))), guess);
    return onInterrupt(() => {
      for (const path of this.matches().filter((one) => !before.has(one))) {
        journal.add({ path, at: started, before: { type: "missing" }, ...guess });
        for (let folder = dirname(path); (lstatOf(folder)?.birthtimeMs ?? 0) >= started - 10; folder = dirname(folder))
          journal.add({ path: folder, at: started, before: { type: "missing" }, ...guess });
      }
    });
  }

  /** `isBlind` says that the other observers may have missed a write. */
  end(isBlind: boolean): void {
    if (this.job.outputs) this.journal.add({ isBlind });
  }

  /** Unseen, the job may have read a file that `outputs` names and left it alone, because it was right. */
  sightings(touched: Set<AbsolutePath>, isBlind: boolean): Sighting[] {
    const { view, job } = this;
    const matches = isBlind ? matchOutputs(view, job.outputs ?? []) : [];
    return [
      ...this.inputs.map((observation) => sightingOf(view, observation, touched)),
      ...matches
        .filter((key) => !this.isOthers(key))
        .map((path): Sighting => ({ subject: { kind: "file", path }, how: "probe", holds: () => true })),
    ];
  }

  private matches(): AbsolutePath[] {
    const { paths } = this.view;
    const { outputs = [], ignore } = this.job;
    return matchOutputs(new Snapshot(paths, {}), outputs)
      .filter((key) => !ignore || !isIgnored(paths, ignore, key))
      .map((key) => realLocation(paths.absolute(key)));
  }
}

/** Whether a job can be cached where its program is not traced. */
export function isDeclared({ inputs, outputs, target }: Job): boolean {
  return inputs !== undefined && (outputs !== undefined || target.kind !== "log");
}

/** The project's files among what a job read, as `inputs` would have to list them. */
export function readFiles(observations: Observation[]): Key[] {
  return observations.flatMap(({ kind, path, digest }) =>
    (kind === "file" || kind === "outside") && isInputFile(digest) && isOrdinaryPlace(path) ? path : [],
  );
}

/** Warnings for the traced files that the entry's `inputs` or `outputs` miss. */
export function findUndeclared(paths: Paths, job: Job, result: Result): string[] {
  if (!job.inputs && !job.outputs) return [];
  const isIgnoredKey = (key: Key): boolean => job.ignore !== undefined && isIgnored(paths, job.ignore, key);
  const { outputs = [], files } = result.inPlace ?? {};
  const [own, ignored] = [new Set(outputs.map(({ path }) => path)), new Set(files?.ignored)];
  // A job with outputs need not name its build folder.
  const written = [...own].filter((key) => !ignored.has(key) || own.isSubsetOf(ignored));
  const read = readFiles(result.evidence.seen).filter((key) => !isIgnoredKey(key) && !own.has(key));
  const listed = new Set([
    ...matchInputs(treeOf(paths, read), job.inputs ?? []),
    ...matchOutputs(treeOf(paths, [...read, ...written]), job.outputs ?? []),
  ]);
  const program = job.action.kind === "command" ? paths.resolve(".", job.action.program) : undefined;
  const missed = [
    ...(job.inputs ? read : [])
      .filter((key) => !listed.has(key) && key !== program)
      .map((key) => `it reads ${key}, which "inputs" misses`),
    ...(job.outputs ? written : [])
      .filter((key) => !listed.has(key))
      .map((key) => `it writes ${key}, which "outputs" misses`),
  ];
  const shown = missed
    .slice(0, MAX_WARNINGS)
    .map((text) => `${text}; \`codegen explain --declare ${shellQuote(String(job.id.whole))}\` prints the keys`);
  return missed.length > MAX_WARNINGS
    ? [...shown, `its declarations miss ${missed.length - MAX_WARNINGS} more files`]
    : shown;
}
