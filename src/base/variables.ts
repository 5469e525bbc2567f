// Which environment variables a job is given, and which of them count as its inputs.
import { delimiter } from "node:path";
import { IS_WINDOWS } from "./paths.ts";

export type Environment = Record<string, string | undefined>;

function anyOf(...groups: string[]): RegExp {
  return new RegExp(`^(?:${groups.join(" ").replaceAll("*", ".*").replaceAll(" ", "|")})$`, IS_WINDOWS ? "i" : "");
}

/** These tie git to one repository. A job that inherited them and ran git elsewhere would write to that repository. */
const GIT_REPOSITORY = anyOf(
  "GIT_(?:DIR|WORK_TREE|IMPLICIT_WORK_TREE|INDEX_FILE|COMMON_DIR|PREFIX|INTERNAL_SUPER_PREFIX|NAMESPACE)",
  "GIT_(?:OBJECT_DIRECTORY|ALTERNATE_OBJECT_DIRECTORIES|QUARANTINE_PATH|GRAFT_FILE|SHALLOW_FILE)",
);

/** Git sets these for a hook, and users may set them too. */
const GIT_HOOK = anyOf("GIT_(?:AUTHOR_*|EDITOR|EXEC_PATH|REFLOG_ACTION|CONFIG_PARAMETERS) GITHEAD_*");

const PER_CALL = anyOf(
  // Terminals
  "TERM TERM_* TERMINFO* TERMCAP COLORTERM COLORFGBG COLUMNS LINES TMUX* STY WINDOW WINDOWID ZELLIJ* LC_TERMINAL*",
  "ITERM_* KITTY_* WEZTERM_* ALACRITTY_* GHOSTTY_* KONSOLE_* VTE_VERSION GNOME_TERMINAL_* WT_* VSCODE_* __CF*",
  "LS_COLORS LSCOLORS NO_COLOR FORCE_COLOR CLICOLOR* SSH_(?:TTY|CLIENT|CONNECTION) GPG_TTY XDG_(?:SESSION_*|VTNR|SEAT)",
  "MOTD_SHOWN SECURITYSESSIONID XPC_* INVOCATION_ID JOURNAL_STREAM SYSTEMD_EXEC_PID",
  // Shells
  "_ PWD OLDPWD SHLVL PS[0-4] PROMPT* HIST(?:FILE*|SIZE|CONTROL) BASH_FUNC_* DIRENV_* STARSHIP_* ATUIN_*",
  "EDITOR VISUAL PAGER LESS LESSOPEN LESSCLOSE",
  // cmd.exe keeps each drive's folder in a variable, and Git for Windows sets the others for its hooks.
  ...(IS_WINDOWS ? ["=* SESSIONNAME MSYSTEM* MINGW_* EXEPATH PLINK_PROTOCOL ORIGINAL_*"] : []),
  // make
  "MAKEFLAGS MFLAGS GNUMAKEFLAGS MAKELEVEL MAKEOVERRIDES MAKE_(?:TERMOUT|TERMERR|RESTARTS)",
  // Package managers, as they run a script
  "npm_* INIT_CWD NODE COLOR PNPM_SCRIPT_SRC_DIR PNPM_PACKAGE_NAME pnpm_config_* BERRY_BIN_FOLDER PROJECT_CWD",
  // Git's hooks, and hook managers
  "GIT_(?:AUTHOR_*|EDITOR|EXEC_PATH|REFLOG_ACTION)",
  "PRE_COMMIT PRE_COMMIT_(?!HOME)* HUSKY* LEFTHOOK*",
  // The ids of a CI run
  "GITHUB_(?!TOKEN)* RUNNER_* ACTIONS_* CI_(?:JOB|PIPELINE|COMMIT|BUILD|RUNNER|CONCURRENT|MERGE_REQUEST)_*",
  "BUILDKITE_* CIRCLE_* TRAVIS_* BUILD_(?:ID|NUMBER|TAG|URL|BUILDID|BUILDNUMBER)",
  // codegen's own
  "CODEGEN_(?:ACTIVE|TRACE|PERCENT|CACHE*|P_*)",
);

const PLACE = anyOf(
  "PATH Path PATHEXT HOME USER LOGNAME USERNAME HOSTNAME SHELL MAIL TMPDIR TMP TEMP DISPLAY WAYLAND_DISPLAY XAUTHORITY",
  "XDG_* DBUS_* SSH_(?:AUTH_SOCK|AGENT_PID) (?:HTTPS?|FTP|ALL|NO)_PROXY (?:https?|ftp|all|no)_proxy",
  "USERPROFILE HOMEDRIVE HOMEPATH APPDATA LOCALAPPDATA COMPUTERNAME SystemRoot SystemDrive windir ComSpec",
  ...(IS_WINDOWS
    ? [
        "OS PUBLIC ALLUSERSPROFILE ProgramData (?:Common)?Program(?:Files*|W6432) PSModulePath PROCESSOR_* NUMBER_OF_PROCESSORS LOGONSERVER USERDOMAIN*",
      ]
    : []),
);

/** Whether a variable differs between a terminal, make, npm, a hook and one CI run and the next. */
export function changesPerCall(name: string): boolean {
  return PER_CALL.test(name);
}

/** Whether a variable only says where a job runs: the user, their folders and their way to the network. */
export function namesPlace(name: string): boolean {
  return PLACE.test(name);
}

/** Whether a variable is an input of a job that may have read any variable without naming it. */
export function countsUnnamed(name: string): boolean {
  return !changesPerCall(name) && !namesPlace(name);
}

/** The environment without what git sets for a hook. */
export function withoutGitHook(env: Environment): Environment {
  // A hook is recognised by GIT_PREFIX or GIT_INDEX_FILE. Git then also puts GIT_EXEC_PATH in front of PATH.
  const programs = env.GIT_PREFIX === undefined && env.GIT_INDEX_FILE === undefined ? undefined : env.GIT_EXEC_PATH;
  const kept: Environment = {};
  for (const name of Object.keys(env)) {
    const isGits = name.startsWith("GIT") && (GIT_REPOSITORY.test(name) || (programs && GIT_HOOK.test(name)));
    // Windows spells it `Path`, and Git Bash `PATH`.
    if (!isGits) kept[IS_WINDOWS && name.toUpperCase() === "PATH" ? "PATH" : name] = env[name];
  }
  if (programs && kept.PATH?.startsWith(programs + delimiter)) kept.PATH = kept.PATH.slice(programs.length + 1);
  return kept;
}
