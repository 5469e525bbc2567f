// Where a project is, and whether anything has changed since the last run. A run with nothing to do loads little else.

import { basename, dirname, join, resolve } from "node:path";
import { type Diagnostic, error, Failure } from "../base/diagnostic.ts";
import { digestJson } from "../base/digest.ts";
import { attempt, existsSync, realpathSync, statSync } from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { type Alias, Paths, STATE_FOLDER } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import { JOURNAL_FOLDER, StateFolder } from "../cache/state-file.ts";
import { givenProperties } from "../config/properties.ts";
import { type Fact, Snapshot } from "../facts/snapshot.ts";
import { usableStateFolder } from "./state-access.ts";

export const CONFIG_NAME = "codegen.toml";

export interface Location {
  root: string;
  /** The config file's name in the root. */
  config: string;
  /** The command changes nothing, so it works without a state folder that it can write. */
  onlyReads?: boolean;
}

/** What is shown when there is nothing to do. */
export interface Summary {
  jobs: number;
  warnings: Diagnostic[];
}

interface Saved {
  /** Set if the run that saved this snapshot left nothing to do. */
  settled?: Summary & { request: string };
  facts: Fact[];
  /** Facts that the run did not use, kept so that a run with other selectors can reuse their stamps. */
  spare: Fact[];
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

/** Marks a checkout as a temporary copy, which uses the original's cache and leaves its records as they are. */
export interface Scratch {
  original: Checkout;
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
  private readonly saved: Saved | undefined;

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
    this.saved = scratch ? undefined : this.state.readCached<Saved>("snapshot");
    this.snapshot = new Snapshot(this.paths, env);
    this.given = givenProperties(env, flags);
    this.configFiles = [config];
  }

  get originalRoot(): AbsolutePath | undefined {
    return this.scratch?.original.paths.root;
  }

  /** The last run's summary, if it had these selectors, left nothing to do, and all that it relied on still holds. */
  quickCheck(selectors: string[]): Summary | undefined {
    const { settled, facts = [] } = this.saved ?? {};
    // Temporary files mean a run that is under way, or one that was killed.
    if (
      settled?.request !== this.request(selectors) ||
      existsSync(this.state.temp) ||
      existsSync(this.state.file(JOURNAL_FOLDER))
    )
      return undefined;
    return this.snapshot.holds(facts) ? settled : undefined;
  }

  /** Call once the lock is held: another run may have written files since the quick check looked at them. */
  resume(): void {
    this.snapshot.advance();
    this.snapshot.learn(this.saved?.facts ?? []);
    this.snapshot.learn(this.saved?.spare ?? []);
  }

  /** Needs the lock. `summary` says that nothing is left to do. */
  saveSnapshot(selectors: string[], summary: Summary | undefined): void {
    if (this.scratch) return;
    const secrets = [...this.snapshot.secrets].filter(Boolean);
    const storable = (facts: Fact[]): Fact[] =>
      secrets.length === 0 ? facts : facts.filter(([, subject]) => !secrets.some((text) => subject.includes(text)));
    const isWhole = summary && secrets.length === 0;
    const saved: Saved = {
      settled: isWhole
        ? { jobs: summary.jobs, warnings: summary.warnings, request: this.request(selectors) }
        : undefined,
      facts: storable(this.snapshot.facts()),
      spare: summary && selectors.length === 0 ? [] : storable(this.snapshot.facts(false)),
    };
    attempt(() => this.state.writeCached("snapshot", saved));
  }

  private request(selectors: string[]): string {
    return digestJson([this.location.root, this.location.config, this.paths.aliases, selectors, this.given]);
  }
}
