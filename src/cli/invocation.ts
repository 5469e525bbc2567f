// What every command is given.

import { cleanUp } from "../base/cleanup.ts";
import { EXIT } from "../base/diagnostic.ts";
import { IS_WINDOWS } from "../base/paths.ts";
import { type Environment, withoutGitHook } from "../base/variables.ts";
import { Checkout, locateProject } from "../project/checkout.ts";
import type { Summary } from "../project/saved-facts.ts";
import type { RunMode, RunOptions } from "../schedule/parts.ts";
import type { Arguments } from "./arguments.ts";
import { printDiagnostics } from "./diagnostics.ts";
import type { CommandName } from "./spec.ts";
import { count, stderr, stdout } from "./terminal.ts";

const WRITING_COMMANDS = new Set<CommandName | undefined>(["generate", "watch", "clean"]);

export class Invocation {
  readonly json: boolean;
  readonly quiet: boolean;
  readonly verbose: boolean;
  readonly env: Environment = process.env;
  private trapped = false;

  /** `caller` is the folder that codegen was started in, before any `-C`. */
  constructor(
    readonly args: Arguments,
    readonly caller: string,
  ) {
    this.json = this.has("json");
    this.quiet = this.has("quiet");
    this.verbose = this.has("verbose");
  }

  has(option: string): boolean {
    return this.args.options.has(option);
  }

  value(option: string): string | undefined {
    return this.args.options.get(option)?.at(-1);
  }

  checkout(): Checkout {
    return new Checkout(
      { ...locateProject(process.cwd(), this.value("config")), onlyReads: !WRITING_COMMANDS.has(this.args.command) },
      withoutGitHook(this.env),
      this.args.properties,
    );
  }

  options(mode: RunMode): RunOptions {
    return { mode, selectors: this.args.operands, force: this.has("force"), jobs: this.args.jobs };
  }

  /** Whether the quick check may answer. It cannot list jobs, which `--json` and `--verbose` need. */
  get allowsQuickCheck(): boolean {
    return !this.json && !this.verbose && !this.has("force");
  }

  /** Call before starting work that an interrupt would have to undo. */
  trapSignals(): void {
    if (this.trapped) return;
    this.trapped = true;
    const signals = (): typeof import("../process/signals.ts") => require("../process/signals.ts");
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
      process.on(signal, async () => {
        await signals().interruptJobs(signal);
        process.exit(this.afterInterrupt());
      });
    }
    const suspend = (): void =>
      signals().pauseJobs(() => {
        // With no listener the signal stops this process, and the call returns when it is continued.
        process.off("SIGTSTP", suspend);
        process.kill(process.pid, "SIGTSTP");
        process.on("SIGTSTP", suspend);
      });
    if (!IS_WINDOWS) process.on("SIGTSTP", suspend);
  }

  /** Gives the exit code. */
  private afterInterrupt(): number {
    if (stderr.isTerminal) stderr.write("\r\u001b[K");
    for (const failure of cleanUp()) printDiagnostics(failure.diagnostics);
    return EXIT.interrupted;
  }

  /** A line of the result, for people. */
  say(line: string): void {
    if (!this.quiet && !this.json) stdout.lines([line]);
  }

  sayUpToDate(jobs: number): void {
    this.say(`up to date: ${count(jobs, "job")} skipped`);
  }

  async reportQuickly(checkout: Checkout, summary: Summary): Promise<void> {
    if (summary.warnings.length > 0) printDiagnostics(summary.warnings);
    this.sayUpToDate(summary.jobs);
    if (checkout.snapshot.hasAged)
      (await import("../project/session.ts")).refreshSnapshot(checkout, this.args.operands, summary);
  }
}
