// Turns what a traced program looked at into observations.

import { basename, delimiter, dirname, isAbsolute, join, resolve } from "node:path";
import type { AbsolutePath, Key } from "../base/paths.ts";
import { contains, inPackage, isOutside } from "../base/paths.ts";
import { MISSING } from "../facts/fact.ts";
import { findProgram } from "../facts/lookup.ts";
import { allHold, type Collector } from "../facts/observation.ts";
import type { Sets, Trace } from "../facts/sets.ts";
import { addSet } from "../facts/sets.ts";
import type { Observation, Subject } from "../facts/subject.ts";
import { hiding, idOf, isListing, labelOf } from "../facts/subject.ts";
import type { View } from "../facts/view.ts";
import { isToolName, type Snapshot } from "../files/snapshot.ts";
import type { Access } from "./linux/report.ts";
import { stampAt } from "./linux/report.ts";

const KINDS = { read: "file", append: "file", stat: "file", probe: "kind", link: "link", real: "real" } as const;

/** One look at a path, by a traced program or by code that traces itself. */
export interface Sighting {
  subject: Subject;
  /** A `probe` asks only whether the file is there, or how old it is. A listing that is one only serves such questions. */
  how: "read" | "append" | "probe";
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
        return { subject: { kind: "list", path: key, hidden: [] }, how: access.isLookup ? "probe" : "read", holds };
      }
      const program =
        KINDS[look] !== look && searched.has(dirname(path)) ? asProgram(snapshot, lookup, access) : undefined;
      const subject = program ?? { kind: stamp === "dir" && KINDS[look] === "file" ? "kind" : KINDS[look], path: key };
      return {
        subject,
        how: look === "read" || look === "append" ? look : "probe",
        foundNothing: stamp === MISSING,
        holds: () => stamp === "" || stampAt(look, snapshot.stat(key)) === stamp,
      };
    });
}

/** For a formatter or a generator's subprocess, whose writes are no outputs. Gives what changed while it ran. */
export function collectSightings(
  collector: Collector<Snapshot>,
  sightings: Sighting[],
  touched: Set<AbsolutePath>,
  isHidden: (key: Key) => boolean,
): Key[] {
  const { view: snapshot } = collector;
  const isMine = (path: AbsolutePath): boolean => touched.has(path) || isHidden(snapshot.paths.key(path));
  const unstable: Key[] = [];
  for (const { subject, holds } of sightings) {
    const path = subject.path === undefined ? undefined : snapshot.paths.absolute(subject.path);
    if (path !== undefined && isMine(path)) continue;
    // The program itself has been observed by its name.
    if (subject.kind === "file" && collector.seen.has(idOf({ kind: "program", name: `./${subject.path}` }))) continue;
    if (!holds(isMine)) unstable.push(labelOf(subject));
    const names = subject.kind === "list" ? snapshot.entries(subject.path).map(([name]) => join(path ?? "", name)) : [];
    collector.look(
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

/** For code that traces itself, and so has the digest of what it saw. */
export function sightingOf(view: View, observation: Observation, touched: Set<AbsolutePath>): Sighting {
  const { digest: _, ...subject } = observation;
  // The digest of a listing leaves out what the job had written by then, so it says little where the job wrote.
  const isWrittenIn = (folder: Key): boolean =>
    [...touched].some((path) => contains(view.paths.absolute(folder), path));
  const holds = (): boolean => (isListing(subject) && isWrittenIn(subject.path)) || allHold(view, [observation]);
  return {
    subject,
    how: subject.kind === "file" || isListing(subject) ? "read" : "probe",
    foundNothing: observation.digest === MISSING,
    holds,
  };
}

/** For a file that code which traces itself has appended to. */
export function sightingOfAppend(path: Key): Sighting {
  return { subject: { kind: "file", path }, how: "append", holds: () => true };
}

/** The variables, the system's files and the packages are the same for many jobs, so they are kept once. */
export function splitCommon(sets: Sets, all: Observation[]): Trace {
  const isCommon = ({ kind, path }: Observation): boolean =>
    path === undefined ? kind === "command" || kind === "program" : isOutside(path) || inPackage(path);
  const common = all
    .filter(isCommon)
    .map((observation) => [idOf(observation), observation] as const)
    .sort(([a], [b]) => (a < b ? -1 : 1));
  return {
    seen: all.filter((observation) => !isCommon(observation)),
    sets:
      common.length > 0
        ? [
            addSet(
              sets,
              common.map(([, observation]) => observation),
            ),
          ]
        : [],
  };
}
