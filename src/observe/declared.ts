// The `inputs` and `outputs` of a script or command: what stands in for tracing, and what they miss where it works.

import { dirname } from "node:path";
import { shellQuote } from "../base/escape.ts";
import { lstatOf, realLocation } from "../base/fs.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import { isInputFile } from "../facts/fact.ts";
import { fixedPart, isIgnored, matchInputs, matchOutputs, treeOf } from "../facts/glob.ts";
import { Observer } from "../facts/observation.ts";
import type { Observation } from "../facts/subject.ts";
import { inputsSubject } from "../facts/subject.ts";
import { type JournalWriter, now } from "../files/journal.ts";
import { isOrdinaryPlace } from "../files/path-rules.ts";
import { Snapshot } from "../files/snapshot.ts";
import type { Job } from "../model/job.ts";
import type { Result } from "../model/result.ts";
import { entryId } from "../plan/select.ts";
import type { Tools } from "../run/runner.ts";
import type { Sighting } from "./sightings.ts";

const MAX_WARNINGS = 20;

function realPaths({ paths }: Snapshot, job: Job): AbsolutePath[] {
  const keys = matchOutputs(new Snapshot(paths, {}), job.outputs ?? []);
  return keys
    .filter((key) => !job.ignore || !isIgnored(paths, job.ignore, key))
    .map((key) => realLocation(paths.absolute(key)));
}

/**
 * Saves the files that `outputs` names, in case the job's writes cannot be seen. Gives the function to call after the job,
 * which notes the new ones.
 */
export function saveDeclared(snapshot: Snapshot, job: Job, writer: JournalWriter): () => void {
  if (!job.outputs) return () => {};
  const { paths } = snapshot;
  const before = new Set(realPaths(snapshot, job));
  const started = now();
  const guess = { role: "guess" } as const;
  writer.add({ globs: job.outputs, ...guess });
  for (const path of before) writer.save(path, guess);
  for (const pattern of job.outputs.filter((glob) => !glob.startsWith("!")))
    writer.save(realLocation(paths.absolute(paths.resolve(".", fixedPart(pattern)))), guess);
  return () => {
    for (const path of realPaths(snapshot, job).filter((one) => !before.has(one))) {
      writer.add({ path, at: started, before: { type: "missing" }, ...guess });
      for (let folder = dirname(path); (lstatOf(folder)?.birthtimeMs ?? 0) >= started - 10; folder = dirname(folder))
        writer.add({ path: folder, at: started, before: { type: "missing" }, ...guess });
    }
  };
}

/** Looks at `inputs` before the job runs, so that an edit saved during the run is noticed. */
export function observeInputs(snapshot: Snapshot, job: Job): Observation[] {
  if (!job.inputs) return [];
  const observer = new Observer(snapshot);
  observer.look(inputsSubject(job.inputs));
  for (const key of matchInputs(snapshot, job.inputs)) observer.see("file", key);
  return observer.list();
}

/** A program that is not traced may have read a file that `outputs` names and left it alone, because it was right. */
export function unwrittenOutputs({ site: { snapshot }, ownership }: Tools, job: Job): Sighting[] {
  return matchOutputs(snapshot, job.outputs ?? [])
    .filter((key) => (ownership.files.get(key)?.job ?? job.id) === job.id)
    .map((path) => ({ subject: { kind: "file", path }, how: "probe", holds: () => true }));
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
export function findUndeclared({ paths }: Snapshot, job: Job, result: Result): string[] {
  if (!job.inputs && !job.outputs) return [];
  const isIgnoredKey = (key: Key): boolean => job.ignore !== undefined && isIgnored(paths, job.ignore, key);
  const { outputs = [], files } = result.inPlace ?? {};
  const [own, ignored] = [new Set(outputs.map(({ path }) => path)), new Set(files?.ignored)];
  // A job with outputs need not name its build folder.
  const written = [...own].filter((key) => !ignored.has(key) || own.isSubsetOf(ignored));
  const read = readFiles(result.seen).filter((key) => !isIgnoredKey(key) && !own.has(key));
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
    .map(
      (text) =>
        `${text}; \`codegen explain --declare ${shellQuote(entryId(job.task, job.entry.name))}\` prints the keys`,
    );
  return missed.length > MAX_WARNINGS
    ? [...shown, `its declarations miss ${missed.length - MAX_WARNINGS} more files`]
    : shown;
}
