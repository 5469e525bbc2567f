// Builds the binary of each platform into release/, with checksums. Arguments name the platforms to build.
import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { compile, ROOT } from "./compile.ts";
import { PLATFORMS, targetFor } from "./targets.ts";

const wanted = process.argv.length > 2 ? process.argv.slice(2) : PLATFORMS;
const unknown = wanted.find((name) => !PLATFORMS.includes(name));
if (unknown) throw new Error(`unknown platform ${unknown}; choose from ${PLATFORMS.join(", ")}`);

const release = join(ROOT, "release");
rmSync(release, { recursive: true, force: true });
mkdirSync(release);
for (const platform of wanted) {
  const target = await targetFor(platform, release);
  await compile(target);
  console.log(`built ${basename(target.outfile)}`);
}
copyFileSync(join(ROOT, "THIRD_PARTY_NOTICES.md"), join(release, "THIRD_PARTY_NOTICES.md"));
const sums = readdirSync(release)
  .sort()
  .map((name) => `${Bun.SHA256.hash(readFileSync(join(release, name)), "hex")}  ${name}\n`);
writeFileSync(join(release, "SHA256SUMS"), sums.join(""));
