// The name of a job. There is one object for each, so ids are compared with `===` and serve as the keys of maps.

import type { Key } from "../base/paths.ts";

const known = new Map<string, JobId>();

export class JobId {
  private constructor(
    readonly task: string,
    public entry: string,
    /** The `forEach` match. */
    public match: Key | undefined,
    private readonly text: string,
  ) {}

  static of(task: string, entry: string, match?: Key): JobId {
    const text = match === undefined ? `${task}:${entry}` : `${task}:${entry}[${match}]`;
    const id = known.getOrInsertComputed(text, () => new JobId(task, entry, match, text));
    // An entry's name may hold a bracket, which `parse` cannot tell from the start of a match.
    id.entry = entry;
    id.match = match;
    return id;
  }

  /** Reads an id as it is printed or stored. */
  static parse(text: string): JobId {
    return known.getOrInsertComputed(text, () => {
      const colon = text.indexOf(":");
      const [task, rest] = [text.slice(0, Math.max(colon, 0)), text.slice(colon + 1)];
      const bracket = rest.endsWith("]") ? rest.indexOf("[") : -1;
      return bracket < 0
        ? new JobId(task, rest, undefined, text)
        : new JobId(task, rest.slice(0, bracket), rest.slice(bracket + 1, -1), text);
    });
  }

  /** The id of its entry. */
  get whole(): JobId {
    return this.match === undefined ? this : JobId.of(this.task, this.entry);
  }

  /** Whether the other id is this one, or that of one of its `forEach` jobs. */
  covers(other: JobId): boolean {
    return other === this || (other.text.startsWith(`${this.text}[`) && other.text.endsWith("]"));
  }

  toString(): string {
    return this.text;
  }

  toJSON(): string {
    return this.text;
  }
}
