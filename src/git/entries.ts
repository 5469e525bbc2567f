// The files of a commit: one that is about to be made from the index, or one that a submodule is recorded at.

import { error, Failure } from "../base/diagnostic.ts";
import type { Repository } from "./repository.ts";

export const SUBMODULE = "160000";
export const EXECUTABLE = "100755";
const MAX_NAMED = 10;

export interface Entry {
  /** In octal, as git prints it. */
  mode: string;
  id: string;
  /** It is marked assume-unchanged or skip-worktree, so `git status` and `git add` do not look at its file. */
  isHidden?: boolean;
}

/** By path from the top of the working tree. */
export type Entries = Map<string, Entry>;

export function isFile(entry: Entry | undefined): entry is Entry {
  return entry?.mode.startsWith("100") === true;
}

/** The id of the empty object, by the hash function that made the id `like`. */
function emptyId(type: "blob" | "tree", like: string): string {
  return new Bun.CryptoHasher(like.length === 40 ? "sha1" : "sha256").update(`${type} 0\0`).digest("hex");
}

/** Throws if there are conflicts, since no commit can be made then. */
export function readIndex(repository: Repository): Entries {
  const entries: Entries = new Map();
  const unmerged = new Set<string>();
  // Each line is "TAG MODE ID STAGE\tPATH".
  for (const line of repository.list(["ls-files", "--stage", "-v"])) {
    const tab = line.indexOf("\t");
    const name = line.slice(tab + 1);
    if (line[tab - 1] !== "0") unmerged.add(name);
    entries.set(name, { mode: line.slice(2, 8), id: line.slice(9, tab - 2), isHidden: line[0] !== "H" });
  }
  if (unmerged.size === 0) return entries;
  throw new Failure(
    error("the index has unmerged paths, so there is no commit to check", {
      notes: [...unmerged].slice(0, MAX_NAMED),
      hint: "resolve the conflicts, and `git add` the files",
    }),
  );
}

/** `git add -N` puts an empty file in the index that no commit will have. `suspects` are the paths that may be such. */
export function withoutIntents(repository: Repository, entries: Entries, suspects: Iterable<string>): Entries {
  const like = entries.values().next().value?.id ?? "";
  const [blob, tree] = [emptyId("blob", like), emptyId("tree", like)];
  const empty = [...suspects].filter((name) => entries.get(name)?.id === blob);
  if (empty.length === 0) return entries;
  const real = new Set(repository.list(["diff-index", "--cached", "--ita-invisible-in-index", "--name-only", tree]));
  const kept = new Map(entries);
  for (const name of empty) if (!real.has(name)) kept.delete(name);
  return kept;
}

/** Undefined if the repository does not have that commit. */
export function readCommit(repository: Repository, commit: string): Entries | undefined {
  if (repository.ask(["rev-parse", "--quiet", "--verify", `${commit}^{commit}`], undefined, 1) === "") return undefined;
  // Each line is "MODE TYPE ID\tPATH".
  return new Map(
    repository.list(["ls-tree", "-r", commit]).map((line) => {
      const tab = line.indexOf("\t");
      return [line.slice(tab + 1), { mode: line.slice(0, 6), id: line.slice(line.indexOf(" ", 7) + 1, tab) }];
    }),
  );
}
