// The writes of a worker that go to the journal. A generator that runs in place has all its own saved. Otherwise only
// those of a module that is loading are, in case it turns out to be a script, which does its work right then.

import { existsSync, unlinkSync } from "../base/fs.ts";
import type { Request } from "../exec/protocol.ts";
import { Territory } from "../exec/territory.ts";
import { JournalWriter } from "../output/journal.ts";
import { journalWrites } from "./trace/journaling.ts";
import type { Tracer } from "./trace/tracer.ts";

export class Undoable {
  private writer: JournalWriter | undefined;
  /** A script may go on writing after it has loaded. */
  private staysOn = false;

  constructor(
    private readonly tracer: Tracer,
    private readonly journal: Request["journal"],
  ) {
    if (!journal) return;
    const territory = new Territory(journal.bounds);
    journalWrites(territory, () => this.writer);
  }

  start(): void {
    const { journal, tracer } = this;
    if (!journal || this.writer) return;
    this.writer = new JournalWriter(journal.log, journal.bounds.root);
    if (tracer.launches) Object.assign(tracer.launches, { journal: journal.log, bounds: journal.bounds });
  }

  /** What has been written is to be undone, and so is all that follows. */
  keepOn(): void {
    this.staysOn = true;
  }

  /** What has been written stays. */
  forget(): void {
    if (this.staysOn || !this.writer) return;
    if (existsSync(this.writer.log)) unlinkSync(this.writer.log);
    this.writer = undefined;
    if (this.tracer.launches) this.tracer.launches.journal = undefined;
  }
}
