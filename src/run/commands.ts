// Runs a command: any program, traced by its system calls where that works, and otherwise as it is declared.

import type { AbsolutePath } from "../base/paths.ts";
import { findProgram } from "../facts/lookup.ts";
import type { CommandAction, Job } from "../model/job.ts";
import { isDeclared } from "../observe/declared.ts";
import type { Sighting } from "../observe/sightings.ts";
import { sightingsOf } from "../observe/sightings.ts";
import { runTraced, runUntraced } from "../process/launch.ts";
import type { ProgramRun, Setting } from "./programs.ts";
import { preparePrograms } from "./programs.ts";
import type { Prepare } from "./runner.ts";

const WHAT_TO_ADD =
  'list what it reads under "inputs" and what it writes under "outputs"; on Linux, `codegen explain --declare` prints them';

async function runCommand(
  { tools, launch: common, bounds, journal }: Setting,
  job: Job<CommandAction>,
): Promise<ProgramRun> {
  const { site, workers, lands } = tools;
  const { snapshot } = site;
  const { program, words } = job.action;
  const path = site.paths.absolute(findProgram(snapshot, program, true) ?? program);
  const launch = { ...common, path, argv: words };
  const own: Sighting = { subject: { kind: "command", name: program }, how: "read", holds: () => true };
  const always = { usesAllVariables: true, hint: "see what it printed; mend the command or its input, then run again" };
  const traced = await runTraced(site, workers.tracers, launch, { bounds, journal });
  if (traced?.report) {
    const { accesses, touched, untraced } = traced.report;
    const sightings = (): Sighting[] => [
      own,
      ...sightingsOf(snapshot, accesses, { kind: "command", path: launch.env.PATH }),
    ];
    return { ...traced, ...always, found: "traced", sightings, touched, untraced };
  }
  const declared = {
    ...always,
    found: "declared" as const,
    sightings: () => [own],
    touched: new Set<AbsolutePath>(),
    untraced: undefined,
  };
  if (!lands && job.outputs === undefined && job.target.kind === "log") {
    const problem = "was not run: it cannot be traced here, so what it writes could not be undone";
    return { ...declared, problem, hint: WHAT_TO_ADD, log: undefined, report: undefined };
  }
  return {
    ...(await tools.files.backups.guard(() => runUntraced(site, launch))),
    ...declared,
    always: isDeclared(job) ? undefined : `it cannot be traced here; ${WHAT_TO_ADD}`,
  };
}

export const prepareCommands: Prepare<CommandAction> = preparePrograms(runCommand);
