// Removes files that codegen owns, as leftovers or for `clean`.

import type { Diagnostic } from "../base/diagnostic.ts";
import { warning } from "../base/diagnostic.ts";
import type { Key } from "../base/paths.ts";
import { type Content, isContent, MISSING } from "../facts/fact.ts";
import type { Records } from "../store/records.ts";
import type { Backups } from "./backups.ts";
import type { Outputs } from "./compare.ts";
import { isElsewhere, isUntouched } from "./compare.ts";
import type { Disk } from "./disk.ts";
import { isHeldOpen } from "./open-files.ts";
import type { Safekeeping } from "./safekeeping.ts";

/**
 * - `ours`: it holds what codegen wrote
 * - `rebuilt`: it holds an earlier output, or its tool may have written it without codegen from a source that is gone now
 * - `theirs`: git has put it there, or it is the target of a link that was moved
 * - `held`: another process has it open for writing
 */
type Verdict = "gone" | "ours" | "rebuilt" | "theirs" | "edited" | "held";

/** Whether a job has lost a file that it read. */
type LostSource = (job: string) => boolean;

interface Helpers {
  disk: Disk;
  backups: Backups;
  safekeeping: Safekeeping;
  warnings: Diagnostic[];
}

export class Removals {
  /** From before this run changes the records. */
  private readonly inPlace = new Map<string, "traced" | "declared">();

  constructor(
    private readonly outputs: Outputs,
    private readonly records: Records,
    private readonly helpers: Helpers,
  ) {
    for (const id of records.ids()) {
      const found = records.get(id)?.inPlace;
      if (found) this.inPlace.set(id, found);
    }
  }

  /** Those that `remove` would remove. */
  wouldGo(keys: Key[], hasLostSource: LostSource): Key[] {
    return [...this.judge(keys, hasLostSource)].flatMap(([key, verdict]) =>
      verdict === "ours" || verdict === "rebuilt" ? key : [],
    );
  }

  /**
   * Gives the files that it removed. What a job wrote in place was only found from its writes, so it is backed up first,
   * unless git has it, or it is traced and `isWanted` says that the user has asked for this.
   */
  remove(keys: Key[], hasLostSource: LostSource, isWanted = false): Key[] {
    const { ownership, snapshot } = this.outputs;
    const { disk, backups, safekeeping, warnings } = this.helpers;
    for (const key of keys) snapshot.outputNow(key);
    const verdicts = this.judge(keys, hasLostSource);
    const having = (...wanted: Verdict[]): Key[] => keys.filter((key) => wanted.includes(verdicts.get(key) as Verdict));
    const foundBy = (key: Key): string | undefined => this.inPlace.get(this.jobOf(key));
    const unsure = having("ours").filter((key) => foundBy(key) === "declared" || (foundBy(key) && !isWanted));
    for (const [{ key }, standing] of safekeeping.standingsOf(unsure.map((key) => ({ key }))))
      if (standing !== "committed")
        backups.keep(key, snapshot.paths.absolute(key), { expires: foundBy(key) === "traced" });
    for (const key of having("rebuilt")) safekeeping.keepNoted(key);
    const going = having("ours", "rebuilt");
    for (const key of going) disk.remove(key, foundBy(key) !== undefined);
    // The project's own build may have written what a tool writes, so `clean` only counts it among the files that it keeps.
    const edited = having("edited").filter((key) => !(isWanted && foundBy(key)));
    for (const key of edited.filter((one) => !this.records.get(this.jobOf(one))?.ignored?.includes(one))) {
      const hint = "delete it if you do not need it; a job that writes it again backs it up first";
      warnings.push(warning(`${key} was edited by hand, so it is not removed`, { hint }));
    }
    ownership.log({
      removed: [...going, ...having("gone")].map((key) => [
        key,
        this.jobOf(key),
        ownership.files.get(key)?.digest ?? "",
      ]),
      dropped: [...edited, ...having("theirs")],
    });
    return going;
  }

  /** For a file in the folder of an exclusive task that no job produces. */
  removeStray(key: Key, task: string): void {
    const { disk, backups, warnings } = this.helpers;
    const place = backups.keep(key, this.outputs.snapshot.paths.absolute(key));
    const message = `${key} is not generated, and task "${task}" is exclusive; it is backed up in ${place}`;
    warnings.push(warning(message, { hint: "keep your own files outside of that outputDir" }));
    disk.remove(key, false);
    this.outputs.ownership.log({ removed: [[key, `${task}:`, ""]] });
  }

  private jobOf(key: Key): string {
    return this.outputs.ownership.files.get(key)?.job ?? "";
  }

  private judge(keys: Key[], hasLostSource: LostSource): Map<Key, Verdict> {
    const { outputs } = this;
    const { snapshot } = outputs;
    const atFirstSight = (key: Key): Verdict => {
      if (snapshot.output(key) === MISSING || snapshot.output(key) === "dir") return "gone";
      if (isElsewhere(outputs, key)) return "theirs";
      if (isHeldOpen(snapshot.paths.absolute(key))) return "held";
      return isUntouched(outputs, key) ? "ours" : "edited";
    };
    const verdicts = new Map(keys.map((key) => [key, atFirstSight(key)]));
    const changed = keys.filter((key) => verdicts.get(key) === "edited" && isContent(snapshot.output(key)));
    for (const [{ key }, standing] of this.helpers.safekeeping.standingsOf(changed.map((key) => ({ key })))) {
      if (outputs.store.knows((snapshot.output(key) as Content).digest)) verdicts.set(key, "rebuilt");
      else if (standing === "committed") verdicts.set(key, "theirs");
      else if (this.inPlace.has(this.jobOf(key)) && hasLostSource(this.jobOf(key))) verdicts.set(key, "rebuilt");
    }
    return verdicts;
  }
}
