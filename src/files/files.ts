// The parts of this folder, put together for one run.

import { dirname, join } from "node:path";
import type { Diagnostic } from "../base/diagnostic.ts";
import { realLocation } from "../base/fs.ts";
import type { AbsolutePath, Paths } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import { GitQuestions } from "../git/questions.ts";
import { workTreeOf } from "../git/tree.ts";
import type { Records } from "../store/records.ts";
import type { StateFolder } from "../store/state-file.ts";
import { Backups } from "./backups.ts";
import type { Outputs } from "./compare.ts";
import { Disk } from "./disk.ts";
import { Drift } from "./drift.ts";
import { Journals } from "./journals.ts";
import { Layout } from "./layout.ts";
import type { Bounds } from "./path-rules.ts";
import { RegionFiller } from "./region-filler.ts";
import { Removals } from "./removals.ts";
import { Safekeeping } from "./safekeeping.ts";
import { Versions } from "./versions.ts";
import { Views } from "./views.ts";

export interface Files {
  /** Git's work tree, or the root. */
  tree: AbsolutePath;
  /** What is the same in the rules of every job. */
  bounds: Bounds;
  git: GitQuestions;
  backups: Backups;
  journals: Journals;
  safekeeping: Safekeeping;
  disk: Disk;
  removals: Removals;
  versions: Versions;
  views: Views;
  layout: Layout;
  drift: Drift;
  warnings: Diagnostic[];
}

/** Given if the run is in a temporary copy of a project. */
export interface Copy {
  /** The temporary folder that holds it. */
  base: AbsolutePath;
  original: Paths;
}

const SCRATCH_VARIABLES = ["TMPDIR", "TMP", "TEMP", "XDG_CACHE_HOME", "XDG_RUNTIME_DIR", "LOCALAPPDATA"];

function scratchFolders(env: Environment): AbsolutePath[] {
  const ofSystem = env.TMPDIR ? [] : ["/tmp", "/var/tmp"];
  const folders = [
    ...SCRATCH_VARIABLES.map((name) => env[name]),
    ...ofSystem,
    env.HOME && join(env.HOME, "Library/Caches"),
  ];
  return folders.flatMap((folder) => (folder && dirname(folder) !== folder ? realLocation(folder) : []));
}

export function openFiles(outputs: Outputs, state: StateFolder, records: Records, copy: Copy | undefined): Files {
  const { snapshot, ownership, store } = outputs;
  const { paths, env } = snapshot;
  const roots = copy ? [paths.root, copy.original.root] : [paths.root];
  const tops = roots.map((root) => workTreeOf(root, env));
  const trees = roots.map((root, at) => tops[at] ?? root);
  const home = env.HOME ?? env.USERPROFILE;
  const bounds = {
    root: paths.root,
    aliases: paths.aliases,
    trees,
    scratch: scratchFolders(env),
    home: home && realLocation(home),
  };
  const git = new GitQuestions(
    tops.filter((top) => top !== undefined),
    env,
  );
  const warnings: Diagnostic[] = [];
  const backups = new Backups(copy?.original ?? paths, state);
  const safekeeping = new Safekeeping(outputs, backups, git, warnings);
  const disk = new Disk(snapshot, state, ownership, store, safekeeping);
  const journals = new Journals(snapshot, state, backups, warnings, copy?.base);
  const versions = new Versions(outputs, journals, new RegionFiller(store, state));
  const views = new Views(snapshot, versions, disk);
  return {
    ...{ tree: trees[0] as AbsolutePath, bounds, git, backups, safekeeping, disk, warnings, journals, versions, views },
    layout: new Layout(outputs, { versions, journals, disk }),
    drift: new Drift(snapshot, versions, views),
    removals: new Removals(outputs, records, { disk, versions, backups, safekeeping, warnings }),
  };
}
