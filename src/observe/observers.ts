// Picks the observers for a program, runs it under them, and combines what they find. Nothing else asks which they were.

import type { AbsolutePath } from "../base/paths.ts";
import type { JournalWriter } from "../files/journal.ts";
import type { Bounds } from "../files/path-rules.ts";
import type { Gap } from "../model/evidence.ts";
import { TRACED_CODE } from "../model/record.ts";
import type { Exit, Launch } from "../process/launch.ts";
import { runPlainly } from "../process/launch.ts";
import type { Declarations } from "./declared.ts";
import type { Script, ScriptAnswer } from "./js/script-hooks.ts";
import { ScriptHooks } from "./js/script-hooks.ts";
import { runTraced } from "./linux/launch.ts";
import { mayTrace } from "./linux/order.ts";
import type { Report } from "./linux/report.ts";
import type { Tracers } from "./linux/tracers.ts";
import type { Lookup, Sighting } from "./sightings.ts";
import { sightingOf, sightingOfAppend, sightingsOf } from "./sightings.ts";
import type { Site } from "./site.ts";

export interface Observable {
  /** A script runs on the embedded runtime. */
  program: Pick<Launch, "path" | "argv"> | Script;
  launch: Omit<Launch, "path" | "argv">;
  /** How the names on its `PATH` are looked up again. */
  lookup: Lookup["kind"];
  bounds: Bounds;
  /** Given if it writes in place. */
  journal?: JournalWriter;
  declarations?: Declarations;
  /** It is not run if no observer would see its writes. */
  mustBeUndoable?: boolean;
  /** Wraps a run from which the state folder cannot be hidden. */
  guard?: (run: () => Promise<Exit>) => Promise<Exit>;
}

export interface Findings {
  /** Call once all the programs that run beside it have ended. */
  sightings(): Sighting[];
  /** Every path that it is known to have changed or tried to, whether or not that counts. */
  touched: Set<AbsolutePath>;
  gaps: Gap[];
  /** It may have read any of its variables. */
  usesAllVariables: boolean;
}

export interface Observed extends Exit, Findings {
  /** It was stopped to be observed in another way. The caller undoes what it did and runs it again. */
  isToRepeat: boolean;
}

export const WHAT_TO_DECLARE =
  'list what it reads under "inputs" and what it writes under "outputs"; on Linux, `codegen explain --declare` prints them';

const NOT_RUN: Exit = {
  problem: {
    text: "was not run: it cannot be traced here, so what it writes could not be undone",
    hint: WHAT_TO_DECLARE,
  },
  log: undefined,
};

const UNTRACED: Gap = { kind: "untraced", what: "cannot be traced here" };

function hasSystemCalls({ snapshot, env }: Site): boolean {
  snapshot.fact("env", "CODEGEN_TRACE");
  return mayTrace(env);
}

/** Stands for the observers in a record's identity. A record that knows less is not used where more can be known. */
export function markOfObservers(site: Site): string {
  return hasSystemCalls(site) ? TRACED_CODE : "";
}

/** The system calls close each gap of the hooks, but for one that no call shows. */
function gapsOf(report: Report | undefined, hooks: ScriptAnswer | undefined): Gap[] {
  if (!report && !hooks) return [UNTRACED];
  const isClosed = report !== undefined && hooks?.gap?.kind !== "changing";
  return [report?.gap, isClosed ? undefined : hooks?.gap].filter((gap) => gap !== undefined);
}

function combine(
  { snapshot }: Site,
  { lookup, launch, declarations }: Observable,
  report: Report | undefined,
  hooks: ScriptAnswer | undefined,
): Findings {
  const touched = report?.touched ?? new Set(hooks?.touched);
  const gaps = gapsOf(report, hooks);
  // The hooks know better what the script's own process has read, unless they have a gap.
  const accesses = report?.accesses.filter(({ isOwn }) => !isOwn || hooks?.gap) ?? [];
  return {
    touched,
    gaps,
    usesAllVariables: !hooks || hooks.usesAllVariables || hooks.gap !== undefined,
    sightings: () => [
      ...(hooks?.seen.map((observation) => sightingOf(snapshot, observation, touched)) ?? []),
      ...(hooks?.appended.map(sightingOfAppend) ?? []),
      ...sightingsOf(snapshot, accesses, { kind: lookup, path: launch.env.PATH }),
      ...(declarations?.sightings(touched, gaps.length > 0) ?? []),
    ],
  };
}

export async function runObserved(site: Site, tracers: Tracers, observable: Observable): Promise<Observed> {
  const { program, launch, bounds, journal, declarations, guard = (run) => run() } = observable;
  const hooks = "file" in program ? new ScriptHooks(site.state, program, bounds) : undefined;
  const launchWith = (ownJournal: AbsolutePath | undefined): Launch =>
    hooks?.launch(launch, ownJournal) ?? ({ ...launch, ...program } as Launch);
  const isTraceable = hasSystemCalls(site) && !tracers.isRefused;
  const run = async (): Promise<Exit & { report?: Report; isToRepeat?: boolean }> => {
    const watch = { bounds, journal: journal?.log, isScript: hooks !== undefined };
    const traced = isTraceable && (await runTraced(site, tracers, launchWith(undefined), watch));
    if (traced) return traced;
    return observable.mustBeUndoable && !hooks
      ? NOT_RUN
      : guard(() => runPlainly(site.state, launchWith(journal?.log)));
  };
  const noteWrites = declarations?.begin(!isTraceable);
  const { problem, log, report, isToRepeat = false } = await run().finally(noteWrites);
  const findings = combine(site, observable, report, hooks?.answer());
  declarations?.end(findings.gaps.length > 0);
  return { ...findings, problem, log, isToRepeat };
}
