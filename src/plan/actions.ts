// What an entry runs, with its placeholders filled in and its generator, script or program found.

import { posix } from "node:path";
import type { Key } from "../base/paths.ts";
import { child, isOutside, parent } from "../base/paths.ts";
import { programHint } from "../base/plug-n-play.ts";
import { didYouMean } from "../base/suggest.ts";
import type { Entry, EntryKeys, Task } from "../config/project.ts";
import { mapStrings } from "../config/value.ts";
import { binFolders, findProgram, moduleCandidates, programFiles, programName } from "../facts/lookup.ts";
import type { View } from "../facts/view.ts";
import type { Action } from "../model/job.ts";
import { locateModule, whereLooked } from "./locate.ts";

/** Gives the text of a key's value for one job. */
export type Fill = (key: string, text: string) => string;

export interface NotFound {
  kind: "notFound";
  key: "generator" | "script" | "command" | "cwd";
  message: string;
  hint: string;
  notes: string[];
  /** The paths where another job might yet put it. */
  tried: Key[];
}

function generatorAction(
  view: View,
  task: Task,
  keys: EntryKeys,
  file: Key | undefined,
  fill: Fill,
): Action | NotFound {
  const { paths } = view;
  const own = keys.classpath?.map((folder) => paths.resolve(".", fill("classpath", folder)));
  const classpath = own ? [...own, ...task.classpath] : task.classpath;
  const written = fill("generator", keys.generator ?? "");
  const located = locateModule(view, written, [...classpath, task.sources]);
  const { module, exportName, tried } = located;
  const inputFrom = keys.inputFrom && paths.resolve(".", fill("inputFrom", keys.inputFrom));
  const given = keys.input === undefined ? undefined : mapStrings(keys.input, (text) => fill("input", text));
  const input = keys.input === undefined && inputFrom === undefined ? file : given;
  if (module === undefined)
    return {
      kind: "notFound",
      key: "generator",
      message: `cannot find generator "${written}"`,
      ...whereLooked(view, written, located),
      tried,
    };
  const isModule =
    inputFrom !== undefined && /(?<!\.d)\.[mc]?[jt]sx?$/.test(inputFrom) && view.kind(inputFrom) === "file";
  const inputModule = isModule ? view.real(inputFrom) : undefined;
  return { kind: "generator", module, exportName, input, inputFrom, inputModule, indent: keys.indent, classpath };
}

/** A matched path that starts an argument must not read as an option. */
function fillArgument(fill: Fill, key: string, written: string): string {
  const word = fill(key, written);
  return word.startsWith("-") && written.startsWith("${file.") ? `./${word}` : word;
}

function scriptAction(view: View, keys: EntryKeys, cwd: Key, fill: Fill): Action | NotFound {
  const written = fill("script", keys.script ?? "");
  const args = (keys.args ?? []).map((word) => fillArgument(fill, "args", word));
  const base = view.paths.resolve(".", written);
  const file = moduleCandidates(base).find((key) => view.kind(key) === "file");
  if (file !== undefined) return { kind: "script", file, args, cwd };
  const names = view.entries(parent(base)).map(([name]) => name);
  const hint = /\s/.test(written)
    ? 'name only the file here, and give its arguments as args = ["…"]'
    : (didYouMean(posix.basename(base), names) ?? "scripts are named from the root");
  return {
    kind: "notFound",
    key: "script",
    message: `cannot find script "${written}"`,
    hint,
    notes: [`looked for ${base}`],
    tried: [base],
  };
}

function commandAction(view: View, keys: EntryKeys, cwd: Key, fill: Fill): Action | NotFound {
  const words = (keys.command ?? []).map((word) => fillArgument(fill, "command", word));
  const [written = ""] = words;
  const { paths, env } = view;
  // A package in a monorepo has programs of its own.
  const own = cwd === "." || written.includes("/") ? [] : binFolders(paths, cwd).filter((folder) => !isOutside(folder));
  const near = own.flatMap((folder) => programFiles(child(folder, written))).find((key) => view.kind(key) === "file");
  const program = near === undefined ? programName(view, written, cwd) : `./${near}`;
  if (written !== "" && findProgram(view, program, true) !== undefined) return { kind: "command", words, program, cwd };
  const tried = program.includes("/") ? [paths.resolve(".", program)] : [];
  const hint = /\s/.test(written)
    ? 'no shell is used: give each argument as an item, or write ["sh", "-c", "…"]'
    : view.kind(paths.resolve(cwd, written)) === "file"
      ? `write "./${written}" for a file in the project`
      : (programHint(paths, written) ?? "install it, or correct its name");
  const notes = [tried[0] ? `looked for ${tried[0]}` : `looked in node_modules/.bin and on PATH: ${env.PATH ?? ""}`];
  return { kind: "notFound", key: "command", message: `cannot find the program "${written}"`, hint, notes, tried };
}

/** `file` is the `forEach` match. */
export function actionOf(
  view: View,
  task: Task,
  { keys }: Entry,
  file: Key | undefined,
  fill: Fill,
): Action | NotFound {
  if (keys.generator !== undefined) return generatorAction(view, task, keys, file, fill);
  const cwd = view.paths.resolve(".", fill("cwd", keys.cwd ?? "."));
  if (view.kind(cwd) !== "dir")
    return {
      kind: "notFound",
      key: "cwd",
      message: `cannot find the folder ${cwd}`,
      hint: "cwd starts from the root",
      notes: [],
      tried: [cwd],
    };
  return (keys.script === undefined ? commandAction : scriptAction)(view, keys, cwd, fill);
}
