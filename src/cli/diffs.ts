// Diffs for the terminal, and annotations for GitHub Actions.

import { relative, sep } from "node:path";
import type { Key } from "../base/paths.ts";
import type { Checkout } from "../project/checkout.ts";
import type { Checked } from "../schedule/check.ts";
import type { Invocation } from "./invocation.ts";
import { type Style, stdout } from "./terminal.ts";

const STYLES: Record<string, Style> = { "+": "green", "-": "red", "@": "cyan" };

function annotation(file: string | undefined, line: number | undefined, message: string): string {
  const encode = (text: string, special: RegExp): string => text.replace(special, (c) => encodeURIComponent(c));
  const place = file === undefined ? "" : `file=${encode(file, /[%\r\n:,]/g)},line=${line ?? 1},`;
  return `::error ${place}title=codegen::${encode(message, /[%\r\n]/g)}`;
}

export function printDiffs(
  { env, caller, quiet }: Invocation,
  { paths }: Checkout,
  { diffs, diagnostics }: Checked,
  fix: string,
): void {
  const lines = quiet
    ? []
    : diffs.flatMap((diff) =>
        diff.lines.map((line, at) => stdout.paint(line, at < 2 ? "bold" : STYLES[line.charAt(0)])),
      );
  if (env.GITHUB_ACTIONS !== "true") {
    stdout.painted(lines);
    return;
  }
  // Generated text must not be taken for commands to the runner.
  const token = crypto.randomUUID();
  if (lines.length > 0) {
    stdout.commands([`::stop-commands::${token}`]);
    stdout.painted(lines);
    stdout.commands([`::${token}::`]);
  }
  const inRepository = (key: Key): string =>
    relative(env.GITHUB_WORKSPACE ?? caller, paths.absolute(key)).replaceAll(sep, "/");
  stdout.commands([
    ...diffs.map(({ path, line, change }) =>
      annotation(inRepository(path), line, `${path} is out of date: it would be ${change}. Run: ${fix}`),
    ),
    ...diagnostics.flatMap(({ severity, file, line, message }) =>
      severity === "error" ? [annotation(file && inRepository(file), line, message)] : [],
    ),
  ]);
}
