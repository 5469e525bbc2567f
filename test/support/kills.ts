// Kills runs at random moments, and checks what each leaves behind.
import { expect } from "bun:test";
import fc from "fast-check";
import { BINARY, entry, gen, makeProject } from "./project.ts";

const FILES = 40;
const whole = (version) => `${version}\n`.repeat(2000);

export async function killRuns({ kills, seed }) {
  using project = makeProject({
    "codegen.toml": `${entry("a", 'forEach = "in/*"\noutput = "${file.stem}"')}[tasks.tree.dirGenerator]\ngenerator = "d"\noutputDir = "tree"`,
    "src/generators/a.ts": gen("`${read('version')}\\n`.repeat(2000)"),
    "src/generators/d.ts": `import fs from "fs"; export default (dir) => {
      const version = fs.readFileSync("version", "utf8");
      for (let n = 0; n < ${FILES}; n++) fs.writeFileSync(dir + "/" + (n % 2 ? n : n + "-" + version), (version + "\\n").repeat(2000));
    };`,
    "gen/main/mine": "mine",
    ...Object.fromEntries(Array.from({ length: FILES }, (_, n) => [`in/${n}`, ""])),
  });
  const namesOf = (version) =>
    Array.from({ length: FILES }, (_, n) => [`main/${n}`, `tree/${n % 2 ? n : `${n}-${version}`}`]).flat();
  const moments = fc.sample(fc.noBias(fc.nat(1000)), { seed, numRuns: kills * 20 });
  const counts = { killed: 0, whileLanding: 0 };
  let [version, duration] = [0, 0];
  const finish = async () => {
    const started = performance.now();
    expect(await project.write({ version: `${++version}` }).run("generate")).toMatchObject({ code: 0, stderr: "" });
    duration = performance.now() - started;
    expect(project.tree()).toEqual({
      ...Object.fromEntries(namesOf(version).map((name) => [name, whole(version)])),
      "main/mine": "mine",
    });
    expect([project.exists(".codegen/tmp"), project.exists(".codegen/backup")]).toEqual([false, false]);
  };
  await finish();
  await finish();
  for (const moment of moments) {
    if (counts.killed === kills) break;
    using running = project.write({ version: `${++version}` }).start([BINARY, "generate"]);
    // Most of a run is start-up, so the later half gets more of the kills.
    await Bun.sleep(duration * Math.sqrt(moment / 1000));
    running.child.kill("SIGKILL");
    const wasKilled = (await running.done).code === 137;
    const { "main/mine": mine, ...outputs } = project.tree();
    const versions = new Set(
      Object.values(outputs).map((text) => [version - 1, version].find((other) => text === whole(other))),
    );
    expect({ mine, torn: versions.has(undefined) }).toEqual({ mine: "mine", torn: false });
    expect(namesOf(version).filter((name) => !name.includes("-") && !(name in outputs))).toEqual([]);
    if (wasKilled) counts.killed++;
    if (wasKilled && versions.size > 1) counts.whileLanding++;
    await finish();
  }
  return counts;
}
