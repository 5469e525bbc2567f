// Which files a job has written, by its journal, and what a failure leaves of them.

import type { Diagnostic } from "../../base/diagnostic.ts";
import { error, warning } from "../../base/diagnostic.ts";
import { constants, isAllowed } from "../../base/fs.ts";
import type { Key } from "../../base/paths.ts";
import { findIgnored } from "../../files/classes.ts";
import { entryAt, markOfSideFile } from "../../files/journal.ts";
import type { JobJournal } from "../../files/journals.ts";
import { hasSavedContent } from "../../files/put-back.ts";
import type { JobId } from "../../model/job-id.ts";
import { howToOrder } from "../../plan/order.ts";
import type { Tools } from "../runner.ts";
import type { JobRun } from "./job-run.ts";

/** Adds what a journal shows to `written` and `foreign`. */
function readJournal({ files }: Tools, run: JobRun, journal: JobJournal): Key[] {
  const held: Key[] = [];
  for (const [key, saved] of journal.changed) {
    if (saved.role === "uncounted" || saved.role === "ifGone") continue;
    const stats = entryAt(saved.path);
    const claimant = files.journals.claimantOf(journal, saved);
    if (claimant === "saver") run.overwritten.add(key);
    if (claimant === "holder") held.push(key);
    if (claimant === "saver" || (claimant && journal.log.idle.has(saved.path))) run.foreign.add(key);
    else run.written.set(key, { via: saved.via, isRemoved: !stats?.isFile() && !stats?.isSymbolicLink() });
  }
  return held;
}

/** Fills in what each job's last journal shows. */
export function findWritten(tools: Tools, runs: JobRun[]): void {
  const { paths } = tools.site;
  const held = runs.map((run) => readJournal(tools, run, run.journals.at(-1) as JobJournal));
  const files = runs.flatMap((run) => {
    const { rules, history, written, foreign } = run;
    for (const key of history.files.keys()) {
      const path = paths.absolute(key);
      // The entry's `ignore` may be new. A file behind a link that leaves the tree is known by its real path.
      const place = written.has(key) ? "tree" : rules.placeOf(path, path);
      if (place === "unwatched" || place === "cache") foreign.add(key);
    }
    const keys = new Set([...written.keys(), ...run.overwritten, ...history.files.keys()]);
    return Array.from(keys, (key) => ({ key, rules, via: written.get(key)?.via, run }));
  });
  for (const { key, run } of findIgnored(tools.files.git, files)) run.ignored.add(key);
  runs.forEach((run, at) => {
    const { history, written, ignored, sightings, foreign } = run;
    for (const key of history.files.keys())
      if (key.startsWith("../") && history.classes?.isIgnored(key) && !written.has(key)) ignored.add(key);
    // An output that the job made anew is its own, whoever has it open. A database or a log is not.
    const builtOn = (key: Key): boolean =>
      sightings.some(({ subject, how }) => subject.path === key && how !== "probe");
    for (const key of held[at] ?? []) if (ignored.has(key) || builtOn(key)) foreign.add(key);
    for (const key of foreign) written.delete(key);
  });
}

/** The first of each kind of file that cannot be kept. */
export function faultsIn({ files, site: { paths } }: Tools, { job, journals, written, ignored }: JobRun): Diagnostic[] {
  const faults: Diagnostic[] = [];
  const journal = journals.at(-1) as JobJournal;
  const outputs = [...journal.changed].filter(([key]) => written.has(key) && !ignored.has(key));
  for (const [key, saved] of outputs) {
    const rival = files.journals.rivalsOf(journal, saved).find((other) => other.job)?.job;
    if (!rival) continue;
    const [first, second] = [job.id, rival].sort() as [JobId, JobId];
    faults.push(error(`${first} and ${second} both write ${key}`, { hint: howToOrder(first, second) }));
    break;
  }
  const closed = outputs.find(([, { path }]) => entryAt(path)?.isFile() && !isAllowed(path, constants.R_OK));
  if (closed) {
    const hint = "have the job leave it readable, or list the file under ignore";
    faults.push(error(`it left ${paths.key(closed[1].path)} with no permission to read it`, { hint }));
  }
  return faults;
}

/** A compile error must not throw away a long build. */
function keepsIgnored({ lands, files }: Tools, { history, journals, written, ignored }: JobRun): boolean {
  const { folder } = files.journals.undoing;
  const outputs = journals
    .flatMap(({ changed }) => [...changed])
    .filter(([key]) => written.has(key) && !ignored.has(key));
  return (
    lands && history.classes?.traits.hasOutputs === true && outputs.every(([, saved]) => hasSavedContent(folder, saved))
  );
}

/** Undoes the jobs that have failed. `others` are the rest of their step. */
export function undoFailures(tools: Tools, failures: JobRun[], others: JobRun[]): void {
  const { journals, safekeeping } = tools.files;
  // Undoing state that a job shares with one that succeeded would put that one's outputs at odds with it.
  const shared = new Set(others.flatMap(({ written }) => [...written.keys()]));
  const keeping = failures.filter((run) => keepsIgnored(tools, run));
  const undone = failures.filter((run) => !keeping.includes(run));
  const staying = new Set([...shared, ...keeping.flatMap(({ ignored }) => [...ignored])]);
  const doubted = undone.flatMap(({ job, written }) => (written.keys().some((key) => staying.has(key)) ? job.id : []));
  if (tools.lands) tools.ownership.log({ doubted });
  safekeeping.keepAll(
    keeping.flatMap(({ job, written, ignored, history }) =>
      [...written.keys()].flatMap((key) => {
        const old = ignored.has(key) && journals.foundBy(journals.unsettledOf(job.id), key);
        return old ? { key, job: job.id, old, kind: history.classes?.traits.hasState ? "state" : "ignored" } : [];
      }),
    ),
  );
  journals.undo(
    failures.flatMap((run) => run.journals),
    (key) => !staying.has(key),
  );
  journals.markUndone(undone.flatMap((run) => run.journals));
  for (const { job } of keeping) journals.keep(job.id);
}

/** Side files are not undone, so a run that is to change nothing says which it has changed. */
export function warnOfSideFiles({ files, site: { paths } }: Tools, { job, journals }: JobRun): void {
  const marks = new Map(journals.toReversed().flatMap(({ log }) => [...log.sides]));
  const [path] = [...marks].find(([one, mark]) => mark !== markOfSideFile(one)) ?? [];
  if (path === undefined) return;
  const hint = 'list it under "outputs" to have it checked and undone, or under "ignore" if it does not matter';
  files.warnings.push(
    warning(
      `the job changed ${paths.portableKey(path).replace("/~/", "~/")}, which is outside the repository and is not undone`,
      { job: String(job.id), hint },
    ),
  );
}
