// Runs a script on the embedded runtime.

import { extname, relative, sep } from "node:path";
import { realLocation } from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { loadingHint } from "../base/plug-n-play.ts";
import type { Job, ScriptAction } from "../model/job.ts";
import type { Site } from "../observe/site.ts";
import { readText } from "../store/state-file.ts";
import type { ProgramRun, Start } from "./programs.ts";
import { preparePrograms } from "./programs.ts";
import { aliasesFor, packageFacts } from "./request.ts";
import type { Prepare } from "./runner.ts";

/** What Bun says where it lacks something that Node has. */
const LACKS_FEATURE =
  /not (?:yet )?(?:implemented|supported)|NotImplemented|NOT_IMPLEMENTED|No such built-in|not found in module|is not a (?:function|constructor)|NODE_MODULE_VERSION|undefined symbol/i;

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

async function runScript(site: Site, job: Job<ScriptAction>, start: Start): Promise<ProgramRun> {
  const { snapshot, paths } = site;
  const { file, args, cwd } = job.action;
  const name = relative(paths.absolute(cwd), paths.absolute(file)).replaceAll(sep, "/");
  const words = commandInstead(paths.absolute(file), name);
  if (words) {
    return {
      ...{
        problem: { text: "is not a JavaScript or TypeScript file" },
        hint: `write ${commandKey([...words, ...args])}`,
      },
      ...{ log: undefined, gaps: [], touched: new Set(), usesAllVariables: false, isToRepeat: false },
      sightings: () => [{ subject: { kind: "file", path: file }, how: "read", holds: () => true }],
    };
  }
  const run = await start({
    file: paths.absolute(file),
    args,
    aliases: aliasesFor(site),
    known: packageFacts(snapshot),
  });
  const { log = "" } = run;
  return {
    ...run,
    log: withoutOwnFrames(log) || undefined,
    hint: LACKS_FEATURE.test(log)
      ? `if it needs something that only Node has, write ${commandKey(["node", name, ...args])}`
      : (loadingHint(snapshot.paths, log) ?? "see what it printed; mend the script or its input, then run again"),
  };
}

export const prepareScripts: Prepare<ScriptAction> = preparePrograms(runScript);
