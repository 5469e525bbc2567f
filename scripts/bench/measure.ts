// Timing and memory of whole processes, and tables of the results.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "../compile.ts";

export const BINARY: string = join(ROOT, "codegen");
export const LIBRARIES: string = join(ROOT, "examples/node_modules");
export const NODE_TOOLS: string = join(ROOT, "test/tools/node_modules");
export const PEERS: string = join(import.meta.dir, "node_modules");
const SCALES = join(ROOT, "dist/weigh");

/** Longer than the age at which codegen trusts a file's stamp. */
export const AGE_MS = 3500;

export type Files = Record<string, string>;

export interface Sample {
  ms: number;
  /** From `weigh` only: the peak of the command, or of the largest process that it waited for. */
  megabytes?: number;
  /** From `weigh` only: the peaks of the processes that outlived it, as codegen's worker does. */
  workerMegabytes?: number;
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

/** A child of this process would be charged with this process's own peak, so a small program stands between. */
export async function weigh(command: string[], cwd: string): Promise<Required<Sample>> {
  const { stderr } = await measure([SCALES, ...command], cwd);
  const [ms = 0, own = 0, left = 0] = (stderr.trim().split("\n").at(-1) ?? "").split(" ").map(Number);
  return { ms, megabytes: own / 1024, workerMegabytes: left / 1024 };
}

export async function buildScales(): Promise<void> {
  mkdirSync(dirname(SCALES), { recursive: true });
  await measure(["cc", "-o", SCALES, "weigh.c"], import.meta.dir);
}

export function memoryOf({ megabytes, workerMegabytes }: Required<Sample>): string {
  return workerMegabytes > 0 ? `${figure(megabytes)} + ${figure(workerMegabytes)}` : figure(megabytes);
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
