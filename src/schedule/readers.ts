// The index from a file to the one job that reads it, with all that it takes to run that job without the rest of the
// project. Each line is a label and a value, only the wanted lines are parsed, and a later line wins.

import { appendFileSync, attempt, readFileSync } from "../base/fs.ts";
import { reachable } from "../base/graph.ts";
import type { Key } from "../base/paths.ts";
import { inPackage, isOutside } from "../base/paths.ts";
import type { Entry, Project, Task } from "../config/project.ts";
import type { GeneratorAction, Job } from "../model/job.ts";
import { entryPointsOf } from "../model/job.ts";
import { JobId } from "../model/job-id.ts";
import type { ModuleId } from "../model/module.ts";
import type { Finished } from "../model/outcome.ts";
import type { JobRecord } from "../model/record.ts";
import { mayHoldSecrets } from "../project/loaded.ts";
import type { PackedRecord, PackedSet } from "../store/packing.ts";
import type { StoredRecords } from "../store/records.ts";
import { fromLine, type StateFolder, toLine } from "../store/state-file.ts";
import type { Parts } from "./parts.ts";
import type { Plan } from "./plan.ts";

const FILE = "readers";
const MAX_GROWTH = 4 << 20;

interface Head {
  token: string;
  project: Project;
  /** The size of the file when it was built. */
  size: number;
}

export interface IndexedJob {
  task: string;
  entry: Entry;
  match: Key | undefined;
  record: PackedRecord;
  /** That of its output, in the record of ownership. */
  place: string | undefined;
  /** The number of the list of entry points that its graph is bundled from. */
  graph: number;
}

function line(label: string, value: unknown): string {
  return `${JSON.stringify(label)}${toLine(value)}`;
}

/** Whether a job can run by itself: it writes one file, and neither passes nor takes anything but what it reads. */
export function runsAlone({ action, target, format }: Job, record: JobRecord): boolean {
  const { start, sideFiles, group, always, warnings, modules, links } = record;
  return (
    action.kind === "generator" &&
    target.kind === "file" &&
    !format &&
    !(start || sideFiles || group || always || warnings || modules?.mutates || links)
  );
}

function isIndexed(key: Key): boolean {
  return !inPackage(key) && !isOutside(key);
}

/** Gives the token that ties the index to the facts of this run. */
export function buildReaders(
  {
    snapshot,
    records,
    checkout,
    loaded,
    ownership,
  }: Pick<Parts, "snapshot" | "records" | "checkout" | "loaded" | "ownership">,
  plan: Plan,
  outcomes: Finished[],
): string | undefined {
  if (mayHoldSecrets(loaded)) return undefined;
  // A record from before a move also depends on files that it does not name.
  if (outcomes.some(({ record }) => (record.home ?? checkout.paths.root) !== checkout.paths.root)) return undefined;
  const readers = new Map<Key, JobId | undefined>();
  const graphs = new Map<ModuleId[], number>();
  const entryPoints = new Map<Task, ReturnType<typeof entryPointsOf>>();
  const lines: string[] = [];
  const readBy = ({ seen, start = [], sideFiles = [] }: JobRecord): Key[] =>
    [...seen, ...start, ...sideFiles].flatMap(({ kind, path }) => (kind === "file" ? path : []));
  // A later step may have to rewrite what it reads before that lands.
  const read = new Set(outcomes.flatMap(({ record }) => (record.inPlace ? readBy(record) : [])));
  for (const { id, job, record } of outcomes) {
    const isAlone = runsAlone(job, record) && !read.has(job.target.path as Key);
    for (const path of readBy(record))
      readers.set(path, isAlone && (!readers.has(path) || readers.get(path) === id) ? id : undefined);
    if (!isAlone) continue;
    const generators = (): Job<GeneratorAction>[] => plan.generatorsOf(job.task) as Job<GeneratorAction>[];
    const entries = entryPoints.getOrInsertComputed(job.task, () => entryPointsOf(generators()))(
      job as Job<GeneratorAction>,
    );
    if (!graphs.has(entries)) lines.push(line(`graph ${graphs.size}`, entries));
    if (!graphs.has(entries)) graphs.set(entries, graphs.size);
    lines.push(
      line(`job ${id}`, {
        task: job.task.name,
        entry: job.entry,
        match: id.match,
        record: records.packedRecord(id),
        place: ownership.files.get(job.target.path as Key)?.place,
        graph: graphs.get(entries),
      }),
    );
  }
  for (const [key, id] of readers)
    if (id && isIndexed(key) && snapshot.isOnlyForJobs(key)) lines.push(line(`file ${key}`, id));
  for (const [id, set] of records.newSets()) lines.push(line(`set ${id}`, set));
  const text = lines.join("");
  const { project } = loaded;
  const head: Head = {
    token: crypto.randomUUID(),
    project: { ...project, tasks: project.tasks.map((task) => ({ ...task, entries: [] })) },
    size: text.length,
  };
  checkout.state.replace(FILE, `\n${text}${line("head", head)}${line("store", records.storeBytes ?? null)}`);
  return head.token;
}

export class Readers {
  readonly head: Head | undefined;
  private readonly bytes: Buffer;

  /** It is empty unless it has this token. */
  constructor(
    private readonly state: StateFolder,
    token: string,
  ) {
    this.bytes = attempt(() => readFileSync(state.file(FILE))) ?? Buffer.alloc(0);
    const head = this.get<Head>("head");
    if (head?.token === token && this.bytes.length < 2 * head.size + MAX_GROWTH) this.head = head;
  }

  /** The job that alone depends on a file's content. */
  readerOf(key: Key): JobId | undefined {
    const id = isIndexed(key) && this.get<string>(`file ${key}`);
    return id ? JobId.parse(id) : undefined;
  }

  job(id: JobId): IndexedJob | undefined {
    return this.get(`job ${id}`);
  }

  graph({ graph }: IndexedJob): ModuleId[] | undefined {
    return this.get(`graph ${graph}`);
  }

  /** A set that is missing makes the record count as damaged. */
  recordsOf(id: JobId, { record }: IndexedJob): StoredRecords {
    const sets: StoredRecords["sets"] = [];
    reachable(record.sets, (one) => {
      const set = this.get<PackedSet>(`set ${one}`);
      if (set) sets.push([one, set]);
      return set?.parents;
    });
    return { jobs: [[String(id), record]], sets, storeBytes: this.get<number | null>("store") ?? undefined };
  }

  /** Notes a job's new record. `files` are those whose content its run asked for, and whether nothing did before. */
  update(
    { snapshot, records, ownership }: Pick<Parts, "snapshot" | "records" | "ownership">,
    id: JobId,
    job: IndexedJob,
    files: Map<Key, boolean>,
  ): void {
    const lines = records.newSets().map(([one, set]) => line(`set ${one}`, set));
    for (const [key, isNew] of files) {
      const isOwn = isIndexed(key) && snapshot.isOnlyForJobs(key);
      const reader = isNew ? undefined : this.readerOf(key);
      if (isNew && isOwn) lines.push(line(`file ${key}`, id));
      else if (reader !== undefined && (reader !== id || !isOwn)) lines.push(line(`file ${key}`, ""));
    }
    lines.push(
      line(`job ${id}`, { ...job, record: records.packedRecord(id), place: [...ownership.files.values()][0]?.place }),
      line("store", records.storeBytes ?? null),
    );
    appendFileSync(this.state.file(FILE), `\n${lines.join("")}`);
  }

  private get<T>(label: string): T | undefined {
    const mark = Buffer.from(`\n${JSON.stringify(label)}`);
    const at = this.bytes.lastIndexOf(mark);
    return at < 0
      ? undefined
      : fromLine<T>(this.bytes.toString("utf8", at + mark.length, this.bytes.indexOf(10, at + 1)));
  }
}
