// What an earlier job of this process made a package do, which a later job gains from without doing it again.
// The files that a package may remember are dealt with in schedule/trial.ts.
import type { Gap } from "../model/evidence.ts";
import type { Scope } from "../observe/js/scope.ts";

export class PackageMemory {
  /** The packages that may hold a copy of the environment. */
  private readonly copiers = new Set<string>();
  /** For each package, something that cannot be traced whose result it may hold. */
  private readonly gaps = new Map<string, Gap>();

  inherit(nodes: Set<string>): { gap: Gap | undefined; copiedEnvironment: boolean } {
    const holder = [...this.gaps.keys()].find((node) => nodes.has(node));
    return {
      gap: holder === undefined ? undefined : this.gaps.get(holder),
      copiedEnvironment: !this.copiers.isDisjointFrom(nodes),
    };
  }

  remember(nodes: Set<string>, { gapInPackage, variables }: Scope): void {
    for (const node of gapInPackage !== undefined || variables.isCopied ? nodes : []) {
      if (variables.isCopied) this.copiers.add(node);
      if (gapInPackage !== undefined && !this.gaps.has(node)) this.gaps.set(node, gapInPackage);
    }
  }
}
