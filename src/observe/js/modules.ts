// Traces the modules that Bun loads itself: installed packages, and project files imported by a computed name.
// They form a graph whose nodes are packages and single project files; a job depends on all that it can reach.

import { dirname, isAbsolute } from "node:path";
import { attempt, readFileSync } from "../../base/fs.ts";
import { reachable } from "../../base/graph.ts";
import type { AbsolutePath, Key } from "../../base/paths.ts";
import { child, contains, inPackage, isRelative, packageOf, parent } from "../../base/paths.ts";
import type { Exposed } from "../../bundle/graph.ts";
import { Candidates } from "../../facts/candidates.ts";
import { observe } from "../../facts/observation.ts";
import type { Sets } from "../../facts/sets.ts";
import { addSet } from "../../facts/sets.ts";
import { idOf } from "../../facts/subject.ts";
import type { Gap } from "../../model/evidence.ts";
import { NETWORK } from "../../model/evidence.ts";
import { NATIVE } from "./bun.ts";
import { mentionsOfBun, takesFromBun } from "./bun-mentions.ts";
import { isInBinary } from "./frames.ts";
import { wrap } from "./patch.ts";
import { Scope } from "./scope.ts";
import type { Tracer } from "./tracer.ts";

interface Node {
  imports: Set<string>;
  /** What has been observed since `set` was made. */
  fresh: Scope;
  set?: string;
  gap?: Gap;
  /** Its files that read `Bun.env`, which cannot be traced. */
  envReaders: string[];
}

/** Everything that a job's imports (`Scope.roots`) lead to. */
export interface Closure {
  nodes: Set<string>;
  set: string | undefined;
  /** The set that names the packages, and has all that was loaded of them as its parent. */
  packages: string | undefined;
  gap: Gap | undefined;
  envReaders: string[];
  /** The project files that are reached without going through a package. */
  loaded: string[];
}

export function nodeOf(key: Key): string {
  return packageOf(key) ?? key;
}

export class Modules {
  /** Files that changed while they were being loaded. Every later job in this worker may be using their old content. */
  readonly unstable: string[] = [];
  /** It is told of each package's file before that loads, and says whether the file is known not to mention Bun. */
  libraries: { willLoad(path: AbsolutePath, key: Key, digest: string): boolean } | undefined;
  private readonly nodes = new Map<string, Node>();
  private readonly files = new Set<string>();
  private readonly closures = new Map<string, Closure>();
  private resolving = false;
  private exposed = new Map<string, Exposed[1]>();

  constructor(
    private readonly tracer: Tracer,
    private readonly sets: Sets,
    private readonly stateFolder: string,
    private readonly hooks: { builtin(name: string): void; bunMentioned(): void },
  ) {}

  install(): void {
    const Module = process.getBuiltinModule("node:module");
    Bun.plugin({
      name: "codegen",
      setup: (build) => {
        for (const namespace of ["node", "bun"]) {
          build.onResolve({ filter: /(?:)/, namespace }, ({ path }) => void this.hooks.builtin(`${namespace}:${path}`));
        }
        build.onResolve({ filter: /(?:)/, namespace: "tsx" }, ({ path }) => ({ path: this.resolveForTsx(path) }));
        build.onResolve({ filter: /(?:)/ }, ({ path, importer }) => {
          const chunk = this.chunkFor(this.onImport(path, importer));
          return chunk === undefined ? undefined : { path: chunk };
        });
      },
    });
    wrap(Module, "_resolveFilename", (original, args) => {
      const [specifier, from] = args as [string, { filename?: string } | undefined];
      if (Module.isBuiltin(specifier) || specifier.startsWith("bun:")) {
        this.hooks.builtin(specifier);
        return original(...args);
      }
      return this.resolve(specifier, from?.filename ?? "", () => original(...args));
    });
    wrap(process, "getBuiltinModule", (original, args) => {
      this.hooks.builtin(String(args[0]));
      return original(...args);
    });
  }

  /** Gives the file that the import means. */
  onImport(specifier: string, importer: string): string | undefined {
    try {
      return this.resolving
        ? undefined
        : this.resolve(specifier, importer, () => Bun.resolveSync(specifier, dirname(importer)));
    } catch {
      // The import itself now fails in the same way.
      return undefined;
    }
  }

  /**
   * The tsx package imports `tsx://{…}` and has one of Node's loader hooks resolve that. Bun has no such hooks, but loads
   * TypeScript by itself. The namespace in the query gives each `tsImport` the fresh instance that it promises.
   */
  private resolveForTsx(request: string): string {
    const { specifier, parentURL, namespace } = JSON.parse(request.slice(request.indexOf("{")));
    const importer = parentURL.startsWith("file:") ? Bun.fileURLToPath(parentURL) : parentURL;
    const path = this.resolve(specifier, importer, () => Bun.resolveSync(specifier, dirname(importer)));
    return `${path}?tsx-namespace=${namespace}`;
  }

  /** Call when the snapshot has advanced. */
  closureOf(roots: Set<string>): Closure {
    const id = [...roots].join("\0");
    const known = this.closures.get(id);
    if (known) return known;
    const keys = reachable(roots, (key) => this.nodes.get(key)?.imports);
    const nodes = [...keys].sort().flatMap((key) => this.nodes.get(key) ?? []);
    for (const node of nodes.filter(({ fresh }) => fresh.seen.size > 0)) {
      this.unstable.push(...node.fresh.findUnstable());
      const items = node.fresh.list().sort((a, b) => (idOf(a) < idOf(b) ? -1 : 1));
      node.set = addSet(this.sets, items, node.set ? [node.set] : []);
      node.fresh = new Scope(this.tracer.snapshot);
    }
    const parents = nodes.flatMap((node) => node.set ?? []);
    const isOwn = (key: Key): boolean => !inPackage(key);
    const set = parents.length > 0 ? addSet(this.sets, [], parents) : undefined;
    const installed = [...keys].filter(inPackage).sort();
    const names = installed.map((path) => observe(this.tracer.snapshot, { kind: "kind", path }));
    const loadedOfThem = installed.flatMap((key) => this.nodes.get(key)?.set ?? []);
    const closure = {
      nodes: keys,
      set,
      packages: names.length > 0 ? addSet(this.sets, names, loadedOfThem) : undefined,
      gap: nodes.find((node) => node.gap)?.gap,
      envReaders: nodes.flatMap((node) => node.envReaders),
      loaded: [
        ...reachable([...roots].filter(isOwn), (key) => [...(this.nodes.get(key)?.imports ?? [])].filter(isOwn)),
      ],
    };
    this.closures.set(id, closure);
    return closure;
  }

  expose(modules: Exposed[]): void {
    this.exposed = new Map(modules);
  }

  /** A module that is in the bundle is taken from there, so that it exists once. */
  private chunkFor(path: string | undefined): string | undefined {
    const key = path !== undefined && this.exposed.size > 0 ? this.tracer.paths.key(path) : "";
    const chunk = this.exposed.get(key)?.chunk;
    for (const module of chunk ? reachable([key], (other) => this.exposed.get(other)?.imports) : []) {
      const { imports } = this.exposed.get(module) ?? {};
      if (!imports) continue;
      const node = this.node(nodeOf(module));
      node.fresh.see("file", module);
      for (const other of imports) node.imports.add(nodeOf(other));
      this.closures.clear();
    }
    return chunk;
  }

  private node(key: Key): Node {
    const node = this.nodes.get(key) ?? { imports: new Set(), fresh: new Scope(this.tracer.snapshot), envReaders: [] };
    this.nodes.set(key, node);
    return node;
  }

  private resolve(specifier: string, importer: string, find: () => string): string {
    const wasResolving = this.resolving;
    let found: string | undefined;
    this.resolving = true;
    try {
      found = find();
      return found;
    } finally {
      this.resolving = wasResolving;
      if (!wasResolving) this.note(specifier.replace(/\?.*/, ""), importer, found?.replace(/\?[^/]*$/, ""));
    }
  }

  private note(specifier: string, importer: string, path: string | undefined): void {
    const { tracer } = this;
    if (path !== undefined && contains(this.stateFolder, path)) {
      if (!this.files.has(path)) this.scan(path, undefined);
      this.files.add(path);
      return;
    }
    if (path !== undefined && (!isAbsolute(path) || isInBinary(path))) return;
    const from = tracer.paths.key(importer);
    const key = path === undefined ? undefined : tracer.keyOf(path);
    const isSubject = key !== undefined && tracer.scope.subjects.has(key) && inPackage(from);
    const owner = this.files.has(from) && !isSubject ? this.node(nodeOf(from)) : undefined;
    const before = owner && owner.fresh.seen.size + owner.imports.size;
    this.seeLookUp(owner?.fresh ?? tracer.scope, specifier, from, key);
    if (key !== undefined) (owner?.imports ?? tracer.scope.roots).add(nodeOf(key));
    if (owner && before !== owner.fresh.seen.size + owner.imports.size) this.closures.clear();
    if (key === undefined || path === undefined || this.files.has(key)) return;
    this.files.add(key);
    this.closures.clear();
    const node = this.node(nodeOf(key));
    const content = node.fresh.see("file", key);
    if (inPackage(key)) node.fresh.see("file", `${nodeOf(key)}/package.json`);
    if (key.endsWith(".node")) node.gap ??= NATIVE;
    else if (!inPackage(key) || !this.libraries?.willLoad(path, key, content)) this.scan(path, node);
  }

  /** Observes what would make the import find something else. */
  private seeLookUp(scope: Scope, specifier: string, from: string, found: string | undefined): void {
    const { tracer, exposed } = this;
    const see = (into: Scope, name: string, importer: string, key: Key | undefined): void => {
      const candidates = new Candidates(into);
      if (isRelative(name) || isAbsolute(name) || name.startsWith("file:")) {
        const folder = tracer.paths.absolute(parent(importer));
        const base = tracer.keyOf(name.startsWith("file:") ? new URL(name) : name, folder);
        const isPlain = key !== undefined && inPackage(key) && (key === `${base}.js` || key === `${base}.json`);
        if (base === undefined || base === key || isPlain) return;
        if (!inPackage(base) || key === undefined || !inPackage(key)) candidates.seePath(base);
        else {
          // An installed package gains no TypeScript files, and holds no links.
          for (const ending of [".js", ".json", "/index.js"]) into.see("kind", base + ending);
          if (into.see("kind", base) === "dir") into.see("file", child(base, "package.json"));
        }
      } else if (!/^\w+:/.test(name)) {
        // A chunk's imports went through tsconfig.json and package.json when it was bundled, so only the package search
        // is observed.
        const isChunk = contains(this.stateFolder, tracer.paths.absolute(importer));
        if (isChunk) candidates.seePackage(parent(importer), name, key);
        else candidates.seeName(parent(importer), name, key);
      }
    };
    see(scope, specifier, from, found);
    if (found === undefined || this.files.has(found) || !exposed.get(found)?.chunk) return;
    // A module that is taken from the bundle was resolved and compiled there, where no job saw it. That is the same
    // for every job that loads it, so it is kept once, with the module.
    const { fresh } = this.node(nodeOf(found));
    const { settings } = new Candidates(fresh);
    for (const module of reachable([found], (key) => exposed.get(key)?.imports)) {
      const { file, named = [] } = exposed.get(module) ?? {};
      if (file === undefined) continue;
      fresh.see("file", file);
      settings.tsconfigFor(parent(file));
      for (const [name, key] of named)
        see(fresh, name.replace(/(?<=.)[?#].*/, ""), file, exposed.get(key)?.file ?? key);
    }
  }

  private scan(path: string, node: Node | undefined): void {
    const text = attempt(() => mentionsOfBun(readFileSync(path)));
    if (!text) return;
    this.hooks.bunMentioned();

    const { scope, paths } = this.tracer;
    if (takesFromBun(text, "env")) {
      if (node && inPackage(paths.key(path))) node.envReaders.push(paths.key(path));
      else scope.variables.isListedByProject = true;
    }
    if (takesFromBun(text, "fetch")) (node ?? scope).gap ??= NETWORK;
    if (takesFromBun(text, "(?:WebView|ModuleGraph)"))
      (node ?? scope).gap ??= { kind: "unknown", what: "uses Bun.WebView or Bun.ModuleGraph" };
  }
}
