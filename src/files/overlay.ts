// The disk, as it would be if some files were written or removed. Every question also goes to the disk, so that the facts
// of a run are the same whichever versions it had to look at.

import { basename, dirname, join, resolve } from "node:path";
import { digestJson } from "../base/digest.ts";
import { attempt, lstatOf, readFileSync, readlinkSync } from "../base/fs.ts";
import { permissionsFor } from "../base/modes.ts";
import type { AbsolutePath, Key, Paths } from "../base/paths.ts";
import { byCodePoint } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import type { Properties } from "../config/properties.ts";
import type { EntryType, FactKind, FolderEntry, Found, Kind, PathFact } from "../facts/fact.ts";
import { asInput, isContent, isPathFact, MISSING, packFound, settingsAmong, unpackFound } from "../facts/fact.ts";
import type { View } from "../facts/view.ts";
import type { Slot } from "./chain.ts";
import type { Snapshot } from "./snapshot.ts";

const REGULAR_FILE = 0o100000;

let count = 0;

function isLink(found: Found): boolean {
  return isContent(found) && found.mode === "link";
}

export class Overlay implements View {
  readonly paths: Paths;
  readonly env: Environment;
  readonly secrets: Set<string>;
  /** Whether a link comes or goes, so that any path may lead elsewhere than on the disk. */
  private readonly movesLinks: boolean;
  private readonly id = `overlay${count++}`;
  private readonly slots = new Map<AbsolutePath, Slot>();
  /** For each folder above the slots, the names in it that lead to one. */
  private readonly names = new Map<AbsolutePath, Set<string>>();
  /** The folders that hold a file of the slots. */
  private readonly filled = new Set<AbsolutePath>();
  /** The folders that go if they are left empty. */
  private readonly emptied = new Set<AbsolutePath>();

  /** `slots` are by real key. `mayGo` tells whether a folder goes with its last leftover. */
  constructor(
    private readonly disk: Snapshot,
    slots: Map<Key, Slot>,
    mayGo: (folder: AbsolutePath) => boolean,
  ) {
    ({ paths: this.paths, env: this.env, secrets: this.secrets } = disk);
    for (const [key, slot] of slots) this.add(this.paths.absolute(key), slot, mayGo);
    this.movesLinks = [...slots].some(([key, { found }]) => isLink(found) || isLink(disk.output(key)));
  }

  get properties(): Properties {
    return this.disk.properties;
  }

  fact(kind: FactKind, subject: string, program?: string): string {
    const onDisk = this.disk.fact(kind, subject, program);
    return isPathFact(kind) ? (this.answer(kind as PathFact, subject, onDisk, program) ?? onDisk) : onDisk;
  }

  fileForJob(key: Key): string {
    const onDisk = this.disk.fileForJob(key);
    return this.answer("file", key, onDisk) ?? onDisk;
  }

  kind(key: Key): Kind {
    return this.fact("kind", key) as Kind;
  }

  real(key: Key): string {
    return this.fact("real", key);
  }

  output(key: Key): Found {
    return unpackFound(this.fact("output", key));
  }

  entries(key: Key): FolderEntry[] {
    const onDisk = this.disk.entries(key);
    const place = this.follow(this.paths.absolute(key));
    return this.names.has(place) || this.movesLinks ? this.entriesAt(place) : onDisk;
  }

  source(key: Key): AbsolutePath {
    const place = this.follow(this.paths.absolute(key));
    const slot = this.slots.get(place);
    if (slot) return slot.kind === "gone" ? join(place, MISSING) : slot.source;
    return this.movesLinks ? place : this.paths.absolute(key);
  }

  once<T>(id: string, compute: () => T): T {
    const derived = this.disk.once(this.id, () => new Map<string, unknown>());
    if (!derived.has(id)) derived.set(id, compute());
    return derived.get(id) as T;
  }

  /** The inodes of the files that it hides. Undefined if it may change what any path leads to. */
  hiddenInodes(): Set<number> | undefined {
    if (this.movesLinks) return undefined;
    const there = this.slots.keys().filter((place) => this.disk.output(this.paths.key(place)) !== MISSING);
    return new Set(there.map((place) => lstatOf(place)?.ino ?? -1));
  }

  private add(place: AbsolutePath, slot: Slot, mayGo: (folder: AbsolutePath) => boolean): void {
    this.slots.set(place, slot);
    let isEmptied = slot.kind === "gone" && slot.version.basis === "withdrawn";
    for (let path = place, folder = dirname(path); folder !== path; path = folder, folder = dirname(path)) {
      const isKnown = this.names.has(folder);
      this.names.getOrInsertComputed(folder, () => new Set()).add(basename(path));
      isEmptied &&= mayGo(folder);
      const marks = isContent(slot.found) ? this.filled : isEmptied ? this.emptied : undefined;
      if (isKnown && (marks?.has(folder) ?? true)) return;
      marks?.add(folder);
    }
  }

  /** The path with no link in its folders. */
  private locate(path: AbsolutePath): AbsolutePath {
    const folder = dirname(path);
    const real = folder === path ? path : this.follow(folder);
    return real === folder ? path : join(real, basename(path));
  }

  /** The path with no link in it at all. */
  private follow(path: AbsolutePath): AbsolutePath {
    const known = this.once("places", () => new Map<AbsolutePath, AbsolutePath>());
    let place = known.get(path);
    if (place !== undefined) return place;
    // A loop of links ends here.
    known.set(path, path);
    place = this.locate(path);
    const target = this.targetOf(place);
    if (target !== undefined) place = this.follow(resolve(dirname(place), target));
    known.set(path, place);
    return place;
  }

  private targetOf(place: AbsolutePath): string | undefined {
    const slot = this.slots.get(place);
    if (slot && (slot.kind === "gone" || !isLink(slot.found))) return undefined;
    // The store keeps a link as a file that holds its target.
    if (slot)
      return attempt(() => (slot.kind === "file" ? readFileSync(slot.source, "utf8") : readlinkSync(slot.source)));
    return this.disk
      .once("links", () => new Map<AbsolutePath, string | undefined>())
      .getOrInsertComputed(place, () =>
        lstatOf(place)?.isSymbolicLink() ? attempt(() => readlinkSync(place)) : undefined,
      );
  }

  /** What the slots make of a place. Undefined if it is as on the disk. */
  private foundAt(place: AbsolutePath): Found | undefined {
    if (this.filled.has(place)) return "dir";
    if (this.emptied.has(place) && this.entriesAt(place).length === 0) return this.slots.get(place)?.found ?? MISSING;
    return this.slots.get(place)?.found ?? (this.isBelowSlot(place) ? MISSING : undefined);
  }

  /** What the disk has behind a link or in a folder that is replaced is not there. */
  private isBelowSlot(place: AbsolutePath): boolean {
    if (!this.movesLinks) return false;
    const folder = dirname(place);
    return folder !== place && (this.slots.has(folder) || this.isBelowSlot(folder));
  }

  private entriesAt(place: AbsolutePath): FolderEntry[] {
    return this.once(`entries${place}`, () => {
      const isHidden = this.slots.has(place) || this.isBelowSlot(place);
      const entries = new Map(isHidden ? [] : this.disk.entries(this.paths.key(place)));
      for (const name of this.names.get(place) ?? []) {
        const found = this.foundAt(join(place, name));
        if (found === MISSING) entries.delete(name);
        else if (found) entries.set(name, isContent(found) ? (isLink(found) ? "link" : "file") : (found as EntryType));
      }
      return [...entries].sort((a, b) => byCodePoint(a[0], b[0]));
    });
  }

  /** Undefined if it is the disk's answer. */
  private answer(kind: PathFact, key: Key, onDisk: string, program?: string): string | undefined {
    const path = this.paths.absolute(key);
    const place = kind === "output" || kind === "link" ? this.locate(path) : this.follow(path);
    const found = this.foundAt(place);
    const isListing = kind === "entries" || kind === "settings";
    if (isListing && (found === "dir" || (found === undefined && this.names.has(place) && onDisk !== MISSING))) {
      const entries = this.entriesAt(place);
      return program === undefined ? digestJson(entries) : settingsAmong(entries, program);
    }
    if (found === undefined) {
      if (!this.movesLinks || place === path) return undefined;
      return this.disk.fact(kind, this.paths.key(place), program);
    }
    if (kind === "mtime" && found !== MISSING) return undefined;
    if (kind === "output") return packFound(found);
    if (found === MISSING || isListing) return MISSING;
    switch (kind) {
      case "kind":
        return isContent(found) ? "file" : found;
      case "file":
        return isContent(found) ? asInput(key, found) : found;
      case "real":
        return this.paths.key(place);
      case "link":
        return isContent(found) && isLink(found) ? found.digest : MISSING;
      default: {
        const isAlike =
          isContent(found) && onDisk !== MISSING && (Number(onDisk) & 0o100) === (permissionsFor(found.mode) & 0o100);
        return isContent(found) && !isAlike ? String(REGULAR_FILE | permissionsFor(found.mode)) : undefined;
      }
    }
  }
}
