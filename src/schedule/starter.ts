// Runs some of a runner's jobs once, and gives each its outcome.

import type { Outcome } from "../model/outcome.ts";
import type { Result } from "../model/result.ts";
import type { Execution, Runner } from "../run/runner.ts";
import type { Candidate } from "./candidate.ts";
import type { RecordingParts } from "./recording.ts";
import { Recorder } from "./recording.ts";
import type { StepParts } from "./step-parts.ts";

export type StartingParts = RecordingParts & Pick<StepParts, "tools" | "limitFormatters">;

export interface Run extends Execution {
  /** The result before any formatter. */
  raw: Result;
  outcome: Outcome;
}

export class Starter {
  readonly recorder: Recorder;

  constructor(
    private readonly parts: StartingParts,
    private readonly runner: Runner,
  ) {
    this.recorder = new Recorder(parts);
  }

  /** Each result is formatted and recorded while the later jobs run. */
  async start<C extends Candidate>(candidates: C[]): Promise<Map<C, Run>> {
    const { tools, files, limitFormatters } = this.parts;
    const { revision } = files.journals;
    const byJob = new Map(candidates.map((candidate) => [candidate.job, candidate]));
    const finish = async (candidate: Candidate, { job, result: raw, process }: Execution): Promise<Run> => {
      const formats = job.format !== undefined && raw.errors.length === 0;
      const result = formats
        ? await (await import("../run/format.ts")).formatResult(tools, limitFormatters, job, raw)
        : raw;
      return { job, result, raw, process, outcome: this.recorder.conclude(candidate, result, revision) };
    };
    const finishing: Promise<[C, Run]>[] = [];
    const hear = (execution: Execution): void => {
      const candidate = byJob.get(execution.job) as C;
      finishing.push(finish(candidate, execution).then((run) => [candidate, run]));
    };
    if (candidates.length > 0) await this.runner.run([...byJob.keys()], hear);
    return new Map(await Promise.all(finishing));
  }
}
