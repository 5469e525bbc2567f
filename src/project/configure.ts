// Reads the config and applies its plugins.

import { type Diagnostic, EXIT, error, Failure, type KeyPath } from "../base/diagnostic.ts";
import { MAX_JOBS, tooManyJobs } from "../base/limits.ts";
import { parent } from "../base/paths.ts";
import type { Graphs } from "../bundle/graphs.ts";
import { anchorPaths, type Config, readConfig } from "../config/files.ts";
import { mergeTables } from "../config/merge.ts";
import { runsInPlace } from "../config/project.ts";
import { TaskSchema } from "../config/schema.ts";
import { getKey, isTable, keysOf, setKey, type Table } from "../config/table.ts";
import { buildTasks, cacheSettings, type Makers } from "../config/tasks.ts";
import { validate } from "../config/validate.ts";
import { type Packed, pack, unpack } from "../config/value.ts";
import { MISSING } from "../facts/fact.ts";
import { moduleCandidates } from "../facts/lookup.ts";
import { allHold, Collector, matchesOf } from "../facts/observation.ts";
import type { Sets } from "../facts/sets.ts";
import { observationsOf } from "../facts/sets.ts";
import { inputsSubject } from "../facts/subject.ts";
import { DEFAULT_TIMEOUT } from "../model/job.ts";
import type { ModuleId } from "../model/module.ts";
import type { Result } from "../model/result.ts";
import { expandTask } from "../plan/expand.ts";
import { locateModule, whereLooked } from "../plan/locate.ts";
import type { Call } from "../run/protocol.ts";
import { makeRequest } from "../run/request.ts";
import type { LoadedProject } from "./loaded.ts";
import { setProperties } from "./loaded.ts";
import { presentable, type Session } from "./session.ts";

interface Plugin {
  name: string;
  module: ModuleId;
}

function throwErrors(problems: Diagnostic[], exitCode: number): void {
  if (problems.some(({ severity }) => severity === "error")) throw new Failure(problems, exitCode);
}

function byPlugin(name: string, diagnostic: Diagnostic, path: KeyPath = ["plugins", name]): Diagnostic {
  return { ...diagnostic, message: `plugin "${name}": ${diagnostic.message}`, origin: { path, value: true } };
}

function locatePlugins(collector: Collector, { table }: Config): Plugin[] {
  const problems: Diagnostic[] = [];
  const plugins = keysOf(table.plugins ?? {}).map((name) => {
    const written = getKey(table.plugins, name) as string;
    const located = locateModule(collector.view, written, ["."]);
    for (const key of located.tried.flatMap(moduleCandidates))
      if (collector.see("kind", key) === "file") collector.see("real", key);
    if (located.module === undefined) {
      problems.push(byPlugin(name, error(`cannot find "${written}"`, whereLooked(collector.view, written, located))));
    }
    return { name, module: located.module ?? "" };
  });
  throwErrors(problems, EXIT.usage);
  return plugins;
}

class Plugins {
  readonly makers: Makers = new WeakMap();
  readonly modules: string[] = [];
  volatile = false;

  constructor(
    private readonly session: Session,
    private readonly collector: Collector,
    private readonly config: Table,
  ) {}

  async apply(plugins: Plugin[], graphs: Graphs): Promise<void> {
    const { checkout, workers, emit } = this.session;
    workers.warm(checkout);
    const graph = await graphs.get({
      entries: plugins.map(({ module }) => module),
      classpath: [],
      sources: "src/generators",
    });
    for (const observation of graph.seen) this.collector.add(observation);
    throwErrors(
      plugins.flatMap(({ name, module }) => (graph.errors.get(module) ?? []).map((item) => byPlugin(name, item))),
      EXIT.failed,
    );
    const calls = plugins.map(({ name, module }): Call => {
      const input = pack(getKey(this.config, name) ?? {});
      return { kind: "plugin", id: name, task: "", module, output: ".", input, timeout: DEFAULT_TIMEOUT };
    });
    const results: Result[] = [];
    const sets: Sets = new Map();
    await workers.take(checkout).run(makeRequest(checkout, graph, calls, false), sets, {
      result: (_, result) => results.push(result),
      late: (index, errors) => results[index]?.errors.push(...errors),
    });
    const problems = results.flatMap((result, at) => {
      const { name, module } = plugins[at] as Plugin;
      const main = graph.entries.get(module)?.main ?? module;
      for (const observation of observationsOf(result.evidence, sets)) {
        this.collector.add(observation);
        // The worker's observation is repeated in this process, so that it is among the facts of this run.
        this.volatile ||= !allHold(checkout.snapshot, [observation]);
      }
      this.volatile ||= result.evidence.gaps.length + result.evidence.unstable.length > 0;
      this.modules.push(main);
      if (result.log) emit({ kind: "printed", by: `plugin ${name}`, log: result.log });
      if (result.errors.length === 0) return this.addTasks(name, parent(main), result.tasks ?? null);
      return result.errors.map((item) => byPlugin(name, item, item.origin && [name, ...item.origin.path]));
    });
    throwErrors(problems, EXIT.failed);
  }

  private addTasks(plugin: string, folder: string, packed: Packed): Diagnostic[] {
    const { collector, config, makers } = this;
    // A path that is not beside the plugin is taken from the root: it may have come from the user's table.
    const isThere = (path: string): boolean =>
      moduleCandidates(collector.view.paths.resolve(".", path.replace(/#\w*$|\$\{.*/, ""))).some(
        (key) => collector.see("kind", key) !== MISSING,
      );
    return (unpack(packed) as [string, Table][]).flatMap(([name, table]) => {
      const problems = validate(TaskSchema, table, ["tasks", name]);
      if (problems.length > 0) return problems.map((item) => byPlugin(plugin, item));
      const added: Table = { tasks: {} };
      setKey(added.tasks as Table, name, table);
      anchorPaths(added, folder, ["generator", "script", "inputFrom", "classpath"], isThere);
      for (const made of [table, table.dirGenerator, ...Object.values(table.generate ?? {})])
        if (isTable(made)) makers.set(made, plugin);
      return mergeTables(config, added).map((item) => byPlugin(plugin, item));
    });
  }
}

/** What else is wrong with a config whose entries have errors, so that all are reported at once. */
function laterProblems({ checkout }: Session, { table, problems }: Config): Diagnostic[] {
  const depthOf = (path: KeyPath): number => (path[0] === "generate" ? 1 : path[2] === "generate" ? 3 : 0);
  const faulty = problems.filter(({ severity }) => severity === "error").map(({ origin }) => origin?.path ?? []);
  // Valid keys could look wrong if an error lies outside the entries, or if a plugin's tasks are missing.
  if (table.plugins || !faulty.every((path) => depthOf(path) > 0 && path.length > depthOf(path))) return [];
  for (const path of faulty) {
    const entries = path.slice(0, depthOf(path)).reduce<unknown>((at, key) => getKey(at, String(key)), table);
    if (!isTable(entries)) return [];
    setKey(entries, String(path[depthOf(path)]), { generator: "", output: "", onlyIf: "" });
  }
  const found: Diagnostic[] = [];
  const tasks = buildTasks(table, checkout.paths, new WeakMap(), found);
  const missing = tasks
    .filter(({ dependsOn, entries }) => dependsOn.length === 0 && !entries.some(runsInPlace))
    .flatMap((task) => expandTask(checkout.snapshot, task, () => undefined).missing);
  return [...found, ...(found.length > 0 ? [] : missing.map(({ diagnostic }) => diagnostic))];
}

export async function configure(session: Session, graphs: Graphs): Promise<LoadedProject> {
  const { checkout } = session;
  const { snapshot, paths } = checkout;
  const collector = new Collector(snapshot);
  const config = await readConfig(
    {
      paths,
      willRead: (file) => void collector.see("file", file),
      identity: (file) => collector.see("real", file),
      glob(pattern: string): string[] {
        collector.look(inputsSubject([pattern]));
        return matchesOf(snapshot, inputsSubject([pattern]));
      },
    },
    checkout.location.config,
  );
  const { table, files, problems } = config;
  checkout.configFiles = files;
  if (problems.some(({ severity }) => severity === "error"))
    throw new Failure([...problems, ...laterProblems(session, config)]);
  const properties = pack(table.properties ?? {}) as Record<string, Packed>;
  await setProperties(checkout, properties);
  const pluginCollector = new Collector(snapshot);
  const plugins = new Plugins(session, pluginCollector, table);
  const located = locatePlugins(collector, config);
  if (located.length > 0) await plugins.apply(located, graphs);
  const tasks = buildTasks(table, paths, plugins.makers, problems);
  throwErrors(problems, EXIT.usage);
  if (tasks.reduce((sum, task) => sum + task.entries.length, 0) > MAX_JOBS) throw tooManyJobs();
  const warnings = await presentable(checkout, problems);
  return {
    project: { files, pluginModules: plugins.modules, tasks, properties, cache: cacheSettings(table), warnings },
    configSeen: collector.list(),
    pluginsSeen: pluginCollector.list(),
    volatile: plugins.volatile,
  };
}
