// Removes files that codegen owns, as leftovers or for `clean`.

import type { Diagnostic } from "../base/diagnostic.ts";
import { warning } from "../base/diagnostic.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import { type Content, isContent, MISSING } from "../facts/fact.ts";
import { JobId } from "../model/job-id.ts";
import type { InPlace } from "../model/record.ts";
import { inPlaceFiles } from "../model/record.ts";
import type { Records } from "../store/records.ts";
import type { Backups } from "./backups.ts";
import type { Old, Outputs } from "./compare.ts";
import { isElsewhere, isUntouched } from "./compare.ts";
import type { Disk } from "./disk.ts";
import { isHeldOpen } from "./open-files.ts";
import type { Owner } from "./ownership.ts";
import type { Safekeeping } from "./safekeeping.ts";
import type { Versions } from "./versions.ts";

/**
 * - `ours`: it holds what codegen wrote
 * - `rebuilt`: it holds an earlier output, or its tool may have written it without codegen from a source that is gone now
 * - `theirs`: git has put it there, or it is the target of a link that was moved
 * - `held`: another process has it open for writing
 */
type Verdict = "gone" | "ours" | "rebuilt" | "theirs" | "edited" | "held";

/** Whether a job has lost a file that it read. */
type LostSource = (job: JobId) => boolean;

interface Helpers {
  disk: Disk;
  versions: Versions;
  backups: Backups;
  safekeeping: Safekeeping;
  warnings: Diagnostic[];
}

export class Removals {
  /** From before this run changes the records. */
  private readonly inPlace = new Map<JobId, InPlace["found"]>();

  constructor(
    private readonly outputs: Outputs,
    private readonly records: Records,
    private readonly helpers: Helpers,
  ) {
    for (const id of records.ids()) {
      const found = records.get(id)?.inPlace?.found;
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
    const { disk, backups, safekeeping, versions, warnings } = this.helpers;
    const sourceOf = (key: Key): AbsolutePath => versions.oldOf(key).copy ?? snapshot.paths.absolute(key);
    for (const key of keys) snapshot.outputNow(key);
    const verdicts = this.judge(keys, hasLostSource);
    const having = (...wanted: Verdict[]): Key[] => keys.filter((key) => wanted.includes(verdicts.get(key) as Verdict));
    const foundBy = (key: Key): string | undefined => this.inPlace.get(this.jobOf(key));
    const unsure = having("ours").filter((key) => foundBy(key) === "declared" || (foundBy(key) && !isWanted));
    for (const [{ key }, standing] of safekeeping.standingsOf(unsure.map((key) => ({ key, old: versions.oldOf(key) }))))
      if (standing !== "committed") backups.keep(key, sourceOf(key), { expires: foundBy(key) === "traced" });
    for (const key of having("rebuilt")) safekeeping.keepNoted(key, sourceOf(key));
    const going = having("ours", "rebuilt");
    for (const key of going) disk.remove(key, foundBy(key) !== undefined);
    // The project's own build may have written what a tool writes, so `clean` only counts it among the files that it keeps.
    const edited = having("edited").filter((key) => !(isWanted && foundBy(key)));
    for (const key of edited.filter((one) => !inPlaceFiles(this.records.get(this.jobOf(one))).ignored.includes(one))) {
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
    const { disk, backups, versions, warnings } = this.helpers;
    const place = backups.keep(key, versions.oldOf(key).copy ?? this.outputs.snapshot.paths.absolute(key));
    const message = `${key} is not generated, and task "${task}" is exclusive; it is backed up in ${place}`;
    warnings.push(warning(message, { hint: "keep your own files outside of that outputDir" }));
    disk.remove(key, false);
    this.outputs.ownership.log({ removed: [[key, JobId.of(task, ""), ""]] });
  }

  private jobOf(key: Key): JobId {
    return (this.outputs.ownership.files.get(key) as Owner).job;
  }

  private judge(keys: Key[], hasLostSource: LostSource): Map<Key, Verdict> {
    const { outputs } = this;
    const { snapshot } = outputs;
    const { versions, safekeeping } = this.helpers;
    const atFirstSight = (key: Key, old: Old): Verdict => {
      if (old.found === MISSING || old.found === "dir") return "gone";
      if (isElsewhere(outputs, key)) return "theirs";
      if (isHeldOpen(snapshot.paths.absolute(key))) return "held";
      return isUntouched(outputs, key, old) ? "ours" : "edited";
    };
    const files = keys.map((key) => ({ key, old: versions.oldOf(key) }));
    const verdicts = new Map(files.map(({ key, old }) => [key, atFirstSight(key, old)]));
    const changed = files.filter(({ key, old }) => verdicts.get(key) === "edited" && isContent(old.found));
    for (const [{ key, old }, standing] of safekeeping.standingsOf(changed)) {
      if (outputs.store.knows((old.found as Content).digest)) verdicts.set(key, "rebuilt");
      else if (standing === "committed") verdicts.set(key, "theirs");
      else if (this.inPlace.has(this.jobOf(key)) && hasLostSource(this.jobOf(key))) verdicts.set(key, "rebuilt");
    }
    return verdicts;
  }
}
