// The tables of commands and options in docs/commands.md, from the spec that the CLI itself is made from.
import type { Writer } from "../api/index.d.ts";
import { COMMANDS, COMMON_OPTIONS, type CommandName, type OptionSpec, specOf, synopsisOf } from "../cli/spec.ts";

function row(out: Writer, ...cells: string[]): void {
  out.line(`| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`);
}

function written({ name, short, value }: OptionSpec): string {
  return [short && `-${short}`, `--${name}${value ? ` ${value}` : ""}`]
    .filter(Boolean)
    .map((text) => `\`${text}\``)
    .join(", ");
}

const NAMES = Object.keys(COMMANDS) as CommandName[];

export function commands(out: Writer): void {
  out.line().line("| Command | Does |").line("|---|---|");
  for (const name of NAMES) row(out, `\`${synopsisOf(name)}\``, specOf(name).help);
  out.line();
}

export function options(out: Writer): void {
  out.line().line("| Option | Of | Does |").line("|---|---|---|");
  for (const option of COMMON_OPTIONS) row(out, written(option), "every command", option.help);
  for (const option of new Set(NAMES.flatMap((name) => specOf(name).options))) {
    const owners = NAMES.filter((name) => specOf(name).options.includes(option));
    row(out, written(option), owners.map((name) => `\`${name}\``).join(", "), option.help);
  }
  out.line();
}
