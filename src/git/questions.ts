// What git knows of the files that jobs write. Where it cannot answer, it ignores nothing and has nothing.

import { dirname, join, resolve } from "node:path";
import { attempt, lstatOf, lstatSync, readChunks, readFileSync, readlinkSync } from "../base/fs.ts";
import { MAX_INPUT_BYTES } from "../base/limits.ts";
import { encodeName } from "../base/names.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { nameFrom } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import { callGit, withPlainPathspecs } from "./repository.ts";
import { nearestTop } from "./tree.ts";

/** A content of the file at `path`, which is kept at `source`. */
export interface Version {
  path: AbsolutePath;
  source: AbsolutePath;
}

/**
 * - `committed`: the current commit has this content at this path
 * - `known`: git has it in some other way, or has put it together in a merge that is under way
 * - `edited`: git tracks the file, with another content
 */
export type Standing = "committed" | "known" | "edited" | "untracked";

/** The current commit, the index, and the two sides of a conflict. */
const REVISIONS = ["HEAD:", ":0:", ":2:", ":3:"];

/** The ids that git may store a file under: as it is, and with LF for each CRLF. */
function idsOf(source: AbsolutePath, hash: "sha1" | "sha256"): string[] {
  const start = (size: number): Bun.CryptoHasher => new Bun.CryptoHasher(hash).update(`blob ${size}\0`);
  const stats = lstatSync(source);
  if (stats.size > MAX_INPUT_BYTES) {
    const hasher = start(stats.size);
    readChunks(source, (bytes) => hasher.update(bytes));
    return [hasher.digest("hex")];
  }
  const bytes = stats.isSymbolicLink() ? encodeName(readlinkSync(source)) : readFileSync(source);
  const withLf = bytes.includes("\r\n")
    ? [Buffer.from(bytes.toString("latin1").replaceAll("\r\n", "\n"), "latin1")]
    : [];
  return [bytes, ...withLf].map((form) => start(form.length).update(form).digest("hex"));
}

export class GitQuestions {
  private readonly env: Environment;

  /** `tops` are the project's work trees. A repository inside one is asked about its own files. */
  constructor(
    private readonly tops: AbsolutePath[],
    env: Environment,
  ) {
    this.env = withPlainPathspecs(env);
  }

  /** Those of the paths that git ignores and does not track. No folder on the way to one may be a link. */
  ignored(paths: AbsolutePath[]): Set<AbsolutePath> {
    const found = new Set<AbsolutePath>();
    for (const [top, inside] of this.byRepository(paths, (path) => path)) {
      const isAllIgnored = !this.tops.includes(top) && this.ignored([top]).size > 0;
      for (const path of isAllIgnored ? inside : this.ignoredIn(top, inside)) found.add(path);
    }
    return found;
  }

  standingOf(versions: Version[]): Map<Version, Standing> {
    const standings = new Map<Version, Standing>(versions.map((version) => [version, "untracked"]));
    for (const [top, inside] of this.byRepository(versions, ({ path }) => path)) {
      const names = inside.map(({ path }) => nameFrom(top, path));
      const [head, ...ids] = this.lookUp(top, ["HEAD", ...names.flatMap((name) => REVISIONS.map((at) => at + name))]);
      const hash = (head ?? ids.find(Boolean))?.length === 64 ? "sha256" : "sha1";
      const filtered = this.filteredIn(top, names);
      const forms = inside.map(({ source }, at) => [
        ...(attempt(() => idsOf(source, hash)) ?? []),
        ...(filtered.has(names[at] as string) ? this.lines(top, ["hash-object", `--path=${names[at]}`, source]) : []),
      ]);
      const stored = new Set(this.lookUp(top, forms.flat()));
      inside.forEach((version, at) => {
        const [committed, staged, ...sides] = ids.slice(at * REVISIONS.length, (at + 1) * REVISIONS.length);
        const own = forms[at] as string[];
        if (committed && own.includes(committed)) standings.set(version, "committed");
        else if (sides.some(Boolean) || own.some((id) => stored.has(id))) standings.set(version, "known");
        else if (staged) standings.set(version, "edited");
      });
    }
    return standings;
  }

  /** The file as the current commit and the index have it. `isInConflict` if a merge has stopped at it. */
  versionsOf(path: AbsolutePath): { contents: Buffer[]; isInConflict: boolean } {
    const [top] = this.byRepository([path], (one) => one).keys();
    if (top === undefined) return { contents: [], isInConflict: false };
    const name = nameFrom(top, path);
    const [committed, staged, ...sides] = this.lookUp(
      top,
      REVISIONS.map((at) => at + name),
    );
    const contents = [...new Set([committed, staged])].flatMap((id) =>
      id ? encodeName(this.ask(top, ["cat-file", "--filters", `--path=${name}`, id])) : [],
    );
    return { contents, isInConflict: sides.some(Boolean) };
  }

  /** Those of the paths that are in the index. */
  tracked(paths: AbsolutePath[]): Set<AbsolutePath> {
    return new Set(
      [...this.byRepository(paths, (path) => path)].flatMap(([top, inside]) => {
        const ids = this.lookUp(
          top,
          inside.map((path) => `:0:${nameFrom(top, path)}`),
        );
        return inside.filter((_, at) => ids[at]);
      }),
    );
  }

  /** Whether git has written its index since that time, in nanoseconds, as any commit or switch of branches does. */
  hasWorkedSince(time: bigint): boolean {
    return this.tops.some((top) => {
      const [index] = this.lines(top, ["rev-parse", "--git-path", "index"]);
      return index !== undefined && (lstatOf(resolve(top, index))?.mtimeMs ?? 0) > Number(time) / 1e6;
    });
  }

  private byRepository<T>(items: T[], pathOf: (item: T) => AbsolutePath): Map<AbsolutePath, T[]> {
    const tops = new Map<AbsolutePath, AbsolutePath | undefined>();
    const topOf = (item: T): AbsolutePath | undefined => tops.getOrInsertComputed(dirname(pathOf(item)), nearestTop);
    const groups = Map.groupBy(this.tops.length > 0 ? items : [], topOf);
    groups.delete(undefined);
    return groups as Map<AbsolutePath, T[]>;
  }

  private ignoredIn(top: AbsolutePath, paths: AbsolutePath[]): AbsolutePath[] {
    // With the index, git goes through all of it for each path. Without the prefix, a colon starts a pathspec.
    const input = paths.map((path) => `./${nameFrom(top, path)}\0`).join("");
    const matched = this.ask(top, ["check-ignore", "-z", "--no-index", "--stdin"], input).split("\0").filter(Boolean);
    const ignored = matched.map((name) => join(top, name));
    const tracked = this.tracked(ignored);
    return ignored.filter((path) => !tracked.has(path));
  }

  /** The files that git converts by more than their line ends. */
  private filteredIn(top: AbsolutePath, names: string[]): Set<string> {
    const args = ["check-attr", "-z", "--stdin", "filter", "ident", "working-tree-encoding"];
    const words = this.ask(top, args, names.join("\0")).split("\0");
    return new Set(words.filter((_, at) => at % 3 === 0 && !/^(?:unspecified|unset|)$/.test(words[at + 2] ?? "")));
  }

  /** The id that each of these names stands for. */
  private lookUp(top: AbsolutePath, names: string[]): (string | undefined)[] {
    const input = names.map((name) => (/[\r\n]/.test(name) ? "?\n" : `${name}\n`)).join("");
    const answers = input === "" ? [] : this.lines(top, ["cat-file", "--batch-check=%(objectname)", "--buffer"], input);
    return names.map((_, at) => (/^[0-9a-f]+$/.test(answers[at] ?? "") ? answers[at] : undefined));
  }

  private lines(top: AbsolutePath, args: string[], input?: string): string[] {
    return this.ask(top, args, input).split(/\r?\n/).filter(Boolean);
  }

  private ask(top: AbsolutePath, args: string[], input?: string): string {
    // A partial clone would ask its server for each object that it lacks.
    return callGit(top, { ...this.env, GIT_NO_LAZY_FETCH: "1", GIT_ALLOW_PROTOCOL: "" }, args, input).out;
  }
}
