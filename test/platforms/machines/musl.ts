// musl's own loader and library, in a root that calls itself Alpine. git and the shell there are Debian's.
import { writeFileSync } from "node:fs";
import { $ } from "bun";
import { targetFor } from "../../../scripts/targets.ts";
import { bootstrap, inChroot, install } from "./debian.ts";

/** Debian has no libstdc++ for musl, so one is linked from its static one. That asks for these parts of glibc. */
const GLIBC_PARTS = `#include <time.h>
char __libc_single_threaded;
int _dl_find_object(void *address, void *result) { return -1; }
unsigned arc4random(void) { __builtin_trap(); }
size_t __strftime_l(char *to, size_t size, const char *format, const struct tm *time, void *locale) {
  return strftime(to, size, format, time);
}
int __cxa_thread_atexit_impl(void (*end)(void *), void *object, void *library) { return 0; }
`;

export async function musl(root) {
  await bootstrap(root, ["--variant=essential", "--include=musl,git,curl", "bookworm"], async () => {
    await install("musl-tools", "g++");
    const runtime = (await targetFor("linux-x64-musl", root)).cross.executablePath;
    const names = (await $`nm -D --undefined-only ${runtime}`.text()).match(/\b(?:_Z|__once|__cxa_(?!.*impl))\w+/g);
    const archive = (await $`gcc -print-file-name=libstdc++.a`.text()).trim();
    const library = `${root}/usr/lib/x86_64-linux-musl/libstdc++.so.6`;
    writeFileSync(`${root}/tmp/parts.c`, GLIBC_PARTS);
    await $`musl-gcc -shared -fPIC -o ${library} ${root}/tmp/parts.c ${names.map((name) => `-Wl,-u,${name}`)} ${archive}`;
    writeFileSync(`${root}/etc/alpine-release`, "");
  });
  return (binary, words) => inChroot(root, { CODEGEN_BINARY: `/opt/tests/${binary}` }, ["bun", ...words]);
}
