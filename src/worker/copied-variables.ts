// Which variables count for a job that has a copy of the environment, where reading one cannot be traced.

import { attempt, readFileSync, statSync } from "../base/fs.ts";
import { MAX_SCANNED_BYTES } from "../base/limits.ts";
import type { Key } from "../base/paths.ts";
import { inPackage } from "../base/paths.ts";
import { countsUnnamed } from "../base/variables.ts";
import { SELECT_ALL, selectByWords } from "../facts/environment.ts";
import { Collector, seeVariables } from "../facts/observation.ts";
import type { Sets } from "../facts/sets.ts";
import { addSet } from "../facts/sets.ts";
import type { Snapshot } from "../files/snapshot.ts";

const WORD = /(\$\{?|%|\benv\W{1,2})?\b([A-Za-z_]\w*)/g;

function textOf(path: string): string {
  const stats = attempt(() => statSync(path));
  return stats?.isFile() && stats.size <= MAX_SCANNED_BYTES ? (attempt(() => readFileSync(path, "latin1")) ?? "") : "";
}

export class CopiedVariables {
  private readonly known = new Map<string, string>();

  constructor(
    private readonly snapshot: Snapshot,
    private readonly sets: Sets,
  ) {}

  /** The set for a copy that the project's own code made. */
  all(): string {
    return this.setOf(SELECT_ALL, () => SELECT_ALL);
  }

  /** The set for every word of the project's modules, and the names in the files of packages that made a copy. */
  namedInCode(keys: Key[]): string {
    const wordsOf = (key: Key): string[] => {
      const text = textOf(this.snapshot.paths.absolute(key));
      return inPackage(key) ? this.namesIn(text).filter(countsUnnamed) : (text.match(/[A-Za-z_]\w*/g) ?? []);
    };
    return this.setOf(keys.join("\0"), () => selectByWords(new Set(keys.flatMap(wordsOf))));
  }

  /** Observes the names in a job's input, and in the files at `paths`, which it read or wrote. */
  seeNamedInData(collector: Collector, strings: string[], paths: string[]): void {
    const fromInput = strings.flatMap((text) => text.match(/\b[A-Za-z]\w*_\w*/g) ?? []);
    const words = new Set([...fromInput, ...[...strings, ...paths.map(textOf)].flatMap((text) => this.namesIn(text))]);
    if (words.size > 0) seeVariables(collector, selectByWords(words));
  }

  /** Data has too many words to keep them all, so only those count that are set, or are written as variables are. */
  private namesIn(text: string): string[] {
    const names = new Set<string>();
    for (const [, mark, word = ""] of text.matchAll(WORD))
      if (mark || /^[A-Z][A-Z\d_]*$/.test(word) || Object.hasOwn(this.snapshot.env, word)) names.add(word);
    return [...names];
  }

  private setOf(id: string, selector: () => string): string {
    if (!this.known.has(id)) {
      const collector = new Collector(this.snapshot);
      seeVariables(collector, selector());
      this.known.set(id, addSet(this.sets, collector.list()));
    }
    return this.known.get(id) as string;
  }
}
