// The programs that the tests drive, and the Debian packages that hold them.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, resolve } from "node:path";

/** @type {Record<string, string>} A name that starts with a slash is a file. */
const PACKAGES = {
  git: "git",
  make: "make",
  ninja: "ninja-build",
  cmake: "cmake",
  cc: "gcc",
  "/usr/include/stdio.h": "libc6-dev",
  nginx: "nginx-light",
  "pre-commit": "pre-commit",
  zsh: "zsh",
  fish: "fish",
  script: "bsdutils",
  strace: "strace",
  ps: "procps",
  "mkfs.exfat": "exfatprogs",
  "mount.exfat-fuse": "exfat-fuse",
  setpriv: "util-linux",
  protoc: "protobuf-compiler",
  bison: "bison",
  python3: "python3",
  curl: "curl",
  wget: "wget",
  dot: "graphviz",
  chromium: "chromium",
};

/** @type {Record<string, string>} Those that only `npm run test:tools` needs. */
export const TOOL_PACKAGES = { cargo: "cargo", go: "golang-go", rake: "rake", "django-admin": "python3-django" };

/** @type {(name: string) => boolean} */
export function isInstalled(name) {
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"];
  return folders.some((folder) => existsSync(resolve(folder, name)));
}

/**
 * Installs what is missing where it can. Elsewhere the tests that need it are skipped, which CI must not accept.
 * @type {(more?: Record<string, string>) => void}
 */
export function installPrograms(more = {}) {
  const wanted = { ...PACKAGES, ...more };
  const missing = () => Object.keys(wanted).filter((name) => !isInstalled(name));
  const packages = missing().map((name) => wanted[name]);
  if (packages.length > 0 && process.getuid?.() === 0 && isInstalled("apt-get")) {
    const options = { stdio: ["ignore", 2, 2], env: { ...process.env, DEBIAN_FRONTEND: "noninteractive" } };
    spawnSync("apt-get", ["update", "-qq"], options);
    spawnSync("apt-get", ["install", "-y", "-qq", "--no-install-recommends", ...packages], options);
  }
  if (missing().length === 0) return;
  const names = missing().map((name) => `${name} (Debian: ${wanted[name]})`);
  const isCi = process.env.CI === "true";
  console.error(`${isCi ? "error: the tests need" : "skipping the tests that need"} ${names.join(", ")}`);
  if (isCi) process.exit(1);
}
