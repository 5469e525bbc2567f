// The command line. `util.parseArgs` is not used, because loading node:util would slow every run by 3 ms.
import { error, Failure } from "../base/diagnostic.ts";
import { didYouMean } from "../base/suggest.ts";
import { COMMANDS, COMMON_OPTIONS, type CommandName, type OptionSpec, specOf } from "./spec.ts";

export interface Arguments {
  command: CommandName | undefined;
  operands: string[];
  /** Each option's values, by its long name. A flag has one empty value. */
  options: Map<string, string[]>;
  properties: [string, string][];
  jobs: number | undefined;
}

function usage(message: string, hint: string | undefined, command?: string): Failure {
  return new Failure(error(message, { hint: hint ?? `see \`codegen ${command ? `${command} ` : ""}--help\`` }));
}

const ALL_OPTIONS: OptionSpec[] = [...COMMON_OPTIONS, ...Object.values(COMMANDS).flatMap(({ options }) => options)];

/** Hints for options and commands that users may know from other tools. */
const INSTEAD: Record<string, string> = {
  "--watch": "use `codegen watch`",
  "--dry-run": "use `codegen check`",
  "--check": "use `codegen check`",
  "--version": "use `codegen --version`",
  "--gen": "use `codegen generate`",
  "--run": "use `codegen generate`",
};

function split(words: string[]): Pick<Arguments, "operands" | "options"> {
  const operands: string[] = [];
  const options = new Map<string, string[]>();
  const rest = [...words];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    if (ALL_OPTIONS.some(({ name }) => word === `-${name}`)) throw usage(`unknown option "${word}"`, `write -${word}`);
    if (word === "--") operands.push(...rest.splice(0));
    else if (!/^-./s.test(word)) operands.push(word);
    else {
      const [, flag = word, attached] = /^(--[^=]*)(?:=(.*))?$/s.exec(word) ?? /^(-.)(.+)?$/s.exec(word) ?? [];
      const spec = ALL_OPTIONS.find(({ name, short }) => flag === `--${name}` || flag === `-${short}`);
      if (!spec)
        throw usage(
          `unknown option "${flag}"`,
          INSTEAD[flag] ??
            didYouMean(
              flag,
              ALL_OPTIONS.map(({ name }) => `--${name}`),
            ),
        );
      const value = spec.value ? (attached ?? rest.shift()) : "";
      if (value === undefined) throw usage(`${flag} needs a value`, `write ${flag} ${spec.value}`);
      if (!spec.value && attached !== undefined && flag.startsWith("--"))
        throw usage(`${flag} takes no value`, `write ${flag} alone`);
      if (!spec.value && attached !== undefined) rest.unshift(`-${attached}`);
      options.set(spec.name, [...(options.get(spec.name) ?? []), value]);
    }
  }
  return { operands, options };
}

function checkCommand(command: CommandName, operands: string[], options: Map<string, string[]>): void {
  const spec = specOf(command);
  const foreign = [...options.keys()].find(
    (name) => ![...COMMON_OPTIONS, ...spec.options].some((option) => option.name === name),
  );
  if (foreign) throw usage(`${command} has no option --${foreign}`, undefined, command);
  if (options.has("stamp") && !options.has("depfile"))
    throw usage("--stamp needs --depfile", "write --depfile FILE.d --stamp FILE");
  if (spec.choices && (operands.length !== 1 || !spec.choices.includes(operands[0] as string))) {
    throw usage(
      `${command} needs one of: ${spec.choices.join(", ")}`,
      didYouMean(operands[0] ?? "", spec.choices),
      command,
    );
  }
  if (spec.argument && operands.length !== 1) throw usage(`${command} needs one ${spec.argument}`, undefined, command);
  if (!spec.choices && !spec.operands && !spec.argument && operands.length > 0)
    throw usage(`${command} takes no "${operands[0]}"`, undefined, command);
}

export function parseArguments(words: string[]): Arguments {
  const { operands, options } = split(words);
  if (operands[0] === "help") options.set(operands.shift() as string, [""]);
  const name = operands.shift();
  if (name !== undefined && !Object.hasOwn(COMMANDS, name))
    throw usage(`unknown command "${name}"`, INSTEAD[`--${name}`] ?? didYouMean(name, Object.keys(COMMANDS)));
  const command = name as CommandName | undefined;
  if (command && !options.has("help")) checkCommand(command, operands, options);
  const properties = (options.get("property") ?? []).map((pair): [string, string] => {
    const at = pair.indexOf("=");
    // The message does not quote the argument, since it may be a secret.
    if (at < 1) throw usage("-P needs a name and a value", "write -P name=value");
    return [pair.slice(0, at), pair.slice(at + 1)];
  });
  const jobs = options.get("jobs")?.at(-1);
  if (jobs !== undefined && !/^[1-9]\d*$/.test(jobs))
    throw usage(`--jobs needs a whole number from 1 up, not "${jobs}"`, "write --jobs 4");
  return { command, operands, options, properties, jobs: jobs === undefined ? undefined : Number(jobs) };
}
