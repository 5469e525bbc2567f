// Works out all that a job depends on: what it saw, what its modules saw as they loaded, and what its packages may
// remember from earlier jobs.
import { inPackage, isOutside } from "../base/paths.ts";
import type { BundledEntry } from "../bundle/graph.ts";
import { selectByWords, selectVariables } from "../cache/environment.ts";
import { addSet, type Observation, Observer } from "../cache/observation.ts";
import { isPathFact, pathOf } from "../cache/snapshot.ts";
import { PackageMemory } from "./memory.ts";
import { Texts, variableWordsIn } from "./mentions.ts";
import type { Result } from "./protocol.ts";
import { settleVariables } from "./trace/environment.ts";
import type { Tracing } from "./trace/install.ts";
import { nodeOf } from "./trace/modules.ts";
import { ownSuffix, type Scope } from "./trace/tracer.ts";

/** A scope in which modules of the bundle were loaded. */
interface Load {
  scope: Scope;
  set: string | undefined;
  unstable: string[];
}

type Found = Pick<Result, "seen" | "sets" | "untraced" | "unstable" | "loaded" | "wrote" | "readsOutside">;

/** A listing leaves out the outputs that the job has now. Those that it had are about to go, so the digest is the same. */
function forOutputs([kind, subject, digest]: Observation, outputs: string[]): Observation {
  if (kind !== "list" && kind !== "glob" && kind !== "inputs") return [kind, subject, digest];
  const fixed = subject.split("\0", kind === "list" ? 1 : 3);
  return [kind, fixed.join("\0") + ownSuffix(kind, pathOf(subject), outputs), digest];
}

export class Dependencies {
  private readonly texts: Texts;
  private readonly memory: PackageMemory;
  private readonly loadsOfEntry = new Map<BundledEntry, Load>();
  private readonly loadsOfModule = new Map<string, Load[]>();
  private readonly variableSets = new Map<string, string>();
  private readsOutside = false;

  constructor(private readonly tracing: Tracing) {
    this.texts = new Texts(tracing.tracer.paths);
    this.memory = new PackageMemory(tracing.sets, this.texts);
  }

  /** Which of an entry's modules made an observation is not known, so it counts for each that runs code as it loads. */
  addLoad(entry: BundledEntry, scope: Scope): void {
    for (const key of entry.packages) scope.roots.add(nodeOf(key));
    const load = this.shareLoad(entry.active, scope, this.settle(scope));
    this.loadsOfEntry.set(entry, load);
    this.memory.remember(this.tracing.modules.closureOf(scope.roots).nodes, scope, () => false);
  }

  /** `strings` are the job's input, and `outputs` what it made. */
  finish(entries: BundledEntry[], scope: Scope, strings: string[], outputs: string[]): Found {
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
    const inherited = this.memory.inherit(closure.nodes, scope, code, strings);
    const isSubject = (key: string): boolean => scope.subjects.has(key);
    this.memory.remember(closure.nodes, scope, isSubject);
    if (scope.loadedBundled)
      this.shareLoad(
        entries.flatMap((entry) => entry.active),
        scope,
        unstable,
      );

    const own = new Observer(scope.snapshot);
    for (const observation of inherited.seen) own.add(observation);
    for (const observation of scope.seen.values()) own.add(forOutputs(observation, outputs));
    const sets = [closure.set, ...[...loads].map((load) => load.set), ...inherited.sets];
    if (inherited.copiedEnvironment || closure.envReaders.length > 0 || scopes.some(({ listings }) => listings > 0)) {
      sets.push(this.variablesNamedIn([...code, ...closure.envReaders]));
      // Data has too many words to keep them all, so only those that look like a variable's name count.
      const words = variableWordsIn(strings.join("\n")).filter(
        (word) => /^[A-Z\d]+$|_/.test(word) || word in scope.snapshot.env,
      );
      if (words.length > 0) seeVariables(own, selectByWords(words));
    }
    return {
      seen: own.list(),
      sets: [...new Set(sets.filter((id) => id !== undefined))],
      untraced: scopes.find(({ untraced }) => untraced)?.untraced ?? closure.untraced ?? inherited.untraced,
      unstable: [...unstable, ...[...loads].flatMap((load) => load.unstable), ...modules.unstable],
      loaded: closure.loaded,
      wrote: scopes.some(({ variableWrites }) => variableWrites.size > 0)
        ? { running: [...scope.variableWrites], loading: [...loads].flatMap((load) => [...load.scope.variableWrites]) }
        : undefined,
      readsOutside: this.readsOutside || closure.loaded.some(isOutside),
    };
  }

  /** Ends a scope, and gives what changed while it was open. */
  private settle(scope: Scope): string[] {
    settleVariables(scope, this.tracing.variables);
    for (const name of scope.variableReads.keys()) this.tracing.tracer.variablesRead.add(name);
    for (const [kind, subject] of scope.seen.values()) {
      this.readsOutside ||= isPathFact(kind) && isOutside(pathOf(subject)) && !inPackage(subject);
    }
    scope.snapshot.advance();
    return scope.findUnstable();
  }

  private shareLoad(modules: string[], scope: Scope, unstable: string[]): Load {
    const load = { scope, unstable, set: scope.seen.size > 0 ? addSet(this.tracing.sets, scope.list()) : undefined };
    const matters = load.set || scope.untraced || scope.listings > 0 || scope.roots.size > 0;
    for (const key of matters ? modules : [])
      this.loadsOfModule.set(key, [...(this.loadsOfModule.get(key) ?? []), load]);
    return load;
  }

  private variablesNamedIn(files: string[]): string {
    const id = files.join("\0");
    let set = this.variableSets.get(id);
    if (set === undefined) {
      const observer = new Observer(this.tracing.tracer.snapshot);
      seeVariables(observer, selectByWords(new Set(files.flatMap((key) => variableWordsIn(this.texts.read(key))))));
      set = addSet(this.tracing.sets, observer.list());
      this.variableSets.set(id, set);
    }
    return set;
  }
}

/** Those that are set are also observed one by one, so that a reason can name them. */
export function seeVariables(observer: Observer, selector: string): void {
  for (const name of selectVariables(observer.snapshot.env, selector)) observer.see("env", name);
  observer.see("variables", selector);
}
