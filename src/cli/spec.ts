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
  /** What the one word is called that must follow. */
  argument?: string;
  /** The words of which one must follow. */
  choices?: string[];
  help: string;
  /** What to type after `codegen`, and what that does. */
  examples: [words: string, effect: string][];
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
    help: "Run the jobs that are out of date",
    examples: [
      ["generate", "Bring every output up to date"],
      ["generate proto --force", "Run one entry, even if nothing has changed"],
    ],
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
    examples: [
      ["check", "In CI: fail if a committed output is stale"],
      ["check --staged", "In a hook: judge the commit, not the working files"],
    ],
    options: [{ name: "staged", help: "Judge what is about to be committed" }, jobs, json],
  },
  watch: {
    operands,
    help: "Generate again whenever something observed changes",
    examples: [["watch", "Generate on every save, until Ctrl-C"]],
    options: [jobs],
  },
  explain: {
    operands: "[SELECTOR or FILE...]",
    help: "Say why a job would run, what it depends on, or what made a file",
    examples: [
      ["explain proto", "Why it will run, and all that it reads"],
      ["explain gen/main/colors.ts", "Which job makes this file"],
    ],
    options: [{ name: "declare", help: "Print the inputs and outputs keys for what was traced" }, json],
  },
  graph: {
    operands,
    help: "Show what feeds what: the inputs, jobs and outputs of the last run",
    examples: [
      ["graph --format html > graph.html", "A page to search in a browser"],
      ["graph proto --format dot | dot -Tsvg > proto.svg", "A picture of one entry"],
    ],
    options: [{ name: "format", value: "NAME", help: "mermaid (the default), dot or html" }, json],
  },
  verify: {
    operands,
    help: "Run everything afresh and compare it with the cache",
    examples: [["verify", "Find the jobs that a clock or random numbers affect"]],
    options: [jobs, json],
  },
  compile: {
    operands,
    help: "Bundle the generators and report errors, without running them",
    examples: [["compile", "Find syntax errors and missing imports"]],
    options: [json],
  },
  tasks: {
    help: "List the tasks, with their generators and outputs",
    examples: [["tasks", "See what there is to select"]],
    options: [{ name: "names", help: "Print only the selectors, one on each line" }, json],
  },
  clean: {
    operands,
    help: "Remove the files that codegen wrote",
    examples: [
      ["clean colors", "Remove one entry's outputs"],
      ["clean --cache", "Start afresh"],
    ],
    options: [
      { name: "cache", help: "Empty the local cache too" },
      { name: "backups", help: "Empty the backups too" },
      json,
    ],
  },
  cache: {
    help: "Show the size of the local cache, and test the shared one",
    examples: [["cache", "See whether the shared cache answers"]],
    options: [json],
  },
  init: {
    help: "Start a project in this folder",
    examples: [["init", "Write codegen.toml, with the generation steps that it finds here"]],
    options: [json],
  },
  pin: {
    argument: "URL",
    help: "Make ./codegen download and run the release in that folder",
    examples: [["pin https://example.com/codegen/v0.2.0", "Keep the whole team on that release"]],
    options: [json],
  },
  hook: {
    choices: ["install", "uninstall"],
    help: "Add check --staged to git's commit and merge hooks, or take it out",
    examples: [["hook install", "Refuse commits whose generated files are out of date"]],
    options: [],
  },
  completions: {
    choices: ["bash", "zsh", "fish"],
    help: "Print a completion script for a shell",
    examples: [["completions fish | source", "Complete commands and selectors in this shell"]],
    options: [],
  },
  licenses: {
    help: "Print the licence notices of what this binary embeds",
    examples: [["licenses > NOTICES.md", "Save them, to ship beside the binary"]],
    options: [],
  },
} satisfies Record<string, CommandSpec>;

export type CommandName = keyof typeof COMMANDS;

export function specOf(command: CommandName): CommandSpec {
  return COMMANDS[command];
}

/** A command's name with what may follow it. */
export function synopsisOf(command: CommandName): string {
  const { operands, argument, choices } = specOf(command);
  return [command, operands ?? argument ?? choices?.join("|") ?? []].flat().join(" ");
}
