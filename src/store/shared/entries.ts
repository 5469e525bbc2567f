// The formats in a shared cache, and the checks on what comes out of one.
// - An index, under a job's key: the job's recent records, each with the digest of the pack that holds its sets.
// - A pack, under its digest: observation sets.
// - An output, under its digest, as it is.

import { resolve } from "node:path";
import * as v from "valibot";
import { digest, digestJson } from "../../base/digest.ts";
import type { AbsolutePath, Key } from "../../base/paths.ts";
import { contains, foldersOf, nameFrom, type Paths } from "../../base/paths.ts";
import { runsInPlace } from "../../config/project.ts";
import { MISSING } from "../../facts/fact.ts";
import { matchOutputs, treeOf } from "../../facts/glob.ts";
import type { ObservationSet } from "../../facts/sets.ts";
import { SUBJECT_KINDS } from "../../facts/subject.ts";
import type { Job } from "../../model/job.ts";
import { findsOutputs } from "../../model/job.ts";
import type { JobRecord, Output } from "../../model/record.ts";
import { inPlaceFiles } from "../../model/record.ts";
import { foldCase } from "../../plan/claims.ts";
import { packRecord, packSet, unpackRecord, unpackSet } from "../packing.ts";
import { FORMAT, fromLine, toLine } from "../state-file.ts";

export interface Variant {
  record: JobRecord;
  pack: string;
}

const Digest = v.pipe(v.string(), v.regex(/^[0-9a-f]{32}$/));
const Observations = v.array(v.tuple([v.picklist(SUBJECT_KINDS), v.string(), v.string()]));
const Strings = v.array(v.string());
/** Another machine may not open a file to more users than this one's umask does. */
const Permissions = v.pipe(
  v.number(),
  v.transform((bits) => bits & 0o777 & ~process.umask()),
);

const Index = v.array(
  v.object({
    pack: Digest,
    record: v.object({
      tool: v.string(),
      entry: v.string(),
      code: v.string(),
      seen: Observations,
      sets: v.array(Digest),
      outputs: v.array(
        v.union([
          v.strictTuple([v.string(), Digest]),
          v.strictTuple([v.string(), Digest, v.picklist(["x", "-", "l"])]),
          v.strictTuple([v.string(), Digest, v.picklist(["x", "-"]), Permissions]),
        ]),
      ),
      region: v.optional(v.object({ path: v.string(), name: v.string(), digest: Digest })),
      ms: v.number(),
      start: v.optional(Observations),
      onlyProbes: v.optional(v.literal(true)),
      removes: v.optional(Strings),
      left: v.optional(Observations),
      ignored: v.optional(Strings),
      state: v.optional(Strings),
      appends: v.optional(Strings),
      inPlace: v.optional(v.picklist(["traced", "declared"])),
      sideFiles: v.optional(Observations),
      warnings: v.optional(Strings),
      opaque: v.optional(Strings),
      packages: v.optional(Digest),
      tried: v.optional(v.string()),
      isUnconfirmed: v.optional(v.literal(true)),
      loaded: v.optional(Strings),
      group: v.optional(
        v.object({
          state: Strings,
          shares: v.optional(Strings),
          failedTrial: v.optional(v.literal(true)),
          members: v.string(),
          token: v.string(),
        }),
      ),
      mutates: v.optional(v.literal(true)),
    }),
  }),
);

const Pack = v.array(v.object({ items: Observations, parents: v.array(Digest) }));

/** Where a server will not replace an index, each later version of it gets the next number. */
export function indexKey(jobKey: string, version: number): string {
  return digest(`index ${FORMAT} ${jobKey}${version === 0 ? "" : ` ${version}`}`);
}

export function encodeIndex(variants: Variant[]): Uint8Array {
  return Buffer.from(toLine(variants.map(({ record, pack }) => ({ record: packRecord(record), pack }))));
}

export function encodePack(sets: ObservationSet[]): Uint8Array {
  return Buffer.from(toLine(sets.map(packSet)));
}

function decode<T, U>(schema: v.GenericSchema<T[]>, bytes: Uint8Array, unpack: (item: T) => U): U[] | undefined {
  try {
    return v.parse(schema, fromLine(Buffer.from(bytes).toString())).map(unpack);
  } catch {
    return undefined;
  }
}

export function decodeIndex(bytes: Uint8Array): Variant[] | undefined {
  return decode(Index, bytes, ({ record, pack }) => ({ record: unpackRecord(record), pack }));
}

/** Each set's id is worked out here, so a pack cannot pass one set off as another. */
export function decodePack(bytes: Uint8Array): [string, ObservationSet][] | undefined {
  return decode(Pack, bytes, (set) => [digestJson([set.items, set.parents]), unpackSet(set)]);
}

/** Whether another checkout could use a record: one that began with state fits only the checkout that has that state. */
export function isWorthSharing(record: JobRecord): boolean {
  const { always, inPlace, start = [] } = record;
  const { ignored, left } = inPlaceFiles(record);
  const state = new Set(ignored);
  const foundState = [...start, ...left].some(({ path = "", digest }) => state.has(path) && digest !== MISSING);
  return always === undefined && inPlace?.isStored !== false && !foundState;
}

/** Whether a record's outputs are ones that this job could have made. `tree` is git's work tree, or the root. */
export function hasSafeOutputs(
  { outputs, inPlace, region }: JobRecord,
  job: Job,
  paths: Paths,
  tree: AbsolutePath,
): boolean {
  const { target } = job;
  const removes = inPlace?.removes ?? [];
  if (target.kind === "region" ? region?.path !== target.path || region.name !== target.name : region) return false;
  const isTarget = ({ path, mode }: Output): boolean => target.kind === "file" && path === target.path && !mode;
  if (outputs.filter(isTarget).length !== Number(target.kind === "file")) return false;
  const others = outputs.filter((output) => !isTarget(output));
  if (!findsOutputs(job)) return others.length + removes.length === 0;
  const isPlain = (path: Key): boolean => !/[\0\\]/.test(path) && paths.key(resolve(paths.root, path)) === path;
  const isDeclared = (path: Key): boolean =>
    job.outputs !== undefined && matchOutputs(treeOf(paths, [path]), job.outputs).includes(path);
  const files = new Set(others.map(({ path }) => foldCase(path)));
  return (
    ![...files, ...removes].some((path) => /(?:^|\/)\.(?:git|codegen)(?:\/|$)/i.test(path)) &&
    // A file below a link could end up anywhere.
    !files.values().some((path) => foldersOf(path).some((folder) => files.has(folder))) &&
    others.every(({ mode }) => mode) &&
    [...others.map(({ path }) => path), ...removes].every(
      (path) => (isPlain(path) && placeIn(job, paths, tree, path) !== undefined) || isDeclared(path),
    )
  );
}

/** An output's path from the folder that it must stay in, and so must a link's target. Undefined if it is outside. */
export function placeIn({ target, entry }: Job, paths: Paths, tree: AbsolutePath, key: Key): string | undefined {
  const folders = [
    ...(runsInPlace(entry) ? [tree] : []),
    ...(target.kind === "folder" ? [paths.absolute(target.path)] : []),
  ];
  const path = resolve(paths.root, key);
  const folder = folders.find((one) => one !== path && contains(one, path));
  return folder === undefined ? undefined : nameFrom(folder, path);
}
