// A run, as lines for people or as one JSON document.

import { commonFolder } from "../base/common-folder.ts";
import { EXIT } from "../base/diagnostic.ts";
import type { FileReport, Outcome } from "../model/outcome.ts";
import { changedFilesOf, changedOutputs, isFinished } from "../model/outcome.ts";
import type { Checkout } from "../project/checkout.ts";
import type { Emit, RunResult } from "../project/events.ts";
import { diagnosticJson, printDiagnostics } from "./diagnostics.ts";
import type { Invocation } from "./invocation.ts";
import { ProgressLine } from "./progress.ts";
import { reasonsOf } from "./reasons.ts";
import { count, duration, escapeControls, type Style, stderr, stdout } from "./terminal.ts";

const STYLES: Record<string, Style> = {
  ran: "green",
  restored: "cyan",
  skipped: "dim",
  failed: "red",
  blocked: "yellow",
  removed: "yellow",
};
const SHOWN_REASONS = 3;
const SHOWN_FILES_OF_ENTRY = 10;
const SHOWN_FILES = 50;
const SLOW_MS = 500;

function countFiles(files: FileReport[]): string[] {
  return Array.from(
    Map.groupBy(files, ({ change }) => change),
    ([change, alike]) => {
      const folder = commonFolder(alike.map(({ path }) => path));
      return `  ${change} ${alike.length === 1 ? alike[0]?.path : `${alike.length} files${folder && ` in ${folder}`}`}`;
    },
  );
}

export function changedFiles({ outcomes, removed }: RunResult): string[] {
  return [...changedOutputs(outcomes), ...removed];
}

export function exitCodeOf({ diagnostics }: RunResult, isOutOfDate: boolean): number {
  if (diagnostics.some(({ severity }) => severity === "error")) return EXIT.failed;
  return isOutOfDate ? EXIT.outOfDate : EXIT.ok;
}

export class Reporter {
  private readonly progress = new ProgressLine();
  private readonly started = performance.now();

  /** With `lands`, each job is reported with the files that it changes. */
  constructor(
    private readonly invocation: Invocation,
    private readonly checkout: Checkout,
    private readonly lands: boolean,
  ) {}

  readonly emit: Emit = (event) => {
    const { quiet, verbose, json } = this.invocation;
    if (!quiet) this.progress.hear(event);
    if (event.kind === "waiting" && !quiet) stderr.lines(["waiting for another codegen in this project"]);
    if (event.kind === "recovered") printDiagnostics(event.warnings);
    if (event.kind === "printed" && !quiet) this.printLog(event.by, event.log);
    if (event.kind !== "landed" || quiet) return;
    this.progress.clear();
    const done = event.outcomes.filter(
      ({ status }) => status === "ran" || status === "restored" || (status === "skipped" && verbose),
    );
    if (!json && (this.lands || verbose)) {
      stdout.painted([
        ...this.linesWithFiles(done),
        ...(this.lands ? event.removed : []).map((path) => this.line("removed", path, "no job makes it any more")),
      ]);
    }
    for (const { id, attempt, status } of done)
      if (attempt?.log && status === "ran") this.printLog(String(id), attempt.log);
  };

  stop(): void {
    this.progress.stop();
  }

  /** Prints what is known only at the end: failures and diagnostics, and the JSON document with `extra` in it. */
  finish(result: RunResult, extra: object = {}): void {
    const { json, quiet } = this.invocation;
    const diagnostics = [...result.standing, ...result.diagnostics];
    const unfinished = result.outcomes.filter(({ status }) => status === "failed" || status === "blocked");
    this.stop();
    if (!json && !quiet) stdout.painted(unfinished.map((outcome) => this.lineFor(outcome)));
    for (const { id, attempt } of unfinished) if (attempt?.log) this.printLog(String(id), attempt.log);
    printDiagnostics(diagnostics);
    if (!json) return;
    const generators = result.outcomes.map((outcome) => {
      const { id, status, attempt } = outcome;
      return {
        id,
        status,
        reasons: reasonsOf(outcome),
        ms: attempt?.ms ?? 0,
        outputs: isFinished(outcome) ? outcome.files : [],
      };
    });
    stdout.json({ generators, removed: result.removed, diagnostics: diagnostics.map(diagnosticJson), ...extra });
  }

  summarize(result: RunResult): void {
    const { outcomes, alsoSkipped = 0 } = result;
    const having = (status: string): number =>
      outcomes.filter((outcome) => outcome.status === status).length + (status === "skipped" ? alsoSkipped : 0);
    const changed = changedFiles(result).length;
    if (result.note) this.invocation.say(escapeControls(result.note));
    if (having("skipped") === outcomes.length + alsoSkipped && changed === 0) {
      this.invocation.sayUpToDate(having("skipped"));
      return;
    }
    const restored = result.outcomes.filter((outcome) => outcome.status === "restored");
    const shared = restored.filter(({ fromShared }) => fromShared).length;
    const saved = `${shared > 0 ? `${shared} from the shared cache, ` : ""}${duration(restored.reduce((sum, { record }) => sum + record.ms, 0))} saved`;
    const parts = ["ran", "restored", "skipped", "failed", "blocked"]
      .filter((status) => having(status) > 0)
      .map((status) => `${having(status)} ${status}${status === "restored" ? ` (${saved})` : ""}`);
    this.invocation.say(
      `${[...parts, `${count(changed, "file")} changed`].join(", ")} in ${duration(performance.now() - this.started)}`,
    );
  }

  private line(word: string, text: string, note = ""): string {
    return `${stdout.paint(word.padEnd(8), STYLES[word])} ${escapeControls(text)}${note && stdout.paint(` (${note})`, "dim")}`;
  }

  private lineFor(outcome: Outcome): string {
    const reasons = reasonsOf(outcome);
    const shown =
      this.invocation.verbose || reasons.length <= SHOWN_REASONS
        ? reasons
        : [...reasons.slice(0, SHOWN_REASONS), `${reasons.length - SHOWN_REASONS} more`];
    const ms = outcome.status === "ran" || outcome.status === "failed" ? (outcome.attempt?.ms ?? 0) : 0;
    const time = ms >= SLOW_MS ? stdout.paint(` (took ${duration(ms)})`, "dim") : "";
    return this.line(outcome.status, String(outcome.id), shown.join("; ")) + time;
  }

  /** Each job with its changed files. Many files are counted instead: those of one entry, or else all together. */
  private linesWithFiles(outcomes: Outcome[]): string[] {
    const { verbose } = this.invocation;
    const isFlood = !verbose && outcomes.flatMap(changedFilesOf).length > SHOWN_FILES;
    const groups = isFlood ? [outcomes] : [...Map.groupBy(outcomes, ({ job }) => job?.entry).values()];
    return groups.flatMap((group) => {
      const files = group.flatMap(changedFilesOf);
      if (!verbose && files.length > SHOWN_FILES_OF_ENTRY)
        return [...group.map((outcome) => this.lineFor(outcome)), ...countFiles(files).map(escapeControls)];
      return group.flatMap((outcome) => [
        this.lineFor(outcome),
        ...changedFilesOf(outcome).map(({ path, change }) => `  ${change} ${escapeControls(path)}`),
      ]);
    });
  }

  private printLog(by: string, log: string): void {
    this.progress.clear();
    const lines = this.checkout.redact(log).trimEnd().split(/\r?\n/);
    stderr.painted([stderr.paint(`${by} printed:`, "dim"), ...lines.map((line) => `  ${escapeControls(line)}`)]);
  }
}
