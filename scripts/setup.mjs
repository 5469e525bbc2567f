// Installs what is missing and builds the binary. It runs under Node, since Bun is one of the things to install.
//   (nothing)    in a checkout: builds ./codegen
//   --tests      also installs the libraries and programs that the tests and examples use
//   --tools      also installs the tools that the recipes are tested with
//   --installed  npm's postinstall: in an installed package, puts the binary in the place of its launcher
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, realpathSync, rmSync, unlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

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
 * The runtime comes from the platform's own package, so this works even where npm did not run Bun's install script.
 * @type {() => string}
 */
function findBun() {
  const require = createRequire(createRequire(import.meta.url).resolve("bun/package.json"));
  const system = `${process.platform === "win32" ? "windows" : process.platform}-${process.arch === "arm64" ? "aarch64" : process.arch}`;
  const candidates = ["bun", `@oven/bun-${system}`, `@oven/bun-${system}-musl`].flatMap((name) =>
    (require.resolve.paths(name) ?? []).flatMap((folder) =>
      ["bun", "bun.exe"].map((file) => join(folder, name, "bin", file)),
    ),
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
  const folders = createRequire(import.meta.url).resolve.paths("bun") ?? [];
  const names = Object.keys(JSON.parse(readFileSync(join(root, "package.json"), "utf8")).dependencies);
  if (names.every((name) => folders.some((folder) => existsSync(join(folder, name, "package.json"))))) return;
  rmSync(join(root, "node_modules"), { recursive: true, force: true });
  run(
    "npm",
    ["install", "--global=false", "--prefix", ".", "--omit=dev", "--ignore-scripts", "--no-package-lock"],
    root,
  );
}

if (!isCheckout) {
  restoreDependencies();
  run(findBun(), ["scripts/build.ts", "scripts/codegen"], root);
} else if (process.argv.includes("--installed")) unlinkTemporaryClone();
else {
  install(root);
  if (process.argv.includes("--tests")) {
    install(join(root, "examples"));
    (await import("./programs.mjs")).installPrograms();
  }
  if (process.argv.includes("--tools")) {
    // The tools work without their install scripts, one of which reports each install to its makers.
    install(join(root, "tools-test"), "--ignore-scripts");
    (await import("./programs.mjs")).installPrograms();
  }
  run(findBun(), ["scripts/build.ts"], root);
}
