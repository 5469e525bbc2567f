// The writes of a worker that go to the journal. A generator that runs in place has all its own saved. Otherwise only
// those of a module that is loading are, in case it turns out to be a script, which does its work right then.

import type { Exports } from "../api/generator.ts";
import { findGenerator } from "../api/generator.ts";
import type { Diagnostic } from "../base/diagnostic.ts";
import { Failure } from "../base/diagnostic.ts";
import { existsSync, unlinkSync } from "../base/fs.ts";
import { JournalWriter } from "../files/journal.ts";
import { PathRules } from "../files/path-rules.ts";
import type { ModuleId } from "../model/module.ts";
import { moduleLabel } from "../model/module.ts";
import { journalWrites } from "../observe/js/journaling.ts";
import type { Tracer } from "../observe/js/tracer.ts";
import type { Call, Request } from "../run/protocol.ts";
import { describeThrown } from "./errors.ts";

export class Undoable {
  private writer: JournalWriter | undefined;
  /** A script may go on writing after it has loaded. */
  private staysOn = false;
  private readonly scripts = new Set<ModuleId>();

  constructor(
    private readonly tracer: Tracer,
    private readonly journal: Request["journal"],
  ) {
    if (!journal) return;
    const rules = new PathRules(journal.bounds);
    journalWrites(rules, () => this.writer);
  }

  isScript({ module }: Call): boolean {
    return this.scripts.has(module);
  }

  /** Loads a call's generator. A module that ends the process as it loads, or exports none, is most likely a script. */
  async load(call: Call, load: () => Promise<Exports>): Promise<Exports> {
    const label = moduleLabel(call.module);
    const refuse = (problem: Diagnostic): never => {
      this.staysOn = true;
      this.scripts.add(call.module);
      const hint = `to run it as it is, write script = ${JSON.stringify(label)} instead of generator`;
      throw new Failure({ ...problem, hint, notes: [...(problem.notes ?? []), problem.hint ?? ""].filter(Boolean) });
    };
    this.start();
    this.staysOn ||= call.kind === "inPlace";
    const exports = await load().catch((cause) => {
      const [problem] = describeThrown(cause, this.tracer.paths);
      if (problem?.message.includes("process.exit")) refuse(problem);
      this.forget();
      throw cause;
    });
    try {
      findGenerator(exports, call.exportName, label);
    } catch (cause) {
      const problem = cause instanceof Failure ? cause.diagnostics[0] : undefined;
      if (problem?.message.endsWith("has no doGenerate"))
        refuse({ ...problem, origin: { path: ["generator"], value: true } });
    }
    this.forget();
    return exports;
  }

  private start(): void {
    const { journal, tracer } = this;
    if (!journal || this.writer) return;
    this.writer = new JournalWriter(journal.log);
    if (tracer.launches) Object.assign(tracer.launches, { journal: journal.log, bounds: journal.bounds });
  }

  /** What has been written stays. */
  private forget(): void {
    if (this.staysOn || !this.writer) return;
    if (existsSync(this.writer.log)) unlinkSync(this.writer.log);
    this.writer = undefined;
    if (this.tracer.launches) this.tracer.launches.journal = undefined;
  }
}
