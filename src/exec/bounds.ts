// The territory of a job that runs in place.

import { escapeGlob } from "../base/escape.ts";
import { isRootOrAbove } from "../base/paths.ts";
import type { Place } from "../files/territory.ts";
import { Territory } from "../files/territory.ts";
import type { Job } from "../plan/job.ts";
import type { Tools } from "./runner.ts";

export function territoryOf({ files, lands, site }: Pick<Tools, "files" | "lands" | "site">, job: Job): Territory {
  const { target, ignore } = job;
  const folder =
    target.kind === "folder" && !isRootOrAbove(target.path) ? [`${escapeGlob(target.path)}/**`] : undefined;
  const alsoUndone: Place[] = lands ? [] : site.isForCommit ? ["cache", "unwatched"] : ["cache"];
  return new Territory({ ...files.bounds, ignore, outputs: job.outputs ?? folder, alsoUndone });
}
