// The path rules of a job that runs in place.

import { escapeGlob } from "../base/escape.ts";
import { isRootOrAbove } from "../base/paths.ts";
import type { Place } from "../files/path-rules.ts";
import { PathRules } from "../files/path-rules.ts";
import type { Job } from "../model/job.ts";
import type { Tools } from "./runner.ts";

export function rulesOf({ files, lands, site }: Pick<Tools, "files" | "lands" | "site">, job: Job): PathRules {
  const { target, ignore } = job;
  const folder =
    target.kind === "folder" && !isRootOrAbove(target.path) ? [`${escapeGlob(target.path)}/**`] : undefined;
  const alsoUndone: Place[] = lands ? [] : site.isForCommit ? ["cache", "unwatched"] : ["cache"];
  return new PathRules({ ...files.bounds, ignore, outputs: job.outputs ?? folder, alsoUndone });
}
