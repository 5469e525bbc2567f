// Copies of what codegen replaces or removes and cannot make again. They are never dropped.

import { dirname } from "node:path";
import { Failure, systemError } from "../base/diagnostic.ts";
import { copyEntry, lstatOf, mkdirSync, renameSync } from "../base/fs.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import { type Paths, STATE_FOLDER } from "../base/paths.ts";
import type { StateFolder } from "../cache/state-file.ts";

export class Backups {
  /** This run's folder. */
  readonly folder: Key = `${STATE_FOLDER}/backup/${new Date().toISOString().replace(/[:.]/g, "-")}`;

  constructor(
    private readonly paths: Paths,
    private readonly state: StateFolder,
  ) {}

  /** Keeps `source` as the backup of `key`, and gives its place. */
  keep(key: Key, source: AbsolutePath = this.paths.absolute(key)): Key {
    const { paths } = this;
    const name = `${this.folder}/${key.replace(/(?<=^|\/)\.\.(?=\/)|:/g, "__")}`;
    try {
      const temp = this.state.tempName();
      copyEntry(source, temp);
      let free = name;
      for (let count = 2; lstatOf(paths.absolute(free)); count++) free = `${name}.${count}`;
      mkdirSync(dirname(paths.absolute(free)), { recursive: true });
      renameSync(temp, paths.absolute(free));
      return free;
    } catch (cause) {
      throw new Failure(systemError(`back up ${key}`, cause));
    }
  }
}
