// Runs a job once more with its state set aside, as in a fresh clone, to learn what its outputs should be.

import type { Key } from "../../base/paths.ts";
import { foldersOf } from "../../base/paths.ts";
import type { JobJournal } from "../../files/journals.ts";
import { isHeldOpen } from "../../files/open-files.ts";
import { bringBack, setAside } from "../../files/set-aside.ts";
import type { Tools } from "../runner.ts";
import type { Evidence, JobRun } from "./job-run.ts";
import { Reads } from "./reads.ts";
import { ToolState } from "./state.ts";
import { faultsIn, findWritten } from "./written.ts";

const MAX_NAMED = 3;

function unsettledWarning(keys: Key[]): string {
  const names =
    keys.length > MAX_NAMED
      ? `${keys.slice(0, MAX_NAMED).join(", ")} and ${keys.length - MAX_NAMED} more`
      : keys.join(", ");
  return `${names || "its outputs"} may be stale: it went by its state, and failed when it was run without that`;
}

/** Gives the run that counts. `start` runs the job's process. */
export async function settleDoubt(
  tools: Tools,
  first: JobRun,
  start: (stage: object) => Promise<[JobJournal, Evidence]>,
): Promise<JobRun> {
  const { snapshot, paths } = tools.site;
  const { journals } = tools.files;
  const { history } = first;
  if (!history.record && history.files.size === 0) return first;
  const state = new ToolState(tools, first, new Reads(snapshot, first));
  const doubted = state.inDoubt();
  if (!doubted) return first;
  if (first.overwritten.size > 0) {
    // A second run would write over the save. The job is out of date as it is, so that can wait.
    if (tools.lands) tools.ownership.log({ doubted: [first.job.id] });
    return first;
  }

  const aside = state.toSetAside().filter((key) => !isHeldOpen(paths.absolute(key)));
  const reverted = [...first.written.keys()].filter((key) => !state.isSetAside(key));
  const stage = {};
  const preparation = setAside(journals, first.journals[0] as JobJournal, stage, reverted, aside);
  snapshot.wroteElsewhere();
  const [journal, evidence] = await start(stage);
  snapshot.wroteElsewhere();
  const fresh: JobRun = {
    ...first,
    evidence,
    journals: [journal],
    sightings: evidence.sightings(),
    written: new Map(),
    ignored: new Set(first.ignored),
  };
  findWritten(tools, [fresh]);
  const ms = first.evidence.base.ms + evidence.base.ms;
  if (evidence.base.errors.length > 0 || faultsIn(tools, fresh).length > 0) {
    journals.discard([journal, preparation]);
    snapshot.wroteElsewhere();
    const { base } = first.evidence;
    return {
      ...first,
      evidence: { ...first.evidence, base: { ...base, ms, warnings: [...base.warnings, unsettledWarning(doubted)] } },
    };
  }

  const freshReads = new Reads(snapshot, fresh);
  const freshState = new ToolState(tools, fresh, freshReads);
  const isState = (key: Key): boolean =>
    state.isSetAside(key) || (!history.files.has(key) && !first.written.has(key) && freshState.isSetAside(key));
  const stateFiles = new Set([...aside, ...[...fresh.written.keys()].filter(isState)]);
  bringBack(journals, [journal, preparation], stateFiles);
  snapshot.wroteElsewhere();

  const written = new Map([
    ...[...first.written].filter(([key]) => state.isSetAside(key)),
    ...[...fresh.written].filter(([key]) => !stateFiles.has(key)),
  ]);
  // What it saw of its state in that run is not so any more.
  const statePaths = new Set([...stateFiles, ...[...stateFiles].flatMap(foldersOf)]);
  const productFolders = new Set(
    [...written.keys(), ...history.files.keys()].filter((key) => !stateFiles.has(key)).flatMap(foldersOf),
  );
  const isAboutState = (key: Key): boolean => statePaths.has(key) && !productFolders.has(key);
  const touched = new Set([
    ...first.evidence.touched,
    ...evidence.touched,
    ...Array.from(statePaths, (key) => paths.absolute(key)),
  ]);
  const { base } = evidence;
  return {
    ...fresh,
    written,
    journals: [...first.journals, preparation, journal],
    sightings: [...first.sightings, ...fresh.sightings.filter(({ subject }) => !isAboutState(subject.path ?? ""))],
    evidence: {
      ...evidence,
      touched,
      base: { ...base, ms, sets: [...new Set([...first.evidence.base.sets, ...base.sets])] },
    },
    disowned: new Set(
      history.files.keys().filter((key) => !state.isSetAside(key) && !written.has(key) && !freshReads.looks.has(key)),
    ),
  };
}
