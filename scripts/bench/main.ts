// The benchmark of docs/performance.md. Arguments name the parts to run; by default, all.
import { mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { type Comparison, compare } from "./compare.ts";
import { EXTRAS } from "./extras.ts";
import { buildScales, measure, printTable, writeFiles } from "./measure.ts";
import * as tools from "./tools.ts";
import { openApi, protos, schemas } from "./workloads.ts";

const { MAKE, NINJA, PROTOC_MAKE, SCRIPT } = tools;
const OWN = [tools.CODEGEN, tools.FOR_EACH];

const canRunViteTask = Bun.semver.satisfies((await measure(["node", "--version"], ".")).stdout.trim(), ">=24.11");
if (!canRunViteTask) console.log("Vite Task is left out, since it needs Node 24");

const COMPARISONS: Record<string, Comparison> = {
  100: {
    title: "100 schemas",
    workload: schemas(100),
    tools: [...OWN, MAKE, NINJA, tools.WIREIT, tools.TURBO, ...(canRunViteTask ? [tools.VITE_TASK] : []), SCRIPT],
    yardstick: SCRIPT,
    slowRounds: 3,
  },
  1000: {
    title: "1,000 schemas",
    workload: schemas(1000),
    tools: [...OWN, MAKE, NINJA, SCRIPT],
    yardstick: SCRIPT,
    slowRounds: 3,
  },
  10000: {
    title: "10,000 schemas",
    workload: schemas(10_000),
    tools: [...OWN, SCRIPT],
    yardstick: SCRIPT,
    slowRounds: 3,
  },
  openapi: {
    title: "50 OpenAPI files",
    workload: openApi(50),
    tools: [...OWN, MAKE, SCRIPT],
    yardstick: MAKE,
    slowRounds: 3,
  },
  protoc: {
    title: "100 protoc commands",
    workload: protos(100),
    tools: [tools.PROTOC_FOR_EACH, PROTOC_MAKE],
    yardstick: PROTOC_MAKE,
    slowRounds: 5,
  },
};

const known = [...Object.keys(COMPARISONS), ...Object.keys(EXTRAS)];
const parts = process.argv.length > 2 ? process.argv.slice(2) : known;
if (!parts.every((part) => known.includes(part))) throw new Error(`the parts are: ${known.join(", ")}`);

const scratch = mkdtempSync(join(tmpdir(), "codegen-bench-"));
try {
  console.log(`${cpus().length} cores of ${cpus()[0]?.model}, ${process.platform}, Bun ${Bun.version}`);
  await buildScales();
  writeFiles(scratch, { "empty.ts": "" });
  await measure([process.execPath, "build", "--compile", "empty.ts", "--outfile", "empty"], scratch);
  const empty = [join(scratch, "empty")];
  const rows: string[][] = [];
  for (const part of parts) {
    const comparison = COMPARISONS[part];
    if (comparison) await compare(scratch, comparison, empty);
    rows.push(...((await EXTRAS[part]?.(join(scratch, part), empty)) ?? []));
  }
  if (rows.length > 0) printTable("codegen alone", ["What", "Time", "Held against"], rows);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
