// Runs a script on the embedded runtime. It traces itself as a generator does. On Linux the system-call tracer also
// watches it, for the journal, for its subprocesses, and for what native code and threads read.

import { extname, relative, sep } from "node:path";
import { realLocation, writeFileSync } from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { loadingHint } from "../base/plug-n-play.ts";
import type { Job, ScriptAction } from "../model/job.ts";
import { sightingOf, sightingOfAppend, sightingsOf } from "../observe/sightings.ts";
import { runtimeEnvironment } from "../process/child.ts";
import type { Launch } from "../process/launch.ts";
import { runTraced, runUntraced } from "../process/launch.ts";
import { SCRIPT_ARGUMENT } from "../process/roles.ts";
import { readText } from "../store/state-file.ts";
import type { ProgramRun, Setting } from "./programs.ts";
import { preparePrograms } from "./programs.ts";
import type { ScriptAnswer, ScriptRequest } from "./protocol.ts";
import { aliasesFor, packageFacts } from "./request.ts";
import type { Prepare } from "./runner.ts";

/** What Bun says where it lacks something that Node has. */
const LACKS_FEATURE =
  /not (?:yet )?(?:implemented|supported)|NotImplemented|NOT_IMPLEMENTED|No such built-in|not found in module|is not a (?:function|constructor)|NODE_MODULE_VERSION|undefined symbol/i;

/** What no system call shows either. */
const CHANGES_BY_ITSELF = /^(?:looks at the state|watches files|reads )/;

const INTERPRETERS: Record<string, string> = { ".py": "python3", ".sh": "sh", ".pl": "perl", ".rb": "ruby" };

/** For an error in a traced call, Bun shows the line that made it, which is all of codegen's minified code. */
function withoutOwnFrames(log: string): string {
  const rest = log.replace(/^ +at .*(?:\/\$bunfs\/|B:[\\/]~BUN).*\n?/gm, "");
  return rest === log ? log : rest.replace(/^ *\d+ \| (?:.{300,}|\/\/ @bun.*)\n(?: *\^?\n)?/gm, "");
}

function commandKey(words: string[]): string {
  return `command = [${words.map((word) => JSON.stringify(word)).join(", ")}]`;
}

/** The command for a file that is no script. Bun would import it as an asset, and succeed without running it. */
function commandInstead(path: AbsolutePath, name: string): string[] | undefined {
  const extension = extname(realLocation(path));
  if (/^\.[mc]?[jt]sx?$/.test(extension)) return undefined;
  const shebang = /^#!.*/.exec(readText(path))?.[0];
  if (extension === "" && (shebang === undefined || /\b(?:node|nodejs|bun|tsx|zx|deno)\b/.test(shebang)))
    return undefined;
  const interpreter = INTERPRETERS[extension];
  return shebang === undefined && interpreter ? [interpreter, name] : [`./${name}`];
}

async function runScript(
  { tools, launch: common, bounds, journal }: Setting,
  job: Job<ScriptAction>,
): Promise<ProgramRun> {
  const { site, workers } = tools;
  const { snapshot, state, paths } = site;
  const { file, args, cwd } = job.action;
  const name = relative(paths.absolute(cwd), paths.absolute(file)).replaceAll(sep, "/");
  const words = commandInstead(paths.absolute(file), name);
  if (words) {
    return {
      ...{ problem: "is not a JavaScript or TypeScript file", hint: `write ${commandKey([...words, ...args])}` },
      ...{ log: undefined, report: undefined, untraced: undefined, touched: new Set(), usesAllVariables: false },
      found: "traced",
      sightings: () => [{ subject: { kind: "file", path: file }, how: "read", holds: () => true }],
    };
  }
  const [requestFile, answerFile] = [state.tempName(), state.tempName()];
  const launchWith = (ownJournal: AbsolutePath | undefined): Launch => {
    const request: ScriptRequest = {
      ...{ stateFolder: state.path, file: paths.absolute(file), args, bounds, aliases: aliasesFor(site) },
      ...{ known: packageFacts(snapshot), journal: ownJournal, answer: answerFile },
    };
    writeFileSync(requestFile, JSON.stringify(request));
    return {
      ...common,
      env: runtimeEnvironment(common.env),
      path: process.execPath,
      argv: [process.execPath, SCRIPT_ARGUMENT, requestFile],
    };
  };
  const exit =
    (await runTraced(site, workers.tracers, launchWith(undefined), { bounds, journal, isScript: true })) ??
    (await tools.files.backups.guard(() => runUntraced(site, launchWith(journal))));
  const { report, log = "" } = exit;
  const answer: ScriptAnswer = JSON.parse(readText(answerFile) || "null") ?? {
    seen: [],
    touched: [],
    appended: [],
    untraced: "ends in a way that hides what it read",
    usesAllVariables: true,
  };
  const touched = report?.touched ?? new Set(answer.touched);
  const accesses = report?.accesses.filter(({ isOwn }) => !isOwn || answer.untraced !== undefined) ?? [];
  const lookup = { kind: "command", path: common.env.PATH } as const;
  const unseen = report && !CHANGES_BY_ITSELF.test(answer.untraced ?? "") ? undefined : answer.untraced;
  return {
    ...exit,
    log: withoutOwnFrames(log) || undefined,
    found: "traced",
    sightings: () => [
      ...answer.seen.map((observation) => sightingOf(snapshot, observation, touched)),
      ...answer.appended.map(sightingOfAppend),
      ...sightingsOf(snapshot, accesses, lookup),
    ],
    touched,
    untraced: report?.untraced ?? unseen,
    usesAllVariables: answer.usesAllVariables || answer.untraced !== undefined,
    hint: LACKS_FEATURE.test(log)
      ? `if it needs something that only Node has, write ${commandKey(["node", name, ...args])}`
      : (loadingHint(snapshot.paths, log) ?? "see what it printed; mend the script or its input, then run again"),
  };
}

export const prepareScripts: Prepare<ScriptAction> = preparePrograms(runScript);
