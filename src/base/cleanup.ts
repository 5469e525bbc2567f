// What must be undone if the process is interrupted: child processes and temporary folders.
const pending = new Set<() => void>();

/** Registers a step to run on an interrupt. The returned function runs the step now, and unregisters it. */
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
