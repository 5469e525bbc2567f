// Where a project is, and whether anything has changed since the last run. A run with nothing to do loads little else.

import { basename, dirname, join, resolve } from "node:path";
import { error, Failure } from "../base/diagnostic.ts";
import { digestJson } from "../base/digest.ts";
import { attempt, existsSync, realpathSync, statOf, statSync } from "../base/fs.ts";
import type { AbsolutePath, Key } from "../base/paths.ts";
import { type Alias, inPackage, Paths, STATE_FOLDER } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import { givenProperties } from "../config/properties.ts";
import type { Fact } from "../facts/fact.ts";
import { Snapshot } from "../files/snapshot.ts";
import type { Report } from "../observe/linux/report.ts";
import { JOURNAL_FOLDER, readText, StateFolder, UNCONFIRMED_MARK } from "../store/state-file.ts";
import type { Saved, Summary } from "./saved-facts.ts";
import { SavedFacts } from "./saved-facts.ts";
import { usableStateFolder } from "./state-access.ts";

export const CONFIG_NAME = "codegen.toml";

const MAX_PEEKED_BYTES = 1 << 16;

export interface Location {
  root: string;
  /** The config file's name in the root. */
  config: string;
  /** The command changes nothing, so it works without a state folder that it can write. */
  onlyReads?: boolean;
}

export function locateProject(cwd: string, named: string | undefined): Location {
  if (named !== undefined) {
    const given = resolve(cwd, named);
    const path = attempt(() => statSync(given))?.isDirectory() ? join(given, CONFIG_NAME) : given;
    if (existsSync(path)) return { root: realpathSync(dirname(path)), config: basename(path) };
    throw new Failure(error(`cannot find the config file ${named}`, { hint: "check the path after --config" }));
  }
  for (let folder = cwd; ; folder = dirname(folder)) {
    if (existsSync(join(folder, CONFIG_NAME))) return { root: realpathSync(folder), config: CONFIG_NAME };
    if (dirname(folder) === folder) break;
  }
  const hint = "run `codegen init` to start a project, or name a file with --config";
  throw new Failure(error(`cannot find ${CONFIG_NAME} in ${cwd} or a folder above it`, { hint }));
}

/** The worker starts at the first fact that has changed, so the files that people edit come first. */
function likeliestFirst(facts: Fact[]): Fact[] {
  const isEditable = (fact: Fact): boolean => fact[0] === "file" && !inPackage(fact[1]);
  return facts.filter(isEditable).concat(facts.filter((fact) => !isEditable(fact)));
}

/** Marks a checkout as a temporary copy, which uses the original's cache and leaves its records as they are. */
export interface Scratch {
  original: Checkout;
  /** The temporary folder that holds the copy. */
  base: AbsolutePath;
  aliases: Alias[];
}

export class Checkout {
  readonly paths: Paths;
  readonly state: StateFolder;
  readonly snapshot: Snapshot;
  /** Properties from the environment and the command line. */
  readonly given: [string, string][];
  /** The files that diagnostics may point into. */
  configFiles: string[];
  /** The names of the properties that come from outside the config. */
  outside = new Set<string>();
  /** Hides the values of properties that may be secrets. */
  redact: (text: string) => string = (text) => text;
  /** It is judged for a commit, which must leave no trace. */
  isForCommit: boolean;
  /** In a temporary copy, what its traced programs did. */
  readonly reports: Report[] | undefined;
  readonly last: SavedFacts | undefined;
  /** The place of the first saved fact that the quick check found to have changed. */
  private firstChange = -1;

  constructor(
    readonly location: Location,
    readonly env: Environment,
    readonly flags: [string, string][],
    readonly scratch?: Scratch,
  ) {
    const { root, config } = location;
    const modules = join(root, "node_modules");
    const real = attempt(() => (existsSync(modules) ? realpathSync(modules) : undefined)) ?? modules;
    const linked: Alias[] = real === modules ? [] : [[real, "node_modules"]];
    this.paths = new Paths(root, [...linked, ...(scratch?.aliases ?? [])]);
    // Two configs in one folder must not take each other's outputs for leftovers.
    const folder = config === CONFIG_NAME ? STATE_FOLDER : join(STATE_FOLDER, `config-${config}`);
    this.state =
      scratch?.original.state ??
      new StateFolder(location.onlyReads ? usableStateFolder(root, join(root, folder)) : join(root, folder));
    this.last = scratch ? undefined : new SavedFacts(this.state);
    this.snapshot = new Snapshot(this.paths, env);
    this.given = givenProperties(env, flags);
    this.configFiles = [config];
    this.isForCommit = scratch !== undefined;
    this.reports = scratch && [];
  }

  get originalRoot(): AbsolutePath | undefined {
    return this.scratch?.original.paths.root;
  }

  /**
   * The last run's summary, if it had these selectors, left nothing to do, and all that it relied on still holds. `check`
   * also `confirms` what rests on a trial.
   */
  quickCheck(selectors: string[], confirms = false): Summary | undefined {
    const { settled, facts = [] } = this.last?.saved ?? {};
    // Temporary files mean a run that is under way, or one that was killed.
    if (
      settled?.request !== this.request(selectors) ||
      (confirms && existsSync(this.state.file(UNCONFIRMED_MARK))) ||
      existsSync(this.state.temp) ||
      existsSync(this.state.file(JOURNAL_FOLDER))
    )
      return undefined;
    this.firstChange = this.snapshot.firstChange(facts, 0);
    return this.firstChange < 0 ? settled : undefined;
  }

  /** After a quick check that failed: the file whose content is the only thing that has changed, if that is so. */
  onlyEdit(): Key | undefined {
    const facts = this.last?.saved?.facts ?? [];
    const [kind, key = ""] = facts[this.firstChange] ?? [];
    // The other facts can take seconds to check, and a changed config may be refused at once.
    const isInput = kind === "file" && key !== this.location.config;
    const isOnly = isInput && this.snapshot.firstChange(facts, this.firstChange + 1) < 0;
    this.snapshot.startOver();
    return isOnly ? key : undefined;
  }

  /** A guess, for starting processes ahead of need. */
  get mayHaveGenerators(): boolean {
    if (existsSync(this.state.file("bundles"))) return true;
    const text = this.peekAtConfig();
    return text === undefined || /generator|plugins|include/.test(text);
  }

  /** Likewise, for scripts and commands. */
  get mayHavePrograms(): boolean {
    return /\b(?:script|command)\s*=/.test(this.peekAtConfig() ?? "");
  }

  /** Undefined if it is too large for a glance. */
  private peekAtConfig(): string | undefined {
    const config = this.paths.absolute(this.location.config);
    return (statOf(config)?.size ?? 0) > MAX_PEEKED_BYTES ? undefined : readText(config);
  }

  /** Takes in the last run's stamps, which save reading files again. */
  recall(): void {
    this.snapshot.learn(this.last?.saved?.facts ?? []);
    this.snapshot.learn(this.last?.saved?.spare ?? []);
  }

  /** Needs the lock. `summary` says that nothing is left to do. */
  saveSnapshot(selectors: string[], summary: (Summary & { index?: string }) | undefined): void {
    if (this.scratch) return;
    const secrets = [...this.snapshot.secrets].filter(Boolean);
    const storable = (facts: Fact[]): Fact[] =>
      secrets.length === 0 ? facts : facts.filter(([, subject]) => !secrets.some((text) => subject.includes(text)));
    const isWhole = summary && secrets.length === 0;
    const saved: Saved = {
      settled: isWhole
        ? { jobs: summary.jobs, warnings: summary.warnings, index: summary.index, request: this.request(selectors) }
        : undefined,
      facts: likeliestFirst(storable(this.snapshot.facts())),
      spare: summary && selectors.length === 0 ? [] : storable(this.snapshot.facts(false)),
    };
    attempt(() => this.last?.replace(saved));
  }

  private request(selectors: string[]): string {
    return digestJson([this.location.root, this.location.config, this.paths.aliases, selectors, this.given]);
  }
}
