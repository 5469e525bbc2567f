// `codegen completions`: prints a completion script for bash, zsh or fish.
import { EXIT } from "../../base/diagnostic.ts";
import { shellQuote } from "../../base/escape.ts";
import type { Invocation } from "../invocation.ts";
import { COMMANDS, COMMON_OPTIONS, type CommandName, type CommandSpec, specOf } from "../spec.ts";
import { stdout } from "../terminal.ts";

const NAMES = Object.keys(COMMANDS) as CommandName[];

function flagsOf({ options }: Pick<CommandSpec, "options">): string {
  return [...options, ...COMMON_OPTIONS].map(({ name }) => `--${name}`).join(" ");
}

/** A `case` that bash and zsh both read. It sets the flags and choices of `$command`, and whether it takes selectors. */
function commandCase(): string {
  const arms = NAMES.map((name) => {
    const spec = specOf(name);
    return `    ${name}) flags="${flagsOf(spec)}" choices="${spec.choices?.join(" ") ?? ""}" selects=${spec.operands ? "yes" : ""} ;;`;
  });
  return [
    '  case "$command" in',
    ...arms,
    `    *) flags="${flagsOf({ options: [] })}" choices="${NAMES.join(" ")}" selects= ;;`,
    "  esac",
  ].join("\n");
}

const SCRIPTS: Record<string, () => string> = {
  bash: () => `_codegen() {
  local line=\${COMP_LINE:0:COMP_POINT} command= flags choices selects word
  local current=\${line##* }
  for word in "\${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    case "$word" in ${NAMES.join("|")}) command=\${command:-$word} ;; esac
  done
  case "\${COMP_WORDS[COMP_CWORD-1]}" in --config|--depfile|--stamp|--directory|-C) return ;; esac
${commandCase()}
  COMPREPLY=()
  while IFS= read -r word; do
    # bash ends a word at a colon, so only what follows the last one is replaced.
    [[ $word == "$current"* ]] && COMPREPLY+=("$(printf %q "\${word#"\${current%"\${current##*:}"}"}")")
  done < <(
    if [[ $current == -* ]]; then printf '%s\\n' $flags
    elif [[ $selects ]]; then "\${COMP_WORDS[0]}" tasks --names 2>/dev/null
    elif [[ $choices ]]; then printf '%s\\n' $choices
    fi
  )
}
complete -o default -F _codegen codegen ./codegen
`,
  zsh: () => `#compdef codegen
_codegen() {
  local command=\${\${words[2,CURRENT-1]}[(r)(${NAMES.join("|")})]} flags choices selects
  case "$words[CURRENT-1]" in --config|--depfile|--stamp|--directory|-C) _files; return ;; esac
${commandCase()}
  if [[ $PREFIX == -* ]]; then compadd -- \${=flags}
  elif [[ -n $selects ]]; then compadd -- \${(f)"$($words[1] tasks --names 2>/dev/null)"} || _files
  else compadd -- \${=choices}
  fi
}
if [[ $funcstack[1] == _codegen ]]; then _codegen "$@"; else compdef _codegen codegen; fi
`,
  fish: () => {
    const option = (when: string) => (spec: CommandSpec["options"][number]) =>
      `complete -c codegen ${when}-l ${spec.name}${spec.short ? ` -s ${spec.short}` : ""}${spec.value ? " -rF" : ""} -d ${shellQuote(spec.help)}`;
    const lines = NAMES.flatMap((name) => {
      const { help, options, choices, operands } = specOf(name);
      const when = `-n '__fish_seen_subcommand_from ${name}' `;
      const words = operands ? "(__codegen_selectors)" : choices?.join(" ");
      return [
        `complete -c codegen -n 'not __fish_seen_subcommand_from ${NAMES.join(" ")}' -a ${name} -d ${shellQuote(help)}`,
        ...(words ? [`complete -c codegen ${when}-a '${words}'${name === "explain" ? " -F" : ""}`] : []),
        ...options.map(option(when)),
      ];
    });
    const selectors =
      "function __codegen_selectors\n  set -l words (commandline -opc)\n  $words[1] tasks --names 2>/dev/null\nend";
    return `${[selectors, "complete -c codegen -f", ...COMMON_OPTIONS.map(option("")), ...lines].join("\n")}\n`;
  },
};

export function completions({ args }: Invocation): number {
  stdout.write(SCRIPTS[args.operands[0] as string]?.() ?? "");
  return EXIT.ok;
}
