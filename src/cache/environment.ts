// Digests of variables and of the machine. Values may be secrets, so only their digests are ever kept.
import { digest, digestJson } from "../base/digest.ts";
import type { Environment } from "../config/properties.ts";

export const UNSET = "unset";

/** Tells the processes that a run starts which projects are locked above them. */
export const ACTIVE_VARIABLE = "CODEGEN_ACTIVE";

export function digestOfVariable(env: Environment, name: string): string {
  return Object.hasOwn(env, name) ? digest(`${name}=${env[name]}`) : UNSET;
}

const WORD_DIGEST_LENGTH = 6;

function wordDigest(word: string): string {
  return digest(word).slice(0, WORD_DIGEST_LENGTH);
}

/** Selects the variables that are named by a word, or whose prefix is one. Words may come from secrets too. */
export function selectByWords(words: Iterable<string>): string {
  return `words:${[...new Set(Array.from(words, wordDigest))].sort().join("")}`;
}

export function selectByGlob(glob: string): string {
  return `glob:${glob}`;
}

// The shell, or codegen, sets these anew for every command.
const SHELL_VARIABLES = new Set(["_", "PWD", "OLDPWD", "SHLVL", ACTIVE_VARIABLE]);

export function selectVariables(env: Environment, selector: string): string[] {
  const names = Object.keys(env)
    .filter((name) => !SHELL_VARIABLES.has(name))
    .sort();
  const text = selector.slice(selector.indexOf(":") + 1);
  if (selector.startsWith("glob:")) {
    const glob = new Bun.Glob(text);
    return names.filter((name) => glob.match(name));
  }
  const words = new Set(text.match(new RegExp(`.{${WORD_DIGEST_LENGTH}}`, "g")));
  return names.filter((name) => {
    const prefixes = [...name.matchAll(/(?<=.)_/g)].map(({ index }) => name.slice(0, index + 1));
    return [name, ...prefixes].some((word) => words.has(wordDigest(word)));
  });
}

export function digestOfVariables(env: Environment, selector: string): string {
  return digestJson(selectVariables(env, selector).map((name) => [name, env[name]]));
}

/** The functions of `node:os` whose results are observed. */
export const SYSTEM_FACTS = [
  "arch",
  "availableParallelism",
  "cpus",
  "endianness",
  "hostname",
  "machine",
  "platform",
  "release",
  "totalmem",
  "type",
  "userInfo",
  "version",
] as const;

const { platform, arch, getBuiltinModule } = process;
let untracedOs: Pick<typeof import("node:os"), (typeof SYSTEM_FACTS)[number]> | undefined;

/** The worker calls this before it traces the module. */
export function systemFunctions(): NonNullable<typeof untracedOs> {
  untracedOs ??= { ...getBuiltinModule("node:os") };
  return untracedOs;
}

export function digestOfSystem(name: string): string {
  const known = SYSTEM_FACTS.find((fact) => fact === name);
  if (!known) return UNSET;
  if (known === "platform" || known === "arch") return known === "arch" ? arch : platform;
  const os = systemFunctions();
  try {
    return digestJson(known === "cpus" ? os.cpus().length : os[known]());
  } catch {
    // userInfo() throws for a user with no name.
    return UNSET;
  }
}
