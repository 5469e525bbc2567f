// Picks the command, and turns whatever it throws into a message and an exit code.
import { cleanUp } from "../base/cleanup.ts";
import { EXIT, error, Failure, systemError } from "../base/diagnostic.ts";
import { VERSION } from "../base/version.ts";
import { parseArguments } from "./arguments.ts";
import { generate } from "./commands/generate.ts";
import { diagnosticJson, printDiagnostics } from "./diagnostics.ts";
import { Invocation } from "./invocation.ts";
import type { CommandName } from "./spec.ts";
import { stderr, stdout } from "./terminal.ts";

type Command = (invocation: Invocation) => number | Promise<number>;

const LOADERS: Record<CommandName, () => Promise<Command>> = {
  generate: async () => generate,
  check: async () => (await import("./commands/check.ts")).check,
  watch: async () => (await import("./commands/watch.ts")).watch,
  explain: async () => (await import("./commands/explain.ts")).explain,
  graph: async () => (await import("./commands/graph.ts")).graph,
  verify: async () => (await import("./commands/verify.ts")).verify,
  compile: async () => (await import("./commands/compile.ts")).compile,
  tasks: async () => (await import("./commands/tasks.ts")).tasks,
  clean: async () => (await import("./commands/clean.ts")).clean,
  cache: async () => (await import("./commands/cache.ts")).cache,
  init: async () => (await import("./commands/init.ts")).init,
  pin: async () => (await import("./commands/pin.ts")).pin,
  hook: async () => (await import("./commands/hook.ts")).hook,
  completions: async () => (await import("./commands/completions.ts")).completions,
  licenses: async () => (await import("./commands/licenses.ts")).licenses,
};

async function dispatch(words: string[]): Promise<number> {
  const args = parseArguments(words);
  const { command, options } = args;
  if (options.has("version")) {
    stdout.lines([`codegen ${VERSION}`]);
    return EXIT.ok;
  }
  if (!command || options.has("help")) {
    (await import("./help.ts")).printHelp(options.has("help") ? stdout : stderr, command);
    return options.has("help") ? EXIT.ok : EXIT.usage;
  }
  const invocation = new Invocation(args, process.cwd());
  for (const folder of options.get("directory") ?? []) {
    try {
      process.chdir(folder);
    } catch (cause) {
      throw new Failure(systemError(`change to the folder ${folder}`, cause));
    }
  }
  return (await LOADERS[command]())(invocation);
}

function asFailure(cause: unknown): Failure {
  if (cause instanceof Failure) return cause;
  const { syscall, path, message, stack } = Object(cause) as NodeJS.ErrnoException;
  if (syscall) return new Failure(systemError(`${syscall} ${path ?? ""}`.trim(), cause), EXIT.failed);
  const notes = String(stack).split("\n").slice(1);
  return new Failure(
    error(`internal error: ${message ?? cause}`, { notes, hint: "this is a bug in codegen; please report it" }),
    EXIT.failed,
  );
}

export async function main(words: string[]): Promise<never> {
  const code = await dispatch(words).catch((cause) => {
    const { diagnostics, exitCode } = asFailure(cause);
    printDiagnostics(diagnostics);
    if (words.includes("--json"))
      stdout.json({ generators: [], removed: [], diagnostics: diagnostics.map(diagnosticJson) });
    return exitCode;
  });
  for (const { diagnostics } of cleanUp()) printDiagnostics(diagnostics);
  if (stdout.refusal) printDiagnostics([systemError("write to stdout", stdout.refusal)]);
  process.exit(stdout.refusal && code === EXIT.ok ? EXIT.failed : code);
}
