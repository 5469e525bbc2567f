// The questions that codegen asks git. None of them writes to the repository.

import { error, Failure } from "../base/diagnostic.ts";
import { attempt, realpathSync } from "../base/fs.ts";
import type { Environment } from "../base/variables.ts";

function call(
  cwd: string,
  env: Environment,
  args: string[],
  input?: string,
): { code: number; out: string; err: string } {
  const done = attempt(() =>
    Bun.spawnSync(["git", "--no-optional-locks", ...args], {
      cwd,
      env,
      stdin: input === undefined ? "ignore" : Buffer.from(input),
    }),
  );
  if (!done) throw new Failure(error("cannot run git", { hint: "install it, and put it on PATH" }));
  return { code: done.exitCode, out: done.stdout.toString(), err: done.stderr.toString().trim() };
}

export class Repository {
  /** The top of the working tree. */
  readonly top: string;
  private readonly env: Environment;

  constructor(root: string, env: Environment) {
    // In a linked worktree git gives its hooks GIT_DIR, under which any folder would pass for the top.
    const { GIT_DIR: _, ...without } = env;
    this.env = env.GIT_WORK_TREE ? env : without;
    const { code, out, err } = call(root, this.env, ["rev-parse", "--show-toplevel"]);
    if (code !== 0)
      throw new Failure(error(`${root} is not in a git repository`, { hint: "run `git init` first", notes: [err] }));
    this.top = realpathSync(out.replace(/\r?\n$/, ""));
  }

  /** `okCode` is an exit code that means "nothing found". */
  ask(args: string[], input?: string, okCode = 0): string {
    const { code, out, err } = call(this.top, this.env, args, input);
    if (code === 0 || code === okCode) return out;
    throw new Failure(
      error(`git ${args[0]} failed`, { notes: err.split("\n"), hint: "mend what git reports, then try again" }),
    );
  }

  list(args: string[], input?: string, okCode = 0): string[] {
    return this.ask([args[0] as string, "-z", ...args.slice(1)], input, okCode)
      .split("\0")
      .filter(Boolean);
  }

  /** The paths, from the top, where the working tree is not the index, each with git's letter for how. */
  unstaged(): Map<string, string> {
    const lines = this.list([
      "status",
      "--porcelain",
      "--untracked-files=normal",
      "--no-renames",
      "--ignore-submodules=all",
    ]);
    return new Map(
      lines.filter((line) => line[1] !== " ").map((line) => [line.slice(3).replace(/\/$/, ""), line[1] as string]),
    );
  }

  /** Those of the paths, from the top, that git ignores and does not track. */
  ignored(paths: string[]): Set<string> {
    return new Set(paths.length === 0 ? [] : this.list(["check-ignore", "--stdin"], paths.join("\0"), 1));
  }
}
