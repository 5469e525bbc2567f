// A bundled module graph.

import type { Diagnostic } from "../base/diagnostic.ts";
import type { Key } from "../base/paths.ts";
import type { Observation } from "../facts/subject.ts";
import type { ModuleId } from "../model/module.ts";

export interface GraphRequest {
  entries: ModuleId[];
  classpath: string[];
  /** The folder of generator sources. */
  sources: string;
}

export interface BundledEntry {
  /** The files to import, in order. The last is its own chunk. */
  steps: string[];
  /** The chunk exports the module as `wrapped`, since the exports of a package are not known beforehand. */
  wrapped: boolean;
  /** The module's file. */
  main: string;
  /**
   * The project modules that the entry imports, itself included. One imported with a `?query` or `#hash` is listed both
   * with and without it.
   */
  modules: string[];
  /** Those of them that run code as they load. */
  active: string[];
  /** Those of them that have data which a job could change. */
  mutable: string[];
  /** Those of them that are taken to hold state, whatever jobs do. */
  stateful: string[];
  /** The files of installed packages that they import. */
  packages: string[];
  /** The modules and the tsconfig files that apply to them. */
  files: Observation[];
  /** What parsing its data files warned of. */
  warnings: string[];
  digest: string;
}

/** A bundled module, for code that imports it by a computed name. */
export type Exposed = [
  key: Key,
  {
    chunk: string | undefined;
    imports: string[];
    /** The key without the `?query` or `#hash` that the module was imported with. */
    file: string;
    /** How each of its imports is written. */
    named: [specifier: string, key: Key][];
  },
];

export interface Graph {
  folder: string;
  entries: Map<ModuleId, BundledEntry>;
  exposed: Exposed[];
  /** The entries that did not compile. */
  errors: Map<ModuleId, Diagnostic[]>;
  /** What the result depends on. */
  seen: Observation[];
  /** The files in the folder, with their digests. */
  files: [name: string, digest: string][];
}
