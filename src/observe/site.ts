// The project that processes are started for.

import type { AbsolutePath, Paths } from "../base/paths.ts";
import type { Environment } from "../base/variables.ts";
import type { Snapshot } from "../files/snapshot.ts";
import type { StateFolder } from "../store/state-file.ts";
import type { Report } from "./linux/report.ts";

export interface Site {
  paths: Paths;
  state: StateFolder;
  env: Environment;
  snapshot: Snapshot;
  /** Set if it is a temporary copy of the project at that root. */
  originalRoot: AbsolutePath | undefined;
  /** It is judged for a commit, which must leave no trace. */
  isForCommit: boolean;
  /** If it is given, the report of each traced program is added. */
  reports?: Report[];
}
