// Times tools on one workload. They take turns, so that changes in the machine's load affect all alike.
import { readdirSync, readFileSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { AGE_MS, figure, measure, median, memoryOf, printTable, type Sample, weigh, writeFiles } from "./measure.ts";
import { layOut, type Tool } from "./tools.ts";
import { inputPath, type Workload } from "./workloads.ts";

const SCENARIOS = ["Cold", "Nothing to do", "One edit", "All touched"] as const;
type Medians = Record<(typeof SCENARIOS)[number] | "Memory" | "Memory, one edit", Required<Sample>>;

export interface Comparison {
  title: string;
  workload: Workload;
  tools: Tool[];
  /** The one of them to which codegen's ratios are given. */
  yardstick: Tool;
  /** How often to time the scenarios that make a peer run every job. */
  slowRounds: number;
}

const QUICK_ROUNDS = 11;

function outputsOf(folder: string): string {
  const names = readdirSync(join(folder, "gen/main")).sort();
  return `${names.length} ${Bun.hash(names.map((name) => name + readFileSync(join(folder, "gen/main", name), "utf8")).join())}`;
}

/** `empty` is the command of the empty binary, which is timed among the runs with nothing to do. */
export async function compare(
  scratch: string,
  { title, workload, tools, yardstick, slowRounds }: Comparison,
  empty: string[],
): Promise<void> {
  const folders = await Promise.all(
    tools.map((tool, at) => layOut(join(scratch, `${title}-${at}`.replace(/\W/g, "")), tool, workload)),
  );
  const samples = new Map<string, Sample[]>();
  const note = (key: string, sample: Sample): void => void samples.set(key, [...(samples.get(key) ?? []), sample]);

  async function rounds(
    scenario: string,
    count: number,
    prepare: (folder: string, tool: Tool, round: number) => void,
  ): Promise<void> {
    const run = scenario === "Cold" || scenario.startsWith("Memory") ? weigh : measure;
    for (let round = 0; round < count; round++) {
      for (const [at, tool] of tools.entries()) {
        prepare(folders[at] as string, tool, round);
        note(tool.name + scenario, await run(tool.command, folders[at] as string));
      }
      note(`empty${scenario}`, await run(empty, scratch));
    }
    const results = new Set(folders.map(outputsOf));
    if (results.size > 1 || ![...results][0]?.startsWith(`${workload.names.length} `))
      throw new Error(`${title}, ${scenario}: the tools' outputs differ`);
  }

  await rounds("Cold", slowRounds, (folder, tool) => {
    for (const name of ["gen", ...tool.state]) rmSync(join(folder, name), { recursive: true, force: true });
  });
  await Bun.sleep(AGE_MS);
  await rounds("Warm-up", 1, () => {});
  await rounds("Memory", 1, () => {});
  await rounds("Nothing to do", QUICK_ROUNDS, () => {});
  const edit = (folder: string, at: number): void => {
    const name = workload.names[at] as string;
    writeFiles(folder, { [inputPath(workload, name)]: workload.input(name, at + 1) });
  };
  await rounds("One edit", QUICK_ROUNDS, (folder, _, round) => edit(folder, round));
  await rounds("Memory, one edit", 1, (folder) => edit(folder, QUICK_ROUNDS));
  await rounds("All touched", slowRounds, (folder) => {
    for (const name of workload.names) utimesSync(join(folder, inputPath(workload, name)), new Date(), new Date());
  });
  for (const folder of folders) rmSync(folder, { recursive: true });

  const mediansOf = (name: string): Medians => {
    const of = (all: Sample[] = []): Required<Sample> => ({
      ms: median(all.map(({ ms }) => ms)),
      megabytes: median(all.map(({ megabytes = 0 }) => megabytes)),
      workerMegabytes: median(all.map(({ workerMegabytes = 0 }) => workerMegabytes)),
    });
    return Object.fromEntries(
      [...SCENARIOS, "Memory", "Memory, one edit"].map((scenario) => [scenario, of(samples.get(name + scenario))]),
    ) as Medians;
  };
  const medians = new Map(
    [...tools, "empty" as const].map((tool) => [tool, mediansOf(tool === "empty" ? tool : tool.name)]),
  );
  const base = mediansOf(yardstick.name);
  const rows = Array.from(medians, ([tool, own]) => {
    const showsRatio = tool !== "empty" && tool.name.startsWith("codegen");
    const times = SCENARIOS.map(
      (scenario) =>
        `${figure(own[scenario].ms)}${showsRatio ? ` (${figure(own[scenario].ms / base[scenario].ms)})` : ""}`,
    );
    return [
      tool === "empty" ? "empty binary" : tool.name,
      ...times,
      [own.Cold, own.Memory, own["Memory, one edit"]].map(memoryOf).join(" / "),
    ];
  });
  printTable(
    `${title}, in ms, with the ratio to ${yardstick.name}`,
    ["Tool", ...SCENARIOS, "Peak MB, cold / nothing / edit"],
    rows,
  );
}
