// The two ways to name a file, and the conversions between them.
import { dirname, isAbsolute, posix, relative, resolve, sep } from "node:path";

/** A path from the root, with forward slashes, so that records survive a move of the project. */
export type Key = string & { readonly __path?: "key" };

/** A path as the system takes it. The compiler refuses one where a key is wanted, and the other way round. */
export type AbsolutePath = string & { readonly __path?: "absolute" };

export const STATE_FOLDER = ".codegen";
export const LOCAL_CONFIG = "codegen.local.toml";

/** The start of the keys of files in the user's home folder. */
export const HOME_KEY = "/~/";
const HOME = (process.env.HOME ?? process.env.USERPROFILE)?.replace(/\/+$/, "") ?? "/~";

/** A real folder that is reached through a link in the project, and the key of that link. */
export type Alias = [real: AbsolutePath, key: Key];

export class Paths {
  private readonly prefix: string;
  /** The conversions of paths outside the root are slow, and the same few come again and again. */
  private readonly relatives = new Map<AbsolutePath, string>();
  private readonly resolved = new Map<string, AbsolutePath>();

  constructor(
    readonly root: AbsolutePath,
    readonly aliases: Alias[] = [],
  ) {
    this.prefix = root.endsWith(sep) ? root : root + sep;
  }

  /** The key of a normalized absolute path. */
  key(path: AbsolutePath): Key {
    for (const [real, key] of this.aliases) {
      if (path !== real && !path.startsWith(real + sep)) continue;
      const joined = key + slashes(path.slice(real.length));
      return key === "node_modules" ? joined : posix.normalize(joined);
    }
    if (path.startsWith(this.prefix)) return slashes(path.slice(this.prefix.length)) || ".";
    return slashes(this.relatives.getOrInsertComputed(path, () => relative(this.root, path))) || ".";
  }

  /** The key of a path as a user wrote it: absolute, or from the folder `from`, which is written likewise. */
  resolve(from: string, path: string): Key {
    if (PLAIN.test(path) && (from === "." || PLAIN.test(from))) return child(from, path);
    return this.key(this.fromRoot(from, path));
  }

  absolute(key: Key): AbsolutePath {
    if (sep === "/" && key !== "." && !key.startsWith("..") && !key.startsWith("/")) return this.prefix + key;
    return key.startsWith(HOME_KEY) ? resolve(HOME, key.slice(HOME_KEY.length)) : this.fromRoot(".", key);
  }

  /**
   * Like `key`, but for a file that belongs to the machine or the user, whose place does not depend on the root's: one
   * in another top folder than the root, or in a dot folder of the home folder.
   */
  portableKey(path: AbsolutePath): Key {
    const key = this.key(path);
    if (!key.startsWith("..") || isRootOrAbove(key) || sep !== "/") return key;
    if (path.startsWith(`${HOME}/.`)) return HOME_KEY + path.slice(HOME.length + 1);
    return path.startsWith(this.root.slice(0, this.prefix.indexOf("/", 1) + 1)) && this.root.lastIndexOf("/") > 0
      ? key
      : String(path);
  }

  /** A folder and all those above it, up to the top of the file system. */
  *ancestors(folder: Key): Generator<Key> {
    for (let path = this.fromRoot(".", this.absolute(folder)); ; path = dirname(path)) {
      yield this.key(path);
      if (dirname(path) === path) return;
    }
  }

  private fromRoot(from: string, path: string): AbsolutePath {
    return this.resolved.getOrInsertComputed(`${from}\0${path}`, () => resolve(this.root, from, path));
  }
}

const PLAIN = /^[\w-][\w.-]*(?:\/[\w-][\w.-]*)*$/;

function slashes(path: string): string {
  return sep === "/" ? path : path.replaceAll(sep, "/");
}

/** The path from a folder, with forward slashes. It is empty for the folder itself. */
export function nameFrom(top: string, path: string): string {
  return slashes(relative(top, path));
}

export function child(folder: Key, name: string): Key {
  return folder === "." ? name : `${folder}/${name}`;
}

export const parent: (key: Key) => Key = posix.dirname;

export function isOutside(key: Key): boolean {
  return key === ".." || key.startsWith("../") || isAbsolute(key);
}

export function isRootOrAbove(key: Key): boolean {
  return /^(?:\.|\.\.(?:\/\.\.)*)$/.test(key);
}

/** The folders that hold a file, the nearest first, short of the root and those above it. */
export function foldersOf(key: Key): Key[] {
  const folders: Key[] = [];
  for (let folder = parent(key); !/^[./]+$/.test(folder); folder = parent(folder)) folders.push(folder);
  return folders;
}

/** Whether `path` is `folder` or lies below it. */
export function contains(folder: AbsolutePath, path: AbsolutePath): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

/** Whether a path goes through a folder of this name. */
export function hasFolder(path: string, name: string): boolean {
  return path.split(/[\\/]/).slice(0, -1).includes(name);
}

/** Whether a path is written from the file that holds it. */
export function isRelative(path: string): boolean {
  return /^\.\.?(?:\/|$)/.test(path);
}

export function inPackage(path: string): boolean {
  return /(?:^|[\\/])node_modules[\\/]/.test(path);
}

/** The folder of the installed package that holds a file. */
export function packageOf(key: Key): Key | undefined {
  return /^(?:.*\/)?node_modules\/(?:@[^/]+\/)?[^/]+/.exec(key)?.[0];
}

/** `@scope/name` of `@scope/name/sub/path`. */
export function packageName(specifier: string): string {
  return specifier.split("/", specifier.startsWith("@") ? 2 : 1).join("/");
}

const SURROGATE = /[\ud800-\udfff]/;

/** Orders text by code point, whatever the locale. */
export function byCodePoint(a: string, b: string): number {
  if (!SURROGATE.test(a) && !SURROGATE.test(b)) return a < b ? -1 : Number(a > b);
  let at = 0;
  while (at < a.length && a.charCodeAt(at) === b.charCodeAt(at)) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}

/** A constant, because the worker takes each read of `process.platform` as an observation. */
export const IS_WINDOWS: boolean = sep === "\\";
