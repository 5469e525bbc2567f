// A temporary copy of what is about to be committed: the index, plus the files that git ignores.
import { basename, dirname, join, relative, sep } from "node:path";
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
} from "../base/fs.ts";
import { contains, Paths, STATE_FOLDER } from "../base/paths.ts";
import { isPathFact, MISSING, pathOf } from "../cache/snapshot.ts";
import type { Repository } from "./git.ts";
import { Workspace } from "./workspace.ts";

const MAX_COPIED_BYTES = 1 << 20;

export class IndexCopy {
  readonly remove: () => void;
  /** The copy's counterpart of the top of the working tree. */
  readonly top: string;
  private readonly base: string;
  /** Links in the copy to folders of the original. */
  private readonly links = new Set<string>();

  /** `unstaged` is from `Repository.unstaged`. */
  constructor(
    private readonly original: Workspace,
    private readonly repository: Repository,
    unstaged: Map<string, string>,
  ) {
    this.base = realpathSync(mkdtempSync(join(process.getBuiltinModule("node:os").tmpdir(), "codegen-staged-")));
    this.remove = onInterrupt(() => removeTree(this.base));
    this.top = this.mirror(repository.top);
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
  }

  /** Undefined if the config is not staged. */
  workspace(): Workspace | undefined {
    const { original, repository } = this;
    const { location, env, flags } = original;
    const paths = new Paths(this.mirror(location.root));
    if (!attempt(() => lstatSync(join(paths.root, location.config)))) return undefined;
    const aliases = [...this.links, this.top].map((link): [string, string] => [
      link === this.top ? repository.top : realpathSync(link),
      paths.key(link),
    ]);
    return new Workspace({ ...location, root: paths.root }, env, flags, { original, aliases });
  }

  /** Writes a file in the copy, and never through a link into the original. Gives whether it could. */
  put(path: string, source: string | undefined): boolean {
    if (!contains(this.top, path)) return false;
    let folder = this.top;
    for (const name of relative(this.top, dirname(path)).split(sep)) {
      folder = join(folder, name);
      if (this.links.delete(folder)) {
        const target = realpathSync(folder);
        unlinkSync(folder);
        mkdirSync(folder);
        for (const entry of readdirSync(target)) this.bring(join(target, entry), join(folder, entry));
      }
      if (lstatSync(folder, { throwIfNoEntry: false })?.isSymbolicLink()) return false;
      mkdirSync(folder, { recursive: true });
    }
    this.links.delete(path);
    removeTree(path);
    if (source !== undefined) copyFileSync(source, path);
    return true;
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

  /** What the project reads outside the repository must be at the same place from the copy. */
  private bringSurroundings(): void {
    const { snapshot, paths } = this.original;
    const { top } = this.repository;
    for (const [kind, subject, value] of snapshot.facts()) {
      let path = isPathFact(kind) && value !== MISSING ? paths.absolute(pathOf(subject)) : top;
      if (contains(top, path) || contains(path, top)) continue;
      while (!contains(dirname(path), top) && dirname(path) !== path) path = dirname(path);
      if (!contains(path, this.base)) this.bring(path);
    }
  }
}
