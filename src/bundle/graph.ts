// A bundled module graph, and the cache that saves bundling it again.
import { join } from "node:path";
import type { Diagnostic } from "../base/diagnostic.ts";
import { digestFile, digestJson } from "../base/digest.ts";
import { attempt, existsSync, readdirSync, removeTree } from "../base/fs.ts";
import type { StateFolder } from "../cache/state-file.ts";
import { allHold, type Observation } from "../facts/observation.ts";
import type { Snapshot } from "../facts/snapshot.ts";
import type { ModuleId } from "../plan/locate.ts";

export interface GraphRequest {
  entries: ModuleId[];
  classpath: string[];
  /** The folder of generator sources. */
  sources: string;
}

export interface BundledEntry {
  /** The files to import, in order. The last is its own chunk. */
  steps: string[];
  /** The chunk exports the module as `wrapped`, since the exports of a package are not known beforehand. */
  wrapped: boolean;
  /** The module's file. */
  main: string;
  /** The project modules that it imports, itself included. One with a suffix is here with and without it. */
  modules: string[];
  /** Those of them that run code as they load. */
  active: string[];
  /** Those of them that have data which a job could change. */
  mutable: string[];
  /** Those of them that are taken to hold state, whatever jobs do. */
  state: string[];
  /** The files of installed packages that they import. */
  packages: string[];
  /** The modules and the tsconfig files that apply to them. */
  files: Observation[];
  /** What parsing its data files warned of. */
  warnings: string[];
  digest: string;
}

/** A bundled module, for code that imports it by a computed name. */
export type Exposed = [
  key: string,
  {
    chunk: string | undefined;
    imports: string[];
    /** The key without the `?query` or `#hash` that the module was imported with. */
    file: string;
    /** How each of its imports is written. */
    named: [specifier: string, key: string][];
  },
];

export interface Graph {
  folder: string;
  entries: Map<ModuleId, BundledEntry>;
  exposed: Exposed[];
  /** The entries that did not compile. */
  errors: Map<ModuleId, Diagnostic[]>;
  /** What the result depends on. */
  seen: Observation[];
  /** The files in the folder, with their digests. */
  files: [name: string, digest: string][];
}

interface StoredGraph extends Pick<Graph, "exposed" | "seen" | "files"> {
  root: string;
  entries: [ModuleId, BundledEntry][];
}

export class Graphs {
  /** The project modules of the graphs so far. */
  readonly modules = new Set<string>();
  private readonly loading = new Map<string, Promise<Graph>>();
  private built = false;

  /** Bundles are kept in the folder `name` of the state. */
  constructor(
    private readonly snapshot: Snapshot,
    private readonly state: StateFolder,
    private readonly name: string,
  ) {}

  /** Starts esbuild ahead of need, if nothing has been bundled yet. */
  async warm(): Promise<void> {
    if (existsSync(this.state.file(this.name))) return;
    // If it cannot start, the first graph says so.
    await (await import("./esbuild.ts")).loadEsbuild(this.state.path).catch(() => {});
  }

  /** Tasks that ask for the same graph share one bundling. */
  get(request: GraphRequest): Promise<Graph> {
    const sorted = { ...request, entries: [...new Set(request.entries)].sort() };
    const id = digestJson(sorted);
    const next = async (before: Promise<Graph> | undefined): Promise<Graph> => {
      const graph = (await before) ?? this.read(id);
      const current = graph && allHold(this.snapshot, graph.seen) ? graph : await this.build(id, sorted);
      for (const entry of current.entries.values()) for (const key of entry.modules) this.modules.add(key);
      return current;
    };
    const graph = next(this.loading.get(id));
    this.loading.set(id, graph);
    return graph;
  }

  /** After a run of the whole project, drops the bundles that it has replaced. */
  prune(): void {
    if (!this.built) return;
    for (const id of attempt(() => readdirSync(this.state.file(this.name))) ?? []) {
      if (!this.loading.has(id)) removeTree(this.state.file(join(this.name, id)));
    }
  }

  private read(id: string): Graph | undefined {
    const stored = this.state.readCached<StoredGraph>(join(this.name, id, "graph"));
    // The chunks name packages by absolute path.
    if (stored?.root !== this.snapshot.paths.root) return undefined;
    const folder = this.state.file(join(this.name, id));
    if (!stored.files.every(([name, digest]) => attempt(() => digestFile(join(folder, name))) === digest))
      return undefined;
    return { ...stored, folder, entries: new Map(stored.entries), errors: new Map() };
  }

  private async build(id: string, request: GraphRequest): Promise<Graph> {
    const { buildGraph } = await import("./build.ts");
    const graph = await buildGraph(this.snapshot, request, this.state.file(join(this.name, id)), this.state.path);
    this.built = true;
    if (graph.errors.size === 0) {
      const { exposed, seen, files } = graph;
      const stored: StoredGraph = { root: this.snapshot.paths.root, entries: [...graph.entries], exposed, seen, files };
      this.state.writeCached(join(this.name, id, "graph"), stored);
    }
    return graph;
  }
}
