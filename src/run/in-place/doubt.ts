// Runs a job once more with its state set aside, as in a fresh clone, to learn what its outputs should be.

import type { Key } from "../../base/paths.ts";
import { foldersOf } from "../../base/paths.ts";
import type { JobJournal } from "../../files/journals.ts";
import { isHeldOpen } from "../../files/open-files.ts";
import { bringBack, setAside } from "../../files/set-aside.ts";
import type { Tools } from "../runner.ts";
import type { JobRun, ProcessRun } from "./job-run.ts";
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
  start: (step: object) => Promise<[JobJournal, ProcessRun]>,
): Promise<JobRun> {
  const { snapshot, paths } = tools.site;
  const { journals } = tools.files;
  const { history } = first;
  if (first.ignored.size === 0 || (!history.record && history.files.size === 0)) return first;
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
  const step = {};
  const preparation = setAside(journals, first.journals[0] as JobJournal, step, reverted, aside);
  const [journal, observed] = await start(step);
  const fresh: JobRun = {
    ...first,
    observed,
    journals: [journal],
    sightings: observed.sightings(),
    written: new Map(),
    ignored: new Set(first.ignored),
  };
  findWritten(tools, [fresh]);
  const ms = first.observed.base.ms + observed.base.ms;
  if (observed.base.errors.length > 0 || faultsIn(tools, fresh).length > 0) {
    journals.discard([journal, preparation]);
    const { base } = first.observed;
    return {
      ...first,
      observed: { ...first.observed, base: { ...base, ms, warnings: [...base.warnings, unsettledWarning(doubted)] } },
    };
  }

  const freshReads = new Reads(snapshot, fresh);
  const freshState = new ToolState(tools, fresh, freshReads);
  const isState = (key: Key): boolean =>
    state.isSetAside(key) || (!history.files.has(key) && !first.written.has(key) && freshState.isSetAside(key));
  const stateFiles = new Set([...aside, ...[...fresh.written.keys()].filter(isState)]);
  bringBack(journals, [journal, preparation], stateFiles);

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
    ...first.observed.touched,
    ...observed.touched,
    ...Array.from(statePaths, (key) => paths.absolute(key)),
  ]);
  const { base } = observed;
  const sets = [...new Set([...first.observed.base.evidence.sets, ...base.evidence.sets])];
  return {
    ...fresh,
    written,
    journals: [...first.journals, preparation, journal],
    sightings: [...first.sightings, ...fresh.sightings.filter(({ subject }) => !isAboutState(subject.path ?? ""))],
    observed: {
      ...observed,
      touched,
      base: { ...base, ms, evidence: { ...base.evidence, sets } },
    },
    disowned: new Set(
      history.files.keys().filter((key) => !state.isSetAside(key) && !written.has(key) && !freshReads.looks.has(key)),
    ),
  };
}
