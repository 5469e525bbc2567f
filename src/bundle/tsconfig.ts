// The settings files that esbuild reads on its own. They are read here too, to observe them and what they point at.
import { attempt, readFileSync } from "../base/fs.ts";
import { child, isRelative, packageName, parent } from "../base/paths.ts";
import { findPackage } from "../cache/lookup.ts";
import type { Observer } from "../cache/observation.ts";

interface Json {
  extends?: string | string[];
  compilerOptions?: { baseUrl?: string; paths?: Record<string, string[]> };
  type?: string;
  imports?: unknown;
}

export interface Tsconfig {
  /** The file and those that it extends. */
  files: string[];
  baseUrl?: string;
  paths?: { from: string; patterns: Record<string, string[]> };
}

export class Settings {
  private readonly tsconfigs = new Map<string, Tsconfig>();

  constructor(private readonly observer: Observer) {}

  tsconfigFor(folder: string): Tsconfig {
    let config = this.tsconfigs.get(folder);
    if (!config) {
      const file = this.nearest(folder, ["tsconfig.json", "jsconfig.json"]);
      config = file === undefined ? { files: [] } : this.readTsconfig(file, []);
      this.tsconfigs.set(folder, config);
    }
    return config;
  }

  manifestFor(folder: string): Json & { file?: string } {
    const file = this.nearest(folder, ["package.json"]);
    return file === undefined ? {} : { ...this.readJson(file), file };
  }

  /** The paths that the settings of a folder map a bare specifier to. */
  mappings(folder: string, specifier: string): string[] {
    const { paths: keys } = this.observer.snapshot;
    const { baseUrl, paths } = this.tsconfigFor(folder);
    const found = baseUrl === undefined ? [] : [keys.resolve(baseUrl, specifier)];
    const add = (from: string, patterns: unknown): void => {
      for (const [pattern, targets] of Object.entries(patterns ?? {})) {
        const [start = "", end] = pattern.split("*");
        if (end === undefined ? specifier !== start : !specifier.startsWith(start) || !specifier.endsWith(end))
          continue;
        const middle = specifier.slice(start.length, specifier.length - (end?.length ?? 0));
        for (const target of leaves(targets))
          found.push(
            keys.resolve(
              from,
              target.replace("*", () => middle),
            ),
          );
      }
    };
    if (paths) add(baseUrl ?? paths.from, paths.patterns);
    const { file, imports } = specifier.startsWith("#") ? this.manifestFor(folder) : ({} as Json & { file?: string });
    if (file !== undefined) add(parent(file), imports);
    return found;
  }

  private nearest(start: string, names: string[]): string | undefined {
    for (const folder of this.observer.snapshot.paths.ancestors(start)) {
      const found = names.map((name) => child(folder, name)).find((key) => this.observer.see("kind", key) === "file");
      if (found) return found;
    }
    return undefined;
  }

  /** esbuild reports a file that does not parse. */
  private readJson(file: string): Json {
    this.observer.see("file", file);
    const text = attempt(() => readFileSync(this.observer.snapshot.paths.absolute(file), "utf8")) ?? "";
    try {
      return (Bun.JSONC.parse(text.replace(/^\ufeff/, "")) as Json | null) ?? {};
    } catch {
      return {};
    }
  }

  private findBase(folder: string, name: string): string | undefined {
    const { observer } = this;
    let base = observer.snapshot.paths.resolve(folder, name);
    if (!isRelative(name) && !name.startsWith("/")) {
      observer.see("package", `${folder}\0${packageName(name)}`);
      base = `${findPackage(observer.snapshot, folder, packageName(name))}${name.slice(packageName(name).length)}`;
    }
    return [base, `${base}.json`, `${base}/tsconfig.json`].find((key) => observer.see("kind", key) === "file");
  }

  private readTsconfig(file: string, trail: string[]): Tsconfig {
    const json = this.readJson(file);
    const folder = parent(file);
    let config: Tsconfig = { files: [file] };
    for (const name of leaves(json.extends)) {
      const base = this.findBase(folder, name);
      if (base === undefined || trail.includes(base)) continue;
      const inherited = this.readTsconfig(base, [...trail, file]);
      config = { ...config, ...inherited, files: [...config.files, ...inherited.files] };
    }
    const { baseUrl, paths } = json.compilerOptions ?? {};
    if (typeof baseUrl === "string") config.baseUrl = this.observer.snapshot.paths.resolve(folder, baseUrl);
    if (paths) config.paths = { from: folder, patterns: paths };
    return config;
  }
}

function leaves(value: unknown): string[] {
  if (typeof value === "string") return [value];
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(leaves) : [];
}
