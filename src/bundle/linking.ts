// Splitting a graph into chunks must not change what its code does. Two things would change:
// - esbuild runs a chunk's packages and shared chunks before its own modules, whatever the order of the imports.
// - A module that is imported by a computed name would be loaded a second time, outside the bundle.
// Where either could matter, modules get chunks of their own, which the worker imports in order or redirects to.
import type { Metafile } from "esbuild";
import { reachable } from "../base/graph.ts";
import type { Paths } from "../base/paths.ts";
import type { ModuleTraits } from "./bindings.ts";
import { inputKey } from "./messages.ts";

export class Linking {
  /** For each ES module, what its import statements name, in the order written. */
  private readonly statics = new Map<string, string[]>();

  constructor(
    paths: Paths,
    { inputs }: Metafile,
    readonly bundled: Set<string>,
    readonly traits: Map<string, ModuleTraits>,
  ) {
    for (const [name, { format, imports }] of Object.entries(inputs)) {
      const named = imports.filter(
        ({ kind, external, path }) => kind === "import-statement" && (!external || /^(?:\/|\w:)/.test(path)),
      );
      if (format !== "cjs" && /\.[mc]?[jt]sx?$|^codegen-entry/.test(name)) {
        this.statics.set(
          inputKey(paths, name),
          named.map(({ path }) => inputKey(paths, path)),
        );
      }
    }
  }

  /** The packages, and the modules that run code, in the order that importing `entry` runs them. */
  stepsBefore(entry: string): string[] {
    const steps: string[] = [];
    const visited = new Set([entry]);
    const visit = (module: string): void => {
      for (const other of this.statics.get(module) ?? []) {
        if (visited.has(other)) continue;
        visited.add(other);
        visit(other);
        if (!this.bundled.has(other) || (this.traits.get(other)?.active && !this.isInCycle(other))) steps.push(other);
      }
    };
    visit(entry);
    return steps;
  }

  /** The modules that need chunks of their own. */
  modulesToSeparate(entries: string[]): string[] {
    const separate = new Set<string>();
    for (const steps of entries.map((entry) => this.stepsBefore(entry))) {
      if (steps.slice(0, -1).some((module) => this.traits.get(module)?.effects))
        for (const step of steps) separate.add(step);
    }
    if (this.hasComputedImports) for (const module of this.statics.keys()) separate.add(module);
    return [...separate].filter(
      (module) => this.bundled.has(module) && !module.startsWith("codegen-") && !entries.includes(module),
    );
  }

  get hasComputedImports(): boolean {
    return [...this.traits.values()].some(({ computesImports }) => computesImports);
  }

  isEsModule(module: string): boolean {
    return this.statics.has(module);
  }

  /** Entering a cycle at another module would change its order. */
  private isInCycle(module: string): boolean {
    return reachable(this.statics.get(module) ?? [], (other) => this.statics.get(other)).has(module);
  }
}
