// Changes and observations in words.

import { HOME_KEY, inPackage, isRootOrAbove } from "../base/paths.ts";
import { globOfSelector, SELECT_ALL, UNSET } from "../facts/environment.ts";
import { MISSING } from "../facts/fact.ts";
import { MARK } from "../facts/secrets.ts";
import type { Subject } from "../facts/subject.ts";
import { labelOf, mapText } from "../facts/subject.ts";
import type { Change } from "../model/change.ts";
import type { Outcome } from "../model/outcome.ts";
import { GLOBAL_STATE } from "../store/groups.ts";

/** What an observation is about, as the subject of a sentence. */
export function describeSubject(stored: Subject): string {
  const subject = mapText(stored, (text) => text.replace(MARK, "{$2}").replace(HOME_KEY, "~/"));
  const { kind } = subject;
  const first = labelOf(subject);
  switch (kind) {
    case "list":
      return `the listing of ${first}`;
    case "glob":
      return `the matches of ${first === "." ? "" : `${first}/`}${subject.pattern}`;
    case "inputs":
      return `the matches of ${subject.patterns.join(", ")}`;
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
      return globOfSelector(first) ? `the variables ${globOfSelector(first)}` : "the variables that it names";
    case "command":
      return `program ${first}`;
    case "property":
    case "program":
    case "formatter":
      return `${kind} ${first}`;
    case "properties":
      return "the names of the properties";
    case "package":
      return `package ${subject.name}`;
    case "outside":
      return `${first} outside of region "${subject.name}"`;
    case "settings":
      return `the settings for ${subject.name}`;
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
  tracing: "the tracing of programs was turned on or off",
  damaged: "its record is damaged",
  ordered: "a later job needs it to run first",
  rewritten: "a later job must run, and rewrites its files",
  overtaken: "a later entry makes a file that it has changed",
  needed: "a later job needs its files made anew",
  unconfirmed: "a job of its group ran alone, on the word of a trial",
};

export function describeTie(tie: string): string {
  return inPackage(tie) ? `the package ${tie.replace(/.*node_modules\//, "")}` : tie;
}

export function describeChange(change: Change): string {
  switch (change.kind) {
    case "observed": {
      const { kind, path, digest: before } = change.observation;
      const subject = describeSubject(change.observation);
      if (before === UNSET || change.now === UNSET)
        return `${subject} is ${before === UNSET ? "now set" : "no longer set"}`;
      if (kind === "list" && subject.endsWith("..") && isRootOrAbove(path))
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
      return change.tie === GLOBAL_STATE
        ? "it shares global state with other jobs"
        : inPackage(change.tie)
          ? `it shares ${describeTie(change.tie)} with other jobs`
          : `it shares state with other jobs in ${change.tie}`;
    default:
      return FIXED[change.kind];
  }
}

export function reasonsOf(outcome: Outcome): string[] {
  if (outcome.status === "restored" && outcome.changes.every(({ kind }) => kind === "new"))
    return [outcome.fromShared ? "the shared cache has its result" : "an earlier run left its result in the cache"];
  if (outcome.status !== "blocked") return [...new Set(outcome.changes.map(describeChange))];
  const { blockedBy } = outcome;
  return [`it needs ${blockedBy}, which ${typeof blockedBy === "string" ? "is out of date" : "did not finish"}`];
}
