// Root folders made of Debian's packages, which are kept for the next run.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { $ } from "bun";

/** Not in the checkout: a root has links to `/`, which a linter or an editor would follow. */
export const FOLDER = "/var/cache/codegen-platforms";

export async function install(...packages) {
  if ((await $`dpkg -s ${packages}`.quiet().nothrow()).exitCode === 0) return;
  await $`apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends ${packages}`;
}

/** The Debian mirror that this machine uses. */
export async function mirror() {
  const listed = await $`apt-get indextargets --no-release-info --format '$(REPO_URI)'`.text();
  return listed.split("\n").find((url) => /\/debian\/?$/.test(url));
}

/** Makes the root once. `finish` adds what the packages lack. */
export async function bootstrap(root, options, finish) {
  const [mark, recipe] = [`${root}.ready`, JSON.stringify([options, String(finish)])];
  if (existsSync(mark) && readFileSync(mark, "utf8") === recipe) return;
  await install("mmdebstrap", "debian-archive-keyring");
  mkdirSync(FOLDER, { recursive: true });
  await $`/bin/rm -rf --one-file-system ${root} && mmdebstrap ${options} ${root} ${await mirror()}`;
  await finish();
  writeFileSync(mark, recipe);
}

/** Runs a command in /opt/tests of the root, and gives whether it succeeded. Its mounts and processes end with it. */
export function inChroot(root, variables, command) {
  const script = `root=$1; shift; mkdir -p "$root/dev" "$root/proc" "$root/opt/tests"
mount --rbind /dev "$root/dev"; mount -t proc proc "$root/proc"
chroot "$root" /usr/bin/env -i -C /opt/tests "$@"; exit $?`;
  const env = Object.entries({ PATH: "/opt/tests:/usr/bin:/bin", HOME: "/root", LANG: "C.UTF-8", ...variables });
  const words = ["sh", "-ec", script, "sh", root, ...env.map((pair) => pair.join("=")), ...command];
  return Bun.spawnSync(["unshare", "--mount", "--pid", "--fork", ...words], { stdio: ["ignore", "inherit", "inherit"] })
    .success;
}
