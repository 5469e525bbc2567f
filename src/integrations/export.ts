// A commit's files in a folder of their own, as git would check them out, and what `git add` would make of them there.
// It has its own index, without the marks of the real one, so sparse checkouts and hidden edits play no part.

import { join, resolve, sep } from "node:path";
import { attempt, mkdirSync, mkdtempSync, readChunks, readFileSync, statOf, writeFileSync } from "../base/fs.ts";
import { settingsOf } from "../git/conversion.ts";
import { type Entries, type Entry, isFile } from "../git/entries.ts";
import type { Repository } from "../git/repository.ts";

/** These would make git skip files, write beside the real index, or start programs for a folder that is soon gone. */
const PLAIN_INDEX = [
  "core.sparseCheckout=false",
  "index.sparse=false",
  "core.splitIndex=false",
  "core.untrackedCache=false",
  "core.ignoreStat=false",
  "core.fsmonitor=",
  "core.safecrlf=false",
];
const PREFER_LF = ["core.autocrlf=false", "core.eol=lf"];

function hasOnlyLf(path: string): boolean {
  let isLf = statOf(path)?.isFile() === true;
  if (isLf)
    attempt(() =>
      readChunks(path, (bytes) => {
        isLf &&= !bytes.includes("\r\n");
      }),
    );
  return isLf;
}

export class Export {
  private readonly own: string;

  /** Its own files go into a new folder in `scratch`. */
  constructor(
    private readonly repository: Repository,
    readonly entries: Entries,
    readonly top: string,
    scratch: string,
  ) {
    this.own = mkdtempSync(join(scratch, "git-"));
    mkdirSync(top, { recursive: true });
    this.fill("index", [...entries]);
  }

  /** `useOwnAttributes` is needed if the `.gitattributes` files of the working tree may not be those of the commit. */
  checkOut(names: string[], useOwnAttributes: boolean): void {
    const { repository } = this;
    const write = (some: string[], settings: string[]): void => {
      // The real working tree is the better place to run a filter, whose command may be a relative path.
      const [top, prefix] = useOwnAttributes ? [this.top, []] : [repository.top, [`--prefix=${this.top}${sep}`]];
      if (some.length > 0) this.git("index", ["checkout-index", "--force", ...prefix], some, top, settings);
    };
    // Where only this machine asks for CRLF, a file with LF is as valid, and is what `generate` reads.
    const keepsLf = (name: string): boolean =>
      settingsOf(repository).prefersCrlf && isFile(this.entries.get(name)) && hasOnlyLf(join(repository.top, name));
    const { lf = [], usual = [] } = Object.groupBy(names, (name) => (keepsLf(name) ? "lf" : "usual"));
    write(usual, []);
    write(lf, PREFER_LF);
  }

  /** Lets a job run git here, as in a linked worktree, without reaching the real index. */
  linkToRepository(commit: string | undefined): void {
    const { repository, own } = this;
    const common = resolve(repository.top, repository.ask(["rev-parse", "--git-common-dir"]).replace(/\r?\n$/, ""));
    writeFileSync(join(this.top, ".git"), `gitdir: ${own}\n`);
    writeFileSync(join(own, "commondir"), `${common}\n`);
    writeFileSync(join(own, "HEAD"), commit ? `${commit}\n` : readFileSync(join(repository.gitDir, "HEAD")));
  }

  /** Those of the files, as they are now, for which `git add` would store what the commit has already. */
  unchangedByAdd(names: string[]): string[] {
    const tracked = new Set(names.filter((name) => this.entries.has(name)));
    if (tracked.size === 0) return [];
    // How git treats a file depends on its old entry too: on its mode, and on whether it was stored with CRLF.
    this.fill(
      "trial",
      [...this.entries].filter(([name]) => tracked.has(name)),
    );
    this.git("trial", ["update-index", "--info-only"], [...tracked]);
    const lines = new Set(this.git("trial", ["ls-files", "--stage", "-z"]).split("\0"));
    return [...tracked].filter((name) => {
      const { mode, id } = this.entries.get(name) as Entry;
      return lines.has(`${mode} ${id} 0\t${name}`);
    });
  }

  private fill(index: string, entries: [string, Entry][]): void {
    const lines = entries.map(([name, { mode, id }]) => `${mode} ${id}\t${name}\0`);
    this.repository.askElsewhere(
      this.place(index, this.top, []),
      ["update-index", "-z", "--index-info"],
      lines.join(""),
    );
  }

  private git(index: string, args: string[], names?: string[], top = this.top, settings: string[] = []): string {
    const words = names ? [...args, "-z", "--stdin"] : args;
    return this.repository.askElsewhere(this.place(index, top, settings), words, names?.join("\0"));
  }

  private place(index: string, top: string, settings: string[]): Parameters<Repository["askElsewhere"]>[0] {
    // The folder of hooks is one that does not exist, since writing an index calls `post-index-change`.
    const noHooks = `core.hooksPath=${join(this.own, "hooks")}`;
    return { top, index: join(this.own, index), settings: [...PLAIN_INDEX, noHooks, ...settings] };
  }
}
