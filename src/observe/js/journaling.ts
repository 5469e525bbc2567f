// Saves each path in the journal before JavaScript changes it, where no system-call tracer does.

import { followPath, realEntry, realTarget } from "../../base/fs.ts";
import { decodeName } from "../../base/names.ts";
import type { AbsolutePath } from "../../base/paths.ts";
import { endingsBelow, type JournalWriter } from "../../files/journal.ts";
import type { PathRules } from "../../files/path-rules.ts";
import { fs, readFlags, trace } from "./fs-forms.ts";
import { before, wrap } from "./patch.ts";

/** `journalNow` gives the journal to write to, or nothing while writes are not being undone. */
export function journalWrites(rules: PathRules, journalNow: () => JournalWriter | undefined): void {
  const pathOf = (target: unknown): AbsolutePath | undefined => {
    const name = target instanceof Blob ? (target as Bun.BunFile).name : target;
    const text =
      name instanceof URL ? Bun.fileURLToPath(name) : name instanceof Uint8Array ? decodeName(Buffer.from(name)) : name;
    return typeof text === "string" && journalNow() ? followPath(process.cwd(), text, () => {}) : undefined;
  };
  function save(path: AbsolutePath | undefined, follows: boolean, isRemoval = false): undefined {
    if (path === undefined) return;
    const real = follows ? realTarget(path) : realEntry(path);
    journalNow()?.beforeChange(rules, path, real, isRemoval);
  }
  const through = (target: unknown): undefined => save(pathOf(target), true);
  const entry = (target: unknown): undefined => save(pathOf(target), false);
  const removal = (target: unknown): undefined => save(pathOf(target), false, true);
  /** Saves each path below `target` that has a counterpart below `source`. */
  function tree(source: unknown, target: unknown, follows = false): undefined {
    const [from, to] = [pathOf(source), pathOf(target)];
    if (from !== undefined && to !== undefined)
      for (const ending of endingsBelow(from)) save(to + ending, follows, from === to);
  }
  trace("open", (path, flags) => (readFlags(flags ?? "r").writes ? through(path) : undefined));
  for (const name of ["writeFile", "appendFile", "truncate", "chmod", "utimes"]) trace(name, through);
  trace("mkdir", entry);
  trace("unlink", removal);
  for (const name of ["rm", "rmdir"]) trace(name, (path) => tree(path, path));
  for (const name of ["link", "symlink"]) trace(name, (_, target) => entry(target));
  trace("copyFile", (_, target) => through(target));
  trace("cp", (source, target) => tree(source, target, true));
  trace("rename", (source, target) => tree(source, source) ?? tree(source, target));
  before(fs, "createWriteStream", through);
  before(Bun, "write", through);
  wrap(Bun, "file", (original, args) => {
    const file = original(...args);
    for (const name of ["write", "writer"]) before(file, name, () => through(file));
    for (const name of ["unlink", "delete"]) before(file, name, () => removal(file));
    return file;
  });
}
