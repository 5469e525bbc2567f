// One call in the worker: loads its modules and input, calls doGenerate or apply, and stages the result.

import {
  type Exports,
  exportOf,
  findGenerator,
  type Generator,
  RETURNED_TEXT,
  requireInputParameter,
} from "../api/generator.ts";
import type { Context } from "../api/index.d.ts";
import { callPlugin } from "../api/plugin.ts";
import { type Diagnostic, error, Failure } from "../base/diagnostic.ts";
import { attempt, fstatSync, mkdirSync } from "../base/fs.ts";
import type { BundledEntry } from "../bundle/graph.ts";
import { parserFor, readData } from "../config/data.ts";
import type { Parsed } from "../config/parsed.ts";
import { redactor } from "../config/properties.ts";
import { pack, stringsIn, unpack } from "../config/value.ts";
import { matchesOf, seeNamedVariables } from "../facts/observation.ts";
import type { ObservationSet } from "../facts/sets.ts";
import { inputsSubject } from "../facts/subject.ts";
import type { ModuleId } from "../model/module.ts";
import { moduleLabel } from "../model/module.ts";
import type { Result } from "../model/result.ts";
import { bareResult } from "../model/result.ts";
import type { Tracing } from "../observe/js/install.ts";
import { Scope } from "../observe/js/scope.ts";
import { marksOf, OutputScan, type RootMarks } from "../run/output-scan.ts";
import type { Call, Request } from "../run/protocol.ts";
import { Dependencies } from "./dependencies.ts";
import { describeThrown } from "./errors.ts";
import { atKey, inputFromHint, MAX_PATH_LENGTH, validateInput } from "./input.ts";
import { ModuleWatch } from "./module-watch.ts";
import { findRounded } from "./rounding.ts";
import { installRuntime } from "./runtime.ts";
import { collectFolder, stageFile, stampOfFolder } from "./staging.ts";
import { Undoable } from "./undoable.ts";

const MAX_WARNINGS = 100;

const WROTE_DIRECTLY = error("doGenerate wrote to ctx.output itself", {
  hint: "write to its first parameter; codegen puts the file in place",
});

export function exitCodeError(): Diagnostic {
  return error(`set process.exitCode to ${process.exitCode}`, { hint: "see what it printed for the cause" });
}

const nextTurn = setImmediate;

/** What a call has gathered so far, which counts even if it then fails. */
interface Progress {
  result: Result;
  entries: BundledEntry[];
  strings: string[];
  fault: Promise<never>;
  /** Whether it has come as far as its input. */
  hasInput?: true;
}

export class Caller {
  private readonly entries: Map<ModuleId, BundledEntry>;
  private readonly loads = new Map<ModuleId, Promise<Exports>>();
  private readonly generators = new Map<string, Generator>();
  private readonly dependencies: Dependencies;
  private readonly watch: ModuleWatch;
  private readonly unsent: Iterator<[string, ObservationSet]>;
  private readonly undoable: Undoable;
  private readonly rootMarks: RootMarks;
  /** For each directory generator that has ended, its folder and how that stood then. */
  private readonly collected = new Map<Call, [folder: string, stamp: string]>();
  /** The modules that changed the working directory as they loaded, in that order. */
  private readonly loadFolders = new Map<string, string>();
  private folder: string | undefined;
  /** Those of the job that is running. */
  warnings: string[] = [];
  private setsSent = 0;

  constructor(
    private readonly request: Request,
    private readonly tracing: Tracing,
  ) {
    this.entries = new Map(request.entries);
    this.dependencies = new Dependencies(tracing);
    this.watch = new ModuleWatch([process.env, tracing.properties]);
    this.undoable = new Undoable(tracing.tracer, request.journal);
    this.rootMarks = marksOf(tracing.tracer.paths.root);
    this.unsent = tracing.sets.entries();
    installRuntime(tracing, this.watch, (module) => {
      if (process.cwd() !== this.folder) this.loadFolders.set(module, process.cwd());
      this.folder = process.cwd();
    });
  }

  takeNewSets(): [string, ObservationSet][] {
    const sets: [string, ObservationSet][] = [];
    for (; this.setsSent < this.tracing.sets.size; this.setsSent++) sets.push(this.unsent.next().value);
    return sets;
  }

  /** `fault` rejects if the job goes wrong outside of its own promise. */
  async run(call: Call, staging: string, fault: Promise<never>): Promise<Result> {
    const { tracer } = this.tracing;
    const started = performance.now();
    const strings = [...stringsIn(call.input), call.file, call.inputFrom].filter((text) => text !== undefined);
    const subjects = strings
      .filter((text) => text.length < MAX_PATH_LENGTH)
      .map((text) => tracer.paths.resolve(".", text));
    const scope = new Scope(
      tracer.snapshot,
      new Set(call.kind === "file" && !call.isRegion ? [call.output] : call.owned),
      new Set(subjects),
    );
    const progress: Progress = { result: bareResult([]), entries: [], strings, fault };
    const { result } = progress;
    // Work that nobody awaited may have read something since the last job, which this one could use.
    for (const [id, observation] of tracer.scope.seen) {
      scope.add(observation);
      scope.readByPackages.add(id);
    }
    tracer.scope = scope;
    this.warnings = result.warnings;
    try {
      await (call.kind === "plugin" ? this.applyPlugin(call, progress) : this.generate(call, staging, progress));
    } catch (cause) {
      const hint = progress.hasInput && inputFromHint(call, scope);
      result.errors = describeThrown(cause, tracer.paths).map((item) => (hint ? { ...item, hint } : item));
      result.failedAlone = cause instanceof Failure;
    }
    process.exitCode = 0;
    this.enterFolder([]);
    tracer.scope = new Scope(tracer.snapshot);
    const modules = progress.entries.flatMap((entry) => entry.modules);
    const mutates = this.watch.compare(modules, call === this.request.calls.at(-1));
    const opaque = modules.filter((module) => this.watch.opaque.has(module));
    const found = this.dependencies.finish(call, progress.entries, scope, strings, result.outputs);
    result.evidence = found.evidence;
    result.call = {
      ...found.call,
      modules: { ...found.call.modules, opaque, mutates },
      stateful: [...this.watch.changed],
    };
    if (result.warnings.length > 0) result.warnings = result.warnings.map(this.hideVariables(scope));
    result.ms = performance.now() - started;
    return result;
  }

  /** Warnings are stored, and no stored text may hold a variable's value or the root's path. */
  private hideVariables(scope: Scope): (text: string) => string {
    const hide = redactor([...this.tracing.tracer.variablesRead].flatMap((name) => scope.view.env[name] ?? []));
    return (text) => hide(text.replaceAll(`${scope.view.paths.root}/`, "").replaceAll(scope.view.paths.root, "."));
  }

  /** Waits for the generator's code, for the writes that it started, and one turn more for rejections that nothing handles. */
  private async settled<T>(work: () => T | Promise<T>, { fault }: Progress): Promise<T> {
    const value = await Promise.race([work(), fault]);
    const { writes } = this.tracing;
    do await Promise.race([fault, writes.finish().then(() => new Promise((turned) => nextTurn(turned)))]);
    while (writes.isBusy);
    if (Number(process.exitCode ?? 0) !== 0) throw new Failure(exitCodeError());
    return value;
  }

  /** Jobs start in the root, unless one of their modules went elsewhere as it loaded. */
  private enterFolder(modules: string[]): void {
    const moved = [...this.loadFolders].findLast(([module]) => modules.includes(module));
    this.folder = moved?.[1] ?? this.tracing.tracer.paths.root;
    if (attempt(() => process.cwd()) !== this.folder) process.chdir(this.folder);
  }

  /** The directory generators whose files have changed since they ended. */
  findLateWriters(): Call[] {
    return [...this.collected].flatMap(([call, [folder, stamp]]) => (stampOfFolder(folder) === stamp ? [] : [call]));
  }

  private load(module: ModuleId, progress: Progress): Promise<Exports> {
    const entry = this.entries.get(module) as BundledEntry;
    progress.entries.push(entry);
    this.enterFolder(progress.entries.flatMap(({ modules }) => modules));
    if (!this.loads.has(module)) this.loads.set(module, this.loadOnce(entry, progress));
    return this.loads.get(module) as Promise<Exports>;
  }

  private async loadOnce(entry: BundledEntry, progress: Progress): Promise<Exports> {
    const { tracer } = this.tracing;
    const [outer, scope] = [tracer.scope, new Scope(tracer.snapshot)];
    tracer.scope = scope;
    try {
      const exports = await this.settled(async () => {
        let last: Exports = {};
        for (const path of entry.steps) last = await import(path);
        return last;
      }, progress);
      return entry.wrapped ? (exports.wrapped as Exports) : exports;
    } finally {
      tracer.scope = outer;
      this.dependencies.addLoad(entry, scope);
    }
  }

  private async applyPlugin(call: Call, progress: Progress): Promise<void> {
    const exports = await this.load(call.module, progress);
    const apply = (): Promise<unknown> => callPlugin(exports, unpack(call.input ?? {}), this.tracing.properties);
    progress.result.tasks = pack(await this.settled(apply, progress));
  }

  private async findGenerator(call: Call, exports: Exports): Promise<Generator> {
    const hasInput = call.input !== undefined || call.inputFrom !== undefined;
    const id = `${call.module}#${call.exportName} ${hasInput}`;
    const generator = this.generators.get(id) ?? findGenerator(exports, call.exportName, moduleLabel(call.module));
    if (hasInput && !this.generators.has(id)) await requireInputParameter(generator, moduleLabel(call.module));
    this.generators.set(id, generator);
    return generator;
  }

  private async loadInput(call: Call, schema: unknown, progress: Progress): Promise<unknown> {
    const { tracer } = this.tracing;
    let file: Parsed | undefined;
    let value = call.input === undefined ? undefined : unpack(call.input);
    tracer.see("file", call.inputFrom);
    if (call.inputModule !== undefined) {
      const exports = await this.load(call.inputModule, progress);
      if (!("default" in exports)) {
        const message = `${call.inputFrom} has no default export`;
        throw new Failure(error(message, { hint: "export the input, or a function that gives it, as default" }));
      }
      value = await this.settled(
        () => (typeof exports.default === "function" ? exports.default() : exports.default),
        progress,
      );
    } else if (call.inputFrom !== undefined) {
      const { inputFrom } = call;
      file = await parserFor(inputFrom)
        .then((parse) => readData(tracer.paths, inputFrom, parse))
        .catch(atKey("inputFrom"));
      progress.result.warnings.push(...file.warnings);
      value = file.value;
    }
    return schema === undefined ? value : validateInput(call, schema, value, file);
  }

  private seeDeclared({ inputs, env }: Call): void {
    const { tracer } = this.tracing;
    seeNamedVariables(tracer.scope, env ?? []);
    if (!inputs) return;
    const matches = matchesOf(tracer.snapshot, tracer.seeSearch(inputsSubject(inputs)));
    for (const key of matches.filter((match) => !tracer.scope.own.has(match))) {
      tracer.see("file", key);
      tracer.scope.listed.add(key);
    }
  }

  private async generate(call: Call, staging: string, progress: Progress): Promise<void> {
    const { tracer, properties } = this.tracing;
    const { root } = tracer.paths;
    const { result } = progress;
    this.seeDeclared(call);
    const exports = await (this.loads.has(call.module) && !this.undoable.isScript(call)
      ? this.load(call.module, progress)
      : this.undoable.load(call, () => this.load(call.module, progress)));
    const generator = await this.findGenerator(call, exports).catch(atKey("generator"));
    progress.hasInput = true;
    const input = await this.loadInput(
      call,
      generator.holder.inputSchema ?? exportOf(exports, "inputSchema"),
      progress,
    );
    for (const entry of progress.entries) result.warnings.push(...entry.warnings);
    const warn = (text: string): void => {
      if (result.warnings.length < MAX_WARNINGS) result.warnings.push(String(text));
    };
    const { id, task, file } = call;
    const ctx: Context = { id, task, root, output: tracer.paths.absolute(call.output), file, properties, warn };
    const invoke = (target: unknown): Promise<unknown> =>
      this.settled(() => generator.method.call(generator.receiver(), target, input, ctx), progress);
    const scan = new OutputScan(this.rootMarks);
    let returned: unknown;
    if (call.kind === "inPlace") {
      tracer.runsInPlace = true;
      process.getBuiltinModule("node:fs").mkdirSync(ctx.output, { recursive: true });
      await invoke(ctx.output);
      return;
    }
    if (call.kind === "directory") {
      mkdirSync(staging);
      returned = await invoke(staging);
      result.outputs = collectFolder(staging, call.output, scan);
      this.collected.set(call, [staging, stampOfFolder(staging)]);
    } else {
      const staged = stageFile(staging, call.output, scan, call.indent);
      returned = await invoke(staged.writer).finally(() => result.outputs.push(staged.finish()));
    }
    const isEmpty = result.outputs.every(({ size }) => size === 0);
    if (isEmpty && typeof returned === "string") warn(RETURNED_TEXT);
    else if (isEmpty && tracer.scope.written.has(call.output)) throw new Failure(WROTE_DIRECTLY);
    else if (isEmpty && call.kind === "file" && fstatSync(1).size > 0)
      warn("doGenerate printed text and wrote nothing; use out.line()");
    if (scan.hasStaging)
      warn("an output names the temporary folder that the generator was given; inPlace = true gives it the real one");
    if (scan.hasRoot || scan.hasRootName) tracer.see("root", scan.hasRoot ? "" : "name");
    if (scan.longNumbers.size === 0) return;
    const read = this.dependencies.filesRead(progress.entries, tracer.scope);
    for (const text of findRounded(tracer.paths, read, scan.longNumbers)) warn(text);
  }
}
