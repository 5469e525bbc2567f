// What the steps of a run work with, beside the parts that every command has.

import type { StepFiles } from "../files/step-files.ts";
import type { Tools } from "../run/runner.ts";
import type { Ledger } from "./ledger.ts";
import type { Parts } from "./parts.ts";
import type { Plan } from "./plan.ts";

export interface RunParts extends Parts {
  ledger: Ledger;
  plan: Plan;
}

export interface StepParts extends RunParts {
  tools: Tools;
  before: StepFiles;
}
