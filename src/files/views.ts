// Makes the views that steps decide against. Where no version differs from the disk, the view is the disk itself.

import type { Key } from "../base/paths.ts";
import type { View } from "../facts/view.ts";
import type { Chain, Position, Slot } from "./chain.ts";
import { START } from "./chain.ts";
import type { Disk } from "./disk.ts";
import { Overlay } from "./overlay.ts";
import type { Snapshot } from "./snapshot.ts";
import type { Versions } from "./versions.ts";

export class Views {
  constructor(
    private readonly snapshot: Snapshot,
    private readonly versions: Versions,
    private readonly disk: Disk,
  ) {}

  /** With `own`, those chains are as it has them. */
  before(position: Position = START, own?: Map<Chain, Slot>): View {
    const slots = this.slotsOf((chain) => this.versions.seenFrom(chain, position));
    for (const [chain, slot] of own ?? []) slots.set(chain, slot);
    return this.of(slots);
  }

  /** As the files are going to land. */
  final(): View {
    return this.of(this.slotsOf((chain) => this.versions.finalOf(chain)));
  }

  private slotsOf(slotOf: (chain: Chain) => Slot): Map<Chain, Slot> {
    return new Map(Array.from(this.versions.unsettled, (chain) => [chain, slotOf(chain)]));
  }

  /** The disk, but for these files. */
  of(slots: Map<Chain, Slot>): View {
    const differing = new Map<Key, Slot>();
    for (const [chain, slot] of slots) if (!this.versions.isOnDisk(chain, slot)) differing.set(chain.key, slot);
    return differing.size === 0
      ? this.snapshot
      : new Overlay(this.snapshot, differing, (folder) => this.disk.mayGo(folder));
  }
}
