// `codegen hook`: adds `check --staged` to git's pre-commit hook, or takes it out.
import { dirname, join, relative, resolve, sep } from "node:path";
import { EXIT } from "../../base/diagnostic.ts";
import { shellQuote } from "../../base/escape.ts";
import { attempt, lstatSync, mkdirSync, readFileSync, renameSync, unlinkSync, writeFileSync } from "../../base/fs.ts";
import { TEMP_SUFFIX } from "../../facts/snapshot.ts";
import { Repository } from "../../git/repository.ts";
import type { Invocation } from "../invocation.ts";

const SHELL = "#!/bin/sh\n";
/** A hook that is a link, or no shell script, is given this name and called last. */
const KEPT = "pre-commit.before-codegen";
const FIND_KEPT = `kept="$(dirname "$0")/${KEPT}"\n`;

/**
 * The lines that call the kept hook. A shell script that looks at its own name is sourced, so that `$0` is still the
 * old name.
 */
function callOf(kept: string): string {
  const text = attempt(() => readFileSync(kept, "latin1")) ?? "";
  const shell = /^#![^\n]*[/ ]((?:ba|da|k|z)?sh)\b/.exec(text)?.[1];
  const call =
    shell && /basename|\$\{0##/.test(text) ? `${shell} -c 'kept=$1; shift; . "$kept"' "$0" "$kept"` : '"$kept"';
  return `${FIND_KEPT}if [ -x "$kept" ]; then exec ${call} "$@"; fi\n`;
}

/** `config` is from the top of the working tree, where git runs hooks. */
function markersFor(config: string): [string, string] {
  const name = encodeURI(config);
  return [`# >>> codegen: ${name}\n`, `# <<< codegen: ${name}\n`];
}

function blockFor(config: string): string {
  const [start, end] = markersFor(config);
  const folder = dirname(config) === "." ? "." : `./${dirname(config)}`;
  const local = [
    ...new Set([
      `${folder}/codegen`,
      "./codegen",
      `${folder}/node_modules/.bin/codegen`,
      "./node_modules/.bin/codegen",
    ]),
  ];
  const option = config === "codegen.toml" ? "" : ` --config ${shellQuote(`./${config}`)}`;
  return `${start}(
  [ -f ${shellQuote(`./${config}`)} ] || exit 0
  for bin in ${local.map(shellQuote).join(" ")} "$(command -v codegen || true)" ${shellQuote(process.execPath)}; do
    [ -f "$bin" ] && [ -x "$bin" ] || continue
    if "$bin" check --staged${option}; then exit 0; else code=$?; fi
    # 127 is from a ./codegen that found no binary.
    [ "$code" = 127 ] || exit "$code"
  done
  echo "pre-commit: codegen is not installed; install it, or skip this check with git commit --no-verify" >&2
  exit 1
) || exit $?
${end}`;
}

function without(text: string, config: string): string {
  const [start, end] = markersFor(config);
  const [from, to] = [text.indexOf(start), text.indexOf(end)];
  return from >= 0 && to > from ? text.slice(0, from) + text.slice(to + end.length) : text;
}

/** Hooks are read and written as Latin-1, which keeps every byte. */
function save(path: string, text: string, mode: number): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path + TEMP_SUFFIX, text, { encoding: "latin1", mode });
  renameSync(path + TEMP_SUFFIX, path);
}

export function hook(invocation: Invocation): number {
  const { location } = invocation.checkout();
  const repository = new Repository(location.root, invocation.env);
  const folder = resolve(repository.top, repository.ask(["rev-parse", "--git-path", "hooks"]).replace(/\r?\n$/, ""));
  const [path, kept] = [join(folder, "pre-commit"), join(folder, KEPT)];
  const config = relative(repository.top, join(location.root, location.config)).replaceAll(sep, "/");
  const stats = attempt(() => lstatSync(path));
  const found = stats?.isFile() ? readFileSync(path, "latin1") : "";
  const others = without(found, config);
  const shown = relative(invocation.caller, path);

  if (invocation.args.operands[0] === "uninstall") {
    if (others.startsWith(SHELL + FIND_KEPT) && others.split("\n").length === 4 && attempt(() => lstatSync(kept)))
      renameSync(kept, path);
    else if (others === SHELL && others !== found) unlinkSync(path);
    else if (others !== found) save(path, others, stats?.mode ?? 0o777);
    invocation.say(others === found ? `${shown} does not call codegen` : `removed codegen from ${shown}`);
    return EXIT.ok;
  }
  // The check goes first, so that it runs even if the rest ends with `exit` or `exec`.
  const firstLine = /^#![^\n]*[/ ](?:ba|da|k|z)?sh(?: [^\n]*)?\n/.exec(others)?.[0];
  const isActive = stats !== undefined && (stats.mode & 0o100 || sep !== "/");
  const isScript = firstLine !== undefined && isActive;
  if (stats && !isScript) {
    if (attempt(() => lstatSync(kept))) renameSync(kept, `${kept}.${Date.now()}`);
    renameSync(path, kept);
  }
  const rest = isScript ? others.slice(firstLine.length) : stats ? callOf(kept) : "";
  save(
    path,
    (isScript ? firstLine : SHELL) + Buffer.from(blockFor(config)).toString("latin1") + rest,
    isScript ? (stats?.mode ?? 0o777) : 0o777,
  );
  invocation.say(`${shown} now runs \`codegen check --staged\``);
  return EXIT.ok;
}
