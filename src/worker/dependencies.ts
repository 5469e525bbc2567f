// Works out all that a job depends on: what it saw, and what its modules and packages saw as they loaded.

import type { AbsolutePath } from "../base/paths.ts";
import { inPackage, isOutside } from "../base/paths.ts";
import type { BundledEntry } from "../bundle/graph.ts";
import { Collector } from "../facts/observation.ts";
import type { Trace } from "../facts/sets.ts";
import { addSet } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";
import { hiding, idOf, isListing } from "../facts/subject.ts";
import type { Evidence, Gap } from "../model/evidence.ts";
import type { CallFindings, StagedOutput } from "../model/result.ts";
import { settleVariables } from "../observe/js/environment.ts";
import type { Tracing } from "../observe/js/install.ts";
import { nodeOf } from "../observe/js/modules.ts";
import { observeSubprocesses } from "../observe/js/processes.ts";
import type { Scope } from "../observe/js/scope.ts";
import type { Call } from "../run/protocol.ts";
import { CopiedVariables } from "./copied-variables.ts";
import { PackageMemory } from "./memory.ts";
import { settleFolders, sideFilesOf } from "./side-files.ts";

/** A scope in which modules of the bundle were loaded. */
interface Load {
  scope: Scope;
  set: string | undefined;
  unstable: string[];
  /** How many of the scope's observations are in the set. Work that a module started and did not await adds more. */
  count: number;
}

interface Found {
  evidence: Evidence;
  call: Omit<CallFindings, "stateful">;
}

/** A listing leaves out the outputs that the job has now. Those that it had are about to go, so the digest is the same. */
function forOutputs(observation: Observation, { own }: Scope, outputs: string[]): Observation {
  if (!isListing(observation)) return observation;
  return hiding(observation, new Set([...observation.hidden.filter((key) => !own.has(key)), ...outputs]));
}

/** A job that reads one of its outputs is updating them, and then none of them goes. */
function earlierOutputsThatStay({ owned = [], kept = [] }: Call, scope: Scope, outputs: string[]): string[] {
  if (owned.length === 0) return [];
  const made = new Set(outputs);
  const isUpdating = scope.list().some(({ path = "" }) => scope.own.has(path) || made.has(path));
  return (isUpdating ? owned : kept).filter((key) => !made.has(key));
}

export class Dependencies {
  private readonly memory: PackageMemory;
  private readonly loadsOfEntry = new Map<BundledEntry, Load>();
  private readonly loadsOfModule = new Map<string, Load[]>();
  private readonly copied: CopiedVariables;
  private readsOutside = false;

  constructor(private readonly tracing: Tracing) {
    this.memory = new PackageMemory();
    this.copied = new CopiedVariables(tracing.tracer.snapshot, tracing.sets);
  }

  /** Which of an entry's modules made an observation is not known, so it counts for each that runs code as it loads. */
  addLoad(entry: BundledEntry, scope: Scope): void {
    for (const key of entry.packages) scope.roots.add(nodeOf(key));
    const load = this.shareLoad(entry.active, scope, this.settle(scope));
    this.loadsOfEntry.set(entry, load);
    this.memory.remember(this.tracing.modules.closureOf(scope.roots).nodes, scope);
  }

  /** `strings` are the job's input, and `staged` what it made. */
  finish(call: Call, entries: BundledEntry[], scope: Scope, strings: string[], staged: StagedOutput[]): Found {
    const { modules } = this.tracing;
    const unstable = this.settle(scope);
    const loads = new Set(
      entries.flatMap((entry) =>
        [this.loadsOfEntry.get(entry) ?? [], ...entry.active.map((key) => this.loadsOfModule.get(key) ?? [])].flat(),
      ),
    );
    const scopes = [...[...loads].map((load) => load.scope), scope];
    const closure = modules.closureOf(new Set(scopes.flatMap(({ roots }) => [...roots])));
    const code = [...entries.flatMap((entry) => entry.modules), ...closure.loaded];
    const inherited = this.memory.inherit(closure.nodes);
    this.memory.remember(closure.nodes, scope);
    if (scope.loadedBundled)
      this.shareLoad(
        entries.flatMap((entry) => entry.active),
        scope,
        unstable,
      );

    const own = new Collector(scope.view);
    const outputs = call.isRegion ? [] : call.kind === "file" ? [call.output] : staged.map(({ output }) => output.path);
    const kept = earlierOutputsThatStay(call, scope, outputs);
    for (const observation of scope.seen.values()) own.add(forOutputs(observation, scope, [...outputs, ...kept]));
    for (const { scope: loaded, count } of loads)
      for (const late of loaded.seen.size > count ? loaded.list().slice(count) : [])
        if (!own.seen.has(idOf(late))) own.add(late);
    const sets = [closure.set, ...[...loads].map((load) => load.set), closure.packages];
    const uses = scopes.map(({ variables }) => variables);
    if (inherited.copiedEnvironment || closure.envReaders.length > 0 || uses.some(({ isCopied }) => isCopied)) {
      const copiers = [...new Set([...closure.envReaders, ...uses.flatMap(({ listedIn }) => [...listedIn])])].sort();
      sets.push(this.copied.namedInCode([...code, ...copiers]));
      if (!call.env && uses.some(({ isListedByProject }) => isListedByProject)) sets.push(this.copied.all());
      const read = scopes
        .flatMap((each) => each.list())
        .flatMap(({ kind, path }) => (kind === "file" && !inPackage(path) ? [scope.view.paths.absolute(path)] : []));
      this.copied.seeNamedInData(own, strings, [...read, ...staged.map(({ file }) => file)]);
    }
    const gap = scopes.find((each) => each.gap)?.gap ?? closure.gap ?? inherited.gap;
    const wrote = {
      running: [...scope.variables.writes],
      loading: [...loads].flatMap((load) => [...load.scope.variables.writes]),
    };
    return {
      evidence: {
        seen: own.list(),
        sets: [...new Set(sets.filter((id) => id !== undefined))],
        gaps: gap ? [gap] : [],
        unstable: [...unstable, ...[...loads].flatMap((load) => load.unstable), ...modules.unstable],
        touched: scopes.flatMap(({ touched }) => [...touched]),
        sideFiles: scopes.flatMap(sideFilesOf),
        readsOutside: this.readsOutside || closure.loaded.some(isOutside),
      },
      call: {
        modules: { loaded: closure.loaded, packages: closure.packages },
        readByPackages: [...scope.readByPackages],
        wrote: wrote.running.length + wrote.loading.length > 0 ? wrote : undefined,
        listedOutputs: call.kind === "directory" ? outputs.filter((key) => scope.listed.has(key)) : [],
        kept,
        appended: [...scope.appended],
      },
    };
  }

  /** For a script, which is alone in its process. `written` are the files that it wrote. */
  finishScript(scope: Scope, written: AbsolutePath[]): Trace & { gap: Gap | undefined } {
    const { paths } = scope.view;
    this.settle(scope);
    const closure = this.tracing.modules.closureOf(scope.roots);
    const sets = closure.set === undefined ? [] : [closure.set];
    if (scope.variables.isCopied || closure.envReaders.length > 0) {
      const read = scope
        .list()
        .flatMap(({ kind, path }) => (kind === "file" && !inPackage(path) ? [paths.absolute(path)] : []));
      sets.push(this.copied.namedInCode([...closure.loaded, ...closure.envReaders, ...scope.variables.listedIn]));
      this.copied.seeNamedInData(scope, process.argv.slice(2), [...read, ...written]);
    }
    return { seen: scope.list(), sets, gap: scope.gap ?? closure.gap };
  }

  /** The files of the project that a job has read or imported so far. */
  filesRead(entries: BundledEntry[], scope: Scope): string[] {
    const scopes = [scope, ...entries.flatMap((entry) => this.loadsOfEntry.get(entry)?.scope ?? [])];
    const read = scopes.flatMap((each) => each.list().flatMap(({ kind, path }) => (kind === "file" ? [path] : [])));
    const imported = [...entries.flatMap(({ modules }) => modules), ...scopes.flatMap(({ roots }) => [...roots])];
    return [...new Set([...read, ...imported])].filter((key) => !inPackage(key));
  }

  /** Ends a scope, and gives what changed while it was open. */
  private settle(scope: Scope): string[] {
    settleVariables(scope, this.tracing.variables);
    for (const name of scope.variables.reads.keys()) this.tracing.tracer.variablesRead.add(name);
    for (const { path } of scope.seen.values())
      this.readsOutside ||= path !== undefined && isOutside(path) && !inPackage(path);
    return scope.view.afresh(() => {
      settleFolders(scope, this.tracing.tracer.runsInPlace);
      const unstable = scope.findUnstable();
      return [...unstable, ...observeSubprocesses(this.tracing.tracer, scope)];
    });
  }

  private shareLoad(modules: string[], scope: Scope, unstable: string[]): Load {
    const count = scope.seen.size;
    const load = { scope, unstable, count, set: count > 0 ? addSet(this.tracing.sets, scope.list()) : undefined };
    for (const key of modules) this.loadsOfModule.getOrInsert(key, []).push(load);
    return load;
  }
}
