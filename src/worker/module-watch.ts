// Finds the modules through which jobs can pass state. The bundler shows each module's top-level variables here
// (bundle/bindings.ts), and they are compared after each job. The inside of a closure that a call made, or of an
// instance of a class, cannot be seen. Such a module is opaque, and only a trial can clear it.
import type { Key } from "../base/paths.ts";

type Values = () => unknown[];

interface Watch {
  values: Values;
  cells: unknown[];
  /** Jobs since it was last compared. */
  waited: number;
}

/** A large table is compared after every few jobs, so that the cost for each job stays bounded. */
const CELLS_PER_JOB = 2000;

const { isProxy } = process.getBuiltinModule("node:util/types");

function isNative(value: object): boolean {
  return (
    !(value as { name?: string }).name?.startsWith("bound ") &&
    /\[native code\]\s*\}$/.test(Function.prototype.toString.call(value))
  );
}

/** What an object holds besides its properties; undefined if that cannot be known. */
function hiddenPartsOf(value: object): unknown[] | undefined {
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === Array.prototype || prototype === null) return [];
  if (prototype === Map.prototype) return [...(value as Map<unknown, unknown>)].flat();
  if (prototype === Set.prototype) return [...(value as Set<unknown>)];
  if (prototype === Date.prototype) return [Number(value)];
  if (prototype === RegExp.prototype || prototype === URL.prototype) return [String(value)];
  return /^\[object (?:Intl\.\w+|TextEncoder)\]$/.test(Object.prototype.toString.call(value)) ? [] : undefined;
}

export class ModuleWatch {
  /** The modules whose variables a job has changed. */
  readonly changed = new Set<Key>();
  /** The modules with a variable whose inside cannot be seen. */
  readonly opaque = new Set<Key>();
  private readonly trusted = new WeakSet<object>();
  private readonly watches = new Map<string, Watch[]>();

  /** `observed` are objects whose use is traced by other means. */
  constructor(private readonly observed: unknown[]) {}

  /** Marks the functions in these values as safe: they close over top-level variables only, and those are watched. */
  readonly trust = (_module: string, values: Values): void => {
    this.flatten(values, (fn) => Boolean(this.trusted.add(fn)));
  };

  readonly inspect = (module: string, values: Values): void => {
    if (!this.flatten(values)) this.opaque.add(module);
  };

  /** The module has loaded: any change to these values from now on is state. */
  readonly hold = (module: string, values: Values): void => {
    let visible = values;
    let cells = this.flatten(values);
    if (!cells) {
      this.opaque.add(module);
      // The module's other variables are still watched.
      const isVisible = values().map((value) => this.flatten(() => [value]) !== undefined);
      visible = (): unknown[] => values().filter((_, at) => isVisible[at]);
      cells = this.flatten(visible) ?? [];
    }
    this.watches.set(module, [...(this.watches.get(module) ?? []), { values: visible, cells, waited: 0 }]);
  };

  /** Whether a job changed any of these modules. After the last job, every module is compared. */
  compare(modules: string[], isLast: boolean): boolean {
    let changed = false;
    for (const module of isLast ? this.watches.keys() : modules) {
      for (const watch of this.watches.get(module) ?? []) {
        if (++watch.waited * CELLS_PER_JOB < watch.cells.length && !isLast) continue;
        const cells = this.flatten(watch.values) ?? [];
        if (cells.length !== watch.cells.length || cells.some((cell, at) => !Object.is(cell, watch.cells[at]))) {
          this.changed.add(module);
          changed = true;
        }
        Object.assign(watch, { cells, waited: 0 });
      }
    }
    return changed;
  }

  /** Every value that can be reached, in a fixed order; undefined if some part cannot be seen. */
  private flatten(
    values: Values,
    accept = (fn: object): boolean => this.trusted.has(fn) || isNative(fn),
  ): unknown[] | undefined {
    const cells = values();
    const visited = new Set<unknown>(this.observed);
    let clear = true;
    for (const cell of cells) {
      if ((typeof cell !== "object" && typeof cell !== "function") || cell === null || visited.has(cell)) continue;
      visited.add(cell);
      if (isProxy(cell)) clear = false;
      else if (ArrayBuffer.isView(cell)) cells.push(Bun.hash(cell as Uint8Array));
      // Standard Schemas are skipped, being constants by convention. So are module namespaces, whose exports are
      // watched where they are declared.
      else if (!("~standard" in cell) && Object.prototype.toString.call(cell) !== "[object Module]") {
        const isFunction = typeof cell === "function";
        const hidden = isFunction ? (accept(cell) ? [] : undefined) : hiddenPartsOf(cell);
        if (!hidden) clear = false;
        for (const part of hidden ?? []) cells.push(part);
        for (const key of !hidden ? [] : isFunction ? Object.keys(cell) : Reflect.ownKeys(cell)) {
          const { value, get } = Object.getOwnPropertyDescriptor(cell, key) ?? {};
          cells.push(key, get ?? value);
        }
      }
    }
    return clear ? cells : undefined;
  }
}
