// A job that reads its own output is updating it. What it leaves may hold work that cannot be made again.

import { MISSING } from "../facts/fact.ts";
import type { Sets, Trace } from "../facts/sets.ts";
import { observationsOf, setsOf } from "../facts/sets.ts";
import type { Observation } from "../facts/subject.ts";
import { isAboutOnePath } from "../facts/subject.ts";

export class OwnReads {
  private readonly indexed = new Set<string>();
  /** Every path that some set reads. Few outputs are among them, so few traces need walking. */
  private readonly inSets = new Set<string>();

  constructor(private readonly sets: Sets) {}

  /**
   * Splits off what a job saw of its own outputs; `start` is undefined if it is not updating them. For a directory
   * generator, reading one of its `earlier` outputs counts too, and so does looking in vain for its `folder`.
   */
  split(
    { seen, sets }: Trace,
    outputs: string[],
    earlier: string[] = [],
    folder?: string,
  ): Trace & { start?: Observation[] } {
    const [only = ""] = outputs;
    const isAlone = outputs.length === 1 && earlier.length === 0 && folder === undefined;
    if (isAlone && !seen.some(({ path }) => path === only) && !this.index(sets).has(only)) return { seen, sets };
    const made = new Set(outputs);
    const all = earlier.length === 0 ? made : new Set([...outputs, ...earlier]);
    const isAbout =
      (keys: Set<string>) =>
      (read: Observation): boolean =>
        isAboutOnePath(read) && (keys.has(read.path) || (read.path === folder && read.digest === MISSING));
    if (!seen.some(isAbout(all)) && !this.setsRead({ seen, sets }, all, isAbout(all))) return { seen, sets };
    const isStart = isAbout(made);
    return { seen: seen.filter((observation) => !isStart(observation)), sets, start: seen.filter(isStart) };
  }

  private setsRead(trace: Trace, outputs: Set<string>, isOwn: (observation: Observation) => boolean): boolean {
    return !outputs.isDisjointFrom(this.index(trace.sets)) && observationsOf(trace, this.sets).some(isOwn);
  }

  /** Gives `inSets`, with these sets in it. */
  private index(sets: string[]): Set<string> {
    if (sets.every((id) => this.indexed.has(id))) return this.inSets;
    for (const id of setsOf([{ sets }], this.sets).difference(this.indexed)) {
      this.indexed.add(id);
      for (const read of this.sets.get(id)?.items ?? []) if (isAboutOnePath(read)) this.inSets.add(read.path);
    }
    return this.inSets;
  }
}
