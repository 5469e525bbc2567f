// A temporary copy of what is about to be committed: the index, plus the files that git ignores.

import { basename, dirname, join, relative, resolve, sep } from "node:path";
import { onInterrupt } from "../base/cleanup.ts";
import {
  attempt,
  copyFileSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readlinkSync,
  realpathSync,
  removeTree,
  symlinkSync,
  unlinkSync,
  writeFileSync,
} from "../base/fs.ts";
import { type Alias, contains, inPackage, Paths, STATE_FOLDER } from "../base/paths.ts";
import { isPathFact, MISSING } from "../facts/fact.ts";
import { Checkout } from "../project/checkout.ts";
import type { Repository } from "./repository.ts";

const MAX_COPIED_BYTES = 1 << 20;

export class IndexCopy {
  readonly remove: () => void;
  /** The copy's counterpart of the top of the working tree. */
  readonly top: string;
  private readonly base: string;
  /** Links in the copy to folders of the original. */
  private readonly links = new Set<string>();
  /** The ignored folders of the original, by their place in the copy. */
  private readonly borrowed = new Map<string, string>();
  /** The folders that the project lists. */
  private readonly listed: Set<string>;

  /** `unstaged` is from `Repository.unstaged`. */
  constructor(
    private readonly original: Checkout,
    private readonly repository: Repository,
    unstaged: Map<string, string>,
  ) {
    this.base = realpathSync(mkdtempSync(join(process.getBuiltinModule("node:os").tmpdir(), "codegen-staged-")));
    this.remove = onInterrupt(() => removeTree(this.base));
    this.top = this.mirror(repository.top);
    const facts = original.snapshot.facts();
    this.listed = new Set(facts.flatMap(([kind, key]) => (kind === "entries" ? [original.paths.absolute(key)] : [])));
    mkdirSync(this.top, { recursive: true });
    repository.ask(["checkout-index", "--all", "--force", `--prefix=${this.top}${sep}`]);
    // `git add -N` puts an empty file in the index that no commit will have.
    for (const [path, letter] of unstaged) if (letter === "A") removeTree(join(this.top, path));
    const submodules = repository
      .list(["ls-files", "--stage"])
      .flatMap((line) => (line.startsWith("160000") ? [line.slice(line.indexOf("\t") + 1)] : []));
    for (const path of submodules) removeTree(join(this.top, path));
    const ignored = repository.list(["ls-files", "--others", "--ignored", "--exclude-standard", "--directory"]);
    for (const path of [...submodules, ...ignored]) {
      if (!path.split("/").includes(STATE_FOLDER)) this.bring(join(repository.top, path.replace(/\/$/, "")));
    }
    this.bringSurroundings();
    for (const link of [...this.links]) {
      this.borrowed.set(link, realpathSync(link));
      this.deepen(link);
    }
    this.linkToRepository();
  }

  /** A generator may ask git, which must not write to the real index. So the copy is laid out as a linked worktree. */
  private linkToRepository(): void {
    const { repository } = this;
    const [common = "", head = "", index = ""] = repository
      .ask(["rev-parse", "--git-common-dir", "--git-path", "HEAD", "--git-path", "index"])
      .split(/\r?\n/)
      .map((path) => resolve(repository.top, path));
    const own = mkdtempSync(join(this.base, "git-"));
    writeFileSync(join(this.top, ".git"), `gitdir: ${own}\n`);
    writeFileSync(join(own, "commondir"), `${common}\n`);
    copyFileSync(head, join(own, "HEAD"));
    attempt(() => copyFileSync(index, join(own, "index")));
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
    return new Checkout({ ...location, root: paths.root }, env, flags, { original, aliases });
  }

  /** Writes a file in the copy, and never through a link into the original. Gives whether it could. */
  put(path: string, source: string | undefined): boolean {
    if (!contains(this.top, path)) return false;
    let folder = this.top;
    for (const name of relative(this.top, dirname(path)).split(sep)) {
      folder = join(folder, name);
      this.open(folder);
      if (lstatSync(folder, { throwIfNoEntry: false })?.isSymbolicLink()) return false;
      mkdirSync(folder, { recursive: true });
    }
    this.links.delete(path);
    removeTree(path);
    if (source !== undefined) copyFileSync(source, path);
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
    const hidesLinks = /^(?:node_modules|@.*)$/.test(basename(real)) && holdsWorkspace(real);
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
    mkdirSync(dirname(to), { recursive: true });
    if (stats.isFile() && stats.size <= MAX_COPIED_BYTES) attempt(() => copyFileSync(from, to));
    else if (
      stats.isSymbolicLink() &&
      basename(from) !== "node_modules" &&
      contains(this.repository.top, attempt(() => realpathSync(from)) ?? "")
    ) {
      symlinkSync(readlinkSync(from), to);
    } else {
      symlinkSync(from, to);
      if (attempt(() => lstatSync(realpathSync(from)))?.isDirectory()) this.links.add(to);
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
