// Turns what a traced program looked at into observations.

import { basename, delimiter, dirname, isAbsolute, join, resolve } from "node:path";
import type { AbsolutePath, Key } from "../base/paths.ts";
import { contains } from "../base/paths.ts";
import { MISSING } from "../facts/fact.ts";
import { findProgram } from "../facts/lookup.ts";
import type { Observer } from "../facts/observation.ts";
import { isToolName, type Snapshot } from "../facts/snapshot.ts";
import type { Subject } from "../facts/subject.ts";
import { hiding, idOf, labelOf } from "../facts/subject.ts";
import type { Access, Report } from "./report.ts";
import { stampAt } from "./report.ts";

const KINDS = { read: "file", stat: "file", probe: "kind", link: "link", real: "real" } as const;

/** One look at a path, by a traced program or by code that traces itself. */
export interface Sighting {
  subject: Subject;
  /** It asked only whether the file is there, or how old it is. */
  isProbe: boolean;
  foundNothing?: boolean;
  /** Whether what it saw is still so. `isMine` tells the paths that the job itself has touched. */
  holds(isMine: (path: AbsolutePath) => boolean): boolean;
}

/** How the names on a program's `PATH` are looked up again. */
export interface Lookup {
  kind: "command" | "program";
  path: string | undefined;
}

/**
 * A search of `PATH` counts by what the name finds. So a terminal, make and npm, which each give another `PATH`, get the
 * same record. A missing name with a dot is more likely a settings file than a program.
 */
function asProgram(snapshot: Snapshot, { kind }: Lookup, { path, stamp }: Access): Subject | undefined {
  const name = basename(path);
  const found = findProgram(snapshot, name, kind === "command");
  const isIt =
    stamp === MISSING
      ? found !== undefined || !name.includes(".")
      : found !== undefined && snapshot.paths.absolute(found) === path;
  return isIt ? { kind, name } : undefined;
}

export function sightingsOf(snapshot: Snapshot, accesses: Access[], lookup: Lookup): Sighting[] {
  const { paths } = snapshot;
  const searched = new Set(
    (lookup.path ?? "")
      .split(delimiter)
      .filter(isAbsolute)
      .map((folder) => resolve(folder))
      .filter((folder) => basename(folder) === ".bin" || !contains(paths.root, folder)),
  );
  // The way to a linked node_modules is followed anew in every run.
  const isOnTheWay = ({ look, path }: Access): boolean =>
    look !== "list" && !contains(path, paths.root) && paths.aliases.some(([real]) => contains(path, dirname(real)));
  // This binary's version is in every record already.
  return accesses
    .filter((access) => access.path !== process.execPath && !isOnTheWay(access))
    .map((access): Sighting => {
      const { path, stamp } = access;
      const key = paths.portableKey(path);
      // A linked node_modules is known by its name in the project, so where the link leads does not count.
      const look = access.look === "link" && paths.aliases.some(([, alias]) => alias === key) ? "probe" : access.look;
      if (look === "list") {
        const holds: Sighting["holds"] = (isMine) => {
          const names = new Set(snapshot.entries(key).map(([name]) => name)).symmetricDifference(new Set(stamp));
          return [...names].every((name) => isToolName(name) || isMine(join(path, name)));
        };
        return { subject: { kind: "list", path: key, hidden: [] }, isProbe: false, holds };
      }
      const program =
        KINDS[look] !== look && searched.has(dirname(path)) ? asProgram(snapshot, lookup, access) : undefined;
      const subject = program ?? { kind: stamp === "dir" && KINDS[look] === "file" ? "kind" : KINDS[look], path: key };
      return {
        subject,
        isProbe: look !== "read",
        foundNothing: stamp === MISSING,
        holds: () => stamp === "" || stampAt(look, snapshot.stat(key)) === stamp,
      };
    });
}

/** For a formatter or a generator's subprocess, whose writes are no outputs. Gives what changed while it ran. */
export function observeReport(
  observer: Observer,
  { accesses, touched }: Report,
  lookup: Lookup,
  isHidden: (key: Key) => boolean,
): Key[] {
  const { snapshot } = observer;
  const isMine = (path: AbsolutePath): boolean => touched.has(path) || isHidden(snapshot.paths.key(path));
  const unstable: Key[] = [];
  for (const { subject, holds } of sightingsOf(snapshot, accesses, lookup)) {
    const path = subject.path === undefined ? undefined : snapshot.paths.absolute(subject.path);
    if (path !== undefined && isMine(path)) continue;
    // The program itself has been observed by its name.
    if (subject.kind === "file" && observer.seen.has(idOf({ kind: "program", name: `./${subject.path}` }))) continue;
    if (!holds(isMine)) unstable.push(labelOf(subject));
    const names = subject.kind === "list" ? snapshot.entries(subject.path).map(([name]) => join(path ?? "", name)) : [];
    observer.look(
      subject.kind === "list"
        ? hiding(
            subject,
            names.filter(isMine).map((one) => snapshot.paths.portableKey(one)),
          )
        : subject,
    );
  }
  return unstable;
}
