// The world as something sees it: the disk itself, or the disk with the versions that earlier steps have made.

import type { AbsolutePath, Key, Paths } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import type { Properties } from "../config/properties.ts";
import type { FactKind, FolderEntry, Found, Kind } from "./fact.ts";

export interface View {
  readonly paths: Paths;
  readonly env: Environment;
  readonly properties: Properties;
  /** Values of variables and properties that appear in some subjects. Facts that contain one must not be saved. */
  readonly secrets: Set<string>;
  fact(kind: FactKind, subject: string, program?: string): string;
  /** The content of a file, for the record of one job that read it. */
  fileForJob(key: Key): string;
  kind(key: Key): Kind;
  real(key: Key): string;
  /** What is at an output's path. */
  output(key: Key): Found;
  /** A folder's entries, sorted; none if it is not a folder. */
  entries(key: Key): FolderEntry[];
  /** Where a file's bytes can be read. */
  source(key: Key): AbsolutePath;
  /** Works something out once for as long as the facts stay as they are. */
  once<T>(id: string, compute: () => T): T;
}
