// `__codegen`, which bundled modules call (bundle/instrument.ts): their own locations, and the watch on their state.

import { dirname, resolve } from "node:path";
import type { Key } from "../base/paths.ts";
import { isRelative } from "../base/paths.ts";
import { IMPORTED_DATA } from "../config/data.ts";
import { moduleCandidates } from "../facts/lookup.ts";
import type { Tracing } from "../observe/js/install.ts";
import type { Scope } from "../observe/js/scope.ts";
import type { ModuleWatch } from "./module-watch.ts";

type Load = (specifier: string) => unknown;

function metaOf(path: string, isBare: (specifier: string) => boolean): object {
  const dir = dirname(path);
  const url = Bun.pathToFileURL(path).href;
  const require = new Proxy(process.getBuiltinModule("node:module").createRequire(path), {
    // That plugin gives a module, and `require` gives the data itself.
    apply: (target, _, [specifier]) => (IMPORTED_DATA.test(specifier) ? target(specifier).default : target(specifier)),
  });
  const locate = (specifier: string): string => (isBare(specifier) ? Bun.resolveSync(specifier, dir) : specifier);
  async function load(target: unknown, options?: ImportCallOptions): Promise<unknown> {
    const specifier = String(target);
    const found = isRelative(specifier) ? resolve(dir, specifier) : locate(specifier);
    // The plugin that parses data files is not told of import attributes.
    if (options?.with?.type !== "text" || !IMPORTED_DATA.test(found)) return import(found, options);
    return { default: await Bun.file(found).text() };
  }
  /** esbuild's table for an import such as `./parts/${name}` knows each file by its full name only. */
  const withFallback =
    (outside: Load) =>
    (table: Load) =>
    (specifier: string): unknown => {
      for (const candidate of moduleCandidates(specifier)) {
        try {
          return table(candidate);
        } catch (cause) {
          if ((cause as Error)?.message !== `Module not found in bundle: ${candidate}`) throw cause;
        }
      }
      return outside(specifier);
    };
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
    import: load,
    globImport: withFallback(load),
    globRequire: withFallback(require),
  };
}

export function installRuntime(
  { tracer, modules }: Tracing,
  watch: ModuleWatch,
  onLoaded: (module: string) => void,
): void {
  const { paths } = tracer;
  const { isBuiltin } = process.getBuiltinModule("node:module");
  const metas = new Map<string, object>();
  function meta(key: Key): object {
    const path = paths.absolute(key);
    const isBare = (specifier: string): boolean => {
      const bare = !/^(?:\w+:|[\\/]|bun$)/.test(specifier) && !isBuiltin(specifier);
      if (bare) modules.onImport(specifier, path);
      return bare;
    };
    if (!metas.has(key)) metas.set(key, metaOf(path, isBare));
    return metas.get(key) as object;
  }
  const hold: ModuleWatch["hold"] = (module, values) => {
    tracer.scope.loadedBundled = true;
    watch.hold(module, values);
    onLoaded(module);
  };
  // A module is evaluated outside the context of the code that imports it, so it has to enter one itself.
  const loading = new (process.getBuiltinModule("node:async_hooks").AsyncLocalStorage)<Scope>();
  const enter = (): void => loading.enterWith(tracer.scope);
  tracer.startedBy = () => loading.getStore();
  Object.defineProperty(globalThis, "__codegen", {
    value: { meta, enter, trust: watch.trust, inspect: watch.inspect, hold },
  });
}
