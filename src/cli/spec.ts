// Every command and option. Parsing, help and shell completions are all made from this.

export interface OptionSpec {
  name: string;
  short?: string;
  /** What its value is called, if it takes one. */
  value?: string;
  help: string;
}

export interface CommandSpec {
  /** What may follow the command's name. */
  operands?: string;
  /** The words of which one must follow. */
  choices?: string[];
  help: string;
  options: OptionSpec[];
}

const json = { name: "json", help: "Print the result as one JSON document" };
const jobs = {
  name: "jobs",
  short: "j",
  value: "N",
  help: "Run at most N processes at once (default: one for each core)",
};
const operands = "[SELECTOR...]";

export const COMMON_OPTIONS: OptionSpec[] = [
  { name: "config", value: "FILE", help: "Use this config file, not the nearest codegen.toml" },
  { name: "directory", short: "C", value: "DIR", help: "Change to this folder first" },
  { name: "property", short: "P", value: "NAME=VALUE", help: "Set a property" },
  { name: "quiet", short: "q", help: "Show only warnings, errors and what was asked for" },
  { name: "verbose", short: "v", help: "Also show skipped jobs, every reason and every changed file" },
  { name: "help", short: "h", help: "Show help" },
  { name: "version", short: "V", help: "Show the version" },
];

export const COMMANDS = {
  generate: {
    operands,
    help: "Run the generators that are out of date",
    options: [
      { name: "force", short: "f", help: "Run them even if they are up to date" },
      { name: "depfile", value: "FILE", help: "Write a makefile that lists all that was observed" },
      { name: "stamp", value: "FILE", help: "Touch this on success, and write the depfile for ninja and CMake" },
      { name: "fail-on-change", help: "Exit with 1 if a file was changed" },
      jobs,
      json,
    ],
  },
  check: {
    operands,
    help: "Show what generate would change, and exit with 1 if anything",
    options: [{ name: "staged", help: "Judge what is about to be committed" }, jobs, json],
  },
  watch: { operands, help: "Generate again whenever something observed changes", options: [jobs] },
  explain: {
    operands: "[SELECTOR or FILE...]",
    help: "Say why a job would run, what it depends on, or what made a file",
    options: [{ name: "declare", help: "Print the inputs and outputs keys for what was traced" }, json],
  },
  verify: { operands, help: "Run everything afresh and compare it with the cache", options: [jobs, json] },
  compile: { operands, help: "Bundle the generators and report errors, without running them", options: [json] },
  tasks: {
    help: "List the tasks, with their generators and outputs",
    options: [{ name: "names", help: "Print only the selectors, one on each line" }, json],
  },
  clean: {
    operands,
    help: "Remove the files that codegen wrote",
    options: [{ name: "cache", help: "Empty the local cache too" }, json],
  },
  cache: { help: "Show the size of the local cache, and test the shared one", options: [json] },
  init: { help: "Start a project in this folder", options: [json] },
  hook: {
    choices: ["install", "uninstall"],
    help: "Add check --staged to git's commit and merge hooks, or take it out",
    options: [],
  },
  completions: { choices: ["bash", "zsh", "fish"], help: "Print a completion script for a shell", options: [] },
  licenses: { help: "Print the licence notices of what this binary embeds", options: [] },
} satisfies Record<string, CommandSpec>;

export type CommandName = keyof typeof COMMANDS;

export function specOf(command: CommandName): CommandSpec {
  return COMMANDS[command];
}
