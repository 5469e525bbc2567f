// The long forms of the random tests. Run `npm test` once first, then:
//   npx bun scripts/soak.mjs edits [STEPS] [SEED]    random edits, each compared with a clean run
//   npx bun scripts/soak.mjs kills [KILLS] [SEED]    runs that are killed at random moments: that many of generators, and of programs
//   npx bun scripts/soak.mjs sabotage [STEPS] [SEED] [WORD]
//                                                    the same edits, on builds that each lack one thing; WORD picks some
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { playEdits } from "../test/support/edits.ts";
import { killGenerators, killPrograms } from "../test/support/kills.ts";
import { killAmongNeighbours, playNeighbours } from "../test/support/neighbours.ts";
import { makeProject } from "../test/support/project.ts";
import { playSingleEdits } from "../test/support/single-edits.ts";
import { compile, localEsbuild, ROOT } from "./compile.ts";

const STEPS_PER_PROJECT = 25;

/** @type {[what: string, file: string, line: string, replacement?: string][]} */
const SABOTAGE = [
  ["file reads", "worker/trace/node-fs.ts", 'trace("readFile", read);'],
  ["probes", "worker/trace/node-fs.ts", 'trace("exists", probe);'],
  ["variables", "worker/dependencies.ts", "settleVariables(scope, this.tracing.variables);"],
  ["loaded packages", "worker/trace/modules.ts", 'const content = node.fresh.see("file", key);', 'const content = "";'],
  [
    "an edge of the index of readers",
    "engine/readers.ts",
    'isAlone && (readers.get(path) ?? id) === id ? id : ""',
    'isAlone ? id : ""',
  ],
  ["an edge that one job's run adds to that index", "engine/readers.ts", "(reader !== id || !isOwn)", "!isOwn"],
  ["changes to shared state", "worker/module-watch.ts", "this.changed.add(module);\n          changed = true;"],
  ["the trial", "engine/execute.ts", "if (!group.isTriable) return false;", "return group.isTriable;"],
  ["a trial that can fail", "engine/trial.ts", "return tried.every((job) => {", "return [].every((job) => {"],
  ["what packages remember", "engine/recording.ts", "record.sets = [...record.sets, ...trace.sets];"],
  [
    "the reads of programs",
    "exec/report.ts",
    "if (looks.add(line) &&",
    'if (line.look !== "read" && looks.add(line) &&',
  ],
];

/** @type {(steps: number, seed: number, only: string) => Promise<boolean>} */
async function sabotage(steps, seed, only) {
  let allCaught = true;
  for (const [what, file, line, replacement = ""] of SABOTAGE.filter(([what]) => what.includes(only))) {
    using copy = makeProject().link("node_modules", `${ROOT}/node_modules`);
    cpSync(`${ROOT}/src`, copy.path("src"), { recursive: true });
    const source = readFileSync(copy.path(`src/${file}`), "utf8");
    if (!source.includes(line)) throw new Error(`src/${file} no longer has: ${line}`);
    writeFileSync(copy.path(`src/${file}`), source.replace(line, replacement));
    await compile({ outfile: copy.path("codegen"), esbuild: localEsbuild() }, copy.root);
    const { stderr } = await copy.exec([process.execPath, import.meta.path, "edits", `${steps}`, `${seed}`], {
      env: { CODEGEN_BINARY: copy.path("codegen") },
    });
    const projects = /Property failed after (\d+) tests/.exec(stderr)?.[1];
    console.log(`without ${what}: ${projects ? `caught in project ${projects}` : "NOT CAUGHT"}`);
    allCaught &&= projects !== undefined;
  }
  return allCaught;
}

const [mode, amount, seed = 1] = [process.argv[2], ...process.argv.slice(3).map(Number)];
if (mode === "edits") {
  const projects = Math.ceil((amount ?? 2000) / STEPS_PER_PROJECT);
  const options = { seed, projects, steps: STEPS_PER_PROJECT, shrink: false };
  console.log(`${await playSingleEdits(options)} edits of one file, nothing stale`);
  console.log(`${await playEdits(options)} steps, nothing stale`);
} else if (mode === "kills") {
  const programs = await killPrograms({ kills: amount ?? 200, seed });
  console.log(
    `scripts and commands: ${programs.killed} runs killed, ${programs.duringCheck} during check, ${programs.withWritesInPlace} with writes to put back`,
  );
  const generators = await killGenerators({ kills: amount ?? 200, seed });
  console.log(
    `generators: ${generators.killed} runs killed, ${generators.whileLanding} with old and new outputs side by side`,
  );
  console.log("no torn, lost or stale file");
} else if (mode === "neighbours") console.log(await playNeighbours({ steps: amount ?? 1000, seed }));
else if (mode === "neighbour-kills") console.log(await killAmongNeighbours({ kills: amount ?? 200, seed }));
else if (mode === "sabotage") process.exitCode = (await sabotage(amount ?? 2000, seed, process.argv[5] ?? "")) ? 0 : 1;
else throw new Error("name one of: edits, kills, sabotage");
