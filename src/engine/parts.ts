// What the steps of one run share.
import { type Limiter, limiter } from "../base/limiter.ts";
import { BUILD } from "../base/version.ts";
import { Graphs } from "../bundle/graph.ts";
import { Records } from "../cache/records.ts";
import type { SharedCache } from "../cache/shared/cache.ts";
import { Store } from "../cache/store.ts";
import { OwnReads } from "../cache/updating.ts";
import type { Snapshot } from "../facts/snapshot.ts";
import { Disk } from "../output/disk.ts";
import { type Claim, NEVER_WRITTEN, Ownership } from "../output/ownership.ts";
import type { Outcome } from "../project/events.ts";
import { loadPlan, type Plan } from "../project/load.ts";
import type { Session } from "../project/session.ts";

/**
 * - `write`: run what is out of date, and land it
 * - `check`: run what is out of date, and only compare
 * - `verify`: run everything, and only compare
 * - `assess`: run nothing
 */
export type Mode = "write" | "check" | "verify" | "assess";

export interface RunOptions {
  mode: Mode;
  selectors: string[];
  force?: boolean;
  /** How many processes may work at once. */
  jobs?: number;
}

export class Context {
  readonly snapshot: Snapshot;
  readonly records: Records;
  readonly ownership: Ownership;
  readonly store: Store;
  readonly disk: Disk;
  readonly width: number;
  readonly limit: Limiter;
  readonly limitFormatters: Limiter;
  /** Each job's outcome so far, over all passes. */
  readonly outcomes = new Map<string, Outcome>();
  /** The files that jobs have written in this run besides their outputs, with the last job that did. */
  readonly sideWrites = new Map<string, string>();
  /** Grows whenever outputs land. */
  landings = 0;
  private shared: Promise<SharedCache> | undefined;

  private constructor(
    readonly session: Session,
    readonly options: RunOptions,
    readonly graphs: Graphs,
    public plan: Plan,
  ) {
    const { snapshot, state, scratch } = session.checkout;
    this.snapshot = snapshot;
    this.records = new Records(state);
    this.ownership = new Ownership(state, !scratch);
    this.keepUpdatedFiles();
    this.store = new Store(
      state.file("objects"),
      plan.project.cache.maxSize,
      session.recovering ? undefined : this.records.storeBytes,
    );
    this.disk = new Disk(snapshot, state, this.ownership, this.store);
    this.width = options.jobs ?? navigator.hardwareConcurrency;
    this.limit = limiter(this.width);
    this.limitFormatters = limiter(this.width);
  }

  /** Version 0.1.0 did not mark the files that a job is updating, but its records show which those are. */
  private keepUpdatedFiles(): void {
    const { records, ownership } = this;
    const reads = new OwnReads(records.sets);
    const kept = records.ids().flatMap((id) => {
      const record = records.get(id);
      if (!record || record.tool === BUILD) return [];
      const keys = record.outputs.map(([key]) => key);
      const unmarked = reads.split(record, keys).start ? keys.filter((key) => !ownership.isKept(key)) : [];
      return unmarked.map((key): Claim => [key, id, NEVER_WRITTEN]);
    });
    ownership.log({ kept });
  }

  static async open(session: Session, options: RunOptions): Promise<Context> {
    const { snapshot, state, scratch } = session.checkout;
    const graphs = new Graphs(snapshot, state, scratch ? "tmp/bundles" : "bundles");
    if (options.mode !== "assess") await graphs.warm();
    return new Context(session, options, graphs, await loadPlan(session, graphs));
  }

  /** The shared cache, if there is one. With `open` false, only if it has been used already. */
  sharedCache(open = true): Promise<SharedCache> | undefined {
    const { env } = this.session.checkout;
    if (open && (env.CODEGEN_CACHE ?? this.plan.project.cache.shared)) {
      this.shared ??= import("../cache/shared/cache.ts").then(
        ({ SharedCache }) =>
          new SharedCache(
            this.plan.project.cache,
            this.snapshot,
            this.session.checkout.state,
            this.store,
            this.records.sets,
          ),
      );
    }
    return this.shared;
  }

  save(): void {
    const { records, ownership, store } = this;
    records.storeBytes = store.trim(() => new Set(Array.from(ownership.files.values(), ({ digest }) => digest)));
    ownership.compact();
    records.save(!this.session.checkout.scratch);
  }
}
