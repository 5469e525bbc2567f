// The JavaScript hooks in a script's process, as the run that starts it sees them.

import { writeFileSync } from "../../base/fs.ts";
import type { AbsolutePath, Alias, Key } from "../../base/paths.ts";
import type { Fact } from "../../facts/fact.ts";
import type { Observation } from "../../facts/subject.ts";
import type { Bounds } from "../../files/path-rules.ts";
import type { Gap } from "../../model/evidence.ts";
import { runtimeEnvironment } from "../../process/child.ts";
import type { Launch } from "../../process/launch.ts";
import { SCRIPT_ARGUMENT } from "../../process/roles.ts";
import { readText, type StateFolder } from "../../store/state-file.ts";

export interface ScriptRequest {
  stateFolder: AbsolutePath;
  file: AbsolutePath;
  args: string[];
  bounds: Bounds;
  /** The aliases for what it reads. */
  aliases: Alias[];
  known: Fact[];
  /** Its log in the journal. It is not given under the system-call tracer, which sees to the journal and to subprocesses. */
  journal: AbsolutePath | undefined;
  /** The file for its `ScriptAnswer`. */
  answer: AbsolutePath;
}

export interface ScriptAnswer {
  seen: Observation[];
  touched: AbsolutePath[];
  /** The files that it has only appended to. */
  appended: Key[];
  gap: Gap | undefined;
  /** The project's own code copied the environment, or a subprocess was given it. */
  usesAllVariables: boolean;
}

export type Script = Pick<ScriptRequest, "file" | "args" | "aliases" | "known">;

const NO_ANSWER: ScriptAnswer = {
  seen: [],
  touched: [],
  appended: [],
  gap: { kind: "unknown", what: "ends in a way that hides what it read" },
  usesAllVariables: true,
};

export class ScriptHooks {
  private readonly answerFile: AbsolutePath;

  constructor(
    private readonly state: StateFolder,
    private readonly script: Script,
    private readonly bounds: Bounds,
  ) {
    this.answerFile = state.tempName();
  }

  /** Starts the script with the hooks in its process. With `journal`, they save what it is about to write. */
  launch(common: Omit<Launch, "path" | "argv">, journal: AbsolutePath | undefined): Launch {
    const { state, script, bounds } = this;
    const request: ScriptRequest = { ...script, stateFolder: state.path, bounds, journal, answer: this.answerFile };
    const file = state.tempName();
    writeFileSync(file, JSON.stringify(request));
    const path = process.execPath;
    return { ...common, env: runtimeEnvironment(common.env), path, argv: [path, SCRIPT_ARGUMENT, file] };
  }

  answer(): ScriptAnswer {
    return JSON.parse(readText(this.answerFile) || "null") ?? NO_ANSWER;
  }
}
