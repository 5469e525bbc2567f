// Opens and saves what a run works with. Each function names the parts that it takes.

import type { Diagnostic } from "../base/diagnostic.ts";
import { systemError } from "../base/diagnostic.ts";
import { errorCode, existsSync } from "../base/fs.ts";
import type { Limiter } from "../base/limiter.ts";
import { limiter } from "../base/limiter.ts";
import type { Key } from "../base/paths.ts";
import { STATE_FOLDER } from "../base/paths.ts";
import { BUILD } from "../base/version.ts";
import { Graphs } from "../bundle/graphs.ts";
import type { Files } from "../files/files.ts";
import { openFiles } from "../files/files.ts";
import type { Owner } from "../files/ownership.ts";
import { NEVER_WRITTEN, Ownership } from "../files/ownership.ts";
import type { Snapshot } from "../files/snapshot.ts";
import { OwnReads } from "../files/updating.ts";
import type { JobRecord } from "../model/record.ts";
import { contentsOf } from "../model/record.ts";
import type { Checkout } from "../project/checkout.ts";
import { loadProject } from "../project/load.ts";
import type { LoadedProject } from "../project/loaded.ts";
import type { Session } from "../project/session.ts";
import { prepareRunners } from "../run/kinds.ts";
import type { Tools } from "../run/runner.ts";
import { Records } from "../store/records.ts";
import type { SharedCache } from "../store/shared/cache.ts";
import { Store } from "../store/store.ts";

/**
 * - `write`: run what is out of date, and land it
 * - `check`: run what is out of date, and only compare
 * - `verify`: run everything, and only compare
 * - `assess`: run nothing
 */
export type RunMode = "write" | "check" | "verify" | "assess";

export interface RunOptions {
  mode: RunMode;
  selectors: string[];
  force?: boolean;
  /** How many processes may work at once. */
  jobs?: number;
  /** The run follows an edit to one file, so the next such edit is worth preparing for. */
  buildsIndex?: boolean;
}

export interface Parts {
  session: Session;
  checkout: Checkout;
  snapshot: Snapshot;
  options: RunOptions;
  /** It is loaded again if an output has changed the config. */
  loaded: LoadedProject;
  records: Records;
  store: Store;
  ownership: Ownership;
  files: Files;
  tools: Omit<Tools, "standpoint">;
  prepareRunners: typeof prepareRunners;
  limitFormatters: Limiter;
  /** The shared cache, if there is one. With `open` false, only if it has been used already. */
  sharedCache(open?: boolean): Promise<SharedCache> | undefined;
}

/** Version 0.1.0 did not mark the files that a job is updating, but its records show which those are. */
function keepUpdatedFiles(records: Records, ownership: Ownership): void {
  const reads = new OwnReads(records.sets);
  const kept = records.ids().flatMap((id) => {
    const record = records.get(id);
    if (!record || record.tool === BUILD) return [];
    const keys = record.outputs.map(({ path }) => path);
    const unmarked = reads.split(record, keys).start ? keys.filter((key) => !ownership.isKept(key)) : [];
    return unmarked.map((key): [Key, Owner] => [key, { job: id, digest: NEVER_WRITTEN, removal: "never" }]);
  });
  ownership.log({ owners: kept });
}

export async function openParts(session: Session, options: RunOptions): Promise<Parts> {
  const { snapshot, state, scratch } = session.checkout;
  session.checkout.recall();
  const graphs = new Graphs(snapshot, state, scratch ? "tmp/bundles" : "bundles");
  if (options.mode !== "assess" && !existsSync(state.file("plan")) && session.checkout.mayHaveGenerators)
    await graphs.warm();
  const loaded = await loadProject(session, graphs);
  const records = new Records(state);
  const ownership = new Ownership(state, !scratch);
  keepUpdatedFiles(records, ownership);
  return assembleParts(session, options, { graphs, loaded, records, ownership });
}

export function assembleParts(
  session: Session,
  options: RunOptions,
  opened: Pick<Parts, "loaded" | "records" | "ownership"> & { graphs: Graphs },
): Parts {
  const { checkout, workers, emit, recovering } = session;
  const { snapshot, state, env } = checkout;
  const { graphs, loaded, records, ownership } = opened;
  const settings = loaded.project.cache;
  const store = new Store(state.file("objects"), settings.maxSize, recovering ? undefined : records.storeBytes);
  const width = options.jobs ?? navigator.hardwareConcurrency;
  const copy = checkout.scratch && { base: checkout.scratch.base, original: checkout.scratch.original.paths };
  const files = openFiles({ snapshot, ownership, store }, state, records, copy);
  let shared: Promise<SharedCache> | undefined;
  return {
    ...{ session, checkout, snapshot, options, loaded, records, store, ownership, files, prepareRunners },
    tools: {
      site: checkout,
      sets: records.sets,
      graphs,
      workers,
      ownership,
      store,
      files,
      width,
      limit: limiter(width),
      emit,
      lands: options.mode === "write",
      isForced: options.force === true || options.mode === "verify",
    },
    limitFormatters: limiter(width),
    sharedCache(open = true): Promise<SharedCache> | undefined {
      if (open && (env.CODEGEN_CACHE ?? settings.shared)) {
        shared ??= import("../store/shared/cache.ts").then(
          ({ SharedCache }) => new SharedCache(settings, snapshot, state, store, records.sets, files.tree),
        );
      }
      return shared;
    },
  };
}

/** Outputs have landed by now, so state that cannot be saved only costs a rerun. Gives a warning then. */
export function saveParts({
  records,
  ownership,
  store,
  checkout,
}: Pick<Parts, "records" | "ownership" | "store" | "checkout">): Diagnostic[] {
  try {
    const inChains = (): string[] =>
      records
        .ids()
        .flatMap((id) => [records.get(id) as JobRecord].flatMap((record) => (record.links ? contentsOf(record) : [])));
    records.storeBytes = store.trim(
      () => new Set([...Array.from(ownership.files.values(), ({ digest }) => digest), ...inChains()]),
    );
    ownership.compact();
    records.save(!checkout.scratch);
    return [];
  } catch (cause) {
    if (!errorCode(cause)) throw cause;
    return [{ ...systemError(`save the records in ${STATE_FOLDER}`, cause), severity: "warning" }];
  }
}
