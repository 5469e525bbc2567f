// The reasons why a job is not up to date.

import type { Observation } from "../facts/subject.ts";

export type Change =
  | {
      kind:
        | "new"
        | "forced"
        | "tool"
        | "entry"
        | "imports"
        | "tracing"
        | "damaged"
        | "ordered"
        | "rewritten"
        | "needed"
        | "overtaken"
        | "unconfirmed";
    }
  | { kind: "always"; why: string }
  | { kind: "observed"; observation: Observation; now: string }
  | { kind: "output"; path: string; missing: boolean }
  | { kind: "group"; tie: string };
