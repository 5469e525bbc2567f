// Installs what is missing and builds the binary. It runs under Node, since Bun is one of the things to install.
//   (nothing)    builds ./codegen in a checkout, and dist/codegen in an installed package
//   --tests      also installs the libraries and programs that the tests and examples use
//   --tools      also installs the tools that the recipes are tested with
//   --peers      also installs what only the benchmark uses
//   --installed  the install script, which builds nothing in a checkout
import { spawnSync } from "node:child_process";
import {
  existsSync,
  linkSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  unlinkSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { loadPnp, unplug } from "./unplug.mjs";

const root = join(dirname(fileURLToPath(import.meta.url)), "..");
const isCheckout = existsSync(join(root, "codegen.toml"));

/** @type {(command: string, args: string[], cwd: string) => void} */
function run(command, args, cwd) {
  const { status, error } = spawnSync(command, args, {
    cwd,
    stdio: ["ignore", 2, 2],
    shell: command === "npm" && process.platform === "win32",
  });
  if (error) console.error(`cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

/** @type {(folder: string, ...flags: string[]) => void} */
function install(folder, ...flags) {
  const read = (/** @type {string} */ path) => JSON.parse(readFileSync(join(folder, path), "utf8"));
  const { packages } = read("package-lock.json");
  const isThere = (/** @type {string} */ path) =>
    existsSync(join(folder, path, "package.json")) && read(`${path}/package.json`).version === packages[path].version;
  if (!Object.keys(packages).every((path) => path === "" || packages[path].optional || isThere(path)))
    run("npm", ["ci", "--include=dev", ...flags], folder);
}

/**
 * Where packages are looked for from a folder, the nearest first.
 * @type {(folder: string) => string[]}
 */
function foldersFor(folder) {
  return [join(folder, "node_modules"), ...(dirname(folder) === folder ? [] : foldersFor(dirname(folder)))];
}

/**
 * The runtime comes from the platform's own package, so this works even where npm did not run Bun's install script.
 * @type {(from: string) => string}
 */
function findBun(from) {
  const home = foldersFor(from)
    .map((folder) => join(folder, "bun"))
    .find((path) => existsSync(path));
  const folders = home ? foldersFor(realpathSync(home)) : [];
  const system = `${process.platform === "win32" ? "windows" : process.platform}-${process.arch === "arm64" ? "aarch64" : process.arch}`;
  const candidates = ["bun", `@oven/bun-${system}`, `@oven/bun-${system}-musl`].flatMap((name) =>
    folders.flatMap((folder) => ["bun", "bun.exe"].map((file) => join(folder, name, "bin", file))),
  );
  return candidates.find((path) => existsSync(path) && spawnSync(path, ["--version"]).status === 0) ?? "bun";
}

/**
 * To install a git URL globally, npm first runs a global install in its temporary clone. That leaves a link to the
 * clone where the package is about to be unpacked, and the package would vanish with the clone.
 * @type {() => void}
 */
function unlinkTemporaryClone() {
  const prefix = process.env.npm_config_global_prefix;
  if (!prefix || !/^git-clone\w+$/.test(basename(root))) return;
  const place = join(prefix, process.platform === "win32" ? "" : "lib", "node_modules/codegen-toml");
  if (!existsSync(place) || realpathSync(place) !== realpathSync(root)) return;
  unlinkSync(place);
  mkdirSync(place);
}

/**
 * That same inner install may have taken the package's dependencies with it.
 * @type {() => void}
 */
function restoreDependencies() {
  const folders = foldersFor(root);
  const names = Object.keys(JSON.parse(readFileSync(join(root, "package.json"), "utf8")).dependencies);
  if (names.every((name) => folders.some((folder) => existsSync(join(folder, name, "package.json"))))) return;
  rmSync(join(root, "node_modules"), { recursive: true, force: true });
  run(
    "npm",
    ["install", "--global=false", "--prefix", ".", "--omit=dev", "--ignore-scripts", "--no-package-lock"],
    root,
  );
}

/**
 * Where the command is a link to the launcher, as npm and Bun make it, the binary can take the launcher's place. pnpm
 * and Yarn write wrappers that go on giving the file to a shell or to Node.
 * @type {(binary: string) => void}
 */
function replaceLauncher(binary) {
  const launcher = realpathSync(join(root, "scripts/codegen"));
  const commands = [join(root, "../.bin/codegen"), join(root, "../../../bin/codegen")];
  const isLinked = commands.some((path) => existsSync(path) && realpathSync(path) === launcher);
  if (!isLinked || existsSync(join(root, "../.yarn-state.yml"))) return;
  const fresh = `${binary}-${process.pid}`;
  try {
    linkSync(binary, fresh);
    renameSync(fresh, launcher);
  } catch {
    // On a file system without hard links, the launcher stays and starts the binary.
  }
  rmSync(fresh, { force: true });
}

/** @type {() => void} */
function buildInstalled() {
  const binary = join(root, "dist/codegen");
  let scratch = "";
  try {
    mkdirSync(dirname(binary), { recursive: true });
    scratch = mkdtempSync(join(root, "dist/build-"));
  } catch (error) {
    console.error(`error: codegen is not compiled yet, and cannot write to ${root} (${error.code})`);
    console.error("hint: run `codegen --version` once as the user who installed it, or allow its install script");
    process.exit(2);
  }
  process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));
  const pnp = loadPnp(root);
  if (pnp) unplug(pnp, root, scratch);
  else restoreDependencies();
  const from = pnp ? scratch : root;
  run(findBun(from), ["scripts/build.ts", binary], from);
  replaceLauncher(binary);
}

if (!isCheckout) buildInstalled();
else if (process.argv.includes("--installed")) unlinkTemporaryClone();
else {
  install(root);
  if (process.argv.includes("--tests")) {
    // The install scripts of hook managers would put their hooks into this repository.
    install(join(root, "examples"), "--ignore-scripts");
    install(join(root, "test/managers"));
    (await import("./programs.mjs")).installPrograms();
  }
  if (process.argv.includes("--tools")) {
    // The tools work without their install scripts, one of which reports each install to its makers.
    install(join(root, "test/tools"), "--ignore-scripts");
    const { installPrograms, TOOL_PACKAGES } = await import("./programs.mjs");
    installPrograms(TOOL_PACKAGES);
  }
  if (process.argv.includes("--peers")) install(join(root, "scripts/bench"), "--ignore-scripts");
  run(findBun(root), ["scripts/build.ts"], root);
}
