// The current record of each job, and a history of earlier ones to restore from.

import { appendFileSync, attempt, statSync, unlinkSync } from "../base/fs.ts";
import type { ObservationSet, Sets } from "../facts/sets.ts";
import { setsOf } from "../facts/sets.ts";
import { JobId } from "../model/job-id.ts";
import type { Identity } from "../model/record.ts";
import { type JobRecord, keyOf } from "../model/record.ts";
import type { PackedRecord, PackedSet } from "./packing.ts";
import { packRecord, packSet, unpackRecord, unpackSet } from "./packing.ts";
import { fromLine, readText, type StateFolder, toLine, UNCONFIRMED_MARK } from "./state-file.ts";

export interface StoredRecords {
  jobs: [string, PackedRecord][];
  sets: [string, PackedSet][];
  storeBytes?: number;
}

const MAX_HISTORY_BYTES = 16 << 20;
const MAX_VARIANTS = 32;
const ID_LENGTH = 32;

export class Records {
  readonly sets: Sets;
  /** The size of the content store, if it is known. */
  storeBytes: number | undefined;
  private readonly jobs: Map<JobId, JobRecord>;
  /** The stored form of each current record, so that only new ones need packing. */
  private readonly packed: Map<string, PackedRecord>;
  private readonly retired: JobRecord[] = [];
  private readonly savedStoreBytes: number | undefined;
  private history: Map<string, string[]> | undefined;
  private changed = false;

  /** With `part`, it holds only those records, and saves by appending a line. Later lines of the file win. */
  constructor(
    private readonly state: StateFolder,
    private readonly part?: StoredRecords,
  ) {
    const lines = part
      ? [part]
      : readText(state.file("records"))
          .split("\n")
          .flatMap((line) => (line && fromLine<StoredRecords>(line)) || []);
    const stored = lines.length === 1 ? (lines[0] as StoredRecords).jobs : lines.flatMap(({ jobs }) => jobs);
    this.packed = new Map(stored);
    this.jobs = new Map(stored.map(([id, record]) => [JobId.parse(id), unpackRecord(record)]));
    this.sets = new Map(lines.flatMap(({ sets }) => sets).map(([id, set]) => [id, unpackSet(set)]));
    this.storeBytes = this.savedStoreBytes = lines.at(-1)?.storeBytes;
  }

  packedRecord(id: JobId): PackedRecord | undefined {
    return this.packed.get(String(id));
  }

  ids(): JobId[] {
    return [...this.jobs.keys()];
  }

  get(id: JobId): JobRecord | undefined {
    return this.jobs.get(id);
  }

  /** Makes a record the current one, or with none forgets the job. The old one goes to the history. */
  set(id: JobId, record: JobRecord | undefined): void {
    const old = this.jobs.get(id);
    if (old === record) return;
    if (old) this.remember(old);
    if (record) this.jobs.set(id, record);
    else this.jobs.delete(id);
    if (record) this.packed.set(String(id), packRecord(record));
    else this.packed.delete(String(id));
    this.changed = true;
  }

  remember(record: JobRecord): void {
    if (record.always === undefined && record.inPlace?.isStored !== false)
      this.retired.push(record.links ? { ...record, links: undefined } : record);
  }

  /** Earlier records with this identity, the newest first. Their sets are loaded too. */
  earlier(identity: Identity): JobRecord[] {
    if (this.historyLines().size === 0) return [];
    const key = keyOf(identity);
    const lines = this.historyLines().get(key) ?? [];
    const found = lines
      .slice(-MAX_VARIANTS)
      .flatMap((line) => fromLine<PackedRecord>(line) ?? [])
      .map(unpackRecord);
    const records = found.filter((record) => keyOf(record) === key);
    const wanted = new Set(records.flatMap((record) => record.sets));
    for (const id of wanted) {
      if (this.sets.has(id)) continue;
      const [storedId, set] = fromLine<[string, PackedSet]>(this.historyLines().get(id)?.at(-1) ?? "") ?? [];
      if (!set || storedId !== id) continue;
      this.sets.set(id, unpackSet(set));
      for (const parent of set.parents) wanted.add(parent);
    }
    return records.reverse();
  }

  /** With `current` false, only the history is written. */
  save(current: boolean): void {
    this.saveHistory();
    if (current && this.changed) this.markUnconfirmed();
    if (!current || (!this.changed && this.storeBytes === this.savedStoreBytes)) return;
    const line = toLine({ jobs: [...this.packed], sets: this.newSets(), storeBytes: this.storeBytes });
    if (this.part) appendFileSync(this.state.file("records"), `\n${line}`);
    else this.state.replace("records", line);
  }

  /** The sets of the current records, but for those that a part came with. */
  newSets(): [string, PackedSet][] {
    const known = new Set(this.part?.sets.map(([id]) => id));
    return [...setsOf(this.jobs.values(), this.sets)]
      .filter((id) => this.sets.has(id) && !known.has(id))
      .map((id) => this.packedSet(id));
  }

  private markUnconfirmed(): void {
    const mark = this.state.file(UNCONFIRMED_MARK);
    if (this.jobs.values().some(({ trial }) => trial?.isConfirmed === false)) appendFileSync(mark, "");
    else if (!this.part) attempt(() => unlinkSync(mark));
  }

  private packedSet(id: string): [string, PackedSet] {
    return [id, packSet(this.sets.get(id) as ObservationSet)];
  }

  /** Each line starts with a record's `keyOf` digest or a set's id, so that only the wanted lines are parsed. */
  private historyLines(): Map<string, string[]> {
    if (this.history) return this.history;
    this.history = new Map();
    for (const line of readText(this.state.file("history")).split("\n").filter(Boolean)) {
      const id = line.slice(0, ID_LENGTH);
      if (!this.history.has(id)) this.history.set(id, []);
      this.history.get(id)?.push(line.slice(ID_LENGTH));
    }
    return this.history;
  }

  private saveHistory(): void {
    if (this.retired.length === 0) return;
    const path = this.state.file("history");
    if ((attempt(() => statSync(path).size) ?? 0) > MAX_HISTORY_BYTES) {
      // A record whose set is cut off here counts as damaged, which means a rerun.
      this.state.replace("history", readText(path).slice(-MAX_HISTORY_BYTES / 2));
      this.history = undefined;
    }
    const isNew = (id: string): boolean => this.sets.has(id) && !fromLine(this.historyLines().get(id)?.at(-1) ?? "");
    const lines = [
      ...[...setsOf(this.retired, this.sets)].filter(isNew).map((id) => id + toLine(this.packedSet(id))),
      ...this.retired.map((record) => keyOf(record) + toLine(packRecord(record))),
    ];
    appendFileSync(path, `\n${lines.join("")}`);
    this.retired.length = 0;
  }
}
