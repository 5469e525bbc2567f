// Which job writes which path. Two may write one only if one comes after the other, and some paths may be written by none.

import { type Diagnostic, error } from "../base/diagnostic.ts";
import { realLocation } from "../base/fs.ts";
import type { Key } from "../base/paths.ts";
import { contains, LOCAL_CONFIG, type Paths } from "../base/paths.ts";
import { originOf, type Project, runsInPlace, type Task, taskOrigin } from "../config/project.ts";
import type { Job } from "../model/job.ts";
import { codePathsOf, inputFileOf } from "../model/job.ts";
import type { JobOrder } from "./order.ts";
import { howToOrder } from "./order.ts";

interface Claim {
  key: Key;
  job: Job;
  isRegion?: true;
  isRemoved?: boolean;
}

/** What a job has done besides writing a file. */
export interface Writing {
  /** The files that it removes. */
  removes?: Set<Key>;
  /** It has read the file first, as a formatter does. */
  hasRead?: boolean;
}

export function foldCase(key: Key): string {
  return key.normalize().toLowerCase();
}

function refusalOf(job: Job): (message: string, hint: string, other?: Claim) => Diagnostic {
  return (message, hint, other) =>
    error(message, {
      origin: originOf(job.task, job.entry, "output"),
      related: other && { ...originOf(other.job.task, other.job.entry, "output"), label: `${other.job.id} is` },
      job: String(job.id),
      hint,
    });
}

export class Claims {
  private readonly files = new Map<string, Claim[]>();
  /** For each folder, some claim below it. */
  private readonly folders = new Map<string, Claim>();
  /** For each file with regions, their claims by name. */
  private readonly regions = new Map<string, Map<string, Claim>>();
  private readonly sources: Set<string>;

  constructor(
    project: Project,
    private readonly order: JobOrder,
  ) {
    this.sources = new Set([...project.files, LOCAL_CONFIG, ...project.pluginModules]);
  }

  isClaimed(key: Key): boolean {
    return this.claimsOn(key).some((claim) => claim.key === key);
  }

  /** Whether an entry names the file as its `output`, or fills a region of it. */
  isTarget(key: Key): boolean {
    return this.claimsOn(key).some((claim) => claim.key === key && (claim.isRegion || claim.job.target.path === key));
  }

  /** Forgets the claims of some jobs, before they make them again. */
  release(isReleased: (job: Job) => boolean): void {
    for (const [key, claims] of this.files)
      this.files.set(
        key,
        claims.filter(({ job }) => !isReleased(job)),
      );
    for (const map of [this.folders, ...this.regions.values()]) {
      for (const [key, claim] of map) if (isReleased(claim.job)) map.delete(key);
    }
  }

  /** Gives an error if the job may not have the path. */
  claim(job: Job, key: Key, { removes, hasRead }: Writing = {}): Diagnostic | undefined {
    const folded = foldCase(key);
    const refuse = refusalOf(job);
    if (/(?:^|\/)\.(?:git|codegen)(?:\/|$)/.test(folded)) {
      return refuse(`${job.id} would write ${key}, which belongs to git or to codegen`, "write it elsewhere");
    }
    if ((this.sources.has(key) && !hasRead) || key === codePathsOf(job.action)[0] || key === inputFileOf(job)) {
      return refuse(`${job.id} would overwrite ${key}, which it is made from`, "write it elsewhere");
    }
    const region = this.regionsIn(key).find((other) => job.target.path === key || !this.areOrdered(other.job, job));
    if (region)
      return refuse(
        `${job.id} writes all of ${key}, and ${region.job.id} fills a region of it`,
        "give each its own file",
        region,
      );
    const alike = this.files.get(folded) ?? [];
    if (alike.some((other) => other.job.id === job.id && other.key === key)) return undefined;
    const isGone = (other: Claim): boolean =>
      other.job.id === job.id
        ? false
        : this.areOrdered(other.job, job) && (other.isRemoved || removes?.has(other.key)) === true;
    const same = alike.find((other) => !isGone(other) && (other.key !== key || !this.areOrdered(other.job, job)));
    if (same) {
      const what = same.key === key ? key : `${same.key} and ${key}, which differ only in letter case`;
      const hint =
        same.job.entry === job.entry && job.target.path === key && job.id.match !== undefined
          ? "use ${file.stem} and ${file.dir} in the output"
          : same.key === key && (runsInPlace(job.entry) || runsInPlace(same.job.entry))
            ? howToOrder(same.job.id, job.id)
            : "give each its own path";
      return refuse(`${same.job.id} and ${job.id} both write ${what}`, hint, same);
    }
    let other = [this.folders.get(folded) ?? []].flat().find((below) => !isGone(below));
    const above: string[] = [];
    for (let end = folded.lastIndexOf("/"); end > 0 && !other; end = folded.lastIndexOf("/", end - 1)) {
      const folder = folded.slice(0, end);
      if (this.folders.has(folder)) break;
      other = this.files.get(folder)?.find((one) => !isGone(one));
      above.push(folder);
    }
    if (other) {
      const message = `${other.job.id} writes ${other.key} and ${job.id} writes ${key}, so one path would be a file and a folder`;
      return refuse(message, "give each its own path", other);
    }
    const claim = { key, job, isRemoved: removes?.has(key) };
    this.files.set(folded, [...alike, claim]);
    for (const folder of above) this.folders.set(folder, claim);
    return undefined;
  }

  /** Gives an error if the job may not fill the region. `keys` are the file's key, and its real one if that differs. */
  claimRegion(job: Job, keys: Key[], name: string): Diagnostic | undefined {
    const refuse = refusalOf(job);
    for (const key of new Set(keys)) {
      const whole = this.files
        .get(foldCase(key))
        ?.find((other) => other.job.target.path === other.key || !this.areOrdered(other.job, job));
      const claims = this.regions.get(foldCase(key)) ?? new Map<string, Claim>();
      const same = claims.get(name);
      if (/(?:^|\/)\.(?:git|codegen)\//.test(key))
        return refuse(`${job.id} would write ${key}, which belongs to git or to codegen`, "write it elsewhere");
      if (whole)
        return refuse(
          `${whole.job.id} writes all of ${key}, and ${job.id} fills a region of it`,
          "give each its own file",
          whole,
        );
      if (same && same.job.id !== job.id)
        return refuse(
          `${same.job.id} and ${job.id} both fill region "${name}" of ${key}`,
          "give each its own region",
          same,
        );
      this.regions.set(foldCase(key), claims.set(name, { key, job, isRegion: true }));
    }
    return undefined;
  }

  /** Whether one may change what the other wrote. Two generators may not, since neither goes on from the other's file. */
  private areOrdered(a: Job, b: Job): boolean {
    const { order } = this;
    return (runsInPlace(a.entry) || runsInPlace(b.entry)) && (order.isBefore(a.id, b.id) || order.isBefore(b.id, a.id));
  }

  private claimsOn(key: Key): Claim[] {
    return [...(this.files.get(foldCase(key)) ?? []), ...this.regionsIn(key)];
  }

  private regionsIn(key: Key): Claim[] {
    return this.regions.size === 0 ? [] : [...(this.regions.get(foldCase(key))?.values() ?? [])];
  }
}

/** An exclusive task removes what it does not know, so its folder must hold nothing else that the project needs. */
export function checkExclusive(task: Task, project: Project, jobs: Job[], paths: Paths): Diagnostic | undefined {
  const folder = realLocation(paths.absolute(task.outputDir));
  const others = project.tasks.filter((other) => other !== task && other.entries.length > 0);
  const needed: [what: string, keys: (string | undefined)[]][] = [
    ["the root", ["."]],
    ["the config", [...project.files, ...project.pluginModules]],
    ["generator sources", project.tasks.flatMap((other) => [other.sources, ...other.classpath])],
    [
      "generator sources",
      jobs.flatMap((job) => (job.task.dependsOn.includes(task.name) ? [] : codePathsOf(job.action))),
    ],
    ["its own inputs", jobs.flatMap((job) => (job.task === task ? [inputFileOf(job), job.id.match] : []))],
    ["another task's outputs", others.map((other) => other.outputDir)],
    ["another task's outputs", jobs.map((job) => (job.task === task ? undefined : job.target.path))],
  ];
  // A folder that is generated and then imported, on a later task's classpath, is no source.
  const isImported = (key: Key): boolean =>
    others.some((other) => other.dependsOn.includes(task.name) && other.classpath.includes(key));
  for (const [what, keys] of needed) {
    const inside = [...new Set(keys)].find(
      (key) =>
        key !== undefined &&
        !(what === "generator sources" && isImported(key)) &&
        contains(folder, realLocation(paths.absolute(key))),
    );
    if (inside !== undefined) return notExclusive(task, what, inside);
  }
  return undefined;
}

export function notExclusive(task: Task, what: string, key: Key): Diagnostic {
  const message = `task "${task.name}" cannot be exclusive: ${task.outputDir} holds ${what}${key === "." ? "" : ` (${key})`}`;
  return error(message, { origin: taskOrigin(task, "exclusive"), hint: "give the task an outputDir of its own" });
}
