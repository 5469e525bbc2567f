// What an earlier job of this process made a package do, which a later job gains from without doing it again.
// The files that a package may remember are dealt with by the engine (engine/trial.ts).
import type { Scope } from "../observe/js/scope.ts";

export class PackageMemory {
  /** The packages that may hold a copy of the environment. */
  private readonly copiers = new Set<string>();
  /** For each package, something that cannot be traced whose result it may hold. */
  private readonly untraced = new Map<string, string>();

  inherit(nodes: Set<string>): { untraced: string | undefined; copiedEnvironment: boolean } {
    const holder = [...this.untraced.keys()].find((node) => nodes.has(node));
    return { untraced: holder && this.untraced.get(holder), copiedEnvironment: !this.copiers.isDisjointFrom(nodes) };
  }

  remember(nodes: Set<string>, { untracedInPackage, variables }: Scope): void {
    for (const node of untracedInPackage !== undefined || variables.isCopied ? nodes : []) {
      if (variables.isCopied) this.copiers.add(node);
      if (untracedInPackage !== undefined && !this.untraced.has(node)) this.untraced.set(node, untracedInPackage);
    }
  }
}
