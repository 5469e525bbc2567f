// Works out what a file is once its regions are filled, without writing it.

import { Failure } from "../base/diagnostic.ts";
import { digest } from "../base/digest.ts";
import { readFileSync, writeFileSync } from "../base/fs.ts";
import type { AbsolutePath } from "../base/paths.ts";
import { Region, readRegion } from "../facts/region.ts";
import type { RegionOutput } from "../model/record.ts";
import type { StateFolder } from "../store/state-file.ts";
import type { Store } from "../store/store.ts";

export class RegionFiller {
  private readonly filled = new Map<string, string>();

  constructor(
    private readonly store: Store,
    private readonly state: StateFolder,
  ) {}

  /** `source` has the content `base`. Gives the digest of the result, which the store has during this run. */
  fill(source: AbsolutePath, base: string, regions: RegionOutput[]): string {
    const id = base + regions.map(({ name, digest: text }) => ` ${name} ${text}`).join("");
    return this.filled.getOrInsertComputed(id, () => {
      let bytes: Buffer | undefined;
      for (const { path, name, digest: text } of regions) {
        try {
          const region = bytes ? new Region(bytes, path, name) : readRegion(source, path, name);
          const isRight = region.holds(text) || !this.store.has(text);
          bytes = isRight ? region.bytes : region.filled(readFileSync(this.store.source(text), "utf8"));
        } catch (cause) {
          // The region's own job says what is wrong.
          if (!(cause instanceof Failure)) throw cause;
        }
      }
      const content = bytes ? digest(bytes) : base;
      if (!bytes || content === base) return base;
      const file = this.state.tempName();
      writeFileSync(file, bytes);
      this.store.hold(content, file, "file");
      return content;
    });
  }
}
