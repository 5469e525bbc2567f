// The long forms of the random tests. Run `npm test` once first, then:
//   npx bun scripts/soak.mjs edits [STEPS] [SEED]    random edits, each compared with a clean run
//   npx bun scripts/soak.mjs kills [KILLS] [SEED]    runs that are killed at random moments: that many of generators, and of programs
//   npx bun scripts/soak.mjs chains [STEPS] [SEED]           random chains, each compared with a run in order by hand
//   npx bun scripts/soak.mjs chain-kills [KILLS] [SEED]      runs of such chains that are killed
//   npx bun scripts/soak.mjs neighbours [STEPS] [SEED]       random days beside tools with state, a person, a server and git
//   npx bun scripts/soak.mjs neighbour-kills [KILLS] [SEED]  runs that are killed among them
//   npx bun scripts/soak.mjs sabotage [STEPS] [SEED] [WORD]  those tests, on builds that each lack one thing; WORD picks some
import { cpSync } from "node:fs";
import { killChains, playChains } from "../test/support/chains.ts";
import { playEdits } from "../test/support/edits.ts";
import { killGenerators, killPrograms } from "../test/support/kills.ts";
import { killAmongNeighbours, playNeighbours } from "../test/support/neighbours.ts";
import { makeProject } from "../test/support/project.ts";
import { playSingleEdits } from "../test/support/single-edits.ts";
import { compile, localEsbuild, ROOT } from "./compile.ts";
import { SABOTAGE } from "./sabotage.mjs";

const STEPS_PER_PROJECT = 25;

/** Gives how the test failed on a build with this change, if it did. @type {(test: string, args: string[], change?: string[]) => Promise<string | undefined>} */
async function failureWith(test, args, [file, line, replacement = ""] = []) {
  using copy = makeProject().link("node_modules", `${ROOT}/node_modules`);
  cpSync(`${ROOT}/src`, copy.path("src"), { recursive: true });
  if (file) copy.replace(`src/${file}`, line, replacement);
  await compile({ outfile: copy.path("codegen"), esbuild: localEsbuild() }, copy.root);
  const { code, stderr } = await copy.exec([process.execPath, import.meta.path, test, ...args], {
    env: { CODEGEN_BINARY: copy.path("codegen") },
  });
  const place = /Property failed after \d+ tests|in step \d+|in the first run/.exec(stderr)?.[0];
  if (code !== 0 && !place) throw new Error(stderr);
  return place;
}

/** @type {(steps: number, seed: number, only: string) => Promise<boolean>} */
async function sabotage(steps, seed, only) {
  let isWell = true;
  const args = [`${steps}`, `${seed}`];
  for (const [test, all] of Object.entries(SABOTAGE)) {
    const chosen = all.filter(([what]) => what.includes(only) || test === only);
    if (chosen.length === 0) continue;
    const control = await failureWith(test, args);
    console.log(`${test}, with nothing taken out: ${control ? `FAILS ${control}` : "passes"}`);
    isWell &&= !control;
    for (const [what, ...change] of chosen) {
      const failure = await failureWith(test, args, change);
      console.log(`  without ${what}: ${failure ? `caught, ${failure}` : "NOT CAUGHT"}`);
      isWell &&= failure !== undefined;
    }
  }
  return isWell;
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
} else if (mode === "chains") console.log(`${await playChains({ steps: amount ?? 1000, seed })} steps, all as by hand`);
else if (mode === "chain-kills") console.log(await killChains({ kills: amount ?? 200, seed }));
else if (mode === "neighbours") console.log(await playNeighbours({ steps: amount ?? 1000, seed }));
else if (mode === "neighbour-kills") console.log(await killAmongNeighbours({ kills: amount ?? 200, seed }));
else if (mode === "sabotage") process.exitCode = (await sabotage(amount ?? 300, seed, process.argv[5] ?? "")) ? 0 : 1;
else throw new Error("name one of: edits, kills, chains, chain-kills, neighbours, neighbour-kills, sabotage");
