// Turns an entry's table and its task's defaults into an entry, and checks that its keys fit together.

import type { Diagnostic } from "../base/diagnostic.ts";
import { dotted, error } from "../base/diagnostic.ts";
import type { Entry, EntryKeys } from "./project.ts";
import type { EntryTable } from "./schema.ts";
import { pack } from "./value.ts";

type Name = keyof EntryTable;

const ACTIONS = ["generator", "script", "command"] as const;

/** The keys that only some kinds of entry take. */
const ONLY_FOR: Partial<Record<Name, (typeof ACTIONS)[number][]>> = {
  ...{ input: ["generator"], inputFrom: ["generator"], classpath: ["generator"], indent: ["generator"] },
  ...{ args: ["script"], cwd: ["script", "command"], outputs: ["script", "command"] },
};

const RESTRICTED = Object.entries(ONLY_FOR);

export function asList(value: string | string[] | undefined): string[] | undefined {
  return value === undefined ? undefined : [value].flat();
}

/** The defaults that apply to an entry. */
function inherit(own: EntryTable, defaults: EntryTable): EntryTable {
  if (Object.keys(defaults).length === 0) return defaults;
  const action = ACTIONS.find((name) => own[name] !== undefined);
  const isOtherKind = action !== undefined && ACTIONS.some((name) => name !== action && defaults[name] !== undefined);
  // `input` and `inputFrom` are two ways to give one thing, so either overrides both.
  const hasInput = own.input !== undefined || own.inputFrom !== undefined;
  const applies = (name: Name): boolean =>
    !(name in own) &&
    !(hasInput && (name === "input" || name === "inputFrom")) &&
    !((own.output ?? own.into) !== undefined && (name === "output" || name === "into")) &&
    !(own.output !== undefined && name === "region") &&
    !(isOtherKind && [...ACTIONS, "output", "format"].includes(name)) &&
    (action === undefined || (ONLY_FOR[name]?.includes(action) ?? true));
  return Object.fromEntries(Object.entries(defaults).filter(([name]) => applies(name as Name)));
}

function findProblems(all: EntryTable, isDirectory: boolean): [problem: string, hint: string][] {
  const [action, second] = ACTIONS.filter((name) => all[name] !== undefined);
  const problems: [string, string][] = [];
  if (action === undefined) {
    const others = isDirectory ? "" : ', script = "build.js" or command = ["buf", "generate"]';
    problems.push(['has no "generator"', `add one, such as generator = "colors.ts"${others}`]);
  }
  if (second) problems.push([`has both "${action}" and "${second}"`, "remove one of the two"]);
  if (!isDirectory && all.output === undefined && all.into === undefined && action === "generator")
    problems.push(['has no "output"', 'add one, such as output = "colors.ts"']);
  else if (!isDirectory && all.output === undefined && all.into === undefined && all.format)
    problems.push([
      'has "format" but no "output"',
      "format applies to stdout, which output takes; format other files in the command itself",
    ]);
  if (all.output !== undefined && all.into !== undefined)
    problems.push(['has both "output" and "into"', "remove one of the two"]);
  if (all.region !== undefined && all.into === undefined)
    problems.push(['has "region" but no "into"', 'name the file, as in into = "README.md"']);
  if (all.input !== undefined && all.inputFrom !== undefined)
    problems.push(['has both "input" and "inputFrom"', "remove one of the two"]);
  for (const [name, kinds] of action && !second ? RESTRICTED : []) {
    if (all[name as Name] === undefined || kinds.includes(action as "script")) continue;
    const hint =
      name === "args" && action === "command"
        ? "put the arguments into the command's list"
        : `it is for a ${kinds.join(" or a ")}; remove it`;
    problems.push([`has "${name}", which a ${action} does not take`, hint]);
  }
  return problems;
}

export function makeEntry(
  own: EntryTable,
  defaults: EntryTable,
  entry: Omit<Entry, "keys">,
  problems: Diagnostic[],
): Entry {
  const inherited = inherit(own, defaults);
  const all = { ...inherited, ...own };
  for (const [problem, hint] of findProblems(all, entry.isDirectory ?? false)) {
    const origin = { path: entry.plugin === undefined ? entry.path : ["plugins", entry.plugin] };
    const label = `${dotted(entry.path)}${entry.plugin === undefined ? "" : ` of plugin "${entry.plugin}"`}`;
    problems.push(error(`${label} ${problem}`, { origin, hint }));
  }
  const { outputDir, ...plain } = all;
  const keys: EntryKeys = {
    ...plain,
    output: entry.isDirectory ? (outputDir ?? ".") : all.output,
    input: all.input === undefined ? undefined : pack(all.input),
    classpath: asList(all.classpath),
    forEach: asList(all.forEach),
    inputs: asList(all.inputs),
    outputs: asList(all.outputs),
    env: asList(all.env),
    ignore: asList(all.ignore),
  };
  const names = Object.keys(inherited);
  return { ...entry, keys, inherited: names.length > 0 ? names : undefined };
}
