// `codegen explain`: says why a job would run, what it depends on, or what made a file.

import { resolve } from "node:path";
import { EXIT, error, Failure } from "../../base/diagnostic.ts";
import { realLocation } from "../../base/fs.ts";
import type { Key } from "../../base/paths.ts";
import { inPackage, packageOf } from "../../base/paths.ts";
import { SELECT_ALL, UNSET } from "../../facts/environment.ts";
import { MISSING } from "../../facts/fact.ts";
import type { Observation } from "../../facts/subject.ts";
import { labelOf } from "../../facts/subject.ts";
import { actionLabel } from "../../model/job.ts";
import type { JobId } from "../../model/job-id.ts";
import { moduleLabel } from "../../model/module.ts";
import type { GroupMark } from "../../model/record.ts";
import { fullSelector, isNamed, select } from "../../plan/select.ts";
import type { Parts } from "../../schedule/parts.ts";
import { run } from "../../schedule/run.ts";
import { declare } from "../declare.ts";
import { diagnosticJson, printDiagnostics } from "../diagnostics.ts";
import type { Link } from "../explained.ts";
import { chainOfFile, type Explained, gather, outsideTrees } from "../explained.ts";
import { inspect } from "../inspection.ts";
import type { Invocation } from "../invocation.ts";
import { describeSubject, describeTie, reasonsOf } from "../reasons.ts";
import { count, stdout } from "../terminal.ts";

const VERDICTS: Record<string, string> = {
  skipped: "is up to date",
  restored: "will be restored from the cache",
  pending: "will run",
  failed: "will fail",
  blocked: "waits for another job",
};

const DONE_BY: Record<Link["does"], string> = { makes: "made", rewrites: "rewritten", removes: "removed" };

const HEADINGS: Record<string, string> = {
  ...{ file: "reads", outside: "reads", list: "lists", glob: "lists", inputs: "lists" },
  ...{ kind: "probes", real: "probes", link: "probes", mode: "probes", mtime: "probes" },
};

function isSystem(path: Key | undefined): boolean {
  return path?.startsWith("/") ?? false;
}

function describeGroup({ failedTrial }: GroupMark, ids: JobId[], verbose: boolean): string {
  const names =
    verbose || ids.length <= 3 ? ids.join(", ") : `${ids.slice(0, 3).join(", ")} and ${ids.length - 3} more`;
  return failedTrial ? `${names}, which a trial could not show to be independent` : names;
}

function describe(explained: Explained, verbose: boolean): string[] {
  const { outcome, observations, outputs, removes, state, group, tiedTo } = explained;
  const rewrites = new Set(explained.rewrites);
  const { id, status, job } = outcome;
  const usesAll = observations.some((item) => item.kind === "variables" && item.name === SELECT_ALL);
  const trees = outsideTrees(observations);
  const isFolded = ({ kind, path }: Observation): boolean =>
    !verbose &&
    (inPackage(`${path}/`) ||
      trees.has(path ?? "") ||
      kind === "package" ||
      isSystem(path) ||
      (kind === "env" && usesAll));
  const packages = Map.groupBy(
    observations.filter(
      (item) => isFolded(item) && !isSystem(item.path) && item.kind === "file" && item.digest !== MISSING,
    ),
    (item) => packageOf(labelOf(item)) ?? trees.get(labelOf(item)),
  );
  const system = verbose ? 0 : observations.filter(({ path }) => isSystem(path)).length;
  const rows = [
    ...reasonsOf(outcome).map((reason) => ["because", reason]),
    ...(job ? [[job.action.kind, actionLabel(job.action)]] : []),
    ...outputs.map((key) => [
      rewrites.has(key) ? "rewrites" : "writes",
      job?.target.kind === "region" && key === job.target.path ? `${key}, region "${job.target.name}"` : key,
    ]),
    ...removes.map((key) => ["removes", key]),
    ...observations
      .filter((observation) => !isFolded(observation))
      .map((item) => [
        HEADINGS[item.kind] ?? "uses",
        `${describeSubject(item)}${item.digest === MISSING ? " (missing)" : item.digest === UNSET ? " (not set)" : ""}`,
      ]),
    ...Array.from(packages, ([folder, files]) => ["loads", `${folder} (${count(files.length, "file")})`]),
    ...(system > 0 ? [["uses", `${count(system, "path")} of the system; --verbose lists them`]] : []),
    ...state.map((tie) => ["state in", describeTie(tie)]),
    ...(group && tiedTo.length > 0 ? [["tied to", describeGroup(group, tiedTo, verbose)]] : []),
  ];
  const grouped = [...Map.groupBy(rows, ([heading]) => heading).values()].flat();
  return [`${id} ${VERDICTS[status]}`, ...grouped.map(([heading = "", text]) => `  ${heading.padEnd(10)} ${text}`)];
}

function toJson({ outcome, observations, outputs, rewrites, removes, state, tiedTo }: Explained): object {
  const dependencies = observations.map((item) => ({
    kind: item.kind === "command" ? "program" : item.kind,
    subject: describeSubject(item),
    missing: item.digest === MISSING || item.digest === UNSET,
  }));
  const { id, status, job } = outcome;
  return {
    id,
    status,
    reasons: reasonsOf(outcome),
    generator: job && (job.action.kind === "generator" ? moduleLabel(job.action.module) : actionLabel(job.action)),
    outputs,
    rewrites,
    removes,
    dependencies,
    state,
    tiedTo,
  };
}

function selectorError(parts: Pick<Parts, "loaded">, word: string): Failure | undefined {
  try {
    select(parts.loaded.project, [word]);
    return undefined;
  } catch (cause) {
    if (!(cause instanceof Failure)) throw cause;
    return cause;
  }
}

export function explain(invocation: Invocation): Promise<number> {
  const { operands } = invocation.args;
  return inspect(invocation, async (parts) => {
    const { paths } = parts.snapshot;
    const { project } = parts.loaded;
    const { tasks } = project;
    const isFile = (word: string): boolean => parts.snapshot.kind(paths.key(resolve(word))) === "file";
    // A file is explained rather than an entry with its name.
    const words = operands.filter(
      (word) => selectorError(parts, word) || (fullSelector(project, word) !== word && isFile(word)),
    );
    const selectors = operands.filter((word) => !words.includes(word)).map((word) => fullSelector(project, word));
    // To explain a file, every task is selected, since even a manual one may have made it.
    parts.options.selectors = words.length > 0 ? tasks.map(({ name }) => name) : selectors;
    const result = await run(parts);
    const all = result.outcomes.map((outcome) => gather(parts, outcome));
    const files = words.map((word) => {
      const path = paths.key(realLocation(resolve(word)));
      const chain = chainOfFile(all, path);
      const madeBy = chain.find(({ does }) => does === "makes")?.job ?? parts.ownership.files.get(path)?.job;
      const readBy = all
        .filter(
          ({ observations, rewrites }) => observations.some((read) => read.path === path) && !rewrites.includes(path),
        )
        .map(({ outcome }) => outcome.id);
      if (madeBy !== undefined || chain.length + readBy.length > 0) return { path, madeBy, chain, readBy };
      if (parts.snapshot.kind(path) === MISSING) throw selectorError(parts, word);
      throw new Failure(error(`no job writes or reads ${path}`, { hint: "`codegen tasks` lists the outputs" }));
    });
    const isAsked = (id: JobId): boolean =>
      operands.length === 0 ||
      files.some(({ madeBy, chain }) => madeBy === id || chain.some(({ job }) => job === id)) ||
      isNamed(project, selectors, id);
    const shown = all.filter(({ outcome }) => isAsked(outcome.id));
    const groups = Map.groupBy(all, ({ group }) => group?.token);
    for (const one of shown.filter(({ group }) => group))
      one.tiedTo = groups.get(one.group?.token)?.flatMap((other) => (other === one ? [] : other.outcome.id)) ?? [];
    printDiagnostics(result.diagnostics);
    if (invocation.has("declare")) return declare(invocation, shown);
    if (invocation.json)
      stdout.json({
        generators: shown.map(toJson),
        files,
        removed: result.removed,
        diagnostics: result.diagnostics.map(diagnosticJson),
      });
    else {
      stdout.lines([
        ...files.flatMap(({ path, madeBy, chain, readBy }) => [
          ...(madeBy && chain.length === 0 ? [`${path} is made by ${madeBy}`] : []),
          ...chain.map(({ job, does }, at) => `${path} is ${at > 0 ? "then " : ""}${DONE_BY[does]} by ${job}`),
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
