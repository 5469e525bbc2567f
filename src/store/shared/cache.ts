// Restores from, and uploads to, the team's cache. Whatever goes wrong there costs one warning and a local run.

import { isAbsolute } from "node:path";
import { type Diagnostic, warning } from "../../base/diagnostic.ts";
import { digest } from "../../base/digest.ts";
import { existsSync, readFileSync, statSync, writeFileSync } from "../../base/fs.ts";
import { limiter } from "../../base/limiter.ts";
import { MAX_SHARED_BYTES } from "../../base/limits.ts";
import { staysInside } from "../../base/modes.ts";
import type { AbsolutePath } from "../../base/paths.ts";
import type { CacheSettings } from "../../config/project.ts";
import { allHold } from "../../facts/observation.ts";
import { holdsSecret } from "../../facts/secrets.ts";
import type { Sets } from "../../facts/sets.ts";
import { observationsOf, setsOf } from "../../facts/sets.ts";
import type { View } from "../../facts/view.ts";
import type { Job } from "../../model/job.ts";
import { contentsOf, type Identity, type JobRecord, keyOf } from "../../model/record.ts";
import { findChanges } from "../changes.ts";
import type { StateFolder } from "../state-file.ts";
import type { Store } from "../store.ts";
import { openBackend } from "./address.ts";
import type { Backend } from "./backend.ts";
import { decodePack, encodePack, hasSafeOutputs, isWorthSharing, placeIn } from "./entries.ts";
import { Indexes } from "./indexes.ts";

const CONCURRENT_REQUESTS = 64;
/** How long a run waits, in all, for requests that take over `SLOW_MS`. After that it does without the store. */
const TIMEOUT_MS = 4000;
const SLOW_MS = 750;
/** A transfer may take longer by its size, at this rate. */
const SLOWEST_BYTES_PER_MS = 1000;

export class SharedCache {
  readonly warnings: Diagnostic[] = [];
  readonly pushes: boolean;
  private readonly backend: Backend | undefined;
  private slow = { ms: 0, until: 0 };
  private readonly closed = new AbortController();
  private readonly limit = limiter(CONCURRENT_REQUESTS);
  private readonly downloads = new Map<string, Promise<boolean>>();
  private readonly indexes = new Indexes({
    get: (key) => this.call((backend, signal, allow) => backend.get(key, signal, allow)),
    put: (key, bytes) => this.put(key, () => bytes),
    onDamage: () => this.warn(new Error("an entry is damaged")),
  });
  private readonly uploads = new Map<string, Promise<boolean>>();

  constructor(
    settings: CacheSettings,
    private readonly disk: View,
    private readonly state: StateFolder,
    private readonly store: Store,
    private readonly sets: Sets,
    /** Git's work tree, or the root. */
    private readonly tree: AbsolutePath,
  ) {
    const { env, paths } = disk;
    this.pushes = env.CODEGEN_CACHE_PUSH ? /^(?:1|true|yes|on)$/i.test(env.CODEGEN_CACHE_PUSH) : settings.push;
    try {
      this.backend = openBackend(env.CODEGEN_CACHE ?? settings.shared ?? "", paths.root, env);
    } catch (cause) {
      this.close(cause);
    }
  }

  get label(): string | undefined {
    return this.backend?.label;
  }

  /** The records that hold for a job here. Their outputs are in the local store afterwards. */
  async lookUp(view: View, job: Job, identity: Identity, fits: (record: JobRecord) => boolean): Promise<JobRecord[]> {
    const found: JobRecord[] = [];
    try {
      for await (const { record, pack } of this.indexes.variants(keyOf(identity))) {
        if (!hasSafeOutputs(record, job, this.disk.paths, this.tree))
          throw new Error(`an entry for ${job.id} has a path outside the job's output`);
        if (!allHold(view, record.seen) || !fits(record)) continue;
        // The job's own observations hold, so its sets probably do too. The outputs are fetched while the sets are
        // checked.
        const holds = this.download(pack, (bytes) => this.addSets(bytes)).then(
          (has) => has && findChanges(view, this.sets, record, identity).length === 0,
        );
        if ((await Promise.all([holds, this.fetchOutputs(job, record)])).includes(false)) continue;
        found.push(record);
        if (!record.group) break;
      }
    } catch (cause) {
      this.warn(cause);
    }
    return found;
  }

  async push(made: JobRecord[]): Promise<void> {
    const volatile = new Set(made.flatMap(({ always, group }) => (always !== undefined && group ? [group.token] : [])));
    const records = (this.pushes ? made : [])
      .filter(isWorthSharing)
      .filter(({ group }) => group?.members !== "" && !volatile.has(group?.token ?? ""))
      .filter((record) => !holdsSecret(this.disk, observationsOf({ seen: [], sets: record.sets }, this.sets)));
    if (records.length === 0) return;
    const bytes = encodePack([...setsOf(records, this.sets)].flatMap((id) => this.sets.get(id) ?? []));
    const pack = digest(bytes);
    await Promise.all(
      records.map(async ({ home: _home, links: _links, ...record }) => {
        const key = keyOf(record);
        const contents = contentsOf(record).map((content) => this.upload(content, () => this.readOutput(content)));
        const [latest, ...stored] = await Promise.all([
          this.indexes.latest(key),
          this.upload(pack, () => bytes),
          ...contents,
        ]);
        // The index is uploaded last, so that it never names a pack or an output that the store lacks.
        if (stored.includes(false)) return;
        await this.indexes.add(key, latest, { record, pack });
      }),
    );
  }

  /** Reads a key and, if uploads are on, first writes it. Gives whether all went well. */
  async test(): Promise<boolean> {
    const bytes = Buffer.from("codegen checks that it can use this cache\n");
    if (this.pushes) await this.put(digest(bytes), () => bytes);
    const found = await this.call((backend, signal) => backend.get(digest(bytes), signal));
    if (found ? !bytes.equals(found) : this.pushes) this.warn(new Error("it did not give back what was stored"));
    if (this.label && isAbsolute(this.label) && !existsSync(this.label))
      this.warn(new Error("the folder does not exist"));
    return this.warnings.length === 0;
  }

  private warn(cause: unknown): void {
    if (this.warnings.length > 0) return;
    const { message } = cause as Error;
    const hint = "the run went on without it; `codegen cache` tests it";
    this.warnings.push(
      warning(`shared cache${this.label ? ` ${this.label}` : ""}: ${message.replace(/\/\/[^/\s]*@/g, "//")}`, { hint }),
    );
  }

  private close(cause: unknown): void {
    this.warn(cause);
    this.closed.abort();
  }

  private call<T>(
    request: (backend: Backend, signal: AbortSignal, allow: (bytes: number) => void) => Promise<T>,
  ): Promise<T | undefined> {
    return this.limit(async () => {
      const { backend, closed } = this;
      if (!backend || closed.signal.aborted) return undefined;
      const expire = (): void =>
        this.close(new Error(`it is too slow: it did not answer within ${TIMEOUT_MS / 1000} s in all`));
      let started = performance.now();
      const [opened, patience] = [started, TIMEOUT_MS - this.slow.ms];
      let timer = setTimeout(expire, patience);
      const allow = (bytes: number): void => {
        clearTimeout(timer);
        started = opened + bytes / SLOWEST_BYTES_PER_MS;
        timer = setTimeout(expire, started + patience - performance.now());
      };
      try {
        return await request(backend, closed.signal, allow);
      } catch (cause) {
        return void this.close(cause);
      } finally {
        clearTimeout(timer);
        const now = performance.now();
        // Time during which several slow requests overlap is counted once.
        if (now - started > SLOW_MS)
          this.slow = { ms: this.slow.ms + now - Math.max(started, this.slow.until), until: now };
      }
    });
  }

  private download(content: string, use: (bytes: Uint8Array) => void): Promise<boolean> {
    const started = async (): Promise<boolean> => {
      const bytes = await this.call((backend, signal, allow) => backend.get(content, signal, allow));
      if (bytes && digest(bytes) !== content) throw new Error("an entry is damaged: it does not match its digest");
      if (bytes) use(bytes);
      return bytes !== undefined;
    };
    if (!this.downloads.has(content)) this.downloads.set(content, started());
    return this.downloads.get(content) as Promise<boolean>;
  }

  private addSets(bytes: Uint8Array): void {
    const sets = decodePack(bytes);
    if (!sets) throw new Error("an entry is damaged");
    for (const [id, set] of sets) this.sets.set(id, set);
  }

  private async fetchOutputs(job: Job, record: JobRecord): Promise<boolean> {
    const { store, state } = this;
    const fetched = await Promise.all(
      contentsOf(record).map(
        (content) =>
          store.has(content) ||
          this.download(content, (bytes) => {
            const file = state.tempName();
            writeFileSync(file, bytes);
            store.add(content, file, bytes.length, "file");
          }),
      ),
    );
    if (fetched.includes(false)) return false;
    for (const { path: key, digest: content, mode } of record.outputs) {
      if (
        mode !== "link" ||
        staysInside(placeIn(job, this.disk.paths, this.tree, key) ?? key, readFileSync(store.source(content), "utf8"))
      )
        continue;
      throw new Error(`an entry for ${job.id} has a link that leaves the job's output`);
    }
    return true;
  }

  private readOutput(content: string): Uint8Array | undefined {
    const path = this.store.source(content);
    return this.store.has(content) && statSync(path).size <= MAX_SHARED_BYTES ? readFileSync(path) : undefined;
  }

  private upload(content: string, read: () => Uint8Array | undefined): Promise<boolean> {
    if (!this.uploads.has(content)) this.uploads.set(content, this.put(content, read));
    return this.uploads.get(content) as Promise<boolean>;
  }

  private async put(key: string, read: () => Uint8Array | undefined): Promise<boolean> {
    const stored = await this.call(async (backend, signal, allow) => {
      const bytes = read();
      allow(bytes?.length ?? 0);
      return bytes !== undefined && backend.put(key, bytes, signal);
    });
    if (stored === false) this.warn(new Error("an output is too large for it, and was not uploaded"));
    return stored ?? false;
  }
}
