import { resolve } from "node:path";
import { EXIT, error, Failure } from "../../base/diagnostic.ts";
import { realLocation } from "../../base/fs.ts";
import { inPackage, packageOf } from "../../base/paths.ts";
import { observationsOf } from "../../cache/record.ts";
import type { Context } from "../../engine/parts.ts";
import { run } from "../../engine/run.ts";
import { UNSET } from "../../facts/environment.ts";
import type { Observation } from "../../facts/observation.ts";
import { MISSING, pathOf } from "../../facts/snapshot.ts";
import { moduleLabel } from "../../plan/locate.ts";
import { matchesId, select, taskOfId } from "../../plan/select.ts";
import type { Outcome } from "../../project/events.ts";
import { diagnosticJson, printDiagnostics } from "../diagnostics.ts";
import { withContext } from "../inspection.ts";
import type { Invocation } from "../invocation.ts";
import { reasonsOf, subjectOf } from "../reasons.ts";
import { count, stdout } from "../terminal.ts";

const VERDICTS: Record<string, string> = {
  skipped: "is up to date",
  restored: "will be restored from the cache",
  pending: "will run",
  failed: "will fail",
  blocked: "waits for another job",
};

const HEADINGS: Record<string, string> = {
  ...{ file: "reads", list: "lists", glob: "lists", inputs: "lists" },
  ...{ kind: "probes", real: "probes", link: "probes", mode: "probes", mtime: "probes" },
};

interface Explained {
  outcome: Outcome;
  observations: Observation[];
  outputs: string[];
  state: string[];
}

function gather({ records }: Context, outcome: Outcome): Explained {
  const record = outcome.record ?? records.get(outcome.id);
  const all = record ? [...(record.start ?? []), ...observationsOf(record, records.sets)] : [];
  const observations = [...new Map(all.map((observation) => [observation[0] + observation[1], observation])).values()];
  const outputs =
    outcome.job?.entry.isDirectory && record ? record.outputs.map(([key]) => key) : [outcome.job?.output ?? []].flat();
  return { outcome, observations, outputs, state: record?.group?.state ?? [] };
}

function describe({ outcome, observations, outputs, state }: Explained, verbose: boolean): string[] {
  const { id, status, job } = outcome;
  const isFolded = ([kind, subject]: Observation): boolean =>
    !verbose && (inPackage(`${pathOf(subject)}/`) || kind === "package");
  const packages = Map.groupBy(
    observations.filter((item) => isFolded(item) && item[0] === "file" && item[2] !== MISSING),
    ([, key]) => packageOf(key),
  );
  const rows = [
    ...reasonsOf(outcome).map((reason) => ["because", reason]),
    ...(job ? [["generator", `${moduleLabel(job.module)}${job.exportName ? `#${job.exportName}` : ""}`]] : []),
    ...outputs.map((key) => ["writes", key]),
    ...observations
      .filter((observation) => !isFolded(observation))
      .map((item) => [
        HEADINGS[item[0]] ?? "uses",
        `${subjectOf(item)}${item[2] === MISSING ? " (missing)" : item[2] === UNSET ? " (not set)" : ""}`,
      ]),
    ...Array.from(packages, ([folder, files]) => ["loads", `${folder} (${count(files.length, "file")})`]),
    ...state.map((module) => ["state in", module]),
  ];
  const grouped = [...Map.groupBy(rows, ([heading]) => heading).values()].flat();
  return [`${id} ${VERDICTS[status]}`, ...grouped.map(([heading = "", text]) => `  ${heading.padEnd(10)} ${text}`)];
}

function toJson({ outcome, observations, outputs, state }: Explained): object {
  const dependencies = observations.map((item) => ({
    kind: item[0],
    subject: subjectOf(item),
    missing: item[2] === MISSING || item[2] === UNSET,
  }));
  const { id, status, job } = outcome;
  return {
    id,
    status,
    reasons: reasonsOf(outcome),
    generator: job && moduleLabel(job.module),
    outputs,
    dependencies,
    state,
  };
}

function selectorError(context: Context, word: string): Failure | undefined {
  try {
    select(context.plan.project, [word]);
    return undefined;
  } catch (cause) {
    if (!(cause instanceof Failure)) throw cause;
    return cause;
  }
}

export function explain(invocation: Invocation): Promise<number> {
  const { operands } = invocation.args;
  return withContext(invocation, async (context) => {
    const { paths } = context.snapshot;
    const { tasks } = context.plan.project;
    const selectors = operands.filter((word) => !selectorError(context, word));
    const words = operands.filter((word) => !selectors.includes(word));
    // Any task may have made a file, a manual one too.
    context.options.selectors = words.length > 0 ? tasks.map(({ name }) => name) : selectors;
    const result = await run(context);
    const all = result.outcomes.map((outcome) => gather(context, outcome));
    const files = words.map((word) => {
      const path = paths.key(realLocation(resolve(word)));
      const madeBy =
        all.find(({ outputs }) => outputs.includes(path))?.outcome.id ?? context.ownership.files.get(path)?.job;
      const readBy = all
        .filter(({ observations }) => observations.some(([, subject]) => subject === path))
        .map(({ outcome }) => outcome.id);
      if (madeBy !== undefined || readBy.length > 0) return { path, madeBy, readBy };
      if (context.snapshot.kind(path) === MISSING) throw selectorError(context, word);
      throw new Failure(error(`no job writes or reads ${path}`, { hint: "`codegen tasks` lists the outputs" }));
    });
    const isAsked = (id: string): boolean =>
      operands.length === 0 ||
      files.some(({ madeBy }) => madeBy === id) ||
      selectors.some(
        (word) =>
          matchesId(word, id) ||
          tasks.some(({ name, sourceSet }) => name === taskOfId(id) && (word === name || word === sourceSet)),
      );
    const shown = all.filter(({ outcome }) => isAsked(outcome.id));
    printDiagnostics(result.diagnostics);
    if (invocation.json)
      stdout.json({
        generators: shown.map(toJson),
        files,
        removed: result.removed,
        diagnostics: result.diagnostics.map(diagnosticJson),
      });
    else {
      stdout.lines([
        ...files.flatMap(({ path, madeBy, readBy }) => [
          ...(madeBy ? [`${path} is made by ${madeBy}`] : []),
          ...readBy.map((id) => `${path} is read by ${id}`),
        ]),
        ...shown.flatMap((explained) => describe(explained, invocation.verbose)),
        ...result.removed
          .filter((path) => words.length === 0 || files.some((file) => file.path === path))
          .map((path) => `${path} will be removed`),
      ]);
    }
    return EXIT.ok;
  });
}
