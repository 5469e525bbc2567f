// Which of the paths that a job touches count as its inputs, and what a write to each means.

import { sep } from "node:path";
import type { AbsolutePath, Alias, Key } from "../base/paths.ts";
import { contains, inPackage, isOutside, nameFrom, Paths, STATE_FOLDER } from "../base/paths.ts";
import { isIgnored, matchOutputs, treeOf } from "../facts/glob.ts";
import { hasToolName } from "./snapshot.ts";

/** The kernel's views, and what the loader, locales, name lookup and certificates read. */
const SYSTEM = new RegExp(
  `^/(?:${[
    "proc|sys|dev|run/(?:systemd|nscd)|var/(?:run/nscd|lib/sss|cache/fontconfig)|selinux|etc/selinux",
    String.raw`etc/(?:ld\.so\.[\w.]+|ld-musl-\w+\.path|locale\.alias|localtime|nsswitch\.conf|passwd|group|machine-id|mtab)`,
    String.raw`etc/(?:hosts?|host\.conf|resolv\.conf|gai\.conf|ssl|pki|ca-certificates)`,
    String.raw`usr/(?:lib|share)/(?:[\w-]+/)?(?:locale|locale-langpack|gconv|ssl|ca-certificates)|tmp/bun-(?:cc|node)[^/]*`,
  ].join("|")})(?:/|$)`,
);

/** Caches that cannot make a tool skip an output, so that neither reading nor writing them says anything. */
const CACHE = new RegExp(
  `(?:^|/)(?:${[
    String.raw`__pycache__|\.(?:mypy|pytest|ruff|parcel|sass|rpt2)[_-]cache|\.(?:eslint|stylelint)cache|\.turbo|\.nx/cache`,
    String.raw`\.gradle/(?:[\d.]+|buildOutputCleanup|vcs-1)|\.zig-cache|\.swc|\.bun/install/cache/@t@`,
    String.raw`node_modules/\.vite(?:-temp)?|[^/]+\.\w+-shm|node-compile-cache|v8-compile-cache[^/]*|tsx-\d+|hsperfdata_[^/]+`,
    String.raw`\.cache/(?:go-build|fontconfig|ccache|bun/@t@|codegen)|codegen/transpiled/\w+\.pile|\.npm/(?:_logs|_update-notifier-last-checked)|\.config/go/telemetry`,
  ].join("|")})(?:/|$)`,
);

const NEVER_OUTPUT = /(?:^|\/)(?:\.git|\.codegen)(?:\/|$)/;

/**
 * What a write to a path means:
 * - `tree`: it makes an output or an ignored file
 * - `side`: it makes a side file
 * - `cache`, `unwatched`: it is in the tree but counts for nothing, as a harmless cache or by the entry's `ignore`
 * - `none`: it is temporary, or belongs to the system, to git or to codegen
 */
export type Place = "tree" | "side" | "cache" | "unwatched" | "none";

/** The rules as they are sent to another process. Only the first two fields matter for reads. */
export interface Bounds {
  root: AbsolutePath;
  aliases: Alias[];
  /** Git's work tree, or the root. A temporary copy has that of its original too. */
  trees?: AbsolutePath[];
  /** The temporary folder, and the user's cache folder. */
  scratch?: AbsolutePath[];
  home?: AbsolutePath;
  /** The entry's keys of these names. A generator's `outputDir` is among the `outputs`. */
  ignore?: string[];
  outputs?: string[];
  /** The places, beside the tree, where writes are undone. */
  alsoUndone?: Place[];
}

/** Whether a path of the project is one that a job may have as an output without declaring it. */
export function isOrdinaryPlace(key: Key): boolean {
  return !isOutside(key) && !NEVER_OUTPUT.test(key) && !inPackage(`${key}/`) && !CACHE.test(key);
}

export class PathRules {
  readonly paths: Paths;

  constructor(readonly bounds: Bounds) {
    this.paths = new Paths(bounds.root, bounds.aliases);
  }

  /** Whether looking at a path can change what a job gives. */
  counts(path: AbsolutePath): boolean {
    const { root } = this.paths;
    const isInside = contains(root, path);
    const name = isInside ? this.paths.key(path) : path;
    return (isInside || !SYSTEM.test(path)) && !CACHE.test(name) && !hasToolName(name);
  }

  /** Whether the entry's `outputs` match one of these names of a file. */
  isNamed(keys: Key[]): boolean {
    const { outputs } = this.bounds;
    return outputs !== undefined && matchOutputs(treeOf(this.paths, keys), outputs).length > 0;
  }

  /** `real` is `path` with its links resolved. A link in the tree may lead to a folder outside it. */
  placeOf(path: AbsolutePath, real: AbsolutePath): Place {
    const { paths } = this;
    const { ignore } = this.bounds;
    const keys = [...new Set([paths.key(path), paths.key(real)])];
    const names = [...new Set([path, real])].flatMap((one) => this.nameInTree(one) ?? []);
    const isTools = (name: string): boolean => name === ".git" || name.startsWith(".git/");
    if (keys.some((key) => `${key}/`.startsWith(`${STATE_FOLDER}/`)) || names.some(isTools)) return "none";
    if (!contains(paths.root, real) && SYSTEM.test(real)) return "none";
    if (ignore && keys.some((key) => isIgnored(paths, ignore, key))) return names.length > 0 ? "unwatched" : "none";
    if (this.isNamed(keys)) return "tree";
    if (names.length === 0)
      return this.isScratch(real) || CACHE.test(real) || NEVER_OUTPUT.test(real) ? "none" : "side";
    if (names.some(hasToolName)) return "unwatched";
    return names.some((name) => CACHE.test(name)) ? "cache" : "tree";
  }

  /** The path from the top of the tree that holds it. */
  private nameInTree(path: AbsolutePath): string | undefined {
    const { root, trees = [root], scratch = [], aliases } = this.bounds;
    const top = trees.find((tree) => contains(tree, path));
    if (top === undefined) return aliases.some(([real]) => contains(real, path)) ? this.paths.key(path) : undefined;
    // The temporary folder may lie in the tree, and so may the home folder, if its dot files are in git.
    const isInnerScratch = scratch.some((folder) => contains(folder, path) && !contains(folder, root));
    if (isInnerScratch || (!contains(root, path) && this.isInDotFolder(path) && !this.isInDotFolder(top)))
      return undefined;
    return nameFrom(top, path);
  }

  private isScratch(path: AbsolutePath): boolean {
    return this.bounds.scratch?.some((folder) => contains(folder, path)) || this.isInDotFolder(path);
  }

  private isInDotFolder(path: AbsolutePath): boolean {
    const { home } = this.bounds;
    return home !== undefined && path.startsWith(`${home.endsWith(sep) ? home : home + sep}.`);
  }
}
