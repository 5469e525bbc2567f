// Under Yarn's Plug'n'Play the package's dependencies are in zip files, which Bun cannot read. This lays the package
// out with an ordinary node_modules, to be compiled from. `fs` is used whole, since Yarn patches it after the import.
import fs from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

/** @typedef {{ resolveToUnqualified(name: string, issuer: string): string }} Pnp */

/**
 * Yarn's API, if Yarn installed the package at `root` with Plug'n'Play.
 * @type {(root: string) => Pnp | undefined}
 */
export function loadPnp(root) {
  for (let folder = root; folder !== dirname(folder); folder = dirname(folder)) {
    if (!fs.existsSync(join(folder, ".pnp.cjs"))) continue;
    const pnp = createRequire(import.meta.url)(join(folder, ".pnp.cjs"));
    // The manifest may belong to some other project further up.
    if (pnp.findPackageLocator(`${root}/`)?.name !== "codegen-toml") return undefined;
    if (!process.versions.pnp) pnp.setup();
    return pnp;
  }
  return undefined;
}

/** @type {(from: string, to: string) => void} */
function copy(from, to) {
  if (fs.statSync(from).isDirectory()) {
    fs.mkdirSync(to, { recursive: true });
    for (const name of fs.readdirSync(from)) copy(join(from, name), join(to, name));
  } else fs.writeFileSync(to, fs.readFileSync(from));
}

/** @type {(pnp: Pnp, from: string, to: string) => void} */
function copyDependencies(pnp, from, to) {
  const { dependencies, optionalDependencies } = JSON.parse(fs.readFileSync(join(from, "package.json"), "utf8"));
  for (const name of Object.keys({ ...dependencies, ...optionalDependencies })) {
    const home = pnp.resolveToUnqualified(name, join(from, "package.json"));
    // Packages for other platforms are listed, but not installed.
    if (!fs.existsSync(join(home, "package.json"))) continue;
    const place = join(to, "node_modules", name);
    if (name.startsWith("@oven/")) {
      // Yarn has unpacked Bun's runtime, which is large.
      fs.mkdirSync(dirname(place), { recursive: true });
      fs.symlinkSync(home, place);
    } else {
      copy(home, place);
      copyDependencies(pnp, home, place);
    }
  }
}

/**
 * Copies the package at `root` and its dependencies into the empty folder `to`.
 * @type {(pnp: Pnp, root: string, to: string) => void}
 */
export function unplug(pnp, root, to) {
  for (const name of fs.readdirSync(root)) if (name !== "dist") copy(join(root, name), join(to, name));
  copyDependencies(pnp, root, to);
}
