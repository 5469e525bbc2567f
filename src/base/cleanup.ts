// What must be undone if the process is interrupted: child processes and temporary folders.
const pending = new Set<() => void>();

/** Registers a step, and returns a function that takes it now instead. */
export function onInterrupt(step: () => void): () => void {
  pending.add(step);
  return () => {
    if (pending.delete(step)) step();
  };
}

export function cleanUp(): void {
  for (const step of [...pending].reverse()) step();
  pending.clear();
}
