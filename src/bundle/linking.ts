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
  private readonly reach = new Map<string, Set<string>>();
  /** For each module in a cycle, the one at which that cycle is first entered. Its chunk runs the cycle in order. */
  private readonly heads = new Map<string, string>();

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
      if (format !== "cjs" && /\.[mc]?[jt]sx?$|^codegen-entry:/.test(name)) {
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
      const cycle = this.cycleOf(module);
      if (!cycle.some((member) => this.heads.has(member))) for (const member of cycle) this.heads.set(member, module);
      for (const other of this.statics.get(module) ?? []) {
        if (visited.has(other)) continue;
        visited.add(other);
        visit(other);
        const head = this.heads.get(other);
        if (head === undefined ? !this.bundled.has(other) || this.traits.get(other)?.active : head === other)
          steps.push(other);
      }
    };
    visit(entry);
    return steps;
  }

  /** The modules that need chunks of their own. */
  modulesToSeparate(entries: string[]): string[] {
    const separate = new Set<string>();
    // With one entry there is one chunk, whose modules are in order, and only its packages come too early.
    const isSplit = entries.length > 1 || this.hasComputedImports;
    for (const steps of entries.map((entry) => this.stepsBefore(entry))) {
      const first = steps.findIndex((step) => this.bundled.has(step));
      const matters = first >= 0 && steps.slice(first + 1).some((step) => isSplit || !this.bundled.has(step));
      for (const step of steps) if (matters || (isSplit && this.heads.has(step))) separate.add(step);
    }
    if (this.hasComputedImports) for (const module of this.statics.keys()) separate.add(module);
    const mayLead = (module: string): boolean => this.cycleOf(module).length === 0 || this.heads.get(module) === module;
    return [...separate].filter(
      (module) =>
        this.bundled.has(module) && mayLead(module) && !/^codegen-\w+:/.test(module) && !entries.includes(module),
    );
  }

  get hasComputedImports(): boolean {
    return [...this.traits.values()].some(({ computesImports }) => computesImports);
  }

  isEsModule(module: string): boolean {
    return this.statics.has(module);
  }

  /** The modules that are in an import cycle with this one, itself included. */
  private cycleOf(module: string): string[] {
    const below = (start: string): Set<string> => {
      if (!this.reach.has(start))
        this.reach.set(
          start,
          reachable(this.statics.get(start) ?? [], (other) => this.statics.get(other)),
        );
      return this.reach.get(start) as Set<string>;
    };
    return below(module).has(module) ? [...below(module)].filter((other) => below(other).has(module)) : [];
  }
}
