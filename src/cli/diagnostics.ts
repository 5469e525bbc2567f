// Diagnostics in words.
import type { Diagnostic } from "../base/diagnostic.ts";
import { count, escapeControls, stderr } from "./terminal.ts";

const WIDEST_SOURCE = 160;
const MAX_SHOWN = 100;

function frame({ line, column = 1, length = 1, source, hint }: Diagnostic, gutter: string): string[] {
  const text = source ?? "";
  const start = column > WIDEST_SOURCE / 2 && text.length > WIDEST_SOURCE ? column - WIDEST_SOURCE / 2 : 0;
  const shown = text.slice(start, start + WIDEST_SOURCE).replaceAll("\t", " ");
  const width = (part: string): number => Bun.stringWidth(escapeControls(part));
  const before = shown.slice(0, column - 1 - start);
  const marks = "^".repeat(Math.max(1, width(shown.slice(before.length, before.length + length))));
  const bar = stderr.paint("|", "cyan");
  return [
    `${gutter} ${bar}`,
    `${stderr.paint(String(line), "cyan")} ${bar} ${escapeControls(shown)}`,
    `${gutter} ${bar} ${" ".repeat(width(before))}${stderr.paint(`${marks} ${hint ?? ""}`.trimEnd(), "yellow")}`,
  ];
}

function render(diagnostic: Diagnostic, others: number): string[] {
  const { severity, message, job, file, line, column, source, hint, notes = [] } = diagnostic;
  const gutter = " ".repeat(String(line ?? 1).length);
  const who =
    job === undefined || message.includes(job)
      ? ""
      : `${job}${others > 0 ? ` (and ${count(others, "more job")})` : ""}: `;
  const [first = "", ...more] = message.split("\n");
  const hasFrame = source !== undefined && line !== undefined;
  return [
    `${stderr.paint(`${severity}:`, severity === "error" ? "red" : "yellow")} ${stderr.paint(who + first, "bold")}`,
    ...more.map((text) => `  ${escapeControls(text)}`),
    ...(file === undefined
      ? []
      : [`${gutter}${stderr.paint("-->", "cyan")} ${escapeControls([file, line, column].filter(Boolean).join(":"))}`]),
    ...(hasFrame ? frame(diagnostic, gutter) : []),
    ...notes.map((note) => `${gutter} ${stderr.paint("=", "cyan")} ${escapeControls(note)}`),
    ...(hint && !hasFrame ? [`${gutter} ${stderr.paint("= help:", "cyan")} ${escapeControls(hint)}`] : []),
  ];
}

/** One mistake that fails many jobs is shown once. */
export function printDiagnostics(diagnostics: Diagnostic[]): void {
  const alike = [
    ...Map.groupBy(diagnostics, ({ job, ...rest }) =>
      JSON.stringify(rest.severity === "error" ? rest : [job, rest]),
    ).values(),
  ];
  const lines = alike
    .slice(0, MAX_SHOWN)
    .flatMap((all) => render(all[0] as Diagnostic, new Set(all.map(({ job }) => job)).size - 1));
  stderr.painted(alike.length > MAX_SHOWN ? [...lines, `and ${alike.length - MAX_SHOWN} more`] : lines);
}

export function diagnosticJson({ severity, message, job, file, line, column, hint, notes }: Diagnostic): object {
  return { severity, message, job, file, line, column, hint, notes };
}
