// Puts every kind of tracing in place, before any generator loads.

import type { Properties } from "../../api/index.d.ts";
import { Paths } from "../../base/paths.ts";
import type { Environment } from "../../base/variables.ts";
import type { Sets } from "../../facts/sets.ts";
import { Snapshot } from "../../files/snapshot.ts";
import { traceBuiltins } from "./builtins.ts";
import { traceBun, traceCostlyBunApis } from "./bun.ts";
import { traceEnvironment, traceProperties, userEnvironment } from "./environment.ts";
import { Modules } from "./modules.ts";
import { traceNodeFs } from "./node-fs.ts";
import { Tracer } from "./tracer.ts";
import { Writes } from "./writes.ts";

export interface Tracing {
  tracer: Tracer;
  modules: Modules;
  writes: Writes;
  sets: Sets;
  /** The environment as generators see it, untraced. */
  variables: Environment;
  properties: Properties;
}

export function installTracing(root: string, stateFolder: string): Tracing {
  const snapshot = new Snapshot(new Paths(root), userEnvironment());
  const tracer = new Tracer(snapshot, stateFolder);
  const sets: Sets = new Map();
  const variables = traceEnvironment(tracer);
  traceNodeFs(tracer);
  traceBun(tracer, variables);
  const writes = new Writes(tracer);
  writes.install();
  let guarded = false;
  const modules = new Modules(tracer, sets, stateFolder, {
    builtin: traceBuiltins(tracer),
    bunMentioned(): void {
      if (!guarded) traceCostlyBunApis(tracer);
      guarded = true;
    },
  });
  modules.install();
  return { tracer, modules, writes, sets, variables, properties: traceProperties(tracer) };
}
