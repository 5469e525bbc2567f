// Timing and memory of whole processes, and tables of the results.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "../compile.ts";

export const BINARY: string = join(ROOT, "codegen");
export const LIBRARIES: string = join(ROOT, "examples/node_modules");
export const NODE_TOOLS: string = join(ROOT, "tools-test/node_modules");

/** Longer than the age at which codegen trusts a file's stamp. */
export const AGE_MS = 3500;

export type Files = Record<string, string>;

export interface Sample {
  ms: number;
  /** From `weigh` only. */
  megabytes?: number;
}

export const ENV: Record<string, string | undefined> = {
  PATH: `${join(ROOT, "node_modules/.bin")}:${process.env.PATH}`,
  HOME: process.env.HOME,
  TURBO_TELEMETRY_DISABLED: "1",
  TURBO_NO_UPDATE_NOTIFIER: "1",
  ...{ GIT_AUTHOR_NAME: "Bench", GIT_AUTHOR_EMAIL: "bench@example.com" },
  ...{ GIT_COMMITTER_NAME: "Bench", GIT_COMMITTER_EMAIL: "bench@example.com" },
};

export function writeFiles(folder: string, files: Files): void {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
}

/** The command must succeed. */
export async function measure(
  command: string[],
  cwd: string,
  env: Files = {},
): Promise<Sample & { stdout: string; stderr: string }> {
  const started = performance.now();
  const child = Bun.spawn(command, { cwd, env: { ...ENV, ...env }, stdin: "ignore", stderr: "pipe" });
  const printed = Promise.all([child.stdout.text(), child.stderr.text()]);
  const code = await child.exited;
  const ms = performance.now() - started;
  const [stdout, stderr] = await printed;
  if (code !== 0) throw new Error(`${command.join(" ")} failed in ${cwd}:\n${stdout}${stderr}`);
  return { ms, stdout, stderr };
}

/**
 * Also gives the peak memory of the command, or of the largest process that it waited for. GNU time is asked, because
 * a child of this process would be charged with this process's own peak.
 */
export async function weigh(command: string[], cwd: string): Promise<Required<Sample>> {
  const { ms, stderr } = await measure(["time", "--format=\\n%M", ...command], cwd);
  return { ms, megabytes: Number(stderr.trim().split("\n").at(-1)) / 1024 };
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return ((sorted[(sorted.length - 1) >> 1] ?? Number.NaN) + (sorted[sorted.length >> 1] ?? Number.NaN)) / 2;
}

export function figure(value: number): string {
  return value >= 10 ? Math.round(value).toLocaleString("en-US") : String(Number(value.toPrecision(2)));
}

export function printTable(title: string, head: string[], rows: string[][]): void {
  const lines = [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
  console.log(`\n${title}\n\n${lines.join("\n")}`);
}
