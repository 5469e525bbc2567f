// Notes in a job's record how its files lie in their chains, so that the next run can find its own versions again.

import type { Key } from "../base/paths.ts";
import { MISSING, packFound } from "../facts/fact.ts";
import { comesAfter, hasEarlier, isLive, isWhole } from "../files/chain.ts";
import { isUntouched } from "../files/compare.ts";
import type { JobId } from "../model/job-id.ts";
import type { JobRecord, Links } from "../model/record.ts";
import { isUpdating } from "../model/record.ts";
import type { Parts } from "./parts.ts";

type LinkingParts = Pick<Parts, "snapshot" | "store" | "ownership" | "records" | "files">;

function linksOf(parts: LinkingParts, id: JobId, record: JobRecord): Links | undefined {
  const { versions } = parts.files;
  const own = versions.of(id);
  const before = parts.records.get(id)?.links;
  if (!before && !isUpdating(record) && own.every(({ path }) => versions.chainOf(path).versions.length === 1))
    return undefined;
  const links: Links = { rewrites: [], rests: [], made: [] };
  const [rested, wasMade] = [new Map<Key, string>(before?.rests), new Set(before?.made)];
  for (const version of own.filter((one) => isLive(one) && isWhole(one) && !one.isState)) {
    const { path, position, edit, over, basis } = version;
    const chain = versions.chainOf(path);
    if (hasEarlier(chain, position)) links.rewrites.push(path);
    else if (isUpdating(record) && edit.kind !== "removal") {
      const isKept = wasMade.has(path) && (basis !== "ran" || isUntouched(parts, path, versions.oldOf(path)));
      if (isKept || over === MISSING) links.made.push(path);
    }
    const isChangedLater = chain.versions.some((other) => isLive(other) && comesAfter(other.position, position));
    const rest =
      edit.kind === "none" ? rested.get(path) : isChangedLater ? packFound(versions.finalOf(chain).found) : undefined;
    if (rest !== undefined && (edit.kind === "none" || rest !== packFound(versions.slotOf(chain, version).found)))
      links.rests.push([path, rest]);
  }
  return links.rewrites.length + links.rests.length + links.made.length > 0 ? links : undefined;
}

/** Call before the files land. It gives the very same record if that has these links already. */
export function withLinks(parts: LinkingParts, id: JobId, record: JobRecord): JobRecord {
  const links = linksOf(parts, id, record);
  return links === record.links || JSON.stringify(links) === JSON.stringify(record.links)
    ? record
    : { ...record, links };
}
