// `codegen graph`: shows what feeds what, from the records of the last run. It runs no job.
import { EXIT, error, Failure } from "../../base/diagnostic.ts";
import { inPackage, isOutside, type Key, packageOf } from "../../base/paths.ts";
import { didYouMean } from "../../base/suggest.ts";
import { MISSING } from "../../facts/fact.ts";
import type { Observation } from "../../facts/subject.ts";
import { actionLabel, codePathsOf, inputFileOf } from "../../model/job.ts";
import { run } from "../../schedule/run.ts";
import { diagnosticJson, printDiagnostics } from "../diagnostics.ts";
import { type Explained, gather, outsideTrees } from "../explained.ts";
import { toDot, toHtml, toMermaid } from "../graph/formats.ts";
import { chainOf, draw, type GraphJob } from "../graph/model.ts";
import { inspect } from "../inspection.ts";
import type { Invocation } from "../invocation.ts";
import { reasonsOf } from "../reasons.ts";
import { stdout } from "../terminal.ts";

const FORMATS = ["mermaid", "dot", "html"];

/** In Mermaid and dot, more jobs of one entry, or more files between the same jobs, become one node. */
const MOST_UNFOLDED = 10;

/** The machine's own files and failed lookups are left out, and a package or a large outside tree stands for its files. */
function inputsIn(observation: Observation, trees: Map<Key, Key>): string[] {
  const { path, digest } = observation;
  if (path === undefined || digest === MISSING || path.startsWith("/")) return [];
  if (inPackage(`${path}/`)) return observation.kind === "file" ? [packageOf(path) ?? path] : [];
  if (trees.has(path)) return observation.kind === "file" ? [`${trees.get(path)}/`] : [];
  switch (observation.kind) {
    case "file":
    case "outside":
      return [path];
    case "list":
      return isOutside(path) ? [] : [`${path}/`];
    case "glob":
      return [`${path === "." ? "" : `${path}/`}${observation.pattern}`];
    default:
      return [];
  }
}

function toGraphJob({ outcome, observations, outputs, rewrites, removes }: Explained): GraphJob {
  const { id, job, status } = outcome;
  // These are known even of a job that has never run.
  const named = job
    ? [codePathsOf(job.action)[0], job.id.match, inputFileOf(job)].filter((key) => key !== undefined)
    : [];
  const trees = outsideTrees(observations);
  const inputs = new Set([
    ...named.map((key) => packageOf(key) ?? key),
    ...observations.flatMap((item) => inputsIn(item, trees)),
  ]);
  return {
    id: String(id),
    entry: String(id.whole),
    runs: job ? actionLabel(job.action) : "",
    outOfDate: status !== "skipped",
    reasons: reasonsOf(outcome),
    // A file goes into a job that rewrites it, and comes out again.
    inputs: [...new Set([...inputs.difference(new Set(outputs)), ...rewrites, ...removes])],
    outputs,
  };
}

function markWhatTheyFeed(jobs: GraphJob[]): void {
  const stale = jobs.filter(({ outOfDate }) => outOfDate);
  for (const job of chainOf(jobs, stale, true)) {
    if (!job.outOfDate) job.reasons = ["it reads the output of a job that is out of date"];
    job.outOfDate = true;
  }
}

function formatOf(invocation: Invocation): string {
  const format = invocation.value("format");
  if (format !== undefined && invocation.json)
    throw new Failure(error("--format and --json exclude each other", { hint: "leave one out" }));
  if (format === undefined || FORMATS.includes(format)) return format ?? "mermaid";
  const hint = format === "json" ? "write --json" : (didYouMean(format, FORMATS) ?? `there are ${FORMATS.join(", ")}`);
  throw new Failure(error(`unknown format "${format}"`, { hint }));
}

export function graph(invocation: Invocation): Promise<number> {
  const format = formatOf(invocation);
  return inspect(invocation, async (parts) => {
    const { outcomes, diagnostics } = await run(parts);
    const jobs = outcomes.map((outcome) => toGraphJob(gather(parts, outcome)));
    markWhatTheyFeed(jobs);
    printDiagnostics(diagnostics);
    if (invocation.json) stdout.json({ jobs, diagnostics: diagnostics.map(diagnosticJson) });
    else if (format === "html") stdout.write(toHtml(jobs));
    else {
      const picture = draw(jobs, { folds: (_key, _kind, size) => !invocation.verbose && size > MOST_UNFOLDED });
      stdout.lines(format === "dot" ? toDot(picture) : toMermaid(picture));
    }
    return EXIT.ok;
  });
}
