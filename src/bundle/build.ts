// Bundles a graph: one chunk for each entry, with the modules that they share split off so that each exists once.

import { basename, join, posix, resolve } from "node:path";
import type { BuildFailure, BuildOptions, BuildResult, Message, Metafile, OutputFile } from "esbuild";
import type { Diagnostic } from "../base/diagnostic.ts";
import { digest, digestJson } from "../base/digest.ts";
import { mkdirSync, removeTree, writeFileSync } from "../base/fs.ts";
import { reachable } from "../base/graph.ts";
import { byCodePoint, isRelative, type Paths, parent } from "../base/paths.ts";
import { MODULE_EXTENSIONS } from "../facts/lookup.ts";
import { Collector, matchesOf } from "../facts/observation.ts";
import type { Observation, Search } from "../facts/subject.ts";
import type { View } from "../facts/view.ts";
import type { ModuleId } from "../model/module.ts";
import { explainBreakdown, loadEsbuild } from "./esbuild.ts";
import type { BundledEntry, Graph, GraphRequest } from "./graph.ts";
import { instrument } from "./instrument.ts";
import { Linking } from "./linking.ts";
import { inputKey, toDiagnostic } from "./messages.ts";
import { Resolver, WRAPPER } from "./resolver.ts";

type Result = BuildResult<{ metafile: true; write: false }>;

/** An edge is named by the kind of its import, a space and the specifier. */
function specifierOf(edge: string): string {
  return edge.slice(edge.indexOf(" ") + 1);
}

class Builder {
  private readonly collector: Collector;
  private readonly resolver: Resolver;
  private readonly paths: Paths;
  private readonly errors = new Map<ModuleId, Diagnostic[]>();

  constructor(
    view: View,
    private readonly request: GraphRequest,
    private readonly folder: string,
  ) {
    this.paths = view.paths;
    this.collector = new Collector(view);
    this.resolver = new Resolver(this.collector, request);
  }

  async build(stateFolder: string): Promise<Graph> {
    const esbuild = await loadEsbuild(stateFolder);
    const graph: Graph = {
      folder: this.folder,
      entries: new Map(),
      exposed: [],
      errors: this.errors,
      seen: [],
      files: [],
    };
    let { entries } = this.request;
    let separate: string[] | undefined;
    while (entries.length > 0) {
      const points = [
        ...entries.map((entry) => this.resolver.entryPoint(entry)),
        ...(separate ?? []).map((key) => this.paths.absolute(key)),
      ];
      const result = await esbuild.build(this.optionsFor(points)).catch((cause: Partial<BuildFailure>) => {
        if (!cause.errors) throw explainBreakdown(esbuild, cause);
        this.blame(entries, cause.errors);
      });
      // An entry that does not compile fails alone: the others are bundled again without it.
      entries = entries.filter((entry) => !this.errors.has(entry));
      if (!result) {
        separate = undefined;
        continue;
      }
      const { linking, files } = this.rewrite(result);
      const nodes = entries.map((entry) => this.nodeOf(entry));
      const wanted = separate ? [] : linking.modulesToSeparate(nodes);
      if (wanted.length === 0) {
        this.finish(graph, entries, [...nodes, ...(separate ?? [])], linking, files);
        break;
      }
      separate = wanted;
    }
    graph.seen = this.collector.list();
    return graph;
  }

  private optionsFor(points: string[]): BuildOptions & { metafile: true; write: false } {
    return {
      entryPoints: points.map((point, at) => ({ in: point, out: `entry-${at}` })),
      absWorkingDir: this.paths.root,
      outdir: this.folder,
      outExtension: { ".js": ".mjs" },
      bundle: true,
      splitting: true,
      format: "esm",
      platform: "node",
      target: "es2024",
      supported: { "import-attributes": true },
      // These are the conditions that Bun adds at run time. Naming any turns off `module`, which only bundlers have.
      conditions: ["bun", "module-sync", "node-addons"],
      resolveExtensions: MODULE_EXTENSIONS,
      keepNames: true,
      ignoreAnnotations: true,
      legalComments: "none",
      define: { "Bun.env": "process.env", "import.meta.env": "process.env" },
      // Bun does not transpile a file that starts with this banner, and maps its stack traces through the source map.
      banner: { js: "// @bun" },
      sourcemap: "linked",
      metafile: true,
      write: false,
      logLevel: "silent",
      plugins: [this.resolver.plugin()],
    };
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
      const diagnostic = toDiagnostic(this.paths, this.resolver.settings, message);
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
        const folder = parent(this.resolver.fileOf(importer));
        const search: Search = { kind: "glob", path: folder, pattern: path, dot: true, hidden: [] };
        this.collector.look(search);
        for (const match of matchesOf(this.collector.view, search)) {
          const key = bundled.has(match) ? match : this.collector.see("real", match);
          if (bundled.has(key)) this.resolver.importsOf(importer).set(`glob ./${posix.relative(folder, match)}`, key);
        }
      }
    }
  }

  private rewrite({ metafile, outputFiles }: Result): { linking: Linking; files: [name: string, text: string][] } {
    const keys = new Map(Object.keys(metafile.inputs).map((name) => [name, inputKey(this.paths, name)]));
    const linking = new Linking(this.paths, metafile, new Set(keys.values()), new Map());
    this.followGlobImports(metafile, linking.bundled);
    const rewritten = ({ path, text }: OutputFile): string =>
      path.endsWith(".mjs") ? instrument(text, keys, linking.traits) : this.sourceMap(text);
    return { linking, files: outputFiles.map((file) => [basename(file.path), rewritten(file)]) };
  }

  /** `points` are the modules that have a chunk of their own. */
  private finish(
    graph: Graph,
    entries: ModuleId[],
    points: string[],
    linking: Linking,
    files: [string, string][],
  ): void {
    removeTree(this.folder);
    mkdirSync(this.folder, { recursive: true });
    for (const [name, text] of files) writeFileSync(join(this.folder, name), text);
    graph.files = files.map(([name, text]) => [name, digest(text)]);
    const chunks = new Map(points.map((module, at) => [module, join(this.folder, `entry-${at}.mjs`)]));
    for (const entry of entries) graph.entries.set(entry, this.describe(entry, chunks, linking));
    if (!linking.hasComputedImports) return;
    graph.exposed = Array.from(linking.bundled, (key) => {
      const edges = [...(this.resolver.imports.get(key) ?? [])];
      const imports = edges.map(([, module]) => module);
      const named = edges.map(([edge, module]): [string, string] => [specifierOf(edge), module]);
      const file = this.resolver.fileOf(key);
      const chunk = linking.isEsModule(key) ? chunks.get(key) : undefined;
      return [key, { chunk, imports, file, named }];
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

  private describe(entry: ModuleId, chunks: Map<string, string>, linking: Linking): BundledEntry {
    const { bundled, traits } = linking;
    const { imports, builtins, settings } = this.resolver;
    const node = this.nodeOf(entry);
    const wrapped = node !== entry;
    const main = wrapped ? ([...(imports.get(node)?.values() ?? [])][0] ?? entry) : entry;
    const all = [...this.importsOf(entry)].filter((key) => key !== node || !wrapped).sort(byCodePoint);
    const modules = all.filter((key) => bundled.has(key));
    const sources = [...new Set(modules.map((key) => this.resolver.fileOf(key)))];
    const tsconfigs = sources.map((key) => settings.tsconfigFor(parent(key)));
    const configs = new Set(tsconfigs.flatMap((config) => config.files));
    const routes = [...new Set(tsconfigs)].map((config) => config.route);
    const files = [...sources, ...configs].map(
      (path): Observation => ({ kind: "file", path, digest: this.collector.see("file", path) }),
    );
    const edges = sources.map((key) => [
      [...(imports.get(key) ?? [])].sort(),
      [...(builtins.get(key) ?? [])].sort(),
      settings.manifestFor(parent(key)).type,
    ]);
    const having = (trait: "active" | "mutable"): string[] => modules.filter((key) => traits.get(key)?.[trait]);
    return {
      steps: [...linking.stepsBefore(node), node].flatMap(
        (key) => chunks.get(key) ?? (bundled.has(key) ? [] : this.paths.absolute(key)),
      ),
      wrapped,
      main,
      modules: [...new Set([...modules, ...sources])],
      active: having("active"),
      mutable: having("mutable"),
      stateful: [...new Set(modules.flatMap((key) => traits.get(key)?.stateful ?? []))],
      packages: all.filter((key) => !bundled.has(key)),
      files,
      warnings: sources.flatMap((key) => this.resolver.warnings.get(key) ?? []),
      digest: digestJson([main, files, routes, edges, linking.stepsBefore(node)]),
    };
  }
}

export function buildGraph(view: View, request: GraphRequest, folder: string, stateFolder: string): Promise<Graph> {
  return new Builder(view, request, folder).build(stateFolder);
}
