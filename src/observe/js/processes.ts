// Traces the programs that are started. `node:child_process` goes through `Bun.spawn`, so it is covered here too.

import { resolve } from "node:path";
import { statOf, writeFileSync } from "../../base/fs.ts";
import type { Key } from "../../base/paths.ts";
import { contains } from "../../base/paths.ts";
import type { Environment } from "../../base/variables.ts";
import { findProgram, programName } from "../../facts/lookup.ts";
import { PathRules } from "../../files/path-rules.ts";
import { LAUNCHER_ARGUMENT } from "../../process/roles.ts";
import { readText } from "../../store/state-file.ts";
import type { Order } from "../linux/order.ts";
import { tracerEnvironment } from "../linux/order.ts";
import { parseReport } from "../linux/report.ts";
import { collectSightings, sightingsOf } from "../sightings.ts";
import { before, guard, wrap } from "./patch.ts";
import type { Scope } from "./scope.ts";
import type { Tracer } from "./tracer.ts";

/** Matches this binary's path, as an argument or as a word in a line of shell. */
const NAMES_THIS_BINARY = new RegExp(`(?<![\\w./-])${RegExp.escape(process.execPath)}(?![\\w./-])`);

const { which } = Bun;

interface SpawnOptions {
  cmd?: string[];
  cwd?: string;
  env?: Environment;
  argv0?: string;
  stdio?: unknown[];
  ipc?: unknown;
  detached?: boolean;
}

function seeProgram(tracer: Tracer, written: string, cwd: unknown = "."): void {
  const { snapshot } = tracer;
  // This binary needs no observation, since every record already holds codegen's version.
  if (written === process.execPath || (written.includes("/") && tracer.keyOf(written, String(cwd)) === undefined))
    return;
  const name = programName(snapshot, written, tracer.keyOf(cwd) ?? ".");
  const short = written.slice(written.lastIndexOf("/") + 1);
  // A system program is known by its name, which does not change when the project moves.
  const onPath = name.startsWith("./..") && findProgram(snapshot, short, false);
  const isSame = onPath && snapshot.fact("real", onPath) === snapshot.fact("real", name.slice(2));
  tracer.see("program", isSame ? short : name);
}

/** The programs that a line of shell starts, as far as its text shows. Quoted words may be secrets. */
function programsIn(line: string): string[] {
  const bare = line.replace(/(?<=^\s*)(["'])([^"'\s]+)\1/, "$2").replace(/"[^"]*"|'[^']*'/g, "");
  return Array.from(
    bare.matchAll(/(?:^|[|;&\n(])\s*(?:\w+=\S*\s+)*([\w./+-]+)(?![\w./+=-])/g),
    (match) => match[1] as string,
  );
}

export function seeShellLine(tracer: Tracer, line: string, cwd?: unknown): void {
  for (const program of programsIn(line)) seeProgram(tracer, program, cwd);
}

/** The options that start a program under the system-call tracer. Only its first three streams get through that. */
function underTracer(
  tracer: Tracer,
  { cmd = [], cwd, env = {}, argv0, stdio = [], ipc, detached }: SpawnOptions,
): SpawnOptions {
  const { launches, paths } = tracer;
  const folder = resolve(cwd ? String(cwd) : ".");
  const path = which(cmd[0] ?? "", { PATH: env.PATH ?? tracer.snapshot.env.PATH, cwd: folder });
  if (!launches || !path || ipc || detached || stdio.length > 3) return {};
  const file = `${launches.prefix}${launches.reports.length}`;
  const bounds = launches.bounds ?? { root: paths.root, aliases: paths.aliases };
  const order: Order = {
    path: resolve(folder, path),
    argv: [argv0 ?? cmd[0] ?? "", ...cmd.slice(1)],
    cwd: folder,
    env,
    report: `${file}.report`,
    bounds,
    journal: launches.journal,
  };
  writeFileSync(file, JSON.stringify(order), { mode: 0o600 });
  launches.reports.push({ file: order.report, path: env.PATH });
  return {
    cmd: [process.execPath, LAUNCHER_ARGUMENT, file],
    argv0: undefined,
    env: tracerEnvironment(tracer.snapshot.env),
  };
}

/** Observes what the subprocesses of a scope read. A program that an earlier job left running may serve this one too. */
export function observeSubprocesses(tracer: Tracer, scope: Scope): Key[] {
  const { paths } = tracer;
  const isHidden = (key: Key): boolean =>
    scope.own.has(key) ||
    scope.written.has(key) ||
    scope.madeFolderOf(key) !== undefined ||
    tracer.scratch.some((folder) => contains(folder, paths.absolute(key)));
  return (tracer.launches?.reports ?? []).flatMap((launch) => {
    const size = statOf(launch.file)?.size;
    if (size === launch.size) return [];
    launch.size = size;
    const report = parseReport(new PathRules({ root: paths.root, aliases: paths.aliases }), readText(launch.file));
    const keys = Array.from(report.touched, (path) => tracer.keyOf(path)).filter((key) => key !== undefined);
    for (const key of keys) scope.touched.add(key);
    for (const { look, path } of report.accesses)
      if (look === "read" && scope.own.has(paths.key(path))) scope.see("file", paths.key(path));
    const sightings = sightingsOf(scope.view, report.accesses, { kind: "program", path: launch.path });
    return collectSightings(scope, sightings, report.touched, isHidden);
  });
}

export function traceProcesses(tracer: Tracer, values: Environment): void {
  for (const name of ["spawn", "spawnSync"]) {
    wrap(Bun, name, (original, [first, second]) => {
      const options = (Array.isArray(first) ? { ...(second as object), cmd: first } : first) as SpawnOptions;
      const cmd = (options?.cmd ?? []).map(String);
      const line = /(?:^|\/)(?:ba|da|z)?sh$/.test(cmd[0] ?? "") && cmd[1] === "-c" ? cmd[2] : undefined;
      if (tracer.subprocesses !== "followed") {
        const name = (line === undefined ? cmd : programsIn(line))[0] ?? "sh";
        tracer.untraced({ kind: "subprocess", what: `starts a subprocess (${name.replace(/.*[\\/]/, "")})` });
        if (line === undefined) seeProgram(tracer, cmd[0] ?? "", options?.cwd ?? undefined);
        else seeShellLine(tracer, line, options?.cwd ?? undefined);
      }
      // A library that forks `process.execPath` means the runtime, not codegen.
      const asRuntime = cmd.some((word) => NAMES_THIS_BINARY.test(word)) ? { BUN_BE_BUN: "1" } : {};
      if (!options?.env) tracer.scope.variables.isPassedOn = true;
      const env = { ...(options?.env ?? values), ...asRuntime };
      return original({
        ...options,
        env,
        ...(tracer.subprocesses === "launched" && underTracer(tracer, { ...options, cmd, env })),
      });
    });
  }
  before(Bun, "which", (name) => seeProgram(tracer, String(name)));
  guard(process, ["execve"], () => tracer.untraced({ kind: "subprocess", what: "starts a subprocess" }));
  guard(Bun, ["Terminal", "cron", "openInEditor"], () =>
    tracer.untraced({ kind: "subprocess", what: "starts a subprocess" }),
  );
}
