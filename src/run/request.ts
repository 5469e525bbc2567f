// What a worker is told besides its calls.

import type { Alias } from "../base/paths.ts";
import { contains, inPackage } from "../base/paths.ts";
import type { Graph } from "../bundle/graph.ts";
import type { Fact } from "../facts/fact.ts";
import type { Snapshot } from "../files/snapshot.ts";
import type { Site } from "../observe/site.ts";
import type { Call, Request } from "./protocol.ts";

function isStampedPackageFile([kind, key, , stamp]: Fact): boolean {
  return kind === "file" && Boolean(stamp) && inPackage(key);
}

/** The digests of packages' files, which a child process need not read if they still have their stamps. */
export function packageFacts(snapshot: Snapshot): Fact[] {
  return snapshot.once("packageFacts", () =>
    [true, false].flatMap((used) => snapshot.facts(used)).filter(isStampedPackageFile),
  );
}

/** A child reads the files that it is given, so it must not take the original's files for those of a copy. */
export function aliasesFor({ paths, originalRoot }: Site): Alias[] {
  return paths.aliases.filter(([real]) => !(originalRoot && contains(real, originalRoot)));
}

export function makeRequest(site: Site, graph: Graph, calls: Call[], independent: boolean): Request {
  const { state, snapshot } = site;
  const needed = new Set(calls.flatMap((call) => [call.module, call.inputModule]));
  const packages = [...graph.entries.values()].flatMap((entry) => entry.packages);
  return {
    aliases: aliasesFor(site),
    staging: `${state.tempName()}-`,
    properties: [...snapshot.properties],
    entries: [...graph.entries].filter(([module]) => needed.has(module)),
    exposed: graph.exposed,
    known: packages.length > 0 ? packageFacts(snapshot) : [],
    packages,
    independent,
    calls,
  };
}
