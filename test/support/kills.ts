// Kills runs at random moments, and checks what each leaves behind.
import { expect } from "bun:test";
import fc from "fast-check";
import { BINARY, command, entry, exactTree, gen, makeProject } from "./project.ts";

const FILES = 40;
const whole = (version) => `${version}\n`.repeat(2000);

export async function killGenerators({ kills, seed }) {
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

const VERSION = "read version < version";

/** Each writes its files in two parts, so that a kill can fall between them. */
const PROGRAMS = {
  "codegen.toml": [
    command(
      "writes",
      `${VERSION}; mkdir -p out/v$version; for name in 1 2 3 is$version v$version/x; do echo $version > out/$name; echo end >> out/$name; done`,
    ),
    command(
      "empties",
      `${VERSION}; rm -rf emptied; mkdir emptied; for name in 1 2 is$version; do echo $version > emptied/$name; echo end >> emptied/$name; done`,
    ),
    command(
      "updates",
      `${VERSION}; old=$(grep -vx "migration $version" kept/log); : > kept/log; sleep 0.01; echo "$old" >> kept/log; echo migration $version >> kept/log`,
    ),
    command(
      "each",
      [
        "sh",
        "-ec",
        "read version < out/1; echo $version; echo $version > out/each$0; echo end; echo end >> out/each$0",
        "${file.stem}",
      ],
      'forEach = "in/*"\noutput = "${file.stem}"',
    ),
    '[generate.script]\nscript = "build.cjs"',
  ].join("\n"),
  "build.cjs": `const fs = require("fs");
const version = fs.readFileSync("version", "utf8");
const old = fs.readFileSync("kept/readme", "utf8");
fs.writeFileSync("kept/readme", "");
for (const name of ["a", "b"]) fs.writeFileSync("out/script-" + name, version);
setTimeout(() => {
  for (const name of ["a", "b"]) fs.appendFileSync("out/script-" + name, "end\\n");
  fs.writeFileSync("kept/readme", old.replace(/^.*\\n/, version));
}, 10);`,
  ...{ "in/0": "", "in/1": "", "out/mine": "mine", "kept/log": "start\n", "kept/readme": "0\n" },
};

const outputsAt = (version) =>
  [
    ...["1", "2", "3", `is${version}`, `v${version}/x`, "each0", "each1"].map((name) => `out/${name}`),
    ...["a", "b"].map((name) => `out/script-${name}`),
    ...["1", "2", `is${version}`].map((name) => `emptied/${name}`),
    ...["gen/main/0", "gen/main/1"],
  ].map((name) => [name, `${version}\nend\n`]);

/** A project of scripts and commands, and what it must hold. */
class Programs {
  project = makeProject(PROGRAMS);
  version = 0;
  /** The lines that the two updated files must have. The readme has the version above them. */
  kept = { log: ["start"], readme: [] };

  files() {
    const below = (folder) =>
      Object.entries(this.project.tree(folder)).map(([name, text]) => [`${folder}/${name}`, text]);
    return Object.fromEntries(["out", "emptied", "gen", "kept"].flatMap(below));
  }

  expected(version, log = this.kept.log) {
    const text = (lines) => `${lines.join("\n")}\n`;
    return {
      ...Object.fromEntries(outputsAt(version)),
      ...{ "out/mine": "mine", "kept/log": text(log), "kept/readme": text([version, ...this.kept.readme]) },
    };
  }

  /** Starts a new version, with a line by hand in each updated file. */
  edit() {
    this.project.write({ version: `${++this.version}\n` });
    for (const [name, lines] of Object.entries(this.kept)) {
      lines.push(`by hand ${this.version}`);
      this.project.write({ [`kept/${name}`]: `${this.project.read(`kept/${name}`)}${lines.at(-1)}\n` });
    }
  }

  /** Each file must be whole, as it was before the killed run or as that run would have left it. */
  expectWhole() {
    const { version } = this;
    const [old, fresh] = [
      this.expected(version - 1),
      this.expected(version, [...this.kept.log, `migration ${version}`]),
    ];
    const files = this.files();
    expect(Object.entries(files).filter(([name, text]) => text !== old[name] && text !== fresh[name])).toEqual([]);
    expect(Object.keys(old).filter((name) => name in fresh && !(name in files))).toEqual([]);
  }

  /** Gives what the run printed to stderr. */
  async finish() {
    const { project, version } = this;
    const { code, stderr } = await project.run("generate");
    expect({ code, stderr }).toMatchObject({ code: 0 });
    this.kept.log.push(`migration ${version}`);
    expect(this.files()).toEqual(this.expected(version));
    expect([".codegen/tmp", ".codegen/journal", `out/v${version - 1}`].filter((name) => project.exists(name))).toEqual(
      [],
    );
    return stderr;
  }
}

/** Hand edits to a file that is being updated are backed up when it is replaced, with a warning. */
const isAboutKill = (line) => line.includes("warning") && !/kept\/\w+ (?:was edited by hand|is not a file)/.test(line);

export async function killPrograms({ kills, seed }) {
  const world = new Programs();
  using project = world.project;
  const counts = { killed: 0, duringCheck: 0, withWritesInPlace: 0 };
  const trials = fc.record({
    moment: fc.nat(1000),
    job: fc.option(fc.nat(5), { freq: 2 }),
    killed: fc.constantFrom("generate", "check"),
    next: fc.constantFrom("generate", "check", "explain", "edit"),
  });
  let duration = 0;
  const timeRun = async () => {
    world.edit();
    const started = performance.now();
    await world.finish();
    duration = performance.now() - started;
  };
  await timeRun();
  for (const [at, trial] of fc.sample(fc.noBias(trials), { seed, numRuns: kills * 20 }).entries()) {
    if (counts.killed === kills) break;
    // The machine's load changes, and the kills must keep falling all over the run.
    if (at % 10 === 0) await timeRun();
    project.write({ ".codegen/backup": null });
    world.edit();
    const before = exactTree(project);
    using running = project.start([BINARY, trial.killed]);
    // Most of a run is start-up, so half of the kills wait for the first write of some job.
    const isWaiting = () => running.child.exitCode === null && !project.exists(`.codegen/journal/${trial.job}.log`);
    while (trial.job !== null && isWaiting()) await Bun.sleep(1);
    await Promise.race([running.done, Bun.sleep((duration * trial.moment) / (trial.job === null ? 1000 : 15_000))]);
    running.child.kill("SIGKILL");
    // The next command starts at once, without waiting for the killed run's other processes.
    await running.child.exited;
    const wasKilled = running.child.signalCode === "SIGKILL";
    try {
      const stderr = await recoverAndFinish(world, trial, before);
      const warnings = stderr.split("\n").filter(isAboutKill);
      if (trial.next !== "edit") expect(warnings.filter((line, n) => n > 0 || !line.includes("put back"))).toEqual([]);
      if (wasKilled) counts.killed++;
      if (wasKilled && trial.killed === "check") counts.duringCheck++;
      if (stderr.includes("put back")) counts.withWritesInPlace++;
    } catch (cause) {
      cause.message = `after kill ${at}, ${JSON.stringify(trial)}: ${cause.message}`;
      throw cause;
    }
  }
  return counts;
}

/** Gives what was printed to stderr. */
async function recoverAndFinish(world, { killed, next }, before) {
  const { project } = world;
  if (next === "generate") return world.finish();
  if (next === "edit") {
    project.write({ "out/2": "edited after the kill" });
    const stderr = await world.finish();
    // So soon after the kill, the edit may pass for the last write of a job.
    expect([...project.backups(), ...project.expiringBackups()]).toContain("edited after the kill");
    return stderr;
  }
  const { stderr } = await project.run(next);
  world.expectWhole();
  if (killed === "check") expect(exactTree(project)).toEqual(before);
  return stderr + (await world.finish());
}
