// The esbuild plugin: searches the classpath, keeps installed packages external, and observes all that decides an import.
import { extname, isAbsolute } from "node:path";
import type { Loader, OnLoadResult, OnResolveArgs, OnResolveResult, Plugin, PluginBuild } from "esbuild";
import { Failure } from "../base/diagnostic.ts";
import { digest } from "../base/digest.ts";
import { attempt, readFileSync } from "../base/fs.ts";
import { child, inPackage, isRelative, packageName, packageOf, parent } from "../base/paths.ts";
import { moduleCandidates } from "../cache/lookup.ts";
import type { Observer } from "../cache/observation.ts";
import { decodeText } from "../config/text.ts";
import type { GraphRequest } from "./graph.ts";
import { Settings } from "./tsconfig.ts";

/** The namespace of the small modules that wrap an entry which lives in a package. */
export const WRAPPER = "codegen-entry";
const TYPES_ONLY = "codegen-types";

const LOADERS: Record<string, Loader> = {
  ...{ ".ts": "ts", ".mts": "ts", ".cts": "ts", ".tsx": "tsx" },
  ...{ ".js": "js", ".mjs": "js", ".cjs": "js", ".jsx": "jsx", ".json": "json" },
};

/** The data files that Bun imports. */
const DATA_PARSERS: Record<string, (text: string) => unknown> = {
  ".yaml": (text) => Bun.YAML.parse(text),
  ".yml": (text) => Bun.YAML.parse(text),
  ".toml": (text) => Bun.TOML.parse(text),
};

const { isBuiltin: isNodeModule } = process.getBuiltinModule("node:module");

function isBuiltin(specifier: string): boolean {
  return /^(?:bun$|bun:|node:)/.test(specifier) || isNodeModule(specifier);
}

interface Found {
  key: string;
  /** esbuild finds the same by itself. Only then does it apply the file's tsconfig.json, so it is left to. */
  isDefault?: boolean;
}

export class Resolver {
  readonly settings: Settings;
  /** For each module, what its imports resolved to. A wrapper goes by its entry's id. */
  readonly imports = new Map<string, Map<string, string>>();

  /** The files that some import names. */
  private readonly named = new Set<string>();

  constructor(
    private readonly observer: Observer,
    private readonly request: GraphRequest,
  ) {
    this.settings = new Settings(observer);
  }

  /** What esbuild is given as the entry point, and names it by in its metafile. */
  entryPoint(entry: string): string {
    const wrapped = entry.includes("\0") || inPackage(entry);
    return wrapped ? `${WRAPPER}:${this.request.entries.indexOf(entry)}` : this.observer.snapshot.paths.absolute(entry);
  }

  plugin(): Plugin {
    return { name: "codegen", setup: (build) => this.setup(build) };
  }

  private setup(build: PluginBuild): void {
    const { paths } = this.observer.snapshot;
    build.onResolve({ filter: /(?:)/ }, (args) => this.onResolve(build, args));
    build.onLoad({ filter: /(?:)/, namespace: "file" }, ({ path, with: attributes }) => this.onLoad(path, attributes));
    build.onLoad({ filter: /(?:)/, namespace: TYPES_ONLY }, () => ({ contents: "module.exports = {};" }));
    build.onLoad({ filter: /(?:)/, namespace: WRAPPER }, ({ path }) => {
      const [from = ".", specifier] = (this.request.entries[Number(path)] as string).split("\0");
      const target = JSON.stringify(specifier ?? paths.absolute(from));
      return { contents: `export * as wrapped from ${target};`, resolveDir: paths.absolute(specifier ? from : ".") };
    });
  }

  private onLoad(path: string, attributes: Record<string, string>): OnLoadResult | undefined {
    const { observer } = this;
    const key = observer.snapshot.paths.key(path);
    this.settings.tsconfigFor(parent(key));
    this.settings.manifestFor(parent(key));
    observer.see("file", key);
    const parse = DATA_PARSERS[extname(path)];
    if (attributes.type === "text" || attributes.type === "bytes") return undefined;

    const loader = parse ? "json" : LOADERS[extname(path)];
    // An import such as `./parts/${name}` takes in every file of its folder, whatever it is.
    if (!loader && !this.named.has(key) && !this.request.entries.includes(key))
      return { contents: "", loader: "empty" };
    const bytes = loader && attempt(() => readFileSync(path));
    if (!bytes) return undefined;
    // The digest is of the very bytes that are bundled, even if the file is being saved right now.
    observer.add(["file", key, digest(bytes)]);
    try {
      if (parse) return { contents: JSON.stringify(parse(decodeText(bytes, key))), loader };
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
    const { observer } = this;
    const found = moduleCandidates(base).find((key) => key !== except && observer.see("kind", key) === "file");
    if (observer.see("kind", base) === "dir") observer.see("file", child(base, "package.json"));
    return found && observer.see("real", found);
  }

  private async find(
    build: PluginBuild,
    { path, kind, resolveDir }: OnResolveArgs,
    importer: string,
  ): Promise<Found | undefined> {
    const { observer, request } = this;
    const { paths } = observer.snapshot;
    const folder = paths.key(resolveDir);
    const ask = async (from: string): Promise<Found | undefined> => {
      const result = await build.resolve(path, { kind, resolveDir: paths.absolute(from), pluginData: this });
      if (result.errors.length > 0 || !isAbsolute(result.path)) return undefined;
      const key = paths.key(result.path);
      return { key, isDefault: from === folder && paths.absolute(key) === result.path };
    };
    if (isRelative(path) || isAbsolute(path)) {
      const base = paths.resolve(folder, path);
      const found = this.probe(base);
      return found?.startsWith(base) && observer.see("kind", base) !== "dir"
        ? { key: found, isDefault: true }
        : ask(folder);
    }
    const name = packageName(path);
    const askForPackage = (from: string): Promise<Found | undefined> => {
      observer.see("file", `${observer.see("package", `${from}\0${name}`)}/package.json`);
      return ask(from);
    };
    for (const entry of request.classpath) {
      // A generator may have the name of the package that it uses.
      const file = this.probe(paths.resolve(entry, path), importer);
      if (file !== undefined) return { key: file };
      if (observer.see("kind", child(entry, `node_modules/${name}`)) === "dir") return askForPackage(entry);
    }
    for (const base of this.settings.mappings(folder, path)) this.probe(base);
    const installed = await askForPackage(folder);
    const source = installed ? undefined : this.probe(paths.resolve(request.sources, path), importer);
    return source === undefined ? installed : { key: source };
  }

  private async onResolve(build: PluginBuild, args: OnResolveArgs): Promise<OnResolveResult | undefined> {
    const { paths } = this.observer.snapshot;
    const { path } = args;
    if (args.pluginData === this) return undefined;
    if (args.kind === "entry-point") {
      return path.startsWith(`${WRAPPER}:`) ? { path: path.slice(WRAPPER.length + 1), namespace: WRAPPER } : undefined;
    }
    // Without the prefix, the worker would not hear of the import in time to trace the module.
    if (isBuiltin(path)) return { path: /^(?:bun|ws|undici)$|:/.test(path) ? path : `node:${path}`, external: true };
    if (path === "codegen-toml") return { path, namespace: TYPES_ONLY };
    const importer = args.namespace === WRAPPER ? `${WRAPPER}:${args.importer}` : paths.key(args.importer);
    const { key, isDefault } = (await this.find(build, args, importer)) ?? {};
    // esbuild then reports it, or lets it be if the import is inside a `try`.
    if (key === undefined) return undefined;
    if (!this.imports.has(importer)) this.imports.set(importer, new Map());
    this.imports.get(importer)?.set(`${args.kind} ${isAbsolute(path) ? key : path}`, key);
    this.named.add(key);
    const folder = packageOf(key);
    // JSON and text are bundled, because importing them takes an attribute that an external import would lose.
    if (folder === undefined || !/\.(?:[mc]?[jt]sx?|node)$|^$/.test(extname(key))) {
      return isDefault ? undefined : { path: paths.absolute(key) };
    }
    this.observer.see("kind", key);
    return { path: paths.absolute(key), external: true };
  }
}
