// The text of a hook: the lines that call codegen, and where they go among the user's own.
import { dirname } from "node:path";
import { shellQuote } from "../base/escape.ts";

export const SHELL = "#!/bin/sh\n";

/** The git setting that names the installing binary, for a hook that may be committed. */
export const BINARY_SETTING = "codegen.binary";

/** `config` is from the top of the working tree, where git runs hooks. */
function markersFor(config: string): [string, string] {
  const name = encodeURI(config);
  return [`# >>> codegen: ${name}\n`, `# <<< codegen: ${name}\n`];
}

/** The check, as Latin-1. `binary` is the last place to look for codegen; without it, git's setting is asked. */
export function blockFor(config: string, binary: string | undefined): string {
  const [start, end] = markersFor(config);
  const folder = dirname(config) === "." ? "." : `./${dirname(config)}`;
  const local = new Set([
    `${folder}/codegen`,
    "./codegen",
    `${folder}/node_modules/.bin/codegen`,
    "./node_modules/.bin/codegen",
  ]);
  const last = binary === undefined ? `"$(git config ${BINARY_SETTING} || true)"` : shellQuote(binary);
  const option = config === "codegen.toml" ? "" : ` --config ${shellQuote(`./${config}`)}`;
  const block = `${start}(
  [ -f ${shellQuote(`./${config}`)} ] || exit 0
  for bin in ${Array.from(local, shellQuote).join(" ")} "$(command -v codegen || true)" ${last}; do
    [ -f "$bin" ] && [ -x "$bin" ] || continue
    if "$bin" check --staged${option}; then exit 0; else code=$?; fi
    # 127 is from a ./codegen that found no binary.
    [ "$code" = 127 ] || exit "$code"
  done
  echo "\${0##*/}: codegen is not installed; install it, or skip this check with git commit --no-verify" >&2
  exit 1
) || exit $?
${end}`;
  return Buffer.from(block).toString("latin1");
}

export function withoutBlock(text: string, config: string): string {
  const [start, end] = markersFor(config);
  const [from, to] = [text.indexOf(start), text.indexOf(end)];
  return from >= 0 && to > from ? text.slice(0, from) + text.slice(to + end.length) : text;
}

export function isShellScript(text: string): boolean {
  return /^#![^\n]*[/ ](?:ba|da|k|z)?sh(?: [^\n]*)?\n/.test(text);
}

/** Puts the check first, so that it runs even if the rest ends with `exit` or `exec`. */
export function withBlockFirst(text: string, block: string): string {
  const firstLine = /^#![^\n]*\n/.exec(text)?.[0] ?? "";
  return firstLine + block + text.slice(firstLine.length);
}

/**
 * For a script that runs under `sh -e`. The check goes last, so that it judges what formatters have staged, unless the
 * script could end or change folder before it, or has a failure that only its last status would show.
 */
export function withBlockLast(text: string, block: string): string {
  const code = text.replace(/^# >>> codegen: .*?^# <<< codegen: /gms, "#").replace(/^\s*#.*/gm, "");
  if (/(?:^|[;(|{]|\b(?:then|else|do)\b)\s*(?:exit|exec|return|cd|set|\.|!)(?:\s|;|$)|&&|\\\s*$/m.test(code))
    return withBlockFirst(text, block);
  return text + (text === "" || text.endsWith("\n") ? "" : "\n") + block;
}

function findKept(name: string): string {
  return `kept="$(dirname "$0")/${name}"\n`;
}

/**
 * A script that calls the hook which was renamed to `name`, and whose text is `kept`. A shell script that looks at its
 * own name is sourced, so that `$0` is still the old name.
 */
export function wrapperOf(name: string, kept: string): string {
  const shell = /^#![^\n]*[/ ]((?:ba|da|k|z)?sh)\b/.exec(kept)?.[1];
  const call =
    shell && /basename|\$\{0##/.test(kept) ? `${shell} -c 'kept=$1; shift; . "$kept"' "$0" "$kept"` : '"$kept"';
  return `${SHELL}${findKept(name)}if [ -x "$kept" ]; then exec ${call} "$@"; fi\n`;
}

export function isWrapperOf(name: string, text: string): boolean {
  return text.startsWith(SHELL + findKept(name)) && text.split("\n").length === 4;
}
