// A package may remember what an earlier job made it read, and hand that to a later job without reading it again.
// So a job also depends on what earlier users of its packages saw in this process. An earlier job's own subject is left
// out unless the later job's files name it; otherwise one edited schema would rerun every job after it.

import { MAX_SCANNED_BYTES } from "../base/limits.ts";
import type { Key } from "../base/paths.ts";
import type { Sets } from "../facts/sets.ts";
import { addSet } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";
import { labelOf } from "../facts/subject.ts";
import { fileWordsIn, namesOfFile, type Texts } from "./mentions.ts";
import type { Scope } from "./trace/scope.ts";

/** What the users of one combination of packages saw. */
interface History {
  nodes: Set<string>;
  set?: string;
  known: Set<string>;
  /** The words of the files in `set`. */
  words: Set<string>;
  subjects: Map<string, Observation[]>;
  subjectsByName: Map<string, string[]>;
  untraced?: string;
  copiedEnvironment: boolean;
}

export interface Inherited {
  sets: string[];
  seen: Observation[];
  untraced?: string;
  copiedEnvironment: boolean;
}

/** These reach a package only as arguments. */
const NEVER_REMEMBERED = new Set(["property", "properties", "inputs", "root"]);

export class PackageMemory {
  private readonly histories = new Map<string, History>();

  constructor(
    private readonly sets: Sets,
    private readonly texts: Texts,
  ) {}

  /** `modules` and `strings` are the job's own code and input, which may name files too. */
  inherit(nodes: Set<string>, scope: Scope, modules: string[], strings: string[]): Inherited {
    const histories = [...this.histories.values()].filter((history) => !history.nodes.isDisjointFrom(nodes));
    const inherited: Inherited = {
      sets: histories.flatMap((history) => history.set ?? []),
      seen: [],
      untraced: histories.find((history) => history.untraced)?.untraced,
      copiedEnvironment: histories.some((history) => history.copiedEnvironment),
    };
    if (!histories.some((history) => history.subjects.size > 0)) return inherited;
    const pending = [
      fileWordsIn(strings.map((text) => `"${text}`).join("\n")),
      ...modules.map((key) => this.texts.fileWords(key, true)),
      ...filesIn(scope, scope.list()).map((key) => this.texts.fileWords(key, false)),
      ...histories.map((history) => history.words),
    ];
    const taken = new Set<string>();
    for (const words of pending) {
      for (const { subjects, subjectsByName } of histories) {
        const named = [...words.intersection(subjectsByName)].flatMap((name) => subjectsByName.get(name) ?? []);
        for (const key of named.filter((other) => !taken.has(other))) {
          taken.add(key);
          inherited.seen.push(...(subjects.get(key) ?? []));
          pending.push(this.texts.fileWords(key, true));
        }
      }
    }
    return inherited;
  }

  /** Later jobs depend on a subject only if they name it. */
  remember(nodes: Set<string>, scope: Scope, isSubject: (key: Key) => boolean): void {
    if (nodes.size === 0) return;
    const history = this.historyOf(nodes);
    const fresh: Observation[] = [];
    for (const [id, observation] of scope.seen) {
      const key = labelOf(observation);
      if (NEVER_REMEMBERED.has(observation.kind) || history.known.has(id)) continue;
      if (!isSubject(key)) {
        history.known.add(id);
        fresh.push(observation);
        continue;
      }
      const before = history.subjects.get(key);
      history.subjects.set(key, [...(before ?? []).filter(({ kind }) => kind !== observation.kind), observation]);
      for (const name of before ? [] : namesOfFile(key)) {
        history.subjectsByName.set(name, [...(history.subjectsByName.get(name) ?? []), key]);
      }
    }
    if (fresh.length > 0) history.set = addSet(this.sets, fresh, history.set ? [history.set] : []);
    for (const key of filesIn(scope, fresh))
      for (const word of this.texts.fileWords(key, false)) history.words.add(word);
    history.untraced ??= scope.untracedInPackage;
    history.copiedEnvironment ||= scope.variables.isCopied;
  }

  private historyOf(nodes: Set<string>): History {
    const id = [...nodes].sort().join("\0");
    const history = this.histories.get(id) ?? {
      nodes,
      known: new Set(),
      words: new Set(),
      subjects: new Map(),
      subjectsByName: new Map(),
      copiedEnvironment: false,
    };
    this.histories.set(id, history);
    return history;
  }
}

function filesIn({ snapshot }: Scope, observations: Observation[]): string[] {
  return observations.flatMap(({ kind, path: key }) => {
    if (kind !== "file") return [];
    const stats = snapshot.stat(key);
    return stats?.isFile() && stats.size <= MAX_SCANNED_BYTES ? [key] : [];
  });
}
