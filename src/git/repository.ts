// Finds a project's repository and asks git about it. Nothing here writes to the repository.

import { dirname, join, resolve } from "node:path";
import { error, Failure } from "../base/diagnostic.ts";
import { attempt, existsSync, realLocation, realpathSync, statOf } from "../base/fs.ts";
import { decodeName, encodeName } from "../base/names.ts";
import { contains } from "../base/paths.ts";
import { type Environment, withoutGitHook } from "../base/variables.ts";

/** The first with `git status --no-renames`. */
const OLDEST_GIT = "2.18";
const BAD_USAGE = 129;
const PLACES = ["GIT_DIR", "GIT_WORK_TREE", "GIT_COMMON_DIR", "GIT_OBJECT_DIRECTORY"];

interface Answer {
  code: number;
  out: string;
  err: string;
}

interface Site {
  top: string;
  gitDir: string;
  env: Environment;
}

export function callGit(cwd: string, env: Environment, args: string[], input?: string): Answer {
  const done = attempt(() =>
    Bun.spawnSync(["git", ...args], {
      cwd,
      env: { ...env, GIT_OPTIONAL_LOCKS: "0" },
      stdin: input === undefined ? "ignore" : encodeName(input),
    }),
  );
  if (!done) throw new Failure(error("cannot run git", { hint: "install it, and put it on PATH" }));
  return { code: done.exitCode, out: decodeName(done.stdout), err: done.stderr.toString().trim() };
}

/** The variables for pathspecs would change what a file's name means. */
export function withPlainPathspecs(env: Environment): Environment {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !/^GIT_\w+_PATHSPECS$/.test(name)));
}

function requireRecentGit(cwd: string, env: Environment): void {
  const version = /\d+\.\d+/.exec(callGit(cwd, env, ["--version"]).out)?.[0];
  if (version && Bun.semver.order(`${version}.0`, `${OLDEST_GIT}.0`) < 0)
    throw new Failure(error(`git ${version} is too old`, { hint: `install git ${OLDEST_GIT} or later` }));
}

/** Gives git's complaint if it finds no working tree. */
function discover(cwd: string, env: Environment): Site | string {
  const { code, out, err } = callGit(cwd, { ...env, LC_ALL: "C" }, ["rev-parse", "--show-toplevel", "--git-dir"]);
  const [top, gitDir] = out.split(/\r?\n/);
  return code === 0 && top && gitDir
    ? { top: realpathSync(top), gitDir: realpathSync(resolve(cwd, gitDir)), env }
    : err;
}

/** The repository that holds `root`. Git's variables count only if they are about that repository. */
function locate(root: string, given: Environment, caller: string): Site {
  const env = withPlainPathspecs(given);
  for (const name of PLACES) if (env[name]) env[name] = resolve(caller, env[name]);
  const { GIT_DIR, GIT_WORK_TREE, ...unplaced } = env;
  // In a linked worktree git gives its hooks GIT_DIR alone, under which any folder would pass for the top.
  const found = discover(root, unplaced);
  const isNamed = GIT_WORK_TREE || (GIT_DIR && (typeof found === "string" || found.gitDir !== realLocation(GIT_DIR)));
  const named = isNamed ? discover(caller, env) : found;
  if (typeof named !== "string" && contains(named.top, root)) {
    const isNested = typeof found !== "string" && found.top !== named.top && contains(named.top, found.top);
    if (!isNested || found.gitDir === named.gitDir) return isNested && !GIT_WORK_TREE ? found : named;
  }
  if (typeof found !== "string") return found;
  const notes = found.split("\n").filter(Boolean);
  if (/not a git repository \(or any/i.test(found))
    throw new Failure(error(`${root} is not in a git repository`, { hint: "run `git init` first", notes }));
  throw new Failure(error(`git refuses to work in ${root}`, { hint: "mend what git reports, then try again", notes }));
}

/** A hook of a superproject passes on its own index, which says nothing about a submodule. */
function indexOf({ top, gitDir, env }: Site): string {
  const own = join(gitDir, "index");
  const path = env.GIT_INDEX_FILE ? realLocation(resolve(top, env.GIT_INDEX_FILE)) : own;
  const folder = dirname(path);
  const isForeign = folder !== gitDir && (statOf(folder)?.isFile() || existsSync(join(folder, "HEAD")));
  return isForeign ? own : path;
}

export class Repository {
  /** The top of the working tree. */
  readonly top: string;
  readonly gitDir: string;
  /** The index that is being committed. Under `git commit -a` and `git commit PATH` it is a temporary one. */
  readonly index: string;
  private readonly env: Environment;

  /** `caller` is the folder from which the relative paths in git's variables start. */
  constructor(root: string, env: Environment, caller = process.cwd()) {
    const site = locate(root, env, caller);
    this.top = site.top;
    this.gitDir = site.gitDir;
    this.index = indexOf(site);
    this.env = { ...site.env, GIT_INDEX_FILE: this.index };
  }

  /** `okCode` is an exit code that means "nothing found". */
  ask(args: string[], input?: string, okCode = 0): string {
    return this.answer(args[0], callGit(this.top, this.env, args, input), okCode);
  }

  list(args: string[], input?: string, okCode = 0): string[] {
    return this.ask([args[0] as string, "-z", ...args.slice(1)], input, okCode)
      .split("\0")
      .filter(Boolean);
  }

  /** Runs git with this repository's objects and settings, but on another index and working tree. */
  askElsewhere(place: { top: string; index: string; settings: string[] }, args: string[], input?: string): string {
    const env = { ...this.env, GIT_DIR: this.gitDir, GIT_WORK_TREE: place.top, GIT_INDEX_FILE: place.index };
    const settings = place.settings.flatMap((setting) => ["-c", setting]);
    return this.answer(args[0], callGit(place.top, env, [...settings, ...args], input), 0);
  }

  /** The repository of a submodule. Undefined if it is not checked out. */
  submodule(name: string): Repository | undefined {
    const folder = join(this.top, name);
    if (!existsSync(join(folder, ".git")) || realpathSync(folder) !== folder) return undefined;
    const env = { ...withoutGitHook(this.env), GIT_CONFIG_PARAMETERS: this.env.GIT_CONFIG_PARAMETERS };
    const inner = new Repository(folder, env);
    return inner.top === folder ? inner : undefined;
  }

  /** Those of the paths, from the top, that git ignores and does not track. None may lie in a submodule. */
  ignored(paths: string[]): Set<string> {
    // Without the prefix, a name that starts with a colon is a pathspec.
    const input = paths.map((path) => `./${path}`).join("\0");
    return new Set(input === "" ? [] : this.list(["check-ignore", "--stdin"], input, 1).map((path) => path.slice(2)));
  }

  private answer(command: string | undefined, { code, out, err }: Answer, okCode: number): string {
    if (code === 0 || code === okCode) return out;
    if (code === BAD_USAGE) requireRecentGit(this.top, this.env);
    throw new Failure(
      error(`git ${command} failed`, { notes: err.split("\n"), hint: "mend what git reports, then try again" }),
    );
  }
}
