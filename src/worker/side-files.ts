// What a job wrote besides its outputs: work folders, and files that other jobs may read.

import type { Key } from "../base/paths.ts";
import { child, hasFolder, inPackage, isOutside } from "../base/paths.ts";
import { MISSING } from "../facts/fact.ts";
import { observe } from "../facts/observation.ts";
import type { Observation } from "../facts/subject.ts";
import { labelOf } from "../facts/subject.ts";
import type { Snapshot } from "../files/snapshot.ts";
import type { Scope } from "../observe/js/scope.ts";

/** Observes the folders that a job made, as it left them. Call it with fresh facts. */
export function settleFolders(scope: Scope, holdsOutputs: boolean): void {
  for (const folder of holdsOutputs ? [] : scope.madeFolders) {
    // Looking for the folder before making it is no reason to rerun, whether it stays or goes.
    if (scope.seen.delete(`kind${folder}`) || scope.view.kind(folder) === MISSING) scope.see("kind", folder);
  }
  for (const subject of scope.deferred.splice(0))
    if (scope.view.kind(labelOf(subject)) !== MISSING) scope.look(subject);
}

function filesAt(snapshot: Snapshot, key: Key, isMade: boolean): string[] {
  if (snapshot.kind(key) !== "dir") return snapshot.kind(key) === "file" ? [key] : [];
  const inside = isMade ? snapshot.entries(key) : [];
  return inside.flatMap(([name, type]) => filesAt(snapshot, child(key, name), type === "dir"));
}

/** The files in the project that a job wrote from scratch and left there. */
export function sideFilesOf(scope: Scope): Observation[] {
  const { view: snapshot, written, madeFolders } = scope;
  const isInProject = (key: Key): boolean => !isOutside(key) && !inPackage(key) && !hasFolder(key, ".git");
  const keys = [...written, ...madeFolders].filter(isInProject);
  const files = new Set(keys.flatMap((key) => filesAt(snapshot, key, madeFolders.has(key))));
  return [...files].sort().map((path) => observe(snapshot, { kind: "file", path }));
}
