// What must be undone if the process is interrupted: child processes and temporary folders.

import { Failure, systemError } from "./diagnostic.ts";

const pending = new Set<() => void>();

/** Registers a step to run on an interrupt. The returned function runs the step now, and unregisters it. */
export function onInterrupt(step: () => void): () => void {
  pending.add(step);
  return () => {
    if (pending.delete(step)) step();
  };
}

/** A step that fails does not keep the others from running. Gives the failures. */
export function cleanUp(): Failure[] {
  const failures: Failure[] = [];
  for (const step of [...pending].reverse()) {
    try {
      if (pending.delete(step)) step();
    } catch (cause) {
      failures.push(cause instanceof Failure ? cause : new Failure(systemError("clean up", cause)));
    }
  }
  return failures;
}
