// `__codegen`, which bundled modules call (bundle/instrument.ts): their own locations, and the watch on their state.
import { dirname, resolve } from "node:path";
import { isRelative, type Paths } from "../base/paths.ts";
import type { StateWatch } from "./state.ts";

function metaOf(path: string, isBare: (specifier: string) => boolean): object {
  const dir = dirname(path);
  const url = Bun.pathToFileURL(path).href;
  const require = process.getBuiltinModule("node:module").createRequire(path);
  const locate = (specifier: string): string => (isBare(specifier) ? Bun.resolveSync(specifier, dir) : specifier);
  return {
    url,
    dir,
    dirname: dir,
    path,
    filename: path,
    file: path.slice(dir.length + 1),
    main: false,
    env: process.env,
    require,
    resolve(specifier: string): string {
      if (isRelative(specifier)) return new URL(specifier, url).href;
      return isBare(specifier) ? Bun.pathToFileURL(locate(specifier)).href : specifier;
    },
    async import(target: unknown, options?: ImportCallOptions): Promise<unknown> {
      const specifier = String(target);
      return import(isRelative(specifier) ? resolve(dir, specifier) : locate(specifier), options);
    },
  };
}

/** `onLookUp` hears of each bare specifier before it is resolved from a module's file. */
export function installRuntime(
  paths: Paths,
  state: StateWatch,
  onLookUp: (specifier: string, importer: string) => void,
): void {
  const { isBuiltin } = process.getBuiltinModule("node:module");
  const metas = new Map<string, object>();
  function meta(key: string): object {
    const path = paths.absolute(key);
    const isBare = (specifier: string): boolean => {
      const bare = !/^(?:\w+:|[\\/]|bun$)/.test(specifier) && !isBuiltin(specifier);
      if (bare) onLookUp(specifier, path);
      return bare;
    };
    if (!metas.has(key)) metas.set(key, metaOf(path, isBare));
    return metas.get(key) as object;
  }
  Object.defineProperty(globalThis, "__codegen", {
    value: { meta, trust: state.trust, inspect: state.inspect, hold: state.hold },
  });
}
