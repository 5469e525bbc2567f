// Observes every file that an import could mean, for the bundle and for imports at run time alike.
// esbuild or Bun picks the file. All candidates are observed here, so this code need not copy their order of
// preference.

import { child, inPackage, isRelative, packageName, packageOf, parent } from "../base/paths.ts";
import { MISSING } from "./fact.ts";
import { moduleCandidates } from "./lookup.ts";
import { exportedAs, packageFolders, readFields, stringsIn, targetsIn } from "./manifest.ts";
import type { Collector } from "./observation.ts";
import { Settings } from "./tsconfig.ts";

export class Candidates {
  readonly settings: Settings;

  constructor(private readonly collector: Collector) {
    this.settings = new Settings(collector);
  }

  /** An import of a file or a folder. */
  seePath(base: string): void {
    this.seeFiles(base);
    if (this.collector.see("kind", base) !== "dir") return;
    const { main, module } = this.settings.read(child(base, "package.json"));
    for (const target of stringsIn([main, module])) this.seeFiles(this.collector.view.paths.resolve(base, target));
  }

  /** An import of a name from `folder`, which led to the file `found`. */
  seeName(folder: string, specifier: string, found: string | undefined): void {
    const isOwn = !inPackage(`${folder}/`);
    if (isOwn) for (const base of this.settings.mappings(folder, specifier)) this.seePath(base);
    if (specifier.startsWith("#")) {
      if (isOwn || found === undefined) this.seeImportsMap(folder, specifier, found);
      return;
    }
    if (isOwn) this.seeSelfReference(folder, specifier, found);
    this.seePackage(packageOf(folder) ?? folder, specifier, found);
  }

  private seeFiles(base: string): void {
    const { collector } = this;
    for (const key of moduleCandidates(base)) if (collector.see("kind", key) === "file") collector.see("real", key);
  }

  private seeExports(home: string, specifier: string): void {
    const manifest = this.settings.read(child(home, "package.json"));
    for (const target of exportedAs(manifest, specifier.slice(packageName(specifier).length)))
      this.seeFiles(this.collector.view.paths.resolve(home, target));
  }

  private seeImportsMap(folder: string, specifier: string, found: string | undefined): void {
    const file = this.settings.manifestOf(folder);
    if (file === undefined) return;
    for (const target of targetsIn(this.settings.read(file).imports, specifier)) {
      if (isRelative(target)) this.seePath(this.collector.view.paths.resolve(parent(file), target));
      else if (!/^(?:#|\w+:)/.test(target)) this.seeName(parent(file), target, found);
    }
  }

  /**
   * An import of the project's own name. If the import found a file under another name, package.json is not observed,
   * or every dependency update would rerun the job.
   */
  private seeSelfReference(folder: string, specifier: string, found: string | undefined): void {
    const file = this.settings.manifestOf(folder);
    if (file === undefined) return;
    if (found === undefined || readFields(this.collector.view, file).name === packageName(specifier))
      this.seeExports(parent(file), specifier);
  }

  /** The part of `seeName` that searches `node_modules`. */
  seePackage(folder: string, specifier: string, found: string | undefined): void {
    const { collector } = this;
    const name = packageName(specifier);
    const nearest = collector.look({ kind: "package", path: folder, name });
    if (nearest === MISSING) return;
    // The files of an installed package come and go with its package.json, which is observed with the file found.
    if (found !== undefined && packageOf(found) === nearest) return;
    // esbuild goes on to the packages further up when the nearest lacks the file.
    for (const home of packageFolders(collector, folder, name)) {
      const real = collector.see("real", home);
      this.seeExports(real, specifier);
      this.seePath(collector.view.paths.resolve(real, `.${specifier.slice(name.length)}`));
    }
  }
}
