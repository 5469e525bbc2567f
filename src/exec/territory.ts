// Which of the paths that a job touches count as its inputs, and which as its outputs.

import { realLocation } from "../base/fs.ts";
import type { AbsolutePath, Alias, Key } from "../base/paths.ts";
import { contains, inPackage, isOutside, Paths } from "../base/paths.ts";
import { isIgnored, matchOutputs, treeOf } from "../facts/glob.ts";
import { hasToolName } from "../facts/snapshot.ts";

/** The kernel's views, and what the loader, locales, name lookup and certificates read. */
const SYSTEM = new RegExp(
  `^/(?:${[
    "proc|sys|dev|run/(?:systemd|nscd)|var/(?:run/nscd|lib/sss|cache/fontconfig)|selinux|etc/selinux",
    String.raw`etc/(?:ld\.so\.[\w.]+|ld-musl-\w+\.path|locale\.alias|localtime|nsswitch\.conf|passwd|group|machine-id|mtab)`,
    String.raw`etc/(?:hosts?|host\.conf|resolv\.conf|gai\.conf|ssl|pki|ca-certificates)`,
    String.raw`usr/(?:lib|share)/(?:[\w-]+/)?(?:locale|locale-langpack|gconv|ssl|ca-certificates)|tmp/bun-(?:cc|node)[^/]*`,
  ].join("|")})(?:/|$)`,
);

/** Caches that tools check against their sources, so that neither reading nor writing them says anything. */
const CACHE = new RegExp(
  `(?:^|/)(?:${[
    String.raw`__pycache__|\.(?:mypy|pytest|ruff|parcel|sass|rpt2)[_-]cache|\.(?:eslint|stylelint)cache|\.turbo|\.nx/cache`,
    String.raw`\.gradle/(?:[\d.]+|buildOutputCleanup|vcs-1)|\.zig-cache|\.swc|\.bun/install/cache/@t@`,
    String.raw`node_modules/\.(?:cache|vite|vite-temp|tmp)|node-compile-cache|v8-compile-cache[^/]*|tsx-\d+|hsperfdata_[^/]+`,
    String.raw`\.cache/(?:go-build|fontconfig|ccache|bun/@t@|codegen)|codegen/transpiled/\w+\.pile|\.npm/(?:_logs|_update-notifier-last-checked)|\.config/go/telemetry`,
  ].join("|")})(?:/|$)`,
);

const NEVER_OUTPUT = /(?:^|\/)(?:\.git|\.codegen)(?:\/|$)/;

/** A territory as it is sent to another process. */
export interface Bounds {
  root: AbsolutePath;
  aliases: Alias[];
  /** The entry's keys of these names. */
  ignore?: string[];
  outputs?: string[];
  /** Only what is written below this folder is output. */
  folder?: Key;
}

/** Whether a path of the project is one that a job may have as an output without declaring it. */
export function isOrdinaryPlace(key: Key): boolean {
  return !isOutside(key) && !NEVER_OUTPUT.test(key) && !inPackage(`${key}/`) && !CACHE.test(key);
}

export class Territory {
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

  /** `real` is `path` with its links resolved. A link in the project may lead to a folder outside it. */
  isOutput(path: AbsolutePath, real: AbsolutePath): boolean {
    const {
      paths,
      bounds: { ignore, outputs, folder },
    } = this;
    const keys = [...new Set([paths.key(path), paths.key(real)])];
    const inside = keys.filter((key) => !isOutside(key));
    if (keys.some((key) => NEVER_OUTPUT.test(key) && (!isOutside(key) || inside.length === 0))) return false;
    if (ignore && keys.some((key) => isIgnored(paths, ignore, key))) return false;
    if (folder !== undefined) return contains(realLocation(paths.absolute(folder)), real);
    if (outputs && matchOutputs(treeOf(paths, keys), outputs).length > 0) return true;
    return inside.length > 0 && inside.every(isOrdinaryPlace) && (contains(paths.root, real) || !SYSTEM.test(real));
  }
}
