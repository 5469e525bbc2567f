// `codegen pin`: rewrites ./codegen and codegen.cmd, so that they download and run one release.
import { join } from "node:path";
import { EXIT, error, Failure, systemError, warning } from "../../base/diagnostic.ts";
import { lstatOf, removeTree, renameSync, writeFileSync } from "../../base/fs.ts";
import { TEMP_SUFFIX } from "../../files/snapshot.ts";
import { diagnosticJson, printDiagnostics } from "../diagnostics.ts";
import type { Invocation } from "../invocation.ts";
import { ATTRIBUTES, fixLineEndings, isLauncher } from "../launchers/files.ts";
import { batchLauncher, type Release, shellLauncher } from "../launchers/pinned.ts";
import { findRelease } from "../launchers/release.ts";
import { stdout } from "../terminal.ts";

const LAUNCHERS: [name: string, text: (release: Release) => string, mode: number][] = [
  ["codegen", shellLauncher, 0o777],
  ["codegen.cmd", batchLauncher, 0o666],
];

function replace(path: string, text: string, mode: number): void {
  try {
    writeFileSync(path + TEMP_SUFFIX, text, { mode });
    renameSync(path + TEMP_SUFFIX, path);
  } catch (cause) {
    removeTree(path + TEMP_SUFFIX);
    throw new Failure(systemError(`write ${path}`, cause), EXIT.failed);
  }
}

export async function pin(invocation: Invocation): Promise<number> {
  const { root } = invocation.checkout().location;
  for (const [name] of LAUNCHERS) {
    if (!lstatOf(join(root, name)) || isLauncher(join(root, name))) continue;
    const hint = "move it away, and pin again";
    throw new Failure(error(`${name} is not a launcher that codegen wrote, so it is not replaced`, { hint }));
  }
  const release = await findRelease(invocation.args.operands[0] as string);
  const result = { created: [] as string[], updated: [] as string[] };
  const report = (change: keyof typeof result, name: string): void => {
    result[change].push(name);
    invocation.say(`${change}  ${name}`);
  };
  for (const [name, text, mode] of LAUNCHERS) {
    const change = lstatOf(join(root, name)) ? "updated" : "created";
    replace(join(root, name), text(release), mode);
    report(change, name);
  }
  const change = fixLineEndings(root);
  if (change) report(change, ATTRIBUTES);

  const isExposed = /^http:\/\/(?!(?:127\.[\d.]+|localhost|\[::1\])(?:[:/]|$))/.test(release.url);
  const hint = "compare them with the release's own, or pin an https URL";
  const warnings = isExposed ? [warning("the checksums came over plain http", { hint })] : [];
  printDiagnostics(warnings);
  const checksums = Object.fromEntries(release.checksums);
  if (invocation.json)
    stdout.json({ url: release.url, checksums, ...result, diagnostics: warnings.map(diagnosticJson) });
  const platforms = Object.keys(checksums).map((file) => file.replace(/^codegen-|\.exe$/g, ""));
  invocation.say(`pinned ${release.url} for ${platforms.join(", ")}`);
  invocation.say("Next, commit these files. ./codegen downloads the binary when it is first run.");
  return EXIT.ok;
}
