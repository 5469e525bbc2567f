// esbuild's names and messages in codegen's terms.
import { resolve } from "node:path";
import type { Message } from "esbuild";
import { type Diagnostic, error } from "../base/diagnostic.ts";
import { isRelative, type Paths, packageName, parent } from "../base/paths.ts";
import { packageHint } from "../base/plug-n-play.ts";
import type { Settings } from "../facts/tsconfig.ts";
import { WRAPPER } from "./resolver.ts";

/** The key of a module as esbuild names it, which is from the root and may have import attributes after it. */
export function inputKey(paths: Paths, name: string): string {
  return /^codegen-\w+:/.test(name) ? name : paths.key(resolve(paths.root, name.replace(/ with \{.*\}$/, "")));
}

export function toDiagnostic(paths: Paths, settings: Settings, { text, location, detail }: Message): Diagnostic {
  if (detail?.severity) return detail as Diagnostic;
  const place: Partial<Diagnostic> = {};
  if (location && !location.file.startsWith(`${WRAPPER}:`)) {
    const { line, length, lineText: source } = location;
    const column = Buffer.from(source).subarray(0, location.column).toString().length + 1;
    Object.assign(place, { file: inputKey(paths, location.file), line, column, length, source });
  }
  const missing = /^Could not resolve "(.*)"$/.exec(text)?.[1];
  if (missing === undefined) {
    return error(text, {
      ...place,
      hint: location?.suggestion ? `did you mean ${location.suggestion}?` : "correct the code here",
    });
  }
  if (isRelative(missing) || missing.startsWith("/")) return error(text, { ...place, hint: "check the path" });
  if (/^(?:@[\w.-]+\/)?[\w.-]+$/.test(packageName(missing))) {
    const underYarn = packageHint(paths);
    const hint = underYarn
      ? `install it (yarn add ${packageName(missing)}); ${underYarn}`
      : `install it (npm install ${packageName(missing)}), or add its folder to the classpath`;
    return error(`cannot find package "${missing}"`, { ...place, hint });
  }
  const [tsconfig] = settings.tsconfigFor(parent(place.file ?? ".")).files;
  return error(text, {
    ...place,
    hint: `check "paths" in ${tsconfig ? `${tsconfig}, the nearest` : "a"} tsconfig.json`,
  });
}
