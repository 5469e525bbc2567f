// The platforms of a release, and what compiling for each one takes.
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { $ } from "bun";
import manifest from "../package.json";
import { esbuildExecutable, ROOT, type Target } from "./compile.ts";

export const PLATFORMS: string[] = ["x64", "arm64"].flatMap((cpu) => [
  `linux-${cpu}`,
  `linux-${cpu}-musl`,
  `darwin-${cpu}`,
  `windows-${cpu}`,
]);

const PACKAGES = join(ROOT, "dist/packages");

/** npm installs only this machine's platform packages, so the others are packed and unpacked. */
async function download(name: string, version: string): Promise<string> {
  const kept = join(PACKAGES, `${name.replace("/", "+")}@${version}`);
  if (existsSync(kept)) return kept;
  mkdirSync(PACKAGES, { recursive: true });
  const folder = mkdtempSync(join(PACKAGES, "part-"));
  try {
    const tarball = (await $`npm pack --silent ${name}@${version}`.cwd(folder).text()).trim();
    await $`tar -xzf ${tarball}`.cwd(folder);
    renameSync(join(folder, "package"), kept);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
  return kept;
}

/** The binary is to go into `folder`, under its name in a release. */
export async function targetFor(platform: string, folder: string): Promise<Required<Target>> {
  const ending = platform.startsWith("windows") ? ".exe" : "";
  // esbuild is linked statically, so one build serves glibc and musl.
  const [bun, esbuild] = await Promise.all([
    download(`@oven/bun-${platform.replace("arm64", "aarch64")}`, manifest.dependencies.bun),
    download(`@esbuild/${platform.replace("windows", "win32").replace("-musl", "")}`, manifest.dependencies.esbuild),
  ]);
  return {
    outfile: join(folder, `codegen-${platform}${ending}`),
    esbuild: esbuildExecutable(esbuild),
    cross: { target: `bun-${platform}` as Bun.Build.CompileTarget, executablePath: join(bun, `bin/bun${ending}`) },
  };
}
