// What `check` and `verify` find, as diffs.
import { diffFile, type FileDiff } from "../output/diff.ts";
import type { Outcome, RunResult } from "../project/events.ts";
import type { Context } from "./parts.ts";

export interface Checked extends RunResult {
  diffs: FileDiff[];
}

/** Needs the session that made the result, whose temporary files hold the new content. */
export function diffsOf({ snapshot, store }: Context, { outcomes, removed }: RunResult): FileDiff[] {
  const { paths } = snapshot;
  const changed = outcomes.flatMap(({ record, files }) =>
    (record?.outputs ?? []).flatMap(([key, digest]) => {
      const change = files.find(({ path }) => path === key)?.change ?? "unchanged";
      return change === "unchanged"
        ? []
        : [diffFile(key, change === "created" ? undefined : paths.absolute(key), store.source(digest))];
    }),
  );
  return [...changed, ...removed.map((key) => diffFile(key, paths.absolute(key), undefined))];
}

/** The outputs for which a fresh run gave other bytes than the cache would have. */
export function staleInCache({ record, cached }: Outcome): string[] {
  if (!record || !cached) return [];
  const [fresh, old] = [record, cached].map(
    ({ outputs }) => new Map(outputs.map(([key, ...content]) => [key, content.join("")])),
  );
  return [...new Set([...(fresh?.keys() ?? []), ...(old?.keys() ?? [])])].filter(
    (key) => fresh?.get(key) !== old?.get(key),
  );
}
