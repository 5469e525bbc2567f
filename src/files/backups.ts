// Copies of what codegen replaces, removes or undoes and cannot make again. Each content takes its room once.

import { dirname, join } from "node:path";
import { Failure, systemError } from "../base/diagnostic.ts";
import {
  appendFileSync,
  attempt,
  copyEntry,
  lstatOf,
  mkdirSync,
  readdirSync,
  removeTree,
  renameSync,
  shareEntry,
  writeFileSync,
} from "../base/fs.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import { type Paths, STATE_FOLDER } from "../base/paths.ts";
import { isContent, packFound } from "../facts/fact.ts";
import { fromLine, readText, type StateFolder, toLine } from "../store/state-file.ts";
import { foundAt } from "./journal.ts";
import { SpareCopies } from "./spare-copies.ts";

export const BACKUP_FOLDER: Key = `${STATE_FOLDER}/backup`;
const EXPIRING: Key = `${BACKUP_FOLDER}/expiring`;
/** Says where each content is. It only saves room, so losing it loses nothing. */
const INDEX: Key = `${STATE_FOLDER}/backup-index`;

const MAX_AGE_MS = 7 * 24 * 3600_000;
const MAX_EXPIRING_BYTES = 512 << 20;

type IndexLine = [content: string, place: Key, size: number];

export interface Keeping {
  /** It is probably a job's own work. */
  expires?: boolean;
  /** Nothing will write to the source again, so it need not be copied. */
  isFinal?: boolean;
}

function expiringRunOf(place: Key): string | undefined {
  return place.startsWith(`${EXPIRING}/`) ? place.slice(EXPIRING.length + 1).split("/", 1)[0] : undefined;
}

export class Backups {
  private readonly run = new Date().toISOString().replace(/[:.]/g, "-");
  private spare: SpareCopies | undefined;
  private index: Map<string, IndexLine> | undefined;

  /** `paths` are those of the project that `state` belongs to. */
  constructor(
    private readonly paths: Paths,
    private readonly state: StateFolder,
  ) {}

  /** This run's folder. */
  folderOf(expires: boolean): Key {
    return `${expires ? EXPIRING : BACKUP_FOLDER}/${this.run}`;
  }

  /** Keeps `source` as a backup of `key`, and gives its place. */
  keep(key: Key, source: AbsolutePath, { expires = false, isFinal = false }: Keeping = {}): Key {
    const { paths } = this;
    const name = key.replace(/(?<=^|\/)\.\.(?=\/)|:/g, "__");
    try {
      const found = foundAt(source);
      const twin = isContent(found) ? this.placeOf(packFound(found)) : undefined;
      const isSameFile = twin?.endsWith(`/${name}`) === true;
      const isToExpire = twin !== undefined && expiringRunOf(twin) !== undefined;
      if (twin !== undefined && isSameFile && (!isToExpire || twin.startsWith(this.folderOf(expires)))) return twin;
      const place = this.freePlace(this.folderOf(expires), name);
      // A copy that would expire moves along, so that it lasts as long as a new one.
      const whole = twin !== undefined && isSameFile ? paths.absolute(twin) : this.state.tempName();
      if (twin === undefined) (isFinal ? shareEntry : copyEntry)(source, whole);
      else if (!isSameFile) shareEntry(paths.absolute(twin), whole);
      renameSync(whole, paths.absolute(place));
      if (twin === undefined || isToExpire) this.note([packFound(found), place, lstatOf(source)?.size ?? 0]);
      return place;
    } catch (cause) {
      throw new Failure(systemError(`back up ${key}`, cause));
    }
  }

  /**
   * For a job that the state folder cannot be hidden from, such as an untraced formatter that walks the root. The backups
   * that do not expire are afterwards as they were.
   */
  async guard<T>(job: () => Promise<T>): Promise<T> {
    this.spare ??= new SpareCopies(this.paths.absolute(BACKUP_FOLDER), this.paths.absolute(EXPIRING));
    this.spare.take();
    try {
      return await job();
    } finally {
      this.spare.putBack();
    }
  }

  close(): void {
    this.spare?.remove();
  }

  empty(): void {
    for (const key of [BACKUP_FOLDER, INDEX]) removeTree(this.paths.absolute(key));
  }

  /** Makes the folder too. One run may keep several contents of a path, or a file where it has kept a folder. */
  private freePlace(folder: Key, name: string): Key {
    for (let count = 1; ; count++) {
      const top = count === 1 ? folder : `${folder}.${count}`;
      const path = this.paths.absolute(`${top}/${name}`);
      const makeFolder = (): unknown => mkdirSync(dirname(path), { recursive: true }) ?? true;
      if (lstatOf(this.paths.absolute(top)) ? !lstatOf(path) && attempt(makeFolder) : makeFolder())
        return `${top}/${name}`;
    }
  }

  /** People may edit or remove a backup, so it is read to be sure. */
  private placeOf(content: string): Key | undefined {
    this.index ??= this.loadIndex();
    const place = this.index.get(content)?.[1];
    return place !== undefined && packFound(foundAt(this.paths.absolute(place))) === content ? place : undefined;
  }

  private note(line: IndexLine): void {
    this.index?.set(line[0], line);
    attempt(() => appendFileSync(this.paths.absolute(INDEX), `\n${toLine(line)}`));
  }

  /** Also drops the copies that have expired: the old ones, and the oldest of those past the room. */
  private loadIndex(): Map<string, IndexLine> {
    const { paths } = this;
    const lines = readText(paths.absolute(INDEX)).split("\n");
    const index = new Map(
      lines.flatMap((text) => [fromLine<IndexLine>(text)].flatMap((line) => (line ? [[line[0], line] as const] : []))),
    );
    const byRun = Map.groupBy(index.values(), ([, place]) => expiringRunOf(place));
    const folder = paths.absolute(EXPIRING);
    let bytes = 0;
    const expired = (attempt(() => readdirSync(folder)) ?? [])
      .sort()
      .reverse()
      .filter((run, at) => {
        for (const [, , size] of byRun.get(run) ?? []) bytes += size;
        const isOld = Date.now() - (lstatOf(join(folder, run))?.mtimeMs ?? 0) > MAX_AGE_MS;
        return isOld || (at > 0 && bytes > MAX_EXPIRING_BYTES);
      });
    for (const run of expired) {
      attempt(() => removeTree(join(folder, run)));
      for (const [content] of byRun.get(run) ?? []) index.delete(content);
    }
    if (expired.length > 0 || lines.length > 8 * index.size + 1000)
      attempt(() => writeFileSync(paths.absolute(INDEX), Array.from(index.values(), toLine).join("")));
    return index;
  }
}
