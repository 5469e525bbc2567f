// Is the file on disk the output that it should be?

import { digestFile } from "../base/digest.ts";
import { attempt } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { IS_WINDOWS } from "../base/paths.ts";
import type { Output, RegionOutput } from "../cache/record.ts";
import { Region, regionOf } from "../facts/region.ts";
import { isContent, MISSING, type Snapshot } from "../facts/snapshot.ts";
import type { Ownership } from "./ownership.ts";

export type FileChange = "created" | "updated" | "unchanged";

/** The digest that a text file has once its CRLFs are LFs again. Undefined for a binary file. */
function digestWithLf(snapshot: Snapshot, key: Key): string | undefined {
  return snapshot.once(`lf${key}`, () => {
    let isText = true;
    let carried = "";
    const found = attempt(() =>
      digestFile(snapshot.paths.absolute(key), (bytes) => {
        const text = carried + bytes.toString("latin1");
        isText &&= !text.includes("\0");
        carried = text.endsWith("\r") ? "\r" : "";
        return Buffer.from(text.slice(0, text.length - carried.length).replaceAll("\r\n", "\n"), "latin1");
      }),
    );
    return isText && carried === "" ? found : undefined;
  });
}

export function compareOutput(snapshot: Snapshot, ownership: Ownership, { path, digest, mode }: Output): FileChange {
  const found = snapshot.output(path);
  if (found === MISSING) return "created";
  if (!isContent(found)) return "updated";
  const isFile = found.mode !== "link";
  const modeFits = mode === undefined || (IS_WINDOWS && mode !== "link") ? isFile : found.mode === mode;
  if (!modeFits) return "updated";
  if (found.digest === digest) return "unchanged";
  // If codegen wrote those CRLFs itself, then it is the generator that has changed, not git's checkout.
  const isOurs = found.digest === ownership.files.get(path)?.digest;
  return isFile && !isOurs && digestWithLf(snapshot, path) === digest ? "unchanged" : "updated";
}

/** Whether the file holds what codegen last wrote there. */
export function isUntouched(snapshot: Snapshot, ownership: Ownership, key: Key): boolean {
  const found = snapshot.output(key);
  if (!isContent(found)) return false;
  return (
    ownership.wrote(key, found.digest) ||
    (found.mode !== "link" && ownership.wrote(key, digestWithLf(snapshot, key) ?? MISSING))
  );
}

export function compareRegion(snapshot: Snapshot, { path, name, digest }: RegionOutput): FileChange {
  const region = regionOf(snapshot, path, name);
  return region instanceof Region && region.holds(digest) ? "unchanged" : "updated";
}
