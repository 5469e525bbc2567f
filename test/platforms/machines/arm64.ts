// Debian's arm64 kernel under qemu's emulation of a whole machine. qemu-user would be faster, but has no ptrace.
import { readdirSync, writeFileSync } from "node:fs";
import { $ } from "bun";
import { shellQuote } from "../../../src/base/escape.ts";
import { bootstrap, install } from "./debian.ts";

const PACKAGES = "busybox,dash,git,curl,linux-image-cloud-arm64";
const PASSED = "all tests passed";

function initFor(binary, words) {
  return `#!/bin/sh
export PATH=/opt/tests:/usr/bin:/bin:/sbin HOME=/root CODEGEN_BINARY=/opt/tests/${binary}
busybox mkdir -p /proc /sys /root
busybox mount -t proc proc /proc
busybox --install -s /bin 2>/dev/null
mount -t sysfs sys /sys; mount -t devtmpfs dev /dev; mount -t tmpfs tmp /tmp
ip link set lo up
cd /opt/tests
{ bun ${words.map(shellQuote).join(" ")} && echo ${PASSED}; } 2>&1 | cat
poweroff -f
`;
}

export async function arm64(root) {
  await install("qemu-system-arm", "cpio");
  await bootstrap(
    root,
    ["--variant=extract", "--architectures=arm64", `--include=${PACKAGES}`, "bookworm"],
    () => $`rm -rf ${root}/lib/modules ${root}/usr/share/doc ${root}/usr/share/locale`,
  );
  return async (binary, words) => {
    writeFileSync(`${root}/init`, initFor(binary, words), { mode: 0o755 });
    await $`sh -c ${'find . | cpio --quiet -o -H newc > "$0"'} ${root}.cpio`.cwd(root);
    const kernel = `${root}/boot/${readdirSync(`${root}/boot`).find((name) => name.startsWith("vmlinuz"))}`;
    const machine = "-M virt -cpu cortex-a72 -smp 2 -m 3072 -nic none -nographic -no-reboot".split(" ");
    const booting = ["-kernel", kernel, "-initrd", `${root}.cpio`, "-append", "console=ttyAMA0 quiet panic=-1"];
    const { stdout } = await $`qemu-system-aarch64 ${machine} ${booting} < /dev/null`.nothrow();
    return stdout.includes(PASSED);
  };
}
