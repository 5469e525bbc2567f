// Limits how much asynchronous work runs at once.
export type Limiter = <T>(work: () => Promise<T>) => Promise<T>;

/** Lets at most `slots` pieces of work run at once, in the order asked. */
export function limiter(slots: number): Limiter {
  const waiting: (() => void)[] = [];
  let free = slots;
  return async (work) => {
    if (free > 0) free--;
    else await new Promise<void>((resume) => waiting.push(resume));
    try {
      return await work();
    } finally {
      const next = waiting.shift();
      if (next) next();
      else free++;
    }
  };
}
