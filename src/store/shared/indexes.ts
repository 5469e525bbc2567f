// A job's index lists its recent records. Most servers let it be replaced, but some keep the first write of a key.
// There each change is a new version, and the latest is found by doubling and halving.

import { digestJson } from "../../base/digest.ts";
import { packObservation } from "../../facts/subject.ts";
import type { JobRecord } from "../../model/record.ts";
import type { Variant } from "./entries.ts";
import { decodeIndex, encodeIndex, indexKey } from "./entries.ts";

/** Enough for the branches that a team has open on one job. */
const MAX_VARIANTS = 24;

export interface Keys {
  get(key: string): Promise<Uint8Array | undefined>;
  put(key: string, bytes: Uint8Array): Promise<unknown>;
  onDamage(): void;
}

export interface Version {
  number: number;
  variants: Variant[];
}

function identityOf({ seen, start, sets, group }: JobRecord): string {
  return digestJson([seen.map(packObservation), start?.map(packObservation), sets, group?.token]);
}

export class Indexes {
  constructor(private readonly keys: Keys) {}

  /** The variants of the first version, and then, if they are asked for, those of the latest. */
  async *variants(jobKey: string): AsyncGenerator<Variant> {
    const first = await this.read(jobKey, 0);
    if (!first) return;
    yield* first.variants;
    const latest = await this.latestAfter(jobKey, first);
    if (latest !== first) yield* latest.variants;
  }

  async latest(jobKey: string): Promise<Version | undefined> {
    const first = await this.read(jobKey, 0);
    return first && this.latestAfter(jobKey, first);
  }

  /** `latest` is what the method of that name gave. */
  async add(jobKey: string, latest: Version | undefined, variant: Variant): Promise<void> {
    const others = latest?.variants.filter(({ record }) => identityOf(record) !== identityOf(variant.record)) ?? [];
    const bytes = encodeIndex([variant, ...others].slice(0, MAX_VARIANTS));
    if (!latest?.number) await this.keys.put(indexKey(jobKey, 0), bytes);
    if (!latest) return;
    const found = latest.number === 0 ? await this.read(jobKey, 0) : latest;
    // If it differs in any way, the server does replace entries, though another machine may have written last.
    const isKept = found && Buffer.from(encodeIndex(found.variants)).equals(encodeIndex(latest.variants));
    if (isKept && others.length === latest.variants.length)
      await this.keys.put(indexKey(jobKey, latest.number + 1), bytes);
  }

  private async read(jobKey: string, number: number): Promise<Version | undefined> {
    const bytes = await this.keys.get(indexKey(jobKey, number));
    const variants = bytes && decodeIndex(bytes);
    if (bytes && !variants) this.keys.onDamage();
    return bytes && { number, variants: variants ?? [] };
  }

  private async latestAfter(jobKey: string, first: Version): Promise<Version> {
    let [found, absent] = [first, Number.POSITIVE_INFINITY];
    while (found.number + 1 < absent && found.number < 2 ** 30) {
      const number = Number.isFinite(absent) ? (found.number + absent) >> 1 : Math.max(1, 2 * found.number);
      const next = await this.read(jobKey, number);
      if (next) found = next;
      else absent = number;
    }
    return found;
  }
}
