// Names the module of a generator, an input or a plugin.

import type { Key } from "../base/paths.ts";

/** Names a project file, or a package with the folder that it is looked up from. It is a string to be a map's key. */
export type ModuleId = string;

export function packageModule(from: Key, specifier: string): ModuleId {
  return `${from}\0${specifier}`;
}

/** With a `specifier`, `path` is the folder that the package is looked up from. */
export function partsOfModule(module: ModuleId): { path: Key; specifier: string | undefined } {
  const [path = ".", specifier] = module.split("\0");
  return { path, specifier };
}

export function moduleLabel(module: ModuleId): string {
  const { path, specifier } = partsOfModule(module);
  return specifier ?? path;
}
