// Advice for projects that Yarn installs with Plug'n'Play, which keeps packages in zip files that Bun cannot load.
import { existsSync } from "./fs.ts";
import { child, type Paths } from "./paths.ts";

const WAY_OUT = "put `nodeLinker: node-modules` in .yarnrc.yml, then run `yarn install`";

/** What Bun says of a package that it cannot find, or of a file inside one of Yarn's zip files. */
const MISSING_PACKAGE = /Cannot find (?:package |module ['"](?:[^./]|.*\.zip[\\/]))/;

function usesPlugNPlay(paths: Paths): boolean {
  return [...paths.ancestors(".")].some((folder) => existsSync(paths.absolute(child(folder, ".pnp.cjs"))));
}

/** The hint for a package that was not found, if Plug'n'Play may be the cause. */
export function packageHint(paths: Paths): string | undefined {
  return usesPlugNPlay(paths) ? `packages cannot be loaded under Yarn's Plug'n'Play: ${WAY_OUT}` : undefined;
}

/** The same hint, if `said` is the runtime's complaint about a missing package. */
export function loadingHint(paths: Paths, said: string): string | undefined {
  return MISSING_PACKAGE.test(said) ? packageHint(paths) : undefined;
}

/** The hint for a program that was not found, if Plug'n'Play may be the cause. */
export function programHint(paths: Paths, name: string): string | undefined {
  if (name.includes("/") || !usesPlugNPlay(paths)) return undefined;
  return `if it comes from a package, Yarn's Plug'n'Play hides it: write ["yarn", "run", ${JSON.stringify(name)}], or ${WAY_OUT}`;
}
