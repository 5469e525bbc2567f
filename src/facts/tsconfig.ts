// The settings files that esbuild and Bun read on their own. They are read here too, to observe them and their bases.
// esbuild and Bun disagree on which base or mapping wins, so every possible one is observed.

import { isAbsolute } from "node:path";
import { child, isRelative, packageName, parent } from "../base/paths.ts";
import { exportedAs, type Fields, packageFolders, readFields, stringsIn, targetsIn } from "./manifest.ts";
import type { Collector } from "./observation.ts";

export interface Tsconfig {
  /** The file and those that it may extend. */
  files: string[];
  /** The links and package.json fields that lead to them, which decide the order in which they apply. */
  route: unknown[];
  baseUrls: string[];
  paths: { from: string; patterns: unknown }[];
  /** The folder of the first file, which `${configDir}` stands for in all of them. */
  folder: string;
}

export class Settings {
  private readonly tsconfigs = new Map<string, Tsconfig>();

  constructor(private readonly collector: Collector) {}

  tsconfigFor(folder: string): Tsconfig {
    let config = this.tsconfigs.get(folder);
    if (!config) {
      const file = this.nearest(folder, ["tsconfig.json", "jsconfig.json"]);
      config = { files: [], route: [], baseUrls: [], paths: [], folder: parent(file ?? ".") };
      if (file !== undefined) this.readTsconfig(file, config);
      this.tsconfigs.set(folder, config);
    }
    return config;
  }

  /** The package.json that governs a folder. What it holds is not observed yet. */
  manifestOf(folder: string): string | undefined {
    return this.nearest(folder, ["package.json"]);
  }

  manifestFor(folder: string): Fields {
    const file = this.manifestOf(folder);
    return file === undefined ? {} : this.read(file);
  }

  read(file: string): Fields {
    this.collector.see("file", file);
    return readFields(this.collector.view, file);
  }

  /** The paths that the tsconfig of a folder may map a bare specifier to. */
  mappings(folder: string, specifier: string): string[] {
    const config = this.tsconfigFor(folder);
    const mapped = config.paths.flatMap(({ from, patterns }) =>
      targetsIn(patterns, specifier).flatMap((target) =>
        [from, ...config.baseUrls].map((base) => this.locate(config, base, target)),
      ),
    );
    return [...mapped, ...config.baseUrls.map((base) => this.collector.view.paths.resolve(base, specifier))];
  }

  private locate(config: Tsconfig, from: string, written: string): string {
    const path = written.replace(/^\$\{configDir\}/, "./");
    return this.collector.view.paths.resolve(path === written ? from : config.folder, path);
  }

  private nearest(start: string, names: string[]): string | undefined {
    for (const folder of this.collector.view.paths.ancestors(start)) {
      const found = names.map((name) => child(folder, name)).find((key) => this.collector.see("kind", key) === "file");
      if (found) return found;
    }
    return undefined;
  }

  private basesInPackages(folder: string, name: string, config: Tsconfig): string[] {
    const { collector } = this;
    const subpath = name.slice(packageName(name).length);
    const found: string[] = [];
    for (const home of packageFolders(collector, folder, packageName(name))) {
      const manifest = this.read(`${home}/package.json`);
      const targets = [...exportedAs(manifest, subpath), ...(subpath ? [] : stringsIn(manifest.tsconfig))];
      config.route.push(manifest.exports, manifest.tsconfig);
      found.push(home + subpath, ...targets.map((target) => collector.view.paths.resolve(home, target)));
    }
    return found;
  }

  private basesOf(folder: string, name: string, config: Tsconfig): string[] {
    const { collector } = this;
    const isPath = isRelative(name) || isAbsolute(name);
    const bases = isPath ? [collector.view.paths.resolve(folder, name)] : this.basesInPackages(folder, name, config);
    return bases
      .flatMap((base) => [base, `${base}.json`, child(base, "tsconfig.json")])
      .filter((key) => collector.see("kind", key) === "file");
  }

  private readTsconfig(file: string, config: Tsconfig): void {
    const real = this.collector.see("real", file);
    config.route.push(real);
    if (config.files.includes(real)) return;
    config.files.push(real);
    const json = this.read(real);
    const { baseUrl, paths } = (json.compilerOptions ?? {}) as Fields;
    // esbuild takes the paths in a linked file from where it really is, and Bun from where the link is.
    for (const from of new Set([parent(real), parent(file)])) {
      if (typeof baseUrl === "string") config.baseUrls.push(this.locate(config, from, baseUrl));
      if (paths) config.paths.push({ from, patterns: paths });
      for (const name of stringsIn(json.extends))
        for (const base of this.basesOf(from, name, config)) this.readTsconfig(base, config);
    }
  }
}
