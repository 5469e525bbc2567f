// Changes and observations in words.
import { isRootOrAbove } from "../base/paths.ts";
import type { Change } from "../cache/changes.ts";
import { GLOBAL_STATE } from "../cache/groups.ts";
import { SELECT_ALL, UNSET } from "../facts/environment.ts";
import type { Observation } from "../facts/observation.ts";
import { MARK } from "../facts/secrets.ts";
import { MISSING, pathOf } from "../facts/snapshot.ts";
import type { Outcome } from "../project/events.ts";

/** What an observation is about, as the subject of a sentence. */
export function subjectOf([kind, subject]: Observation): string {
  const [first = "", second = ""] = subject.replace(MARK, "{$2}").split("\0");
  switch (kind) {
    case "list":
      return `the listing of ${first}`;
    case "glob":
      return `the matches of ${first === "." ? "" : `${first}/`}${second}`;
    case "inputs":
      return `the matches of ${(JSON.parse(second) as string[]).join(", ")}`;
    case "real":
    case "link":
      return `the target of ${first}`;
    case "mtime":
    case "mode":
      return `the ${kind === "mode" ? "mode" : "time"} of ${first}`;
    case "env":
      return `variable ${first}`;
    case "variables":
      if (first === SELECT_ALL) return "the environment";
      return first.startsWith("glob:") ? `the variables ${first.slice("glob:".length)}` : "the variables that it names";
    case "property":
    case "program":
    case "formatter":
      return `${kind} ${first}`;
    case "properties":
      return "the names of the properties";
    case "package":
      return `package ${second}`;
    case "settings":
      return `the settings for ${second}`;
    case "system":
      return `the machine's ${first}`;
    case "root":
      return first === "name" ? "the name of the project's folder" : "the project's location";
    default:
      return first;
  }
}

const FIXED = {
  new: "it has not run before",
  forced: "forced",
  tool: "codegen's version changed",
  entry: "its entry changed",
  imports: "its imports changed",
  damaged: "its record is damaged",
  ordered: "a later job needs it to run first",
};

export function describeChange(change: Change): string {
  switch (change.kind) {
    case "observed": {
      const [kind, , before] = change.observation;
      const subject = subjectOf(change.observation);
      if (before === UNSET || change.now === UNSET)
        return `${subject} is ${before === UNSET ? "now set" : "no longer set"}`;
      if (kind === "list" && subject.endsWith("..") && isRootOrAbove(pathOf(change.observation[1])))
        return `${subject} changed; if the folders above the root do not matter, add ignore = [".."]`;
      if (kind === "link" || kind === "list" || (before !== MISSING && change.now !== MISSING))
        return `${subject} changed`;
      return `${subject} ${before === MISSING ? "appeared" : "was removed"}`;
    }
    case "always":
      return change.why;
    case "output":
      return `output ${change.path} ${change.missing ? "is missing" : "was changed"}`;
    case "group":
      return change.module === GLOBAL_STATE
        ? "it shares global state with other jobs"
        : `it shares state with other jobs in ${change.module}`;
    default:
      return FIXED[change.kind];
  }
}

export function reasonsOf({ changes, blockedBy, status }: Outcome): string[] {
  if (status === "blocked")
    return [`it needs ${blockedBy}, which ${blockedBy?.includes(":") ? "did not finish" : "is out of date"}`];
  return [...new Set(changes.map(describeChange))];
}
