// Passes an output through the entry's `format` command.

import { posix } from "node:path";
import type { Diagnostic } from "../base/diagnostic.ts";
import { error, Failure, systemError } from "../base/diagnostic.ts";
import { digestFile } from "../base/digest.ts";
import { chmodSync, existsSync, statOf, statSync, writeFileSync } from "../base/fs.ts";
import type { Limiter } from "../base/limiter.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import { foldersOf, parent } from "../base/paths.ts";
import { programHint } from "../base/plug-n-play.ts";
import { ACTIVE_VARIABLE } from "../facts/environment.ts";
import { findProgram, programName } from "../facts/lookup.ts";
import { Collector } from "../facts/observation.ts";
import type { Observation } from "../facts/subject.ts";
import type { View } from "../facts/view.ts";
import type { Snapshot } from "../files/snapshot.ts";
import { isUntraced } from "../model/evidence.ts";
import type { Job } from "../model/job.ts";
import { timeoutOf } from "../model/job.ts";
import type { Result, StagedOutput } from "../model/result.ts";
import type { Tracers } from "../observe/linux/tracers.ts";
import type { Observed } from "../observe/observers.ts";
import { runObserved } from "../observe/observers.ts";
import { collectSightings, splitCommon } from "../observe/sightings.ts";
import type { Site } from "../observe/site.ts";
import type { Tools } from "./runner.ts";

const RUNNERS = /^(?:npx|bunx|pnpx|pnpm|yarn|node|bun|deno|python[\d.]*|uvx?|env|sh|bash|go|cargo)$/;

/** The formatter's name, which its settings files are named after. A runner such as `npx` names it in an argument. */
function formatterNames([program = "", ...rest]: string[]): string[] {
  const stem = (word: string): string => posix.basename(word).replace(/\.\w+$|(?<=.)@.*|-[\d.]+$/, "");
  const tool = RUNNERS.test(stem(program))
    ? rest.find((word) => /^[\w./@][\w./@-]*$/.test(word) && !/^(?:exec|run|dlx)$/.test(word))
    : undefined;
  return [program, tool ?? []].flat().map(stem);
}

/** What the formatter may depend on, for where that cannot be seen. */
function guessSettings(view: View, command: string[], key: Key): Observation[] {
  const collector = new Collector(view);
  for (const [at, word] of formatterNames(command).entries()) {
    collector.look({ kind: "settings", path: parent(key), name: word });
    if (at > 0) collector.see("formatter", word);
  }
  // An argument may name a script or a settings file.
  for (const word of command.slice(1).filter((argument) => argument.length < 1024 && !argument.includes("\0"))) {
    const file = view.paths.resolve(".", word.replace(/^--?[\w-]+=/, ""));
    if (file !== key && statOf(view.source(file))?.isFile()) collector.see("file", file);
  }
  return collector.list();
}

interface FormatRun {
  site: Site;
  tracers: Tracers;
  collector: Collector<Snapshot>;
  /** Seconds. */
  timeout: number;
}

/** `path` is the file that took stdout. */
async function pipeThrough(
  argv: string[],
  stdin: AbsolutePath,
  { site, tracers, timeout }: Pick<FormatRun, "site" | "tracers" | "timeout">,
): Promise<Observed & { path: AbsolutePath }> {
  const { state, env, paths } = site;
  const path = state.tempName();
  const launch = {
    cwd: paths.root,
    env: { ...env, [ACTIVE_VARIABLE]: state.activeMark(env) },
    stdin,
    stdout: path,
    timeout,
  };
  const bounds = { root: paths.root, aliases: paths.aliases };
  const program = { path: argv[0] ?? "", argv };
  const exit = await runObserved(site, tracers, { program, launch, lookup: "program", bounds });
  return exit.isToRepeat ? pipeThrough(argv, stdin, { site, tracers, timeout }) : { ...exit, path };
}

async function formatOutput(command: string[], staged: StagedOutput, run: FormatRun): Promise<StagedOutput> {
  const {
    collector,
    site: { state },
  } = run;
  const { paths } = collector.view;
  const { path: key, mode } = staged.output;
  const [written = "", ...rest] = command;
  const name = programName(collector.view, written, ".");
  collector.see("formatter", name);
  const guesses = guessSettings(collector.view, command, key);
  const program = findProgram(collector.view, name, true);
  if (program === undefined) {
    const hint = /\s/.test(written)
      ? 'no shell is used: give each argument as an item, as in ["gofmt", "-s"]'
      : (programHint(paths, written) ?? "install it, or correct its name");
    throw new Failure(
      error(`cannot find the formatter "${written}"`, { hint, notes: ["looked in node_modules/.bin and on PATH"] }),
    );
  }
  const argv = [paths.absolute(program), ...rest];
  try {
    const { path, gaps, touched, log, ...exit } = await pipeThrough(argv, staged.file, run);
    const sightings = exit.sightings();
    // The output's old content and its folder are about to change, and the text came through stdin.
    const isOutput = (other: Key): boolean => other === key || foldersOf(key).includes(other);
    collectSightings(collector, sightings, touched, isOutput);
    // So a listing of that folder does not count, although the formatter may have looked for settings in it.
    if (gaps.length > 0 || sightings.some(({ subject }) => subject.kind === "list" && isOutput(subject.path)))
      for (const guess of guesses) collector.add(guess);
    const { size } = statSync(path);
    const content = digestFile(path);
    let problem = exit.problem?.text;
    const mayHaveReadOld =
      existsSync(paths.absolute(key)) &&
      (isUntraced(gaps) || sightings.some(({ subject, how }) => how === "read" && subject.path === key));
    // One that edits files in place would otherwise leave the output empty.
    if (size === 0 && staged.size > 0) problem ??= "printed nothing";
    // A formatter that is given the output's path may have formatted the old file. An empty input shows whether it did.
    if (problem === undefined && mayHaveReadOld && staged.size > 0 && rest.includes(key)) {
      const empty = state.tempName();
      writeFileSync(empty, "");
      if (digestFile((await pipeThrough(argv, empty, run)).path) === content) problem = "did not read stdin";
    }
    if (problem === undefined) {
      if (mode === "executable") chmodSync(path, statSync(staged.file).mode);
      return { output: { ...staged.output, digest: content }, file: path, size };
    }
    const notes = log?.trimEnd().split("\n").slice(0, 40);
    const hint = "it must read the text from stdin and print the result to stdout";
    throw new Failure(error(`the formatter "${written}" ${problem} on ${key}`, { notes, hint }));
  } catch (cause) {
    throw cause instanceof Failure ? cause : new Failure(systemError(`run the formatter "${written}"`, cause));
  }
}

/** The result with its outputs formatted, and with what the formatter depends on. */
export async function formatResult(
  { site, workers, sets }: Pick<Tools, "site" | "workers" | "sets">,
  limit: Limiter,
  job: Job,
  result: Result,
): Promise<Result> {
  const collector = new Collector(site.snapshot);
  const run = { site, tracers: workers.tracers, collector, timeout: timeoutOf(job) };
  let errors: Diagnostic[] = [];
  const formatOne = async (staged: StagedOutput): Promise<StagedOutput> => {
    if (staged.output.mode === "link" || (job.target.kind !== "folder" && staged.output.mode) || errors.length > 0)
      return staged;
    return formatOutput(job.format?.(staged.output.path) ?? [], staged, run).catch((cause) => {
      if (!(cause instanceof Failure)) throw cause;
      errors = cause.diagnostics.map((item) => ({ ...item, origin: { path: ["format"] } }));
      return staged;
    });
  };
  const outputs = await Promise.all(result.outputs.map((staged) => limit(() => formatOne(staged))));
  const { seen, sets: common } = splitCommon(sets, collector.list());
  return {
    ...result,
    outputs,
    errors,
    failedAlone: errors.length > 0,
    formatter: seen,
    evidence: { ...result.evidence, sets: [...result.evidence.sets, ...common] },
  };
}
