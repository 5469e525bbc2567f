// Adds `check --staged` to the hooks that git runs before it makes a commit, or takes it out.
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import { Failure, systemError } from "../base/diagnostic.ts";
import { attempt, errorCode, lstatSync, mkdirSync, renameSync, unlinkSync, writeFileSync } from "../base/fs.ts";
import { contains } from "../base/paths.ts";
import { TEMP_SUFFIX } from "../files/snapshot.ts";
import type { Repository } from "../git/repository.ts";
import { findObstacle, hookText, huskyScripts, isPreCommits, type Obstacle } from "./hook-managers.ts";
import {
  BINARY_SETTING,
  blockFor,
  isShellScript,
  isWrapperOf,
  SHELL,
  withBlockFirst,
  withBlockLast,
  withoutBlock,
  wrapperOf,
} from "./hook-script.ts";

/** A merge without conflicts runs only the second. */
export const HOOKS = ["pre-commit", "pre-merge-commit"];

const LEGACY = ".legacy";

/** A hook that is a link, or no shell script, is moved here and called last. */
function keptOf(path: string): string {
  return join(dirname(path), `${basename(path, LEGACY)}.before-codegen`);
}

function exists(path: string): boolean {
  return attempt(() => lstatSync(path)) !== undefined;
}

/** Hooks are read and written as Latin-1, which keeps every byte. */
function save(path: string, text: string, mode = 0o777): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path + TEMP_SUFFIX, text, { encoding: "latin1", mode });
  renameSync(path + TEMP_SUFFIX, path);
}

function editing<T>(path: string, edit: () => T): T {
  try {
    return edit();
  } catch (cause) {
    throw errorCode(cause) === undefined ? cause : new Failure(systemError(`write ${path}`, cause));
  }
}

function addToHook(path: string, config: string, block: string): void {
  const stats = attempt(() => lstatSync(path));
  const others = stats?.isFile() ? withoutBlock(hookText(path), config) : "";
  const kept = keptOf(path);
  if (!stats) save(path, SHELL + block);
  else if (isShellScript(others) && (stats.mode & 0o100 || sep !== "/"))
    save(path, withBlockFirst(others, block), stats.mode);
  else {
    if (exists(kept)) renameSync(kept, `${kept}.${Date.now()}`);
    renameSync(path, kept);
    save(path, withBlockFirst(wrapperOf(basename(kept), hookText(kept)), block));
  }
}

/** husky gives its scripts to `sh -e`, whatever their mode and first line. */
function addToHusky(path: string, config: string, block: string): void {
  const stats = attempt(() => lstatSync(path));
  if (stats?.isSymbolicLink()) {
    renameSync(path, keptOf(path));
    save(path, `${block}${sourceOf(path)}`, 0o666);
  } else save(path, withBlockLast(withoutBlock(hookText(path), config), block), stats?.mode ?? 0o666);
}

function sourceOf(path: string): string {
  return `. "$(dirname "$0")/${basename(keptOf(path))}"\n`;
}

/** Whether the check was there. */
function removeFrom(path: string, config: string): boolean {
  const stats = attempt(() => lstatSync(path));
  const found = stats?.isFile() ? hookText(path) : "";
  const others = withoutBlock(found, config);
  const kept = keptOf(path);
  if (others === found) return false;
  if ((isWrapperOf(basename(kept), others) || others === sourceOf(path)) && exists(kept)) renameSync(kept, path);
  else if (others === SHELL || others === "") unlinkSync(path);
  else save(path, others, stats?.mode);
  return true;
}

export class Hooks {
  /** The config file, from the top of the working tree. */
  readonly config: string;
  /** The hooks that git calls. */
  private readonly called: string[];
  /** The scripts that those run in turn, under husky. */
  private readonly husky: string[] | undefined;

  constructor(
    private readonly repository: Repository,
    configPath: string,
  ) {
    const folder = this.pathOf("--git-path", "hooks");
    const scripts = huskyScripts(folder);
    this.config = relative(repository.top, configPath).replaceAll(sep, "/");
    this.called = HOOKS.map((name) => join(folder, name));
    this.husky = scripts === undefined ? undefined : HOOKS.map((name) => join(scripts, name));
  }

  private pathOf(...question: string[]): string {
    return resolve(this.repository.top, this.repository.ask(["rev-parse", ...question]).replace(/\r?\n$/, ""));
  }

  /** Every file that may hold the check. A manager can arrive after it, and move it. */
  private places(): string[] {
    return [...(this.husky ?? []), ...this.called, ...this.called.map((path) => path + LEGACY)];
  }

  /** Gives the files that now run the check, or the manager that would drop it. */
  install(): string[] | Obstacle {
    const { repository, config, called, husky } = this;
    const hasHooksPath = repository.ask(["config", "core.hooksPath"], undefined, 1) !== "";
    const obstacle = husky ? undefined : findObstacle(repository.top, called, hasHooksPath);
    if (obstacle) return obstacle;

    const paths = husky ?? called.map((path) => (isPreCommits(path) ? path + LEGACY : path));
    // A hook in the working tree may be committed, so it must not hold a path of this machine.
    const gitFolder = this.pathOf("--git-common-dir");
    const isShared = paths.some((path) => contains(repository.top, path) && !contains(gitFolder, path));
    if (isShared) repository.ask(["config", "--local", BINARY_SETTING, process.execPath]);
    const block = blockFor(config, isShared ? undefined : process.execPath);
    for (const path of paths) editing(path, () => (husky ? addToHusky : addToHook)(path, config, block));
    this.removeFromAll(this.places().filter((path) => !paths.includes(path)));
    return paths;
  }

  /** Gives the files that ran the check. */
  uninstall(): string[] {
    const removed = this.removeFromAll(this.places());
    // git exits with 5 if the setting is not there.
    if (!this.places().some((path) => hookText(path).includes(BINARY_SETTING)))
      this.repository.ask(["config", "--local", "--unset-all", BINARY_SETTING], undefined, 5);
    return removed;
  }

  private removeFromAll(paths: string[]): string[] {
    return paths.filter((path) => editing(path, () => removeFrom(path, this.config)));
  }
}
