// The esbuild plugin: searches the classpath, keeps installed packages external, and observes all that decides an import.

import { extname, isAbsolute } from "node:path";
import type { Loader, OnLoadResult, OnResolveArgs, OnResolveResult, Plugin, PluginBuild, ResolveResult } from "esbuild";
import { Failure } from "../base/diagnostic.ts";
import { digest } from "../base/digest.ts";
import { attempt, readFileSync, statSync } from "../base/fs.ts";
import { modeOf } from "../base/modes.ts";
import type { Key } from "../base/paths.ts";
import { child, inPackage, isRelative, packageName, packageOf, parent } from "../base/paths.ts";
import { IMPORTED_DATA, parserFor } from "../config/data.ts";
import { decodeText } from "../config/text.ts";
import { Candidates } from "../facts/candidates.ts";
import { asInput } from "../facts/fact.ts";
import { moduleCandidates } from "../facts/lookup.ts";
import type { Collector } from "../facts/observation.ts";
import type { Settings } from "../facts/tsconfig.ts";
import type { ModuleId } from "../model/module.ts";
import { partsOfModule } from "../model/module.ts";
import { dataModule } from "./data-module.ts";
import type { GraphRequest } from "./graph.ts";

/** The namespace of the small modules that wrap an entry which lives in a package. */
export const WRAPPER = "codegen-entry";
const TYPES_ONLY = "codegen-types";

const LOADERS: Record<string, Loader> = {
  ...{ ".ts": "ts", ".mts": "ts", ".cts": "ts", ".tsx": "tsx" },
  ...{ ".js": "js", ".mjs": "js", ".cjs": "js", ".jsx": "jsx", ".json": "json" },
};

const { isBuiltin: isNodeModule } = process.getBuiltinModule("node:module");

function isBuiltin(specifier: string): boolean {
  return /^(?:bun$|bun:|node:)/.test(specifier) || isNodeModule(specifier);
}

/** Adds the `node:` prefix, without which the worker would not hear of the import in time to trace the module. */
function builtin(name: string): OnResolveResult {
  return { path: /^(?:bun|ws|undici)$|:/.test(name) ? name : `node:${name}`, external: true };
}

/** An import as it is written, and then without its `?query` or `#hash`. A file's own name may hold either sign. */
function readingsOf(path: string): [specifier: string, suffix: string][] {
  const at = path.search(/[?#]/);
  const whole: [string, string] = [path, ""];
  return at > 0 ? [whole, [path.slice(0, at), path.slice(at)]] : [whole];
}

interface Found {
  key: Key;
  /** The `?query` or `#hash` that was no part of the file's name. */
  suffix?: string;
  /** `imports` in package.json led to a built-in module, and `key` is its name. */
  isBuiltin?: boolean;
  /**
   * esbuild would find the same file unaided. It is then left to resolve the import, since only then does it apply the
   * file's tsconfig.json.
   */
  isDefault?: boolean;
}

export class Resolver {
  readonly settings: Settings;
  /** For each module, what its imports resolved to. A wrapper goes by its entry's id. */
  readonly imports = new Map<string, Map<string, string>>();

  /** For each file, its imports that are mapped to built-in modules. */
  readonly builtins = new Map<string, Set<string>>();

  /** What the parser of each data file warned of. */
  readonly warnings = new Map<string, string[]>();

  /** The files that some import names. */
  private readonly named = new Set<string>();
  /** esbuild makes a module of a file for each suffix that it is imported with, and names it by both. */
  private readonly suffixed = new Map<string, string>();
  /** esbuild reads every folder afresh for each question, and the files of a folder tend to ask the same ones. */
  private readonly answers = new Map<string, Promise<ResolveResult>>();
  private readonly candidates: Candidates;

  constructor(
    private readonly collector: Collector,
    private readonly request: GraphRequest,
  ) {
    this.candidates = new Candidates(collector);
    this.settings = this.candidates.settings;
  }

  fileOf(module: string): string {
    return this.suffixed.get(module) ?? module;
  }

  /** The map of a module's resolved imports, which callers add to. All the modules of one file share one map. */
  importsOf(module: string): Map<string, string> {
    const file = this.fileOf(module);
    const known = this.imports.get(file) ?? new Map<string, string>();
    this.imports.set(file, known).set(module, known);
    return known;
  }

  /** What esbuild is given as the entry point, and names it by in its metafile. */
  entryPoint(entry: string): string {
    const wrapped = partsOfModule(entry).specifier !== undefined || inPackage(entry);
    return wrapped ? `${WRAPPER}:${this.request.entries.indexOf(entry)}` : this.collector.view.paths.absolute(entry);
  }

  plugin(): Plugin {
    return { name: "codegen", setup: (build) => this.setup(build) };
  }

  private setup(build: PluginBuild): void {
    const { paths } = this.collector.view;
    build.onResolve({ filter: /(?:)/ }, (args) => this.onResolve(build, args));
    build.onLoad({ filter: /(?:)/, namespace: "file" }, ({ path, with: attributes }) => this.onLoad(path, attributes));
    build.onLoad({ filter: /(?:)/, namespace: TYPES_ONLY }, () => ({ contents: "module.exports = {};" }));
    build.onLoad({ filter: /(?:)/, namespace: WRAPPER }, ({ path }) => {
      const { path: from, specifier } = partsOfModule(this.request.entries[Number(path)] as ModuleId);
      const target = JSON.stringify(specifier ?? paths.absolute(from));
      return { contents: `export * as wrapped from ${target};`, resolveDir: paths.absolute(specifier ? from : ".") };
    });
  }

  private async onLoad(path: string, attributes: Record<string, string>): Promise<OnLoadResult | undefined> {
    const { collector } = this;
    const key = collector.view.paths.key(path);
    this.settings.tsconfigFor(parent(key));
    this.settings.manifestFor(parent(key));
    collector.see("file", key);
    const parse = IMPORTED_DATA.test(path) ? await parserFor(path) : undefined;
    if (attributes.type === "text" || attributes.type === "bytes") return undefined;

    const loader = parse ? "json" : LOADERS[extname(path)];
    // An import such as `./parts/${name}` takes in every file of its folder, whatever it is.
    if (!loader && !this.named.has(key) && !this.request.entries.includes(key))
      return { contents: "", loader: "empty" };
    const bytes = loader && attempt(() => readFileSync(path));
    if (!bytes) return undefined;
    // The digest is of the very bytes that are bundled, even if the file is being saved right now.
    collector.add({
      kind: "file",
      path: key,
      digest: asInput(key, { digest: digest(bytes), mode: modeOf(statSync(path)) }),
    });
    try {
      if (parse) {
        const { value, warnings } = parse(decodeText(bytes, key), key);
        this.warnings.set(key, warnings);
        return dataModule(value);
      }
      const isUtf16 = bytes[0] === 0xff || bytes[0] === 0xfe;
      return {
        contents: isUtf16 || !Buffer.from(bytes.toString()).equals(bytes) ? decodeText(bytes, key) : bytes,
        loader,
      };
    } catch (cause) {
      if (!(cause instanceof Failure))
        return { errors: [{ text: (cause as Error).message, location: { file: key, line: 1 } }] };
      return { errors: cause.diagnostics.map((detail) => ({ text: detail.message, detail, location: { file: key } })) };
    }
  }

  /** The first candidate that exists. Those before it are observed, since one that appears would win. */
  private probe(base: string, except?: string): string | undefined {
    const { collector } = this;
    const found = moduleCandidates(base).find((key) => key !== except && collector.see("kind", key) === "file");
    return found && collector.see("real", found);
  }

  private probeIn(folder: string, path: string, importer: string): Found | undefined {
    for (const [specifier, suffix] of readingsOf(path)) {
      const key = this.probe(this.collector.view.paths.resolve(folder, specifier), importer);
      if (key !== undefined) return { key, suffix };
    }
    return undefined;
  }

  /** In a package without `main`, esbuild prefers the `module` field to an index file. Node and Bun do not. */
  private indexOf(home: string): string | undefined {
    const { main, module, exports } = this.settings.read(child(home, "package.json"));
    return module && !main && !exports ? this.probe(child(home, "index")) : undefined;
  }

  private async find(
    build: PluginBuild,
    { path, kind, resolveDir }: OnResolveArgs,
    importer: string,
  ): Promise<Found | undefined> {
    const { collector, request, candidates } = this;
    const { paths } = collector.view;
    const folder = paths.key(resolveDir);
    const specifiers = readingsOf(path).map(([specifier]) => specifier);
    const ask = async (from: string): Promise<Found | undefined> => {
      const id = `${kind}\0${from}\0${path}`;
      const answer =
        this.answers.get(id) ?? build.resolve(path, { kind, resolveDir: paths.absolute(from), pluginData: this });
      this.answers.set(id, answer);
      const result = await answer;
      if (result.external && isBuiltin(result.path)) return { key: result.path, isBuiltin: true };
      if (result.errors.length > 0 || !isAbsolute(result.path)) return undefined;
      const key = paths.key(result.path);
      return { key, suffix: result.suffix, isDefault: from === folder && paths.absolute(key) === result.path };
    };
    if (isRelative(path) || isAbsolute(path)) {
      const base = paths.resolve(folder, path);
      const found = this.probe(base);
      // Asking esbuild is slow, and not needed when the path names a file and no folder.
      if (found?.startsWith(base) && collector.see("kind", base) !== "dir") return { key: found, isDefault: true };
      for (const specifier of specifiers) candidates.seePath(paths.resolve(folder, specifier));
      return ask(folder);
    }
    const plain = specifiers.at(-1) as string;
    const name = packageName(plain);
    const askForPackage = async (from: string): Promise<Found | undefined> => {
      // The package is observed first, so that the next run notices an install that happens while esbuild looks.
      const home = collector.look({ kind: "package", path: from, name });
      const index = plain === name ? this.indexOf(home) : undefined;
      collector.see("file", `${home}/package.json`);
      const found = await ask(from);
      for (const specifier of specifiers) candidates.seeName(from, specifier, found?.key);
      // `imports` and `paths` may lead to a package of another name.
      const installed = found && packageOf(found.key);
      if (installed) collector.see("file", `${installed}/package.json`);
      return index && found?.key.startsWith(`${home}/`) ? { key: index, suffix: found.suffix } : found;
    };
    for (const entry of request.classpath) {
      // The importer itself is skipped, because a generator may be named like the package that it imports.
      const file = this.probeIn(entry, path, importer);
      if (file) return file;
      if (collector.see("kind", child(entry, `node_modules/${name}`)) === "dir") return askForPackage(entry);
    }
    return (await askForPackage(folder)) ?? this.probeIn(request.sources, path, importer);
  }

  private async onResolve(build: PluginBuild, args: OnResolveArgs): Promise<OnResolveResult | undefined> {
    const { paths } = this.collector.view;
    const { path } = args;
    if (args.pluginData === this) return undefined;
    if (args.kind === "entry-point") {
      return path.startsWith(`${WRAPPER}:`) ? { path: path.slice(WRAPPER.length + 1), namespace: WRAPPER } : undefined;
    }
    if (isBuiltin(path)) return builtin(path);
    if (path === "codegen-toml") return { path, namespace: TYPES_ONLY };
    const importer = args.namespace === WRAPPER ? `${WRAPPER}:${args.importer}` : paths.key(args.importer);
    const found = await this.find(build, args, importer);
    // esbuild reports the unresolved import, unless the import is inside a `try`.
    if (!found) return undefined;
    const { key, suffix = "", isDefault } = found;
    if (found.isBuiltin) {
      this.builtins.set(importer, (this.builtins.get(importer) ?? new Set()).add(`${args.kind} ${path} ${key}`));
      return builtin(key);
    }
    this.named.add(key);
    // JSON and text are bundled, because importing them takes an attribute that an external import would lose.
    const isBundled = packageOf(key) === undefined || !/\.(?:[mc]?[jt]sx?|node)$|^$/.test(extname(key));
    const module = isBundled ? key + suffix : key;
    this.importsOf(importer).set(`${args.kind} ${isAbsolute(path) ? module : path}`, module);
    if (module !== key) {
      this.suffixed.set(module, key);
      this.importsOf(module);
    }
    if (isBundled) return isDefault ? undefined : { path: paths.absolute(key), suffix };
    this.collector.see("kind", key);
    return { path: paths.absolute(key), external: true };
  }
}
