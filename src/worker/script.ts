// The process of a script: runs the file as `node FILE ARGS` would, and says at its exit what it saw.

import { readFileSync, realpathSync, writeFileSync } from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { observationsOf } from "../facts/sets.ts";
import { JournalWriter } from "../files/journal.ts";
import { PathRules } from "../files/path-rules.ts";
import type { Tracing } from "../observe/js/install.ts";
import { installTracing } from "../observe/js/install.ts";
import { journalWrites } from "../observe/js/journaling.ts";
import { wrap } from "../observe/js/patch.ts";
import { Scope } from "../observe/js/scope.ts";
import type { ScriptAnswer, ScriptRequest } from "../observe/js/script-hooks.ts";
import { useNodeConsole } from "./console.ts";
import { Dependencies } from "./dependencies.ts";

/** Keeps a listener the last of its event, so that it also sees what the script's own listeners do. */
function onLastExit(listener: () => void): void {
  const on = process.on.bind(process);
  on("exit", listener);
  for (const name of ["on", "addListener", "once", "removeAllListeners"]) {
    wrap(process, name, (original, args) => {
      const result = original(...args);
      if (args[0] !== "exit" && args[0] !== undefined) return result;
      process.off("exit", listener);
      on("exit", listener);
      return result;
    });
  }
}

function answerOf(tracing: Tracing, scope: Scope): ScriptAnswer {
  const { paths } = tracing.tracer;
  const outputs = [...scope.written].map((key) => paths.absolute(key));
  const { gap, ...trace } = new Dependencies(tracing).finishScript(scope, outputs);
  const { isListedByProject, isPassedOn } = scope.variables;
  const touched = [...scope.touched, ...scope.written].map((key) => paths.absolute(key));
  return {
    seen: observationsOf(trace, tracing.sets),
    touched,
    appended: [...scope.appended],
    gap,
    usesAllVariables: isListedByProject || isPassedOn,
  };
}

export function runScript(requestFile: AbsolutePath): void {
  const request = JSON.parse(readFileSync(requestFile, "utf8")) as ScriptRequest;
  const { bounds, journal } = request;
  const tracing = installTracing(bounds.root, request.stateFolder);
  const { tracer } = tracing;
  const { scope, snapshot } = tracer;
  snapshot.learn(request.known);
  snapshot.paths.aliases.push(...request.aliases);
  tracer.runsInPlace = true;
  tracer.subprocesses = journal === undefined ? "followed" : "unseen";
  if (journal !== undefined) {
    const writer = new JournalWriter(journal);
    journalWrites(new PathRules(bounds), () => writer);
  }
  Bun.unsafe.setJITPolicy(1);
  for (const name of ["TZ", "LANG", "LC_ALL"]) tracer.see("env", name);
  tracer.see("file", snapshot.paths.key(request.file));
  const file = realpathSync(request.file);
  process.argv.splice(0, process.argv.length, process.execPath, request.file, ...request.args);
  process.execArgv.splice(0);
  Reflect.set(Bun, "main", file);
  useNodeConsole();
  let hasLoaded = false;
  onLastExit(() => {
    tracer.scope = new Scope(snapshot);
    writeFileSync(request.answer, JSON.stringify(answerOf(tracing, scope)));
  });
  // As under Node, a top-level await that nothing is left to settle is a failure.
  process.on("beforeExit", () => {
    if (!hasLoaded) process.exitCode ??= 13;
  });
  import(file).then(
    () => {
      hasLoaded = true;
    },
    (cause) => {
      hasLoaded = true;
      throw cause;
    },
  );
}
