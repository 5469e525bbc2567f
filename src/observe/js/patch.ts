// Ways to intercept calls of a function while keeping its name and other properties.

// biome-ignore lint/suspicious/noExplicitAny: these wrap functions of every signature
export type AnyFunction = (...args: any[]) => any;
export type Patchable = Record<PropertyKey, AnyFunction>;

/** Replaces a method with one that gets the original, bound to the call's `this`, and the arguments. */
export function wrap(
  owner: object,
  name: PropertyKey,
  around: (original: AnyFunction, args: unknown[]) => unknown,
): void {
  const original = (owner as Patchable)[name];
  if (typeof original !== "function") return;
  function wrapper(this: unknown, ...args: unknown[]): unknown {
    return around((...given) => original?.apply(this, given), args);
  }
  for (const key of Reflect.ownKeys(original)) {
    const descriptor = Object.getOwnPropertyDescriptor(original, key) as PropertyDescriptor;
    if (key !== "prototype")
      Reflect.defineProperty(wrapper, key, {
        ...descriptor,
        configurable: true,
        ...("value" in descriptor && { writable: true }),
      });
  }
  Reflect.set(owner, name, wrapper);
}

export function before(owner: object, name: PropertyKey, hook: AnyFunction): void {
  wrap(owner, name, (original, args) => {
    hook(...args);
    return original(...args);
  });
}

/** Reports any call of these members of `owner`, which may be functions, classes or objects with methods. */
export function guard(owner: object, names: string[], report: AnyFunction): void {
  for (const name of names) {
    const value: unknown = (owner as Patchable)[name];
    if (value === null || (typeof value !== "object" && typeof value !== "function")) continue;
    const proxy: object = new Proxy(value as AnyFunction, {
      apply(target, self, args): unknown {
        report(...args);
        return Reflect.apply(target, self, args);
      },
      construct(target, args, newTarget): object {
        report(...args);
        return Reflect.construct(target, args, newTarget === proxy ? target : newTarget);
      },
      get(target, key): unknown {
        const member: unknown = Reflect.get(target, key);
        const own = Object.getOwnPropertyDescriptor(target, key);
        const isFixed = own && !own.configurable && !own.writable;
        if (typeof member !== "function" || key in Function.prototype) return member;
        // A proxy may not wrap a read-only, non-configurable member, so reading that member counts as calling it.
        if (isFixed) report();
        if (isFixed) return member;
        return (...args: unknown[]): unknown => {
          report(...args);
          return Reflect.apply(member, target, args);
        };
      },
    });
    Reflect.set(owner, name, proxy);
  }
}
