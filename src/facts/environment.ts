// Digests of variables and of the machine. Values may be secrets, so only their digests are ever kept.
import { digest, digestJson } from "../base/digest.ts";
import { countsUnnamed, type Environment } from "../base/variables.ts";

export const UNSET = "unset";

/** Tells child processes which projects their ancestors have locked. */
export const ACTIVE_VARIABLE = "CODEGEN_ACTIVE";

export function digestOfVariable(env: Environment, name: string): string {
  return Object.hasOwn(env, name) ? digest(`${name}=${env[name]}`) : UNSET;
}

const WORD_DIGEST_LENGTH = 6;

function wordDigest(word: string): string {
  return digest(word).slice(0, WORD_DIGEST_LENGTH);
}

/**
 * Selects the variables whose name, or prefix up to a `_`, is one of the words. Only digests are kept, since a word may
 * come from a secret.
 */
export function selectByWords(words: Iterable<string>): string {
  return `words:${[...new Set(Array.from(words, wordDigest))].sort().join("")}`;
}

export function selectByGlob(glob: string): string {
  return `glob:${glob}`;
}

/** Selects every variable that does not change from call to call or say where a job runs. */
export const SELECT_ALL = "all:";

// The shell, or codegen, sets these anew for every command.
const SHELL_VARIABLES = new Set(["_", "PWD", "OLDPWD", "SHLVL", ACTIVE_VARIABLE]);

function namesIn(env: Environment): string[] {
  return Object.keys(env).filter((name) => !SHELL_VARIABLES.has(name));
}

const indexes = new WeakMap<Environment, Map<string, string[]>>();

/** The variables by the digests of the words that select them. */
function indexOf(env: Environment): Map<string, string[]> {
  let index = indexes.get(env);
  if (index) return index;
  index = new Map();
  for (const name of namesIn(env)) {
    const prefixes = [...name.matchAll(/(?<=.)_/g)].map((match) => name.slice(0, match.index + 1));
    for (const id of [name, ...prefixes].map(wordDigest)) index.set(id, [...(index.get(id) ?? []), name]);
  }
  indexes.set(env, index);
  return index;
}

/** The glob of a selector that `selectByGlob` made. */
export function globOfSelector(selector: string): string | undefined {
  return selector.startsWith("glob:") ? selector.slice("glob:".length) : undefined;
}

export function selectVariables(env: Environment, selector: string): string[] {
  if (selector === SELECT_ALL) return namesIn(env).filter(countsUnnamed).sort();
  const text = selector.slice(selector.indexOf(":") + 1);
  if (globOfSelector(selector) !== undefined) {
    const glob = new Bun.Glob(text);
    return namesIn(env)
      .filter((name) => glob.match(name))
      .sort();
  }
  const index = indexOf(env);
  const words = text.match(new RegExp(`.{${WORD_DIGEST_LENGTH}}`, "g")) ?? [];
  return [...new Set(words.flatMap((word) => index.get(word) ?? []))].sort();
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

/** The untraced functions of `node:os`. The worker calls this before it patches that module. */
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
