// Runs a command, which may be any program.

import { findProgram } from "../facts/lookup.ts";
import type { CommandAction, Job } from "../model/job.ts";
import type { Sighting } from "../observe/sightings.ts";
import type { Site } from "../observe/site.ts";
import type { ProgramRun, Start } from "./programs.ts";
import { preparePrograms } from "./programs.ts";
import type { Prepare } from "./runner.ts";

async function runCommand(
  { snapshot, paths }: Site,
  { action }: Job<CommandAction>,
  start: Start,
): Promise<ProgramRun> {
  const { program, words } = action;
  const run = await start({ path: paths.absolute(findProgram(snapshot, program, true) ?? program), argv: words });
  const own: Sighting = { subject: { kind: "command", name: program }, how: "read", holds: () => true };
  return {
    ...run,
    sightings: () => [own, ...run.sightings()],
    hint: "see what it printed; mend the command or its input, then run again",
  };
}

export const prepareCommands: Prepare<CommandAction> = preparePrograms(runCommand);
