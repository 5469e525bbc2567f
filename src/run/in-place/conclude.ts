// Turns a job's run in place into its result. The tree is as the job left it.

import { lstatOf, routeOf } from "../../base/fs.ts";
import type { AbsolutePath, Key } from "../../base/paths.ts";
import { byCodePoint, hasFolder } from "../../base/paths.ts";
import { asInput, type Found, isContent, MISSING } from "../../facts/fact.ts";
import { observe } from "../../facts/observation.ts";
import type { Observation } from "../../facts/subject.ts";
import { TREATMENT } from "../../files/classes.ts";
import { isHeldOpen } from "../../files/open-files.ts";
import { NEVER_WRITTEN } from "../../files/ownership.ts";
import type { Evidence } from "../../model/evidence.ts";
import type { InPlace, Output } from "../../model/record.ts";
import { inPlaceFiles } from "../../model/record.ts";
import type { Result } from "../../model/result.ts";
import { splitCommon } from "../../observe/sightings.ts";
import { marksOf, OutputScan } from "../output-scan.ts";
import type { Tools } from "../runner.ts";
import { takeIn } from "./contents.ts";
import type { JobRun } from "./job-run.ts";
import { Reads } from "./reads.ts";
import { isRead, ToolState } from "./state.ts";

/** A job may need the folders that it wrote into as it found them, unless its earlier outputs account for them. */
function spareFolders({ site: { paths }, ownership }: Tools, { journals, observed: { touched } }: JobRun): void {
  const found = (journals[0]?.log.saved ?? []).filter(
    ({ path, before }) => before.type === "dir" && !touched.has(path),
  );
  const keys = found.map(({ path }) => paths.key(path)).filter((key) => key !== "." && !ownership.spared.has(key));
  ownership.log({
    spared: keys.filter((key) => !ownership.hasFilesIn(key)),
    unspared: Array.from(touched, (path) => paths.key(path)).filter((key) => ownership.spared.has(key)),
  });
}

/** What a look at one of its own files found before the job. */
function observeBefore(key: Key, found: Found, isByContent: boolean): Observation {
  if (!isContent(found)) return { kind: isByContent ? "file" : "kind", path: key, digest: found };
  // What a link led to is not known any more.
  if (found.mode === "link") return { kind: "link", path: key, digest: found.digest };
  return isByContent
    ? { kind: "file", path: key, digest: asInput(key, found) }
    : { kind: "kind", path: key, digest: "file" };
}

/** A record that removes a file, or replaces state, may be used only where that file is the same. */
function startOf(
  { files, site: { snapshot }, standpoint }: Tools,
  run: JobRun,
  reads: Reads,
  carries: boolean,
): Observation[] {
  return [...reads.own].flatMap((key) => {
    const look = reads.looks.get(key);
    // Where reads cannot be seen, it may have read the earlier job's version.
    const mayBeRead = run.observed.found === "declared" && run.written.has(key) && standpoint.hasEarlier(key);
    const isByContent =
      isRead(look) || mayBeRead || run.written.get(key)?.isRemoved === true || (carries && run.ignored.has(key));
    if (!look && !isByContent) return [];
    const old = files.journals.foundBy(run.journals, key);
    return old
      ? observeBefore(key, old.found, isByContent)
      : observe(snapshot, { kind: isByContent ? "file" : "kind", path: key });
  });
}

/** Where the user points such a link elsewhere, the job would write another file. */
function seeLinks({ collector }: Reads, { written }: JobRun): void {
  const routes = new Map<AbsolutePath, AbsolutePath[]>();
  const { paths } = collector.view;
  for (const { via } of written.values()) {
    for (const link of via === undefined ? [] : routeOf(via, routes).slice(0, -1)) {
      const key = paths.portableKey(link);
      const isAlias = paths.aliases.some(([, alias]) => alias === key);
      if (!written.has(key) && !isAlias) collector.see("link", key);
    }
  }
}

function isStorable({ site: { paths } }: Tools, { written, ignored, foreign }: JobRun): boolean {
  const keys = [...written.keys()].filter((key) => ignored.has(key));
  const bytes = keys.reduce((sum, key) => sum + (lstatOf(paths.absolute(key))?.size ?? 0), 0);
  return (
    foreign.size === 0 &&
    !keys.some((key) => hasFolder(key, ".git")) &&
    TREATMENT.ignored.isStored({ files: keys.length, bytes })
  );
}

function resultOf(tools: Tools, { observed: { base }, journals }: JobRun, reads: Reads, own: Observation[]): Result {
  const all = reads.collector.list();
  const { seen, sets } = splitCommon(tools.sets, all);
  const evidence: Evidence = {
    seen: [...seen, ...own],
    sets: [...base.evidence.sets, ...sets],
    gaps: base.evidence.gaps,
    unstable: reads.unstable,
    touched: journals.flatMap(({ changed }) => [...changed.keys()]),
    sideFiles: [],
    readsOutside: all.some(({ path }) => path?.startsWith("..")),
  };
  return { ...base, outputs: [], evidence, call: base.call && { ...base.call, kept: [] } };
}

/** Call once the job has been undone. Its files are then inputs like any other. */
export function concludeFailure(tools: Tools, run: JobRun): Result {
  const reads = new Reads(tools.site.snapshot, { ...run, written: new Map() });
  for (const key of reads.looks.keys()) reads.collector.see("file", key);
  return resultOf(tools, run, reads, []);
}

/** `excused` are the new files and folders of other jobs that must not set this one off. */
export function conclude(tools: Tools, run: JobRun, excused: Set<Key>): Result {
  const { snapshot, paths } = tools.site;
  const { job, observed, written, ignored, history, foreign } = run;
  const reads = new Reads(snapshot, run, excused);
  const { collector, looks } = reads;
  const state = new ToolState(tools, run, reads);
  const staying = state.left();
  // What somebody saved over an output meanwhile is not the job's work, so the record has a digest that never holds.
  const wasSaved = (key: Key): boolean =>
    reads.unstable.includes(key) || (!history.changed.has(key) && !history.isAsLeft(key));
  const savedOver = [...run.overwritten, ...staying.filter(wasSaved)].filter(
    (key) => !ignored.has(key) || !state.isSetAside(key) || !state.carries,
  );
  const left = staying.filter((key) => !savedOver.includes(key));
  const isStored = isStorable(tools, run);
  const scan = new OutputScan(marksOf(paths.root));
  const keys = [...written.keys()].sort(byCodePoint);
  const removes = keys.filter((key) => written.get(key)?.isRemoved);
  const outputs: Output[] = [];
  for (const key of keys.filter((one) => !written.get(one)?.isRemoved)) {
    const output = takeIn(tools, key, isStored || !ignored.has(key) ? scan : undefined);
    if (output) outputs.push(output);
    else if (!ignored.has(key)) reads.unstable.push(key);
  }
  if (scan.hasRoot || scan.hasRootName) collector.see("root", scan.hasRoot ? "" : "name");
  seeLinks(reads, run);
  for (const key of reads.earlier) if (looks.has(key) && snapshot.output(key) === MISSING) collector.see("kind", key);
  reads.unstable.push(...savedOver.filter((key) => !reads.unstable.includes(key)));
  spareFolders(tools, run);
  const dropped = [...foreign].filter(
    (key) => tools.ownership.files.get(key)?.job === job.id && !run.overwritten.has(key),
  );
  if (tools.lands) tools.ownership.log({ dropped });

  const sides = [...reads.sides].filter(
    (key) =>
      (looks.has(key) || observed.touched.has(paths.absolute(key))) &&
      snapshot.kind(key) === "file" &&
      (looks.get(key) === "read" || !isHeldOpen(paths.absolute(key))),
  );
  const all = [...outputs.map(({ path }) => path), ...removes, ...left, ...savedOver];
  const wasAppended = new Set(inPlaceFiles(history.record).appends);
  const wasRead = new Set(inPlaceFiles(history.record).state).difference(wasAppended);
  const isAppended = (key: Key): boolean =>
    looks.get(key) === "append" ? !wasRead.has(key) : looks.get(key) !== "read" && wasAppended.has(key);
  const files: InPlace = {
    found: observed.found,
    isUpdating: state.isUpdating,
    isStored,
    removes,
    left: [
      ...left.map((path) =>
        observe(snapshot, { kind: looks.get(path) === "list" && !state.carries ? "kind" : "file", path }),
      ),
      ...savedOver.map((path): Observation => ({ kind: "file", path, digest: NEVER_WRITTEN })),
    ],
    ignored: all.filter((key) => ignored.has(key)),
    state: [...state.read].filter((key) => written.has(key) || snapshot.output(key) !== MISSING),
    appends: [...state.read, ...sides].filter(isAppended),
    departed: state.departed(),
    unstable: [],
  };
  const result = resultOf(tools, run, reads, startOf(tools, run, reads, state.carries));
  if (observed.stdout) result.outputs = [observed.stdout];
  result.evidence.sideFiles = sides.sort().map((path) => observe(snapshot, { kind: "file", path }));
  return { ...result, inPlace: { outputs, files } };
}
