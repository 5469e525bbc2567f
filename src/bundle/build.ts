// Bundles a graph: one chunk for each entry, with the modules that they share split off so that each exists once.
import { basename, join, resolve } from "node:path";
import type { BuildFailure, BuildResult, Message, Metafile } from "esbuild";
import { type Diagnostic, error } from "../base/diagnostic.ts";
import { digest, digestJson } from "../base/digest.ts";
import { mkdirSync, removeTree, writeFileSync } from "../base/fs.ts";
import { reachable } from "../base/graph.ts";
import { byCodePoint, isRelative, type Paths, packageName, parent } from "../base/paths.ts";
import { MODULE_EXTENSIONS } from "../cache/lookup.ts";
import { matchesOf, type Observation, Observer } from "../cache/observation.ts";
import type { Snapshot } from "../cache/snapshot.ts";
import type { ModuleId } from "../plan/locate.ts";
import { loadEsbuild } from "./esbuild.ts";
import type { BundledEntry, Graph, GraphRequest } from "./graph.ts";
import { instrument, type ModuleTraits } from "./instrument.ts";
import { Resolver, WRAPPER } from "./resolver.ts";

type Result = BuildResult<{ metafile: true; write: false }>;

/** The key of a module as esbuild names it, which is from the root and may have import attributes after it. */
function inputKey(paths: Paths, name: string): string {
  return /^codegen-\w+:/.test(name) ? name : paths.key(resolve(paths.root, name.replace(/ with \{.*\}$/, "")));
}

function toDiagnostic(paths: Paths, { text, location, detail }: Message): Diagnostic {
  if (detail?.severity) return detail as Diagnostic;
  const missing = /^Could not resolve "(.*)"$/.exec(text)?.[1];
  const isPackage = missing !== undefined && !isRelative(missing) && !missing.startsWith("/");
  const bytes = Buffer.from(location?.lineText ?? "");
  const place =
    location && !location.file.startsWith(`${WRAPPER}:`)
      ? {
          file: inputKey(paths, location.file),
          line: location.line,
          column: bytes.subarray(0, location.column).toString().length + 1,
          length: location.length,
          source: location.lineText,
        }
      : {};
  if (!isPackage)
    return error(text, {
      ...place,
      hint: missing
        ? "check the path"
        : location?.suggestion
          ? `did you mean ${location.suggestion}?`
          : "correct the code here",
    });
  const hint = `install it (npm install ${packageName(missing)}), or add its folder to the classpath`;
  return error(`cannot find package "${missing}"`, { ...place, hint });
}

class Builder {
  private readonly observer: Observer;
  private readonly resolver: Resolver;
  private readonly paths: Paths;
  private readonly errors = new Map<ModuleId, Diagnostic[]>();

  constructor(
    snapshot: Snapshot,
    private readonly request: GraphRequest,
    private readonly folder: string,
  ) {
    this.paths = snapshot.paths;
    this.observer = new Observer(snapshot);
    this.resolver = new Resolver(this.observer, request);
  }

  async build(stateFolder: string): Promise<Graph> {
    const esbuild = await loadEsbuild(stateFolder);
    const graph: Graph = { folder: this.folder, entries: new Map(), errors: this.errors, seen: [], files: [] };
    // An entry that does not compile fails alone: the others are bundled again without it.
    for (let entries = this.request.entries; entries.length > 0; ) {
      const result = await esbuild
        .build({
          entryPoints: entries.map((entry, at) => ({ in: this.resolver.entryPoint(entry), out: `entry-${at}` })),
          absWorkingDir: this.paths.root,
          outdir: this.folder,
          outExtension: { ".js": ".mjs" },
          bundle: true,
          splitting: true,
          format: "esm",
          platform: "node",
          target: "es2024",
          supported: { "import-attributes": true },
          conditions: ["bun"],
          resolveExtensions: MODULE_EXTENSIONS,
          ignoreAnnotations: true,
          legalComments: "none",
          define: { "Bun.env": "process.env", "import.meta.env": "process.env" },
          // Bun runs a file with this mark as it is, and maps its stack traces through the source map.
          banner: { js: "// @bun" },
          sourcemap: "linked",
          metafile: true,
          write: false,
          logLevel: "silent",
          plugins: [this.resolver.plugin()],
        })
        .catch((cause: Partial<BuildFailure>) => {
          if (!cause.errors) throw cause;
          this.blame(entries, cause.errors);
        });
      if (result) {
        this.finish(graph, entries, result);
        break;
      }
      entries = entries.filter((entry) => !this.errors.has(entry));
    }
    graph.seen = this.observer.list();
    return graph;
  }

  private nodeOf(entry: ModuleId): string {
    const point = this.resolver.entryPoint(entry);
    return point.startsWith(`${WRAPPER}:`) ? point : entry;
  }

  private importsOf(entry: ModuleId): Set<string> {
    return reachable([this.nodeOf(entry)], (module) => this.resolver.imports.get(module)?.values());
  }

  private blame(entries: ModuleId[], messages: Message[]): void {
    const reach = entries.map((entry) => this.importsOf(entry));
    for (const message of messages) {
      const file = inputKey(this.paths, message.location?.file ?? ".");
      const guilty = entries.filter((_, at) => reach[at]?.has(file));
      const diagnostic = toDiagnostic(this.paths, message);
      for (const entry of guilty.length > 0 ? guilty : entries) {
        this.errors.set(entry, [...(this.errors.get(entry) ?? []), diagnostic]);
      }
    }
  }

  /** esbuild bundles every file that an import such as `./locales/${name}.ts` could mean, without asking plugins. */
  private followGlobImports({ inputs }: Metafile, bundled: Set<string>): void {
    for (const [name, { imports }] of Object.entries(inputs)) {
      const importer = inputKey(this.paths, name);
      for (const { path } of imports.filter(
        (item) => item.external && isRelative(item.path) && item.path.includes("*"),
      )) {
        const subject = `${parent(importer)}\0${path}\0dot`;
        this.observer.see("glob", subject);
        const known = this.resolver.imports.get(importer) ?? new Map<string, string>();
        this.resolver.imports.set(importer, known);
        for (const key of matchesOf(this.observer.snapshot, "glob", subject)) if (bundled.has(key)) known.set(key, key);
      }
    }
  }

  private finish(graph: Graph, entries: ModuleId[], { metafile, outputFiles }: Result): void {
    const keys = new Map(Object.keys(metafile.inputs).map((name) => [name, inputKey(this.paths, name)]));
    const bundled = new Set(keys.values());
    this.followGlobImports(metafile, bundled);
    const traits = new Map<string, ModuleTraits>();
    removeTree(this.folder);
    mkdirSync(this.folder, { recursive: true });
    for (const file of outputFiles) {
      const contents = file.path.endsWith(".mjs") ? instrument(file.text, keys, traits) : this.sourceMap(file.text);
      writeFileSync(join(this.folder, basename(file.path)), contents);
      graph.files.push([basename(file.path), digest(contents)]);
    }
    entries.forEach((entry, at) => {
      graph.entries.set(entry, this.describe(entry, `entry-${at}.mjs`, bundled, traits));
    });
  }

  /** esbuild writes sources as URLs, and Bun reads them as paths. */
  private sourceMap(json: string): string {
    const map = JSON.parse(json) as { sources: string[] };
    return JSON.stringify({
      ...map,
      sources: map.sources.map((url) => resolve(this.folder, decodeURIComponent(url))),
    });
  }

  private describe(
    entry: ModuleId,
    chunk: string,
    bundled: Set<string>,
    traits: Map<string, ModuleTraits>,
  ): BundledEntry {
    const { imports, settings } = this.resolver;
    const node = this.nodeOf(entry);
    const wrapped = node !== entry;
    const main = wrapped ? ([...(imports.get(node)?.values() ?? [])][0] ?? entry) : entry;
    const all = [...this.importsOf(entry)].filter((key) => key !== node || !wrapped).sort(byCodePoint);
    const modules = all.filter((key) => bundled.has(key));
    const configs = new Set(modules.flatMap((key) => settings.tsconfigFor(parent(key)).files));
    const files = [...modules, ...configs].map((key): Observation => ["file", key, this.observer.see("file", key)]);
    const edges = modules.map((key) => [[...(imports.get(key) ?? [])].sort(), settings.manifestFor(parent(key)).type]);
    const having = (trait: "active" | "mutable"): string[] => modules.filter((key) => traits.get(key)?.[trait]);
    return {
      chunk,
      wrapped,
      main,
      modules,
      active: having("active"),
      mutable: having("mutable"),
      state: [...new Set(modules.flatMap((key) => traits.get(key)?.state ?? []))],
      packages: all.filter((key) => !bundled.has(key)),
      files,
      digest: digestJson([main, files, edges]),
    };
  }
}

export function buildGraph(
  snapshot: Snapshot,
  request: GraphRequest,
  folder: string,
  stateFolder: string,
): Promise<Graph> {
  return new Builder(snapshot, request, folder).build(stateFolder);
}
