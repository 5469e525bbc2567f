// Traces `process.env` and properties.

import type { Properties as PublicProperties } from "../../api/index.d.ts";
import { IS_WINDOWS, inPackage } from "../../base/paths.ts";
import type { Environment } from "../../base/variables.ts";
import { unpack } from "../../config/value.ts";
import { ACTIVE_VARIABLE } from "../../facts/environment.ts";
import { SAVED_VARIABLES } from "../../process/child.ts";
import { wrap } from "./patch.ts";
import type { Scope } from "./scope.ts";
import type { Tracer } from "./tracer.ts";

/** codegen sets these itself. */
const NOT_OBSERVED = new Set(["PWD", ACTIVE_VARIABLE]);

/** The environment as the user had it, without what was set for this process's runtime. */
export function userEnvironment(): Environment {
  const { [SAVED_VARIABLES]: saved, ...env } = process.env;
  for (const [name, value] of JSON.parse(saved ?? "[]") as [string, string | null][]) {
    if (value === null) delete env[name];
    else env[name] = value;
  }
  return env;
}

/** Replaces `process.env`, and gives the plain object behind it. */
export function traceEnvironment(tracer: Tracer): Environment {
  const real = process.env;
  const values = { ...tracer.snapshot.env };
  const nameOf = (key: string | symbol): string | symbol =>
    IS_WINDOWS && typeof key === "string"
      ? (Object.keys(values).find((name) => name.toUpperCase() === key.toUpperCase()) ?? key)
      : key;
  const count = (name: string | symbol): void => {
    const reads = tracer.scope.variables.reads;
    if (typeof name === "string" && !(name in Object.prototype)) reads.set(name, (reads.get(name) ?? 0) + 1);
  };
  process.env = new Proxy(values, {
    get(target, key): unknown {
      count(nameOf(key));
      return Reflect.get(target, nameOf(key));
    },
    has(target, key): boolean {
      count(nameOf(key));
      return nameOf(key) in target;
    },
    getOwnPropertyDescriptor(target, key): PropertyDescriptor | undefined {
      // Listing `process.env` calls this trap for every variable, which must not count as reading each by name.
      if (tracer.scope.variables.listings === 0 || !(key in target)) count(key);
      return Object.getOwnPropertyDescriptor(target, key);
    },
    ownKeys(target): string[] {
      const { variables } = tracer.scope;
      const { key, isIndirect } = tracer.caller();
      variables.listings++;
      if (key !== undefined && inPackage(key)) variables.listedIn.add(key);
      else if (!isIndirect) variables.isListedByProject = true;
      return Object.keys(target).sort();
    },
    deleteProperty(target, key): boolean {
      if (key in target) tracer.scope.variables.writes.add(String(key));
      return Reflect.deleteProperty(target, key);
    },
    set(target, key, value): boolean {
      if (target[key as string] !== String(value)) tracer.scope.variables.writes.add(String(key));
      return Reflect.set(real, key, String(value)) && Reflect.set(target, key, String(value));
    },
  });
  const proxy = process.env;
  wrap(globalThis, "structuredClone", (original, [value, ...rest]) =>
    original(value === proxy ? { ...proxy } : value, ...rest),
  );
  return values;
}

/** Turns a scope's reads into observations. A copy reads every variable once, and that read does not count. */
export function settleVariables(scope: Scope, values: Environment): void {
  const reads = scope.variables.reads;
  const everyName = scope.variables.listings > 0 ? Object.keys(values).filter((name) => name in scope.view.env) : [];
  const copies = Math.min(scope.variables.listings, ...everyName.map((name) => reads.get(name) ?? 0));
  for (const [name, count] of reads) {
    if (!NOT_OBSERVED.has(name) && (count > copies || !(name in values))) scope.see("env", name);
  }
}

export function traceProperties(tracer: Tracer): PublicProperties {
  const { properties } = tracer.snapshot;
  const look = (name: string | symbol): boolean => {
    if (typeof name === "string") tracer.see("property", name);
    return properties.has(name as string);
  };
  const get = (name: string | symbol): unknown =>
    look(name) ? unpack(properties.get(name as string) ?? null) : undefined;
  return new Proxy(
    {},
    {
      get: (_, name) => get(name),
      has: (_, name) => look(name),
      set: () => false,
      getOwnPropertyDescriptor(_, name): PropertyDescriptor | undefined {
        // Listing the properties calls this trap for each name, which must not count as reading the values.
        tracer.see("properties", "");
        return properties.has(name as string)
          ? { get: () => get(name), enumerable: true, configurable: true }
          : undefined;
      },
      ownKeys(): string[] {
        tracer.see("properties", "");
        return [...properties.keys()].sort();
      },
    },
  );
}
