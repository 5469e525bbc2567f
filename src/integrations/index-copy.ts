// A temporary copy of what is about to be committed: the index, plus the files that git ignores.

import { basename, dirname, isAbsolute, join, relative, sep } from "node:path";
import { error, Failure } from "../base/diagnostic.ts";
import {
  attempt,
  copyFileSync,
  linkOrCopy,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  realEntry,
  realLocation,
  realpathSync,
  removeTree,
  statOf,
  unlinkSync,
  utimesSync,
  writeFileSync,
} from "../base/fs.ts";
import { encodeName } from "../base/names.ts";
import { type Alias, contains, inPackage, nameFrom, Paths, STATE_FOLDER } from "../base/paths.ts";
import { isPathFact, MISSING } from "../facts/fact.ts";
import { type Entries, readCommit, SUBMODULE, withoutIntents } from "../git/entries.ts";
import type { Repository } from "../git/repository.ts";
import { inPlaceFiles } from "../model/record.ts";
import { Checkout } from "../project/checkout.ts";
import type { Wanted } from "../project/events.ts";
import { Records } from "../store/records.ts";
import { Export } from "./export.ts";
import type { Leaks } from "./leaks.ts";
import { type Sight, sightsIn } from "./observed.ts";
import { whileUpdated } from "./trial-add.ts";
import { makeScratchFolder, type WorkingTree } from "./working-tree.ts";

const MAX_COPIED_BYTES = 1 << 20;
const MAX_SEARCHED_BYTES = 16 << 20;

function asBytes(text: string): string {
  return encodeName(text).toString("latin1");
}

export class IndexCopy {
  readonly remove: () => void;
  /** The copy's counterpart of the top of the working tree. */
  readonly top: string;
  /** The temporary folder that holds the copy. */
  readonly base: string;
  private readonly repository: Repository;
  /** The repository's own files, and those of each submodule that is not a link to the original. */
  private readonly exports: Export[] = [];
  /** Links in the copy to folders of the original. */
  private readonly links = new Set<string>();
  /** The ignored folders of the original, by their place in the copy. */
  private readonly borrowed = new Map<string, string>();
  /** The folders that the project lists. */
  private readonly listed: Set<string>;

  /** `sights` are what the project is known to look at. */
  constructor(
    private readonly original: Checkout,
    tree: WorkingTree,
    private readonly sights: Sight[],
  ) {
    const { repository } = tree;
    this.repository = repository;
    ({ path: this.base, remove: this.remove } = makeScratchFolder());
    this.top = this.mirror(repository.top);
    const facts = original.snapshot.facts();
    this.listed = new Set(facts.flatMap(([kind, key]) => (kind === "entries" ? [original.paths.absolute(key)] : [])));
    this.export(tree, withoutIntents(repository, tree.entries, tree.unstaged.keys()), undefined);
    this.bringSurroundings();
    for (const link of [...this.links]) {
      this.borrowed.set(link, realpathSync(link));
      this.deepen(link);
    }
    this.leaveOutRootedState();
  }

  /** Closes the ways that led a job to the working tree, where it can. Gives whether anything has changed. */
  mend({ links, read }: Leaks): boolean {
    const { top } = this.repository;
    const isHidden = (link: string): boolean =>
      contains(top, link) && realEntry(this.mirror(link)) !== this.mirror(link);
    const opened = links.filter((link) => isHidden(link) && this.openWayTo(this.mirror(link)));
    const inCopy = read.map((path) => (contains(top, path) ? this.mirror(path) : path));
    const rewritten = [...new Set(inCopy)].filter((path) => {
      const text = this.isIgnored(path) ? this.textWithRoot(path) : undefined;
      const stats = statOf(path);
      if (text === undefined || !stats || text.includes("\0") || !this.takeOut(path)) return false;
      writeFileSync(
        path,
        text.replace(this.rootPattern(), () => asBytes(this.top)),
        { encoding: "latin1", mode: stats.mode },
      );
      utimesSync(path, stats.atime, stats.mtime);
      return true;
    });
    return opened.length + rewritten.length > 0;
  }

  /** A build folder that holds the root's path would lead back there, or be refused at any other. */
  private leaveOutRootedState(): void {
    const { paths, state } = this.original;
    const records = new Records(state);
    for (const key of new Set(records.ids().flatMap((id) => inPlaceFiles(records.get(id)).ignored))) {
      const path = this.mirror(paths.absolute(key));
      if (this.isIgnored(path) && this.textWithRoot(path) !== undefined) this.takeOut(path);
    }
  }

  private isIgnored(path: string): boolean {
    const exported = this.exports.findLast(({ top }) => contains(top, path));
    return exported !== undefined && !exported.entries.has(nameFrom(exported.top, path)) && basename(path) !== ".git";
  }

  /** Matches the path of the working tree, but not as the end of the copy's. */
  private rootPattern(): RegExp {
    const [base, top] = [this.base, this.repository.top].map((path) => RegExp.escape(asBytes(path)));
    return new RegExp(`(?<!${base})${top}(?![\\w.-])`, "g");
  }

  /** A file's bytes as text, if they hold the path of the working tree. */
  private textWithRoot(path: string): string | undefined {
    const stats = statOf(path);
    const text =
      stats?.isFile() && stats.size <= MAX_SEARCHED_BYTES ? attempt(() => readFileSync(path, "latin1")) : undefined;
    return text?.includes(asBytes(this.repository.top)) && this.rootPattern().test(text) ? text : undefined;
  }

  /** `commit` is given for a submodule. */
  private export(tree: WorkingTree, entries: Entries, commit: string | undefined): void {
    const { repository } = tree;
    const exported = new Export(repository, entries, this.mirror(repository.top), this.base);
    this.exports.push(exported);
    exported.checkOut([...entries.keys()], commit !== undefined || tree.hasUnstagedAttributes);
    exported.linkToRepository(commit);
    for (const [name, { mode, id }] of entries) if (mode === SUBMODULE) this.exportSubmodule(tree, name, id);
    for (const path of repository.list(["ls-files", "--others", "--ignored", "--exclude-standard", "--directory"])) {
      if (!path.split("/").includes(STATE_FOLDER)) this.bring(join(repository.top, path.replace(/\/$/, "")));
    }
  }

  /** One that is not checked out stays an empty folder, as in a clone. */
  private exportSubmodule(tree: WorkingTree, name: string, commit: string): void {
    const inner = tree.submodule(name);
    if (!inner) return;
    const { top } = inner.repository;
    const isSeen = sightsIn(this.sights, top).length > 0;
    // A submodule may be large, so one that is as recorded and not known to be read is only linked.
    if (!isSeen && tree.submodules.get(name) === commit && !tree.hasDirtySubmodule(name)) {
      removeTree(this.mirror(top));
      this.bring(top);
      return;
    }
    const entries = readCommit(inner.repository, commit);
    if (entries) this.export(inner, entries, commit);
    else if (isSeen)
      throw new Failure(
        error(
          `the submodule ${nameFrom(this.repository.top, top)} lacks the commit ${commit}, which the index records`,
          {
            hint: "run `git submodule update`",
          },
        ),
      );
  }

  /** Those of the files, by absolute path, whose new content `git add` would store as what is staged already. */
  unchangedByAdd(files: Map<string, Wanted>): string[] {
    const exportOf = (path: string): Export | undefined => this.exports.findLast(({ top }) => contains(top, path));
    // A file that is reached through a link to a folder is tracked under its real name.
    const real = new Map([...files.keys()].map((path) => [realEntry(path), path]));
    return [...Map.groupBy(real.keys(), exportOf)].flatMap(([exported, paths]) => {
      if (!exported) return [];
      const isTracked = (path: string): boolean =>
        (exported.entries.get(nameFrom(exported.top, path))?.mode ?? SUBMODULE) !== SUBMODULE;
      const updates = new Map(paths.filter(isTracked).map((path) => [path, files.get(real.get(path) ?? "") as Wanted]));
      const names = [...updates.keys()].map((path) => nameFrom(exported.top, path));
      const same = whileUpdated(updates, this.base, () => exported.unchangedByAdd(names));
      return same.map((name) => real.get(join(exported.top, name)) as string);
    });
  }

  /** Undefined if the config is not staged. */
  checkout(): Checkout | undefined {
    const { original, repository } = this;
    const { location, env, flags } = original;
    const paths = new Paths(this.mirror(location.root));
    if (!attempt(() => lstatSync(join(paths.root, location.config)))) return undefined;
    const aliases = [...this.borrowed, [this.top, repository.top] as const].map(
      ([copied, real]): Alias => [real, paths.key(copied)],
    );
    return new Checkout({ ...location, root: paths.root }, env, flags, { original, aliases, base: this.base });
  }

  /** Gives whether it could. */
  private takeOut(path: string): boolean {
    if (!this.openWayTo(path)) return false;
    this.links.delete(path);
    removeTree(path);
    return true;
  }

  /** Makes the folders above a path the copy's own. Gives whether it could. */
  private openWayTo(path: string): boolean {
    if (!contains(this.top, path)) return false;
    let folder = this.top;
    for (const name of relative(this.top, dirname(path)).split(sep)) {
      folder = join(folder, name);
      this.open(folder);
      if (lstatSync(folder, { throwIfNoEntry: false })?.isSymbolicLink()) return false;
      mkdirSync(folder, { recursive: true });
    }
    return true;
  }

  /** Turns a link to a folder into a folder of links and small files. Gives what is in it. */
  private open(link: string): string[] {
    if (!this.links.delete(link)) return [];
    const target = realpathSync(link);
    unlinkSync(link);
    mkdirSync(link);
    return readdirSync(target).map((name) => {
      this.bring(join(target, name), join(link, name));
      return join(link, name);
    });
  }

  /** Opens a link that would show in a listing, or that hides a workspace's links back into the working tree. */
  private deepen(link: string): void {
    const real = this.links.has(link) ? realpathSync(link) : undefined;
    if (real === undefined || !contains(this.repository.top, real)) return;
    const isLinkIntoTree = (path: string): boolean => {
      const target = attempt(() => realpathSync(path)) ?? path;
      return target !== path && contains(this.repository.top, target) && !inPackage(target);
    };
    const holdsWorkspace = (folder: string): boolean =>
      (attempt(() => readdirSync(folder)) ?? []).some((name) =>
        (name.startsWith("@") ? holdsWorkspace : isLinkIntoTree)(join(folder, name)),
      );
    // A command in .bin finds its package from the folder's real place.
    const hidesLinks =
      basename(real) === ".bin" || (/^(?:node_modules|@.*)$/.test(basename(real)) && holdsWorkspace(real));
    if (hidesLinks || this.listed.has(real) || (this.listed.has(dirname(real)) && !inPackage(real))) {
      for (const inner of this.open(link)) this.deepen(inner);
    }
  }

  private mirror(path: string): string {
    return join(this.base, path.replace(/^(\w):/, "$1"));
  }

  /** Small files are copied, since a link would look different in a listing. */
  private bring(from: string, to = this.mirror(from)): void {
    const stats = attempt(() => lstatSync(from));
    // Git lists what is inside an ignored folder too, where that folder holds tracked files.
    if (!stats || attempt(() => lstatSync(to))) return;
    // The commit may have a file or a link where the working tree has a folder.
    if (realLocation(dirname(to)) !== dirname(to)) return;
    attempt(() => mkdirSync(dirname(to), { recursive: true }));
    if (!attempt(() => lstatSync(dirname(to)))?.isDirectory()) return;
    if (stats.isFile() && stats.size <= MAX_COPIED_BYTES) {
      attempt(() => copyFileSync(from, to));
      attempt(() => utimesSync(to, stats.atime, stats.mtime));
    } else if (
      stats.isSymbolicLink() &&
      basename(from) !== "node_modules" &&
      contains(this.repository.top, attempt(() => realpathSync(from)) ?? "")
    ) {
      const target = readlinkSync(from);
      linkOrCopy(isAbsolute(target) ? this.mirror(realpathSync(from)) : target, to, from);
    } else {
      linkOrCopy(from, to, from);
      if (attempt(() => lstatSync(to))?.isSymbolicLink() && attempt(() => lstatSync(realpathSync(from)))?.isDirectory())
        this.links.add(to);
    }
  }

  /** Brings in what the project reads outside the repository, so that the same relative paths work from the copy. */
  private bringSurroundings(): void {
    const { snapshot, paths } = this.original;
    const { top } = this.repository;
    for (const [kind, subject, value] of snapshot.facts()) {
      let path = isPathFact(kind) && !subject.startsWith("/") && value !== MISSING ? paths.absolute(subject) : top;
      if (contains(top, path) || contains(path, top)) continue;
      while (!contains(dirname(path), top) && dirname(path) !== path) path = dirname(path);
      if (!contains(path, this.base)) this.bring(path);
    }
  }
}
