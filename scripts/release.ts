// Builds the binary of each platform into release/, with checksums. Arguments name the platforms to build.
import { copyFileSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { $ } from "bun";
import manifest from "../package.json";
import { compile, esbuildExecutable, ROOT } from "./compile.ts";

const PLATFORMS = ["linux", "darwin", "windows"].flatMap((system) => [`${system}-x64`, `${system}-arm64`]);

const wanted = process.argv.length > 2 ? process.argv.slice(2) : PLATFORMS;
const unknown = wanted.find((name) => !PLATFORMS.includes(name));
if (unknown) throw new Error(`unknown platform ${unknown}; choose from ${PLATFORMS.join(", ")}`);

const release = join(ROOT, "release");
const scratch = mkdtempSync(join(tmpdir(), "codegen-release-"));

/** npm installs only this machine's platform packages, so the others are packed and unpacked. */
async function download(name: string, version: string): Promise<string> {
  const folder = mkdtempSync(join(scratch, "package-"));
  const tarball = (await $`npm pack --silent ${name}@${version}`.cwd(folder).text()).trim();
  await $`tar -xzf ${tarball}`.cwd(folder);
  return join(folder, "package");
}

rmSync(release, { recursive: true, force: true });
mkdirSync(release);
try {
  for (const platform of wanted) {
    const ending = platform.startsWith("windows") ? ".exe" : "";
    const [bun, esbuild] = await Promise.all([
      download(`@oven/bun-${platform.replace("arm64", "aarch64")}`, manifest.dependencies.bun),
      download(`@esbuild/${platform.replace("windows", "win32")}`, manifest.dependencies.esbuild),
    ]);
    const cross = {
      target: `bun-${platform}` as Bun.Build.CompileTarget,
      executablePath: join(bun, `bin/bun${ending}`),
    };
    await compile({
      outfile: join(release, `codegen-${platform}${ending}`),
      esbuild: esbuildExecutable(esbuild),
      cross,
    });
    console.log(`built codegen-${platform}${ending}`);
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
copyFileSync(join(ROOT, "THIRD_PARTY_NOTICES.md"), join(release, "THIRD_PARTY_NOTICES.md"));
const sums = readdirSync(release)
  .sort()
  .map((name) => `${Bun.SHA256.hash(readFileSync(join(release, name)), "hex")}  ${name}\n`);
writeFileSync(join(release, "SHA256SUMS"), sums.join(""));
