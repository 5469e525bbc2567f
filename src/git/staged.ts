// `check --staged`: judges git's index. In place if nothing that was observed differs from it, otherwise in a copy.

import { dirname, join, relative, sep } from "node:path";
import { Failure } from "../base/diagnostic.ts";
import { existsSync, realLocation } from "../base/fs.ts";
import { contains } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import { type Checked, diffsOf } from "../engine/check.ts";
import { openParts, type Parts, type RunOptions } from "../engine/parts.ts";
import { run } from "../engine/run.ts";
import { isPathFact } from "../facts/snapshot.ts";
import { Ownership } from "../output/ownership.ts";
import type { Checkout, Summary } from "../project/checkout.ts";
import type { Emit, RunResult } from "../project/events.ts";
import { changedOutputs, isFinished, recordOf } from "../project/outcome.ts";
import { explainFailure, type Session, withSession } from "../project/session.ts";
import { IndexCopy } from "./index-copy.ts";
import { Repository } from "./repository.ts";

/** How often ignored outputs are put into the copy for the jobs that wait for them. */
const MAX_ROUNDS = 20;

export class StagedCheck {
  private readonly repository: Repository;
  private readonly unstaged: Map<string, string>;

  /** `gitEnv` has the variables that git gave the hook, which say which index is being committed. */
  constructor(
    private readonly checkout: Checkout,
    private readonly options: RunOptions,
    gitEnv: Environment,
  ) {
    this.repository = new Repository(checkout.paths.root, gitEnv);
    this.unstaged = this.repository.unstaged();
  }

  quickCheck(): Summary | undefined {
    const summary = this.checkout.quickCheck(this.options.selectors);
    return summary && !this.seesUnstaged() ? summary : undefined;
  }

  /** Undefined if the commit has no config. */
  run(emit: Emit): Promise<Checked | undefined> {
    return withSession(this.checkout, emit, async (session) => (await this.inPlace(session)) ?? this.inCopy(session));
  }

  /** Outputs that codegen removed, and that are still in the index. */
  private removedButStaged(): string[] {
    if (![...this.unstaged.values()].includes("D")) return [];
    const { state, paths } = this.checkout;
    return [...new Ownership(state).removed.keys()].filter(
      (key) => this.unstaged.get(this.fromTop(this.repository.top, paths.absolute(key))) === "D",
    );
  }

  private fromTop(top: string, path: string): string {
    return relative(top, path).replaceAll(sep, "/");
  }

  /** Whether some fact of the working tree may not hold for the index. */
  private seesUnstaged(): boolean {
    if (this.unstaged.size === 0) return false;
    const { snapshot, paths } = this.checkout;
    const { top } = this.repository;
    const differing = new Set<string>();
    const listings = new Map<string, string>();
    for (const [name, letter] of this.unstaged) {
      let path = join(top, name);
      while (letter === "D" && !existsSync(dirname(path))) path = dirname(path);
      differing.add(path);
      if (letter !== "M") listings.set(dirname(path), `${listings.get(dirname(path)) ?? ""}/${name}`);
    }
    const differs = (path: string): boolean =>
      contains(top, path) && path !== top && (differing.has(path) || differs(dirname(path)));
    const seen = snapshot.facts().some(([kind, subject, , , program]) => {
      if (!isPathFact(kind)) return false;
      const path = paths.absolute(subject);
      const real = realLocation(path);
      if (program !== undefined) return listings.get(real)?.includes(program) ?? false;
      return differs(path) || differs(real) || (kind === "entries" && listings.has(real));
    });
    return seen || this.removedButStaged().length > 0;
  }

  /** The changed outputs that cannot be committed, because git ignores them or they lie outside the repository. */
  private uncommitted(
    { snapshot }: Pick<Parts, "snapshot">,
    top: string,
    { outcomes, removed }: RunResult,
  ): Set<string> {
    const changed = [...removed, ...changedOutputs(outcomes)];
    const names = changed.map((key) =>
      this.fromTop(
        this.repository.top,
        realLocation(join(this.repository.top, relative(top, snapshot.paths.absolute(key)))),
      ),
    );
    const isOutside = (name: string): boolean => name.startsWith("../");
    const ignored = this.repository.ignored(names.filter((name) => !isOutside(name)));
    return new Set(changed.filter((_, at) => isOutside(names[at] as string) || ignored.has(names[at] as string)));
  }

  private conclude(parts: Pick<Parts, "snapshot" | "store">, result: RunResult, uncommitted: Set<string>): Checked {
    const outcomes = result.outcomes.map((outcome) =>
      isFinished(outcome) ? { ...outcome, files: outcome.files.filter(({ path }) => !uncommitted.has(path)) } : outcome,
    );
    const judged = { ...result, outcomes, removed: result.removed.filter((key) => !uncommitted.has(key)) };
    return { ...judged, diffs: diffsOf(parts, judged) };
  }

  private async inPlace(session: Session): Promise<Checked | undefined> {
    const isDirty = this.unstaged.size > 0;
    try {
      // Assessing first finds the facts without running generators on edits that are not being committed.
      if (isDirty) await run(await openParts(session, { ...this.options, mode: "assess" }));
      if (this.seesUnstaged()) return undefined;
      const parts = await openParts(session, this.options);
      const result = await run(parts);
      const uncommitted = this.uncommitted(parts, this.repository.top, result);
      const cannotTell = result.outcomes.some(
        (outcome) =>
          (outcome.status === "blocked" && uncommitted.has(outcome.blockedBy)) ||
          (isDirty && (outcome.status === "failed" || recordOf(outcome)?.always !== undefined)),
      );
      return cannotTell || this.seesUnstaged() ? undefined : this.conclude(parts, result, uncommitted);
    } catch (cause) {
      if (cause instanceof Failure && isDirty) return undefined;
      throw cause;
    }
  }

  private async inCopy(session: Session): Promise<Checked | undefined> {
    const copy = new IndexCopy(this.checkout, this.repository, this.unstaged);
    try {
      for (let round = 1; ; round++) {
        const checkout = copy.checkout();
        if (!checkout) return undefined;
        const judge = async (): Promise<[Parts, RunResult]> => {
          const parts = await openParts({ ...session, checkout }, this.options);
          const { files, removed } = parts.ownership;
          for (const key of this.removedButStaged()) files.set(key, removed.get(key) ?? { job: "", digest: "" });
          return [parts, await run(parts)];
        };
        const [parts, result] = await judge().catch((cause) => explainFailure(checkout, this.withAdvice(cause)));
        const uncommitted = this.uncommitted(parts, copy.top, result);
        if (round === MAX_ROUNDS || !this.supply(copy, parts, result, uncommitted))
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

  /** Puts ignored outputs into the copy if another job may need them. Gives whether it did. */
  private supply(
    copy: IndexCopy,
    { snapshot, store, loaded }: Pick<Parts, "snapshot" | "store" | "loaded">,
    { outcomes, removed }: RunResult,
    keys: Set<string>,
  ): boolean {
    const isNeeded =
      outcomes.some(({ status }) => status === "blocked") ||
      loaded.project.tasks.some(({ dependsOn }) => dependsOn.length > 0);
    const contents = new Map<string, string | undefined>(removed.map((key) => [key, undefined]));
    for (const { record } of outcomes.filter(isFinished))
      for (const { path, digest } of record.outputs) contents.set(path, store.source(digest));
    return (
      isNeeded &&
      [...keys].filter((key) => contents.has(key) && copy.put(snapshot.paths.absolute(key), contents.get(key))).length >
        0
    );
  }
}
