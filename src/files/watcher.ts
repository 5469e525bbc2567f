// Waits until some fact of a run no longer holds. The system's events only say when to look; the facts decide.

import type { FSWatcher } from "node:fs";
import { basename, dirname } from "node:path";
import { attempt, realpathSync, statSync, watch } from "../base/fs.ts";
import { STATE_FOLDER } from "../base/paths.ts";
import type { Fact } from "../facts/fact.ts";
import { isPathFact } from "../facts/fact.ts";
import { isToolName, Snapshot } from "./snapshot.ts";

/** An editor's save is several events in a row. */
const QUIET_MS = 3;
const LONGEST_BURST_MS = 300;
/** For file systems that send no events, and machines that allow no more watches. */
const POLL_MS = 2000;

/** For each folder, the names in it that matter; "" stands for all. */
function interestsOf({ paths }: Snapshot, facts: Fact[]): Map<string, Set<string>> {
  const interests = new Map<string, Set<string>>();
  function add(folder: string, name: string): void {
    const names = interests.get(folder);
    interests.set(folder, (names ?? new Set<string>()).add(name));
    // A folder above may be moved or replaced.
    if (!names && dirname(folder) !== folder) add(dirname(folder), basename(folder));
  }
  for (const [kind, subject] of facts) {
    if (!isPathFact(kind)) continue;
    const path = paths.absolute(subject);
    if (kind === "entries" || kind === "settings") add(path, "");
    const real = kind === "file" ? attempt(() => realpathSync(path)) : undefined;
    for (const file of new Set([path, real ?? path])) add(dirname(file), basename(file));
  }
  return interests;
}

export class Watcher {
  private readonly watchers = new Map<string, { identity: string; watcher: FSWatcher }>();
  private interests = new Map<string, Set<string>>();
  private onEvent = (_name: string): void => {};

  async untilChanged(last: Snapshot): Promise<void> {
    const facts = last.facts().filter(([, subject]) => !subject.startsWith(`${STATE_FOLDER}/`));
    const snapshot = new Snapshot(last.paths, last.env);
    this.interests = interestsOf(last, facts);
    for (;;) {
      // Watching comes before looking, so that no change falls between the two.
      this.arm();
      snapshot.advance();
      if (!snapshot.holds(facts)) return;
      const name = await this.nextEvent();
      snapshot.advance();
      // The file that was named is the likeliest to differ, and looking at it alone is quick.
      if (!snapshot.holds(facts.filter(([, subject]) => name !== "" && subject.endsWith(name)))) return;
    }
  }

  private nextEvent(): Promise<string> {
    const { promise, resolve } = Promise.withResolvers<string>();
    let timer = setTimeout(() => resolve(""), POLL_MS);
    let first: number | undefined;
    this.onEvent = (name): void => {
      first ??= performance.now();
      if (performance.now() - first > LONGEST_BURST_MS) return;
      clearTimeout(timer);
      timer = setTimeout(() => resolve(name), QUIET_MS);
    };
    return promise;
  }

  private arm(): void {
    for (const folder of new Set([...this.watchers.keys(), ...this.interests.keys()])) {
      const stats = this.interests.has(folder) ? attempt(() => statSync(folder)) : undefined;
      const identity = stats?.isDirectory() ? `${stats.ino} ${stats.birthtimeMs}` : undefined;
      if (this.watchers.get(folder)?.identity === identity) continue;
      this.watchers.get(folder)?.watcher.close();
      this.watchers.delete(folder);
      const watcher = identity && attempt(() => watch(folder, (_, name) => this.hear(folder, name ?? "")));
      if (identity && watcher)
        this.watchers.set(folder, { identity, watcher: watcher.on("error", () => this.watchers.delete(folder)) });
    }
  }

  private hear(folder: string, name: string): void {
    const names = this.interests.get(folder);
    if (name === "" || names?.has(name) || (names?.has("") && !isToolName(name))) this.onEvent(name);
  }
}
