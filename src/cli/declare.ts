// `explain --declare`: the `inputs` and `outputs` that would stand in for what was traced.

import { posix } from "node:path";
import { EXIT, error, Failure } from "../base/diagnostic.ts";
import { escapeGlob } from "../base/escape.ts";
import type { Key } from "../base/paths.ts";
import { parent } from "../base/paths.ts";
import type { Observation } from "../facts/subject.ts";
import { isOrdinaryPlace } from "../files/path-rules.ts";
import type { Outcome } from "../model/outcome.ts";
import { readFiles } from "../observe/declared.ts";
import type { Invocation } from "./invocation.ts";
import { stdout } from "./terminal.ts";

interface Traced {
  outcome: Outcome;
  observations: Observation[];
  outputs: Key[];
}

/** A path as a glob, with placeholders where it comes from the job's `forEach` match. */
function globFor(key: Key, match: Key | undefined): string {
  if (key === match) return "${file.path}";
  const stem = match === undefined ? undefined : posix.basename(match, posix.extname(match));
  const name = posix.basename(key);
  const literal = (text: string): string => escapeGlob(text).replaceAll("${", () => "$${");
  if (stem === undefined || !name.startsWith(stem) || /^[a-z\d]/i.test(name.slice(stem.length))) return literal(key);
  return `${literal(key.slice(0, -name.length))}\${file.stem}${literal(name.slice(stem.length))}`;
}

function keysOfEntry(jobs: Traced[]): { inputs: string[]; outputs: string[] } {
  const [inputs, outputs] = [new Set<string>(), new Set<string>()];
  for (const {
    outcome: { job },
    observations,
    outputs: written,
  } of jobs) {
    const listed = observations.flatMap(({ kind, path }) =>
      kind === "list" && path !== "." && isOrdinaryPlace(path) ? path : [],
    );
    for (const folder of listed) inputs.add(`${escapeGlob(folder)}/*`);
    for (const key of readFiles(observations))
      if (!listed.includes(parent(key)) || posix.basename(key).startsWith(".")) inputs.add(globFor(key, job?.id.match));
    for (const key of written) if (key !== job?.target.path) outputs.add(globFor(key, job?.id.match));
  }
  return { inputs: [...inputs].sort(), outputs: [...outputs].sort() };
}

function tomlList(name: string, items: string[]): string[] {
  const quoted = items.map((item) => JSON.stringify(item));
  return quoted.join(", ").length < 90
    ? [`${name} = [${quoted.join(", ")}]`]
    : [`${name} = [`, ...quoted.map((item) => `  ${item},`), "]"];
}

export function declare(invocation: Invocation, shown: Traced[]): number {
  const untraced = shown.find(({ observations }) => observations.length === 0);
  if (untraced)
    throw new Failure(
      error(`${untraced.outcome.id} has not run yet`, { hint: "run `codegen generate` first, on Linux" }),
    );
  const entries = Array.from(Map.groupBy(shown, ({ outcome }) => outcome.job?.entry).values(), (jobs) => {
    const { job } = (jobs[0] as Traced).outcome;
    const { inputs, outputs } = keysOfEntry(jobs);
    return {
      id: job && String(job.id.whole),
      inputs,
      outputs: job?.action.kind === "generator" ? undefined : outputs,
    };
  });
  if (invocation.json) stdout.json({ entries });
  else
    stdout.lines(
      entries.flatMap(({ id, inputs, outputs }) => [
        `# ${id}`,
        ...tomlList("inputs", inputs),
        ...(outputs ? tomlList("outputs", outputs) : []),
      ]),
    );
  return EXIT.ok;
}
