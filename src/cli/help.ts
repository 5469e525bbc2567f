// The text of `--help`, made from the commands and options in spec.ts.
import { COMMANDS, COMMON_OPTIONS, type CommandName, type OptionSpec, specOf } from "./spec.ts";

function table(rows: [string, string][]): string[] {
  const width = Math.max(...rows.map(([left]) => left.length));
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`);
}

function optionRows(options: OptionSpec[]): string[] {
  return table(
    options.map(({ name, short, value, help }) => [
      `${short ? `-${short},` : "   "} --${name}${value ? ` ${value}` : ""}`,
      help,
    ]),
  );
}

const EXIT_CODES = "Exit codes: 0 fine, 1 out of date, 2 usage or config error, 3 a generator failed, 130 interrupted.";

export function helpFor(command: CommandName | undefined): string[] {
  if (!command) {
    const commands = table(Object.entries(COMMANDS).map(([name, { help }]) => [name, help]));
    const about = "Runs the generators of codegen.toml, and skips those for which nothing has changed.";
    return [
      "Usage: codegen COMMAND [OPTIONS]",
      "",
      about,
      "",
      "Commands:",
      ...commands,
      "",
      "Options:",
      ...optionRows(COMMON_OPTIONS),
      "",
      EXIT_CODES,
    ];
  }
  const { operands, choices, help, options } = specOf(command);
  const usage = ["Usage: codegen", command, operands ?? choices?.join("|"), "[OPTIONS]"].filter(Boolean).join(" ");
  const selectors = operands ? ["A selector is a task, a source set, or an id such as generate:colors.", ""] : [];
  return [
    usage,
    "",
    `${help}.`,
    "",
    ...selectors,
    "Options:",
    ...optionRows([...options, ...COMMON_OPTIONS]),
    "",
    EXIT_CODES,
  ];
}
