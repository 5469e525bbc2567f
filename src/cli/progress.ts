// A line at the foot of a terminal that says what is running. Short work never shows it.
import type { JobId } from "../model/job-id.ts";
import type { Event } from "../project/events.ts";
import { escapeControls, stderr } from "./terminal.ts";

const REDRAW_MS = 120;
const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";

export class ProgressLine {
  private readonly running = new Set<JobId>();
  private total = 0;
  private done = 0;
  private frames = 0;
  private isShown = false;
  private timer: Timer | undefined;

  hear(event: Event): void {
    if (event.kind === "queued") this.total += event.count;
    if (event.kind === "started") this.running.add(event.job);
    if (event.kind === "ended" && this.running.delete(event.job)) this.done++;
    if (event.kind === "queued" && stderr.isTerminal) this.timer ??= setInterval(() => this.draw(), REDRAW_MS).unref();
  }

  /** Makes room for other output. */
  clear(): void {
    if (this.isShown) stderr.write("\r\u001b[K");
    this.isShown = false;
  }

  stop(): void {
    clearInterval(this.timer);
    this.clear();
  }

  private draw(): void {
    const text = `${SPINNER[this.frames++ % SPINNER.length]} ${this.done}/${this.total} ${escapeControls([...this.running].join(", "))}`;
    stderr.write(`\r\u001b[K${stderr.paint(text.slice(0, (process.stderr.columns || 80) - 1), "dim")}`);
    this.isShown = true;
  }
}
