// The cache that saves bundling a graph again.

import { join } from "node:path";
import { digestFile, digestJson } from "../base/digest.ts";
import { attempt, existsSync, readdirSync, removeTree } from "../base/fs.ts";
import { allHold } from "../facts/observation.ts";
import type { View } from "../facts/view.ts";
import type { Snapshot } from "../files/snapshot.ts";
import type { ModuleId } from "../model/module.ts";
import type { StateFolder } from "../store/state-file.ts";
import type { BundledEntry, Graph, GraphRequest } from "./graph.ts";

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
    // A failure to start esbuild is reported later, when the first graph is bundled.
    await (await import("./esbuild.ts")).loadEsbuild(this.state.path).catch(() => {});
  }

  /** Tasks that ask for the same graph share one bundling. esbuild reads the disk, so another view is laid out first. */
  get(request: GraphRequest, seen?: { view: View; layOut(): Promise<void> }): Promise<Graph> {
    const sorted = { ...request, entries: [...new Set(request.entries)].sort() };
    const id = digestJson(sorted);
    const next = async (before: Promise<Graph> | undefined): Promise<Graph> => {
      const graph = (await before) ?? this.read(id);
      const isCurrent = graph && allHold(seen?.view ?? this.snapshot, graph.seen);
      if (!isCurrent) await seen?.layOut();
      const current = isCurrent ? graph : await this.build(id, sorted);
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
    // Chunks import packages by absolute path, so a graph that was stored under another root cannot be used.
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
