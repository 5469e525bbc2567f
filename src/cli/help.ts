// The text of `--help`, made from the commands and options in spec.ts.
import { COMMANDS, COMMON_OPTIONS, type CommandName, type OptionSpec, specOf, synopsisOf } from "./spec.ts";
import type { Stream } from "./terminal.ts";

type Row = [typed: string, effect: string];

const ABOUT =
  "Runs the generators, scripts and commands of codegen.toml, and skips those for which nothing has changed.";
const SELECTORS = "A selector is an entry such as colors, a task, or an id such as generate:types[a.json].";
const EXIT_CODES = "Exit codes: 0 fine, 1 out of date, 2 usage or config error, 3 a job failed, 130 interrupted.";

const FIRST_STEPS: Row[] = [
  ["init", "Start a project in this folder"],
  ["generate", "Bring every output up to date"],
  ["help explain", "Show a command's options and examples"],
];

function optionRow({ name, short, value, help }: OptionSpec): Row {
  return [`${short ? `-${short},` : "   "} --${name}${value ? ` ${value}` : ""}`, help];
}

export function printHelp(stream: Stream, command: CommandName | undefined): void {
  const section = (title: string, rows: Row[]): string[] => {
    const width = Math.max(...rows.map(([typed]) => typed.length));
    const lines = rows.map(([typed, effect]) => `  ${stream.paint(typed.padEnd(width), "cyan")}  ${effect}`);
    return [stream.paint(`${title}:`, "bold"), ...lines, ""];
  };
  const spec = command && specOf(command);
  const commands = Object.entries(COMMANDS).map(([name, { help }]): Row => [name, help]);
  stream.painted([
    `${stream.paint("Usage:", "bold")} codegen ${command ? synopsisOf(command) : "COMMAND"} [OPTIONS]`,
    "",
    spec ? `${spec.help}.` : ABOUT,
    ...(spec?.operands ? [SELECTORS] : []),
    "",
    ...(spec ? [] : section("Commands", commands)),
    ...section("Options", [...(spec?.options ?? []), ...COMMON_OPTIONS].map(optionRow)),
    ...section(
      "Examples",
      (spec?.examples ?? FIRST_STEPS).map(([words, effect]) => [`codegen ${words}`, effect]),
    ),
    EXIT_CODES,
  ]);
}
