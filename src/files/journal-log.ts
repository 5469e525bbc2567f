// One job's part of the journal, read back.

import type { AbsolutePath } from "../base/paths.ts";
import { fromLine, readText } from "../store/state-file.ts";
import type { JournalLine, Loan, SavedPath } from "./journal.ts";

export interface JournalLog {
  job: string | undefined;
  /** The first line for each path, in the order of saving. */
  saved: SavedPath[];
  loans: Loan[];
  globs: string[];
  /** The paths that the job removed and did not make again. */
  removed: Set<AbsolutePath>;
  sides: Map<AbsolutePath, string>;
  contested: Set<AbsolutePath>;
  idle: Set<AbsolutePath>;
  scratch: AbsolutePath | undefined;
  undoneAt: number | undefined;
}

export function emptyLog(): JournalLog {
  const sets = { removed: new Set<string>(), contested: new Set<string>(), idle: new Set<string>() };
  return {
    job: undefined,
    saved: [],
    loans: [],
    globs: [],
    sides: new Map(),
    scratch: undefined,
    undoneAt: undefined,
    ...sets,
  };
}

export function readLog(file: AbsolutePath): JournalLog {
  const lines = readText(file)
    .split("\n")
    .flatMap((line) => fromLine<JournalLine>(line) ?? []);
  const isBlind = lines.findLast((line) => "isBlind" in line)?.isBlind;
  const log = emptyLog();
  const saved = new Map<AbsolutePath, SavedPath>();
  for (const line of lines) {
    if ("role" in line && line.role === "guess" && !isBlind) continue;
    if ("path" in line) saved.getOrInsert(line.path, line);
    else if ("lent" in line) log.loans.push(line);
    else if ("globs" in line) log.globs.push(...line.globs);
    else if ("removing" in line) log.removed.add(line.removing);
    else if ("remaking" in line) log.removed.delete(line.remaking);
    else if ("side" in line) log.sides.getOrInsert(line.side, line.mark);
    else if ("contested" in line) log.contested[line.isSo ? "add" : "delete"](line.contested);
    else if ("idle" in line) log.idle.add(line.idle);
    else if (!("isBlind" in line)) Object.assign(log, line);
  }
  return { ...log, saved: [...saved.values()] };
}
