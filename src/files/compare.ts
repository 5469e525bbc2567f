// Is the file on disk the output that it should be?

import { digestFile } from "../base/digest.ts";
import { attempt, realLocation } from "../base/fs.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import { foldersOf, IS_WINDOWS, parent } from "../base/paths.ts";
import type { Found } from "../facts/fact.ts";
import { isContent, MISSING } from "../facts/fact.ts";
import { Region, regionOf } from "../facts/region.ts";
import type { View } from "../facts/view.ts";
import type { FileChange } from "../model/outcome.ts";
import type { Output, RegionOutput } from "../model/record.ts";
import type { Store } from "../store/store.ts";
import type { Ownership } from "./ownership.ts";
import type { Snapshot } from "./snapshot.ts";

/** What is on disk, what codegen wrote there, and the content of that. */
export interface Outputs {
  snapshot: Snapshot;
  ownership: Ownership;
  store: Store;
}

/** What a job's file is compared with. If the job has written in place, that is the journal's `copy` of what it found. */
export interface Old {
  found: Found;
  copy?: AbsolutePath;
  /** The time that the file had then, in milliseconds. */
  modified?: number;
}

interface Text {
  /** The digest that it has once its CRLFs are LFs. */
  withLf: string;
  /** It has line ends, and they are all CRLF. */
  isAllCrlf: boolean;
}

/** Undefined for a file that is binary or cannot be read. */
function readText(path: string): Text | undefined {
  let [isText, hasCrlf, hasLf] = [true, false, false];
  let carried = "";
  const withLf = attempt(() =>
    digestFile(path, (bytes) => {
      const text = carried + bytes.toString("latin1");
      isText &&= !text.includes("\0");
      hasCrlf ||= text.includes("\r\n");
      hasLf ||= /(?<!\r)\n/.test(text);
      carried = text.endsWith("\r") ? "\r" : "";
      return Buffer.from(text.slice(0, text.length - carried.length).replaceAll("\r\n", "\n"), "latin1");
    }),
  );
  return withLf && isText && carried === "" ? { withLf, isAllCrlf: hasCrlf && !hasLf } : undefined;
}

function textOf(snapshot: Snapshot, key: Key, { copy }: Old): Text | undefined {
  return snapshot.once(`lf${copy ?? key}`, () => readText(copy ?? snapshot.paths.absolute(key)));
}

/** Whether the file is the content with this digest, after a checkout that turned every LF into CRLF. */
function isCrlfFormOf({ snapshot, store }: Outputs, key: Key, old: Old, digest: string | undefined): boolean {
  const text = textOf(snapshot, key, old);
  if (!text?.isAllCrlf || digest === undefined) return false;
  // The content has both endings if its generator copied lines from an input that git converted too.
  return text.withLf === digest || text.withLf === readText(store.source(digest))?.withLf;
}

export function compareOutput(
  outputs: Outputs,
  { path, digest, mode }: Output,
  old: Old = { found: outputs.snapshot.output(path) },
): FileChange {
  const { found } = old;
  if (found === MISSING) return "created";
  if (!isContent(found)) return "updated";
  const isFile = found.mode !== "link";
  const modeFits = mode === undefined || (IS_WINDOWS && mode !== "link") ? isFile : found.mode === mode;
  if (!modeFits) return "updated";
  if (found.digest === digest) return "unchanged";
  // If codegen wrote those CRLFs itself, then it is the generator that has changed, not git's checkout.
  const isOurs = found.digest === outputs.ownership.files.get(path)?.digest;
  return isFile && !isOurs && isCrlfFormOf(outputs, path, old, digest) ? "unchanged" : "updated";
}

/** The same, for the file that a view has. */
export function compareIn(outputs: Outputs, view: View, output: Output): FileChange {
  const copy = view === outputs.snapshot ? undefined : view.source(output.path);
  return compareOutput(outputs, output, { found: view.output(output.path), copy });
}

/** Where a file's folder really is: "." if no link leads to it. */
export function placeOf(snapshot: Snapshot, key: Key): string {
  const folder = parent(key);
  return snapshot.once(`place${folder}`, () => {
    const real = snapshot.paths.key(realLocation(snapshot.paths.absolute(folder)));
    return real === folder ? "." : `${real}/`;
  });
}

/** Whether a link on the way to an owned file leads elsewhere now, so that the file there is not the one that was written. */
export function isElsewhere({ snapshot, ownership }: Omit<Outputs, "store">, key: Key): boolean {
  const place = ownership.files.get(key)?.place;
  return place !== undefined && place !== placeOf(snapshot, key);
}

/** Whether the file holds what codegen last wrote there. */
export function isUntouched(outputs: Outputs, key: Key, old: Old = { found: outputs.snapshot.output(key) }): boolean {
  const { snapshot, ownership } = outputs;
  const owner = ownership.files.get(key);
  const { found } = old;
  if (!isContent(found) || !owner || isElsewhere(outputs, key)) return false;
  if (ownership.wrote(key, found.digest)) return true;
  return (
    found.mode !== "link" &&
    (ownership.wrote(key, textOf(snapshot, key, old)?.withLf ?? MISSING) ||
      [owner.digest, owner.previous].some((written) => isCrlfFormOf(outputs, key, old, written)))
  );
}

/** Whether a link that is among a job's `outputs` is on the way to a file, so that the path leads to another one. */
export function isBehindLink(view: View, outputs: Output[], key: Key): boolean {
  return foldersOf(key).some((folder) => outputs.some(({ path }) => path === folder) && isContent(view.output(folder)));
}

/** Whether a file that a job removes is there. */
export function isToRemove(view: View, outputs: Output[], key: Key): boolean {
  return isContent(view.output(key)) && !isBehindLink(view, outputs, key);
}

export function compareRegion(view: View, { path, name, digest }: RegionOutput): FileChange {
  const region = regionOf(view, path, name);
  return region instanceof Region && region.holds(digest) ? "unchanged" : "updated";
}
