// A job that reads its own output is updating it. What it leaves may hold work that cannot be made again.
import type { Observation, Sets } from "../facts/observation.ts";
import { MISSING } from "../facts/snapshot.ts";
import { observationsOf, setsOf, type Trace } from "./record.ts";

const READS = new Set(["file", "kind", "real", "link", "mode", "mtime"]);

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
    const [made, all] = [new Set(outputs), new Set([...outputs, ...earlier])];
    const isAbout =
      (keys: Set<string>) =>
      ([kind, key, value]: Observation): boolean =>
        READS.has(kind) && (keys.has(key) || (key === folder && value === MISSING));
    if (!seen.some(isAbout(all)) && !this.setsRead({ seen, sets }, all, isAbout(all))) return { seen, sets };
    const isStart = isAbout(made);
    return { seen: seen.filter((observation) => !isStart(observation)), sets, start: seen.filter(isStart) };
  }

  private setsRead(trace: Trace, outputs: Set<string>, isOwn: (observation: Observation) => boolean): boolean {
    const fresh = trace.sets.filter((id) => !this.indexed.has(id));
    for (const id of fresh.length > 0 ? setsOf([{ seen: [], sets: fresh }], this.sets) : []) {
      if (this.indexed.has(id)) continue;
      this.indexed.add(id);
      for (const [kind, key] of this.sets.get(id)?.items ?? []) if (READS.has(kind)) this.inSets.add(key);
    }
    return !outputs.isDisjointFrom(this.inSets) && observationsOf(trace, this.sets).some(isOwn);
  }
}
