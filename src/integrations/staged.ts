// `check --staged`: judges git's index. In place if nothing that was observed differs from it, otherwise in a copy.

import { join, relative } from "node:path";
import { EXIT, error, Failure, warning } from "../base/diagnostic.ts";
import { realEntry, realLocation } from "../base/fs.ts";
import { nameFrom } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import { Ownership } from "../files/ownership.ts";
import { Repository } from "../git/repository.ts";
import { JobId } from "../model/job-id.ts";
import { changedOutputs, isFinished, recordOf } from "../model/outcome.ts";
import type { Checkout } from "../project/checkout.ts";
import type { Emit, Event, RunResult } from "../project/events.ts";
import type { Summary } from "../project/saved-facts.ts";
import { explainFailure, type Session, withSession } from "../project/session.ts";
import { type Checked, diffsOf } from "../schedule/check.ts";
import { openParts, type Parts, type RunOptions } from "../schedule/parts.ts";
import { run } from "../schedule/run.ts";
import { IndexCopy } from "./index-copy.ts";
import { findLeaks, type Leaks } from "./leaks.ts";
import { obstacles, seesDifference, sightsOf } from "./observed.ts";
import { updatesOf } from "./trial-add.ts";
import { WorkingTree } from "./working-tree.ts";

/** How often the copy is mended, where a job has reached the working tree from it. */
const MAX_ROUNDS = 20;
const MAX_NOTES = 10;

function cannotJudge({ names }: Leaks): Failure {
  const more = names.length > 1 ? ` and ${names.length - 1} more` : "";
  const message = `cannot judge the commit: from a copy of it, a job reaches ${names[0]}${more} in the working tree`;
  const hint = "stage or stash your other changes, and commit again";
  return new Failure(error(message, { hint }), EXIT.failed);
}

export class StagedCheck {
  private readonly repository: Repository;
  private readonly tree: WorkingTree;

  /** `gitEnv` has the variables that git gave the hook, which say which index is being committed. */
  constructor(
    private readonly checkout: Checkout,
    private readonly options: RunOptions,
    gitEnv: Environment,
    caller: string,
  ) {
    checkout.isForCommit = true;
    this.repository = new Repository(checkout.paths.root, gitEnv, caller);
    this.tree = new WorkingTree(this.repository);
  }

  quickCheck(): Summary | undefined {
    const summary = this.checkout.quickCheck(this.options.selectors, true);
    return summary && !this.seesUnstaged() ? summary : undefined;
  }

  /** Undefined if the commit has no config. */
  run(emit: Emit): Promise<Checked | undefined> {
    return withSession(this.checkout, emit, async (session) => (await this.inPlace(session)) ?? this.inCopy(session));
  }

  /** Outputs that codegen removed, and that are still in the index. */
  private removedButStaged(): string[] {
    const { unstaged } = this.tree;
    if (!unstaged.values().some((difference) => difference === "missing")) return [];
    return [...new Ownership(this.checkout.state).removed.keys()].filter(
      (key) => unstaged.get(this.nameOf(key)) === "missing",
    );
  }

  /** The path from the top of the working tree. */
  private nameOf(key: string): string {
    const path = this.checkout.paths.absolute(key);
    return nameFrom(this.repository.top, realEntry(path));
  }

  /** Whether some fact of the working tree may not hold for the index. */
  private seesUnstaged(): boolean {
    return seesDifference(this.tree, sightsOf(this.checkout.snapshot)) || this.removedButStaged().length > 0;
  }

  /** The changed outputs that cannot be committed, because git ignores them or they lie outside the repository. */
  private uncommitted(
    { snapshot }: Pick<Parts, "snapshot">,
    top: string,
    { outcomes, removed }: RunResult,
  ): Set<string> {
    const changed = [...removed, ...changedOutputs(outcomes)];
    const names = changed.map((key) =>
      nameFrom(
        this.repository.top,
        realLocation(join(this.repository.top, relative(top, snapshot.paths.absolute(key)))),
      ),
    );
    const isOutside = (name: string): boolean => name.startsWith("../");
    const ignored = new Set(this.tree.ignored(names.filter((name) => !isOutside(name))));
    return new Set(changed.filter((_, at) => isOutside(names[at] as string) || ignored.has(names[at] as string)));
  }

  private conclude(parts: Pick<Parts, "snapshot">, result: RunResult, uncommitted: Set<string>): Checked {
    const outcomes = result.outcomes.map((outcome) =>
      isFinished(outcome) ? { ...outcome, files: outcome.files.filter(({ path }) => !uncommitted.has(path)) } : outcome,
    );
    const judged = { ...result, outcomes, removed: result.removed.filter((key) => !uncommitted.has(key)) };
    const diffs = diffsOf(parts.snapshot.paths, judged);
    const fails = diffs.length > 0 || outcomes.some(({ status }) => status === "failed");
    const names = diffs.map(({ path }) => this.nameOf(path));
    const notes = fails ? obstacles(this.tree, sightsOf(this.checkout.snapshot), names).slice(0, MAX_NOTES) : [];
    const advice = notes.length > 0 ? [warning("the commit differs from the working tree", { notes })] : [];
    return { ...judged, diagnostics: [...judged.diagnostics, ...advice], diffs };
  }

  private async inPlace(session: Session): Promise<Checked | undefined> {
    const { tree } = this;
    try {
      // Assessing first finds the facts without running generators on edits that are not being committed.
      if (tree.unstaged.size + tree.submodules.size > 0)
        await run(await openParts(session, { ...this.options, mode: "assess" }));
      if (this.seesUnstaged()) return undefined;
      const parts = await openParts(session, this.options);
      const result = await run(parts);
      const uncommitted = this.uncommitted(parts, this.repository.top, result);
      const cannotTell = result.outcomes.some(
        (outcome) =>
          (outcome.status === "blocked" && typeof outcome.blockedBy === "string") ||
          ((outcome.status === "failed" || recordOf(outcome)?.always !== undefined) && tree.isDirty),
      );
      const changed = changedOutputs(result.outcomes).filter((key) => !uncommitted.has(key));
      if (cannotTell || this.seesUnstaged() || tree.mayHideChanges(changed.map((key) => this.nameOf(key))))
        return undefined;
      return this.conclude(parts, result, uncommitted);
    } catch (cause) {
      if (cause instanceof Failure && (tree.isDirty || this.seesUnstaged())) return undefined;
      throw cause;
    }
  }

  private async inCopy(session: Session): Promise<Checked | undefined> {
    const copy = new IndexCopy(this.checkout, this.tree, sightsOf(this.checkout.snapshot));
    try {
      for (let round = 1; ; round++) {
        const checkout = copy.checkout();
        if (!checkout) return undefined;
        // What jobs print is shown only for the round that counts.
        const held: Event[] = [];
        const emit: Emit = (event) =>
          event.kind === "landed" || event.kind === "printed" ? void held.push(event) : session.emit(event);
        const judge = async (): Promise<[Parts, RunResult]> => {
          const parts = await openParts({ ...session, checkout, emit }, this.options);
          const { files, removed } = parts.ownership;
          for (const key of this.removedButStaged())
            files.set(key, removed.get(key) ?? { job: JobId.parse(""), digest: "", removal: "free" });
          return [parts, await run(parts)];
        };
        const [parts, result] = await judge().catch((cause) => explainFailure(checkout, this.withAdvice(cause)));
        const leaks = findLeaks(
          this.tree,
          checkout.snapshot,
          checkout.reports ?? [],
          parts.files.journals.changedPaths(),
        );
        if (leaks && round < MAX_ROUNDS && copy.mend(leaks)) continue;
        if (leaks) throw cannotJudge(leaks);
        const uncommitted = this.uncommitted(parts, copy.top, result);
        const updates = updatesOf(checkout.paths, result);
        const byPath = new Map([...updates].map(([key, wanted]) => [checkout.paths.absolute(key), wanted]));
        const same = new Set(copy.unchangedByAdd(byPath));
        for (const key of updates.keys()) if (same.has(checkout.paths.absolute(key))) uncommitted.add(key);
        for (const event of held) session.emit(event);
        return this.conclude(parts, result, uncommitted);
      }
    } finally {
      session.workers.close();
      copy.remove();
    }
  }

  /** Adds a note to a failure in the copy, whose cause may be a file that was not staged. */
  private withAdvice(cause: unknown): unknown {
    if (!(cause instanceof Failure)) return cause;
    const note = "this is about what is staged; if the working tree is right, `git add` what is missing";
    return new Failure(
      cause.diagnostics.map((item) => ({ ...item, notes: [...(item.notes ?? []), note] })),
      cause.exitCode,
    );
  }
}
