// Builds the binaries that this machine cannot run by itself, and runs native.ts on each in a stand-in for its
// platform. It needs root on Debian 12 for x64. Arguments name the platforms; by default, all.
import { copyFileSync, cpSync, mkdirSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { compile, ROOT } from "../../scripts/compile.ts";
import { targetFor } from "../../scripts/targets.ts";
import { arm64 } from "./machines/arm64.ts";
import { FOLDER } from "./machines/debian.ts";
import { musl } from "./machines/musl.ts";
import { wine } from "./machines/wine.ts";

const MACHINES = { "linux-x64-musl": musl, "linux-arm64": arm64, "windows-x64": wine };
const FILES = [
  "test/platforms/native.ts",
  "test/support/project.ts",
  "test/support/release.ts",
  "scripts/programs.mjs",
  "src/base/fs.ts",
  "src/base/paths.ts",
];

const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(MACHINES);
if (!wanted.every((name) => name in MACHINES))
  throw new Error(`the platforms are: ${Object.keys(MACHINES).join(", ")}`);
if (process.getuid() !== 0) throw new Error("this needs root, to install packages and to enter a chroot");

const results = [];
for (const platform of wanted) {
  // Each machine sees this folder as /opt/tests.
  const tests = join(FOLDER, platform, "opt/tests");
  const machine = await MACHINES[platform](join(FOLDER, platform));
  rmSync(tests, { recursive: true, force: true });
  mkdirSync(tests, { recursive: true });
  const target = await targetFor(platform, tests);
  await compile(target);
  copyFileSync(target.cross.executablePath, join(tests, basename(target.cross.executablePath)));
  for (const file of FILES) cpSync(join(ROOT, file), join(tests, file));
  const words = ["test", "--timeout", "600000", `./${FILES[0]}`, "-t", process.env.ONLY ?? "."];
  results.push([platform, await machine(basename(target.outfile), words)]);
}
for (const [platform, passed] of results) console.log(`${platform}: ${passed ? "passed" : "FAILED"}`);
process.exitCode = results.every(([, passed]) => passed) ? 0 : 1;
