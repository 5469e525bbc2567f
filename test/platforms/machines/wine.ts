// Wine 10, from Debian 13; Wine 8 cannot start the binary. The machine's time zone is Tokyo's.
import { copyFileSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { $ } from "bun";
import { targetFor } from "../../../scripts/targets.ts";
import { bootstrap, inChroot, install, mirror } from "./debian.ts";

const WINE = "/usr/lib/wine/wine64";
const VARIABLES = { WINEDEBUG: "-all", WINEDLLOVERRIDES: "certutil.exe=n", TZ: "Asia/Tokyo" };

const GIT_OPTIONS = [
  ..."uname_S=MINGW uname_O=Msys uname_R=3.0 MSYSTEM=MINGW64 CC=x86_64-w64-mingw32-gcc AR=x86_64-w64-mingw32-ar".split(
    " ",
  ),
  ..."NO_OPENSSL=1 NO_CURL=1 NO_EXPAT=1 NO_GETTEXT=1 NO_ICONV=1 USE_LIBPCRE= HAVE_LIBCHARSET_H= USE_NED_ALLOCATOR=".split(
    " ",
  ),
  ...["RC=x86_64-w64-mingw32-windres -O coff", "CFLAGS=-O0 -w", "LDFLAGS=-static"],
];

/** Compiles Debian's source of git for Windows. */
async function buildGit(folder) {
  await install("gcc-mingw-w64-x86-64-win32", "libz-mingw-w64-dev", "dpkg-dev", "make");
  mkdirSync(`${folder}/lists/partial`, { recursive: true });
  const keys = "/usr/share/keyrings/debian-archive-keyring.gpg";
  writeFileSync(`${folder}/source.list`, `deb-src [signed-by=${keys}] ${await mirror()} bookworm main\n`);
  const settings = [
    `Etc::sourcelist=${folder}/source.list`,
    "Etc::sourceparts=-",
    `State::lists=${folder}/lists`,
    `Cache=${folder}`,
  ];
  const options = settings.flatMap((setting) => ["-o", `Dir::${setting}`]);
  await $`apt-get -qq ${options} update && apt-get -qq ${options} source git && mv git-* source`.cwd(folder);
  // The headers of the cross compiler have lower-case names.
  await $`sed -i -E ${String.raw`s/<(NTSecAPI|Psapi|tlHelp32)\.h>/\L&/`} wrapper.c compat/win32/trace2_win32_process_info.c`.cwd(
    `${folder}/source`,
  );
  await $`make -s -j${navigator.hardwareConcurrency} git.exe ${GIT_OPTIONS}`.cwd(`${folder}/source`);
  return `${folder}/source/git.exe`;
}

/** Wine lacks the two programs that the pinned launcher calls. This answers those calls as they do. */
const CURL_AND_CERTUTIL = String.raw`const words = process.argv.slice(2);
if (words[0] === "-hashfile") {
  const sum = Bun.SHA256.hash(await Bun.file(words[1]).bytes(), "hex");
  console.log("SHA256 hash of " + words[1] + ":\r\n" + sum + "\r\nCertUtil: -hashfile command completed successfully.\r");
} else {
  const response = await fetch(words.at(-1));
  if (!response.ok) process.exit(22);
  await Bun.write(words[words.indexOf("-o") + 1], await response.bytes());
}`;

export async function wine(root) {
  await bootstrap(root, ["--variant=essential", "--include=wine,wine64,tzdata", "trixie"], async () => {
    inChroot(root, VARIABLES, ["sh", "-c", `${WINE} wineboot --init; /usr/lib/wine/wineserver --wait`]);
    const prefix = `${root}/root/.wine`;
    const system = `${prefix}/drive_c/windows/system32`;
    // The share that Windows has for each drive.
    mkdirSync(`${prefix}/dosdevices/unc/localhost`, { recursive: true });
    symlinkSync("../../../drive_c", `${prefix}/dosdevices/unc/localhost/c$`);
    copyFileSync(await buildGit(`${root}/tmp/git`), `${system}/git.exe`);
    writeFileSync(`${root}/tmp/curl.js`, CURL_AND_CERTUTIL);
    const { cross } = await targetFor("windows-x64", root);
    await Bun.build({ entrypoints: [`${root}/tmp/curl.js`], compile: { ...cross, outfile: `${system}/curl.exe` } });
    await $`ln -f ${system}/curl.exe ${system}/certutil.exe && rm -rf ${root}/tmp/git`;
  });
  return (binary, words) => {
    const variables = {
      ...VARIABLES,
      IN_WINE: "1",
      WINEPATH: "Z:\\opt\\tests",
      CODEGEN_BINARY: `Z:\\opt\\tests\\${binary}`,
    };
    return inChroot(root, variables, [WINE, "bun.exe", ...words]);
  };
}
