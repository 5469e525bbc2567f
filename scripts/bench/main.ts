// The benchmark of docs/performance.md. Arguments name the parts to run; by default, all.
import { mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { type Comparison, compare } from "./compare.ts";
import { EXTRAS } from "./extras.ts";
import { measure, printTable, writeFiles } from "./measure.ts";
import { CODEGEN, FOR_EACH, MAKE, NINJA, PROTOC_FOR_EACH, PROTOC_MAKE, SCRIPT, TURBO, WIREIT } from "./tools.ts";
import { openApi, protos, schemas } from "./workloads.ts";

const OWN = [CODEGEN, FOR_EACH];

const COMPARISONS: Record<string, Comparison> = {
  100: {
    title: "100 schemas",
    workload: schemas(100),
    tools: [...OWN, MAKE, NINJA, WIREIT, TURBO, SCRIPT],
    slowRounds: 3,
  },
  1000: { title: "1,000 schemas", workload: schemas(1000), tools: [...OWN, MAKE, NINJA, SCRIPT], slowRounds: 3 },
  10000: { title: "10,000 schemas", workload: schemas(10_000), tools: [...OWN, SCRIPT], slowRounds: 3 },
  openapi: { title: "50 OpenAPI files", workload: openApi(50), tools: [...OWN, MAKE, SCRIPT], slowRounds: 3 },
  protoc: { title: "100 protoc commands", workload: protos(100), tools: [PROTOC_FOR_EACH, PROTOC_MAKE], slowRounds: 5 },
};

const known = [...Object.keys(COMPARISONS), ...Object.keys(EXTRAS)];
const parts = process.argv.length > 2 ? process.argv.slice(2) : known;
if (!parts.every((part) => known.includes(part))) throw new Error(`the parts are: ${known.join(", ")}`);

const scratch = mkdtempSync(join(tmpdir(), "codegen-bench-"));
try {
  console.log(`${cpus().length} cores of ${cpus()[0]?.model}, ${process.platform}, Bun ${Bun.version}`);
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
