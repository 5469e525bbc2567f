// The kinds of job. Each is loaded only by a run that has one.

import type { Action, Job } from "../model/job.ts";
import type { Prepare, Runner, Tools } from "./runner.ts";

const KINDS: { [K in Action["kind"]]: () => Promise<Prepare<Action & { kind: K }>> } = {
  generator: async () => (await import("./generators.ts")).prepareGenerators,
  script: async () => (await import("./scripts.ts")).prepareScripts,
  command: async () => (await import("./commands.ts")).prepareCommands,
};

/** `jobs` are those of one step, so they are of one kind. */
export async function prepareRunners(tools: Tools, jobs: Job[], isWanted: (job: Job) => boolean): Promise<Runner[]> {
  if (!jobs[0] || !jobs.some(isWanted)) return [];
  const prepare = (await KINDS[jobs[0].action.kind]()) as Prepare<Action>;
  return Promise.all(prepare(tools, jobs, isWanted));
}
