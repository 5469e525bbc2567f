// The launchers that `pin` writes. Each downloads one release once, checks it, keeps it in the user's cache and runs it.
import { shellQuote } from "../../base/escape.ts";
import { STATE_FOLDER } from "../../base/paths.ts";

export const PINNED_TITLE = "Starts the pinned codegen.";

const ABOUT = `${PINNED_TITLE} Commit this file. To change it, run: codegen pin URL`;

export interface Release {
  /** Of its folder, with no slash at the end. */
  url: string;
  /** The SHA-256 of each binary, by its file name. */
  checksums: Map<string, string>;
}

/**
 * The names of its variables have a prefix, since assigning to one that the user exports would change what jobs see.
 * Exit code 127 is avoided: the git hook would take it as leave to run another codegen.
 */
export function shellLauncher({ url, checksums }: Release): string {
  return `#!/bin/sh
# ${ABOUT}
codegen_url=${shellQuote(url)}

fail() {
  printf 'error: %s\\n  = help: %s\\n' "$1" "$2" >&2
  exit 126
}

codegen_machine=$(PATH=$PATH:/usr/bin:/bin; uname -sm)
case $codegen_machine in
  *" x86_64" | *" amd64") codegen_file=x64 ;;
  *" aarch64" | *" arm64") codegen_file=arm64 ;;
  *) codegen_file=unknown ;;
esac
case $codegen_machine in
  Linux*)
    codegen_file=codegen-linux-$codegen_file
    if [ -e /etc/alpine-release ] || { [ -e "/lib/ld-musl-\${codegen_machine##* }.so.1" ] &&
      ! [ -e /lib64/ld-linux-x86-64.so.2 ] && ! [ -e /lib/ld-linux-aarch64.so.1 ]; }; then
      codegen_file=$codegen_file-musl
    fi ;;
  Darwin*) codegen_file=codegen-darwin-$codegen_file ;;
  MINGW* | MSYS* | CYGWIN*) codegen_file=codegen-windows-$codegen_file.exe ;;
esac
case $codegen_file in
${Array.from(checksums, ([file, sum]) => `  ${file}) codegen_sum=${sum} ;;`).join("\n")}
  *) fail "the pinned release has no binary for $codegen_machine ($codegen_file)" "pin a release that has one" ;;
esac

download() (
  PATH=$PATH:/usr/bin:/bin
  has() { command -v "$1" >/dev/null 2>&1; }
  from=$codegen_url/$codegen_file
  part=$(mktemp "$1/part.XXXXXX") || fail "cannot write to $1" "set XDG_CACHE_HOME to a folder that you can write"
  trap 'rm -f "$part"' EXIT
  trap 'exit 130' HUP INT TERM
  printf 'downloading %s\\n' "$from" >&2
  if has curl; then curl -fsSLg --retry 2 --connect-timeout 30 --speed-limit 1 --speed-time 60 -o "$part" "$from"
  elif has wget; then wget -q -T 60 -t 3 -O "$part" "$from"
  else fail "found neither curl nor wget" "install one of them"
  fi </dev/null || fail "cannot download $from" "check the network, and run this again"
  if has sha256sum; then found=$(sha256sum <"$part")
  elif has shasum; then found=$(shasum -a 256 <"$part")
  elif has openssl; then found=$(openssl dgst -sha256 -r <"$part")
  else fail "cannot check the download" "install sha256sum, shasum or openssl"
  fi
  [ "\${found%% *}" = "$codegen_sum" ] || fail "$from has the checksum \${found%% *}, but $codegen_sum is pinned" \\
    "nothing was run; try again, and if the release has really changed, find out why before you pin it anew"
  # Of two first runs at once, each moves a whole file into place.
  { chmod 700 "$part" && mv -f "$part" "$1/$codegen_file"; } || [ -x "$1/$codegen_file" ] || exit 126
)

case $0 in */*) codegen_here=\${0%/*} ;; *) codegen_here=. ;; esac
codegen_cache=\${XDG_CACHE_HOME:-\${LOCALAPPDATA:-\${HOME:-/dev/null}/.cache}}/codegen/releases/$codegen_sum
codegen_spare=$codegen_here/${STATE_FOLDER}/releases/$codegen_sum
for codegen_folder in "$codegen_cache" "$codegen_spare"; do
  if [ -x "$codegen_folder/$codegen_file" ] && [ -O "$codegen_folder" ]; then exec "$codegen_folder/$codegen_file" "$@"; fi
done
for codegen_folder in "$codegen_cache" "$codegen_spare"; do
  (PATH=$PATH:/usr/bin:/bin; umask 077; mkdir -p "$codegen_folder") 2>/dev/null || continue
  [ -O "$codegen_folder" ] && [ -w "$codegen_folder" ] || continue
  echo '*' >"$codegen_folder/.gitignore"
  download "$codegen_folder" || exit
  exec "$codegen_folder/$codegen_file" "$@"
done
fail "cannot write to $codegen_cache" "set XDG_CACHE_HOME to a folder that you can write"
`;
}

/**
 * It uses the curl and certutil that come with Windows 10 and later. The call is followed by a jump, because
 * cmd would read on from the same offset after `pin` has rewritten the file.
 */
export function batchLauncher({ url, checksums }: Release): string {
  const sumOf = (cpu: string): string => checksums.get(`codegen-windows-${cpu}.exe`) ?? "none";
  return String.raw`@echo off
rem ${ABOUT}
setlocal DisableDelayedExpansion
set "url=${url.replaceAll("%", "%%")}"
set "file=codegen-windows-x64.exe"
set "sum=${sumOf("x64")}"
set "arm=${sumOf("arm64")}"
if /i not "%PROCESSOR_ARCHITECTURE%"=="ARM64" goto chosen
if "%arm%"=="none" goto chosen
set "file=codegen-windows-arm64.exe"
set "sum=%arm%"
:chosen
if "%sum%"=="none" goto absent
set "cache=%LOCALAPPDATA%"
if defined XDG_CACHE_HOME set "cache=%XDG_CACHE_HOME%"
if not defined cache set "cache=%~dp0${STATE_FOLDER}"
set "folder=%cache%\codegen\releases\%sum%"
if exist "%folder%\%file%" goto run

rem Two scripts that start in the same second draw the same numbers, but only one can make the folder.
set tries=0
:claim
set /a tries+=1
if %tries% gtr 20 goto unwritable
set "part=%folder%\part.%RANDOM%%RANDOM%"
mkdir "%part%" 2>nul
if errorlevel 1 goto claim
echo downloading "%url%/%file%" 1>&2
"%SystemRoot%\System32\curl.exe" -fsSLg --retry 2 --connect-timeout 30 --speed-limit 1 --speed-time 60 -o "%part%\download" "%url%/%file%" <nul
if not "%errorlevel%"=="0" goto broken
"%SystemRoot%\System32\certutil.exe" -hashfile "%part%\download" SHA256 >"%part%\sum"
set "found="
for /f "usebackq skip=1 delims=" %%L in ("%part%\sum") do if not defined found set "found=%%L"
if not defined found goto wrong
if /i not "%found: =%"=="%sum%" goto wrong
move /y "%part%\download" "%folder%\%file%" >nul 2>nul
rmdir /s /q "%part%"
if exist "%folder%\%file%" goto run

:unwritable
echo error: cannot write to "%folder%" 1>&2
exit /b 126
:absent
echo error: the pinned release has no binary for Windows 1>&2
exit /b 126
:broken
rmdir /s /q "%part%"
echo error: cannot download "%url%/%file%"; check the network, and run this again 1>&2
exit /b 126
:wrong
rmdir /s /q "%part%"
echo error: "%url%/%file%" does not have the pinned checksum %sum%; nothing was run 1>&2
exit /b 126

:run
endlocal & "%folder%\%file%" %* & goto end
:end
exit /b %errorlevel%
`.replaceAll("\n", "\r\n");
}
