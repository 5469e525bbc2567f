// Walks over directed graphs given as a function from a node to its successors.

export function reachable<T>(starts: Iterable<T>, next: (node: T) => Iterable<T> | undefined): Set<T> {
  const found = new Set(starts);
  for (const node of found) for (const other of next(node) ?? []) found.add(other);
  return found;
}

/** Some cycle that the starts lead to, with its first node repeated at the end. */
export function findCycle<T>(starts: Iterable<T>, next: (node: T) => Iterable<T>): T[] | undefined {
  const finished = new Set<T>();
  const open = new Set<T>();
  const trail: { node?: T; rest: Iterator<T> }[] = [{ rest: starts[Symbol.iterator]() }];
  for (let top = trail.at(-1); top; top = trail.at(-1)) {
    const step = top.rest.next();
    if (step.done) {
      trail.pop();
      open.delete(top.node as T);
      finished.add(top.node as T);
    } else if (open.has(step.value)) {
      const nodes = [...open];
      return [...nodes.slice(nodes.indexOf(step.value)), step.value];
    } else if (!finished.has(step.value)) {
      open.add(step.value);
      trail.push({ node: step.value, rest: next(step.value)[Symbol.iterator]() });
    }
  }
  return undefined;
}
