// Starts each step once those before it are over, and again when it is to be redone. It knows neither files nor processes.

import { reachable } from "../base/graph.ts";

export interface Schedulable<S> {
  /** The steps that must be over before it starts, however they have ended. */
  readonly after: readonly S[];
  /** Those that must also have succeeded. */
  readonly needs: readonly S[];
}

export interface Ending<S> {
  failed: boolean;
  /** These steps wait again, and so do all that come after them. */
  redo: S[];
}

export interface Work<S> {
  run(step: S): Promise<Ending<S>>;
  /** Is called instead of `run` for a step that needs one which has failed or is blocked. */
  block(step: S, by: S): void;
}

/** A step is `outdated` if it is running, and must wait again once it has ended. */
export type StepState = "waiting" | "running" | "outdated" | "done" | "failed" | "blocked";

function isOver(state: StepState | undefined): boolean {
  return state === "done" || state === "failed" || state === "blocked";
}

class Scheduler<S extends Schedulable<S>> {
  readonly states = new Map<S, StepState>();
  private readonly followers = new Map<S, S[]>();
  private readonly running = new Map<S, Promise<[S, Ending<S>]>>();
  /** The waiting steps for which something has changed since they were last looked at. */
  private readonly candidates: Set<S>;

  constructor(
    private readonly steps: S[],
    private readonly work: Work<S>,
  ) {
    this.candidates = new Set(steps);
    for (const step of steps) {
      this.states.set(step, "waiting");
      for (const before of [...step.after, ...step.needs]) this.followers.getOrInsert(before, []).push(step);
    }
  }

  async run(): Promise<void> {
    try {
      for (this.startReady(); this.running.size > 0; this.startReady())
        this.finish(...(await Promise.race(this.running.values())));
    } finally {
      // Every step must have ended before the caller goes on, even if one has thrown.
      await Promise.allSettled(this.running.values());
    }
  }

  private startReady(): void {
    const { states, candidates } = this;
    // A step must not run beside one that comes after it.
    const outdated = [...this.running.keys()].filter((step) => states.get(step) === "outdated");
    const heldBack = reachable(outdated, ({ after, needs }) => [...after, ...needs]);
    for (const step of candidates) {
      candidates.delete(step);
      const isReady = [step.after, step.needs].every((steps) => steps.every((before) => isOver(states.get(before))));
      if (states.get(step) !== "waiting" || !isReady || heldBack.has(step)) continue;
      const obstacle = step.needs.find((before) => states.get(before) !== "done");
      if (obstacle) {
        this.work.block(step, obstacle);
        this.end(step, "blocked");
      } else {
        states.set(step, "running");
        this.running.set(
          step,
          this.work.run(step).then((ending) => [step, ending]),
        );
      }
    }
  }

  private finish(step: S, { failed, redo }: Ending<S>): void {
    const { states } = this;
    this.running.delete(step);
    if (states.get(step) === "outdated") {
      states.set(step, "waiting");
      for (const other of this.steps) this.candidates.add(other);
    } else this.end(step, failed ? "failed" : "done");
    for (const other of reachable(redo, (one) => this.followers.get(one))) {
      states.set(other, this.running.has(other) ? "outdated" : "waiting");
      this.candidates.add(other);
    }
  }

  private end(step: S, state: StepState): void {
    this.states.set(step, state);
    for (const follower of this.followers.get(step) ?? []) this.candidates.add(follower);
  }
}

/** Steps that have no order between them run side by side. If one throws, no more are started. */
export async function schedule<S extends Schedulable<S>>(steps: S[], work: Work<S>): Promise<Map<S, StepState>> {
  const scheduler = new Scheduler(steps, work);
  await scheduler.run();
  return scheduler.states;
}
