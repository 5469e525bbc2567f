// Entries -> jobs: onlyIf, forEach, placeholders, and the modules that each job needs.

import { type Diagnostic, error, warning } from "../base/diagnostic.ts";
import { digestJson } from "../base/digest.ts";
import { escapeGlob } from "../base/escape.ts";
import { MAX_JOBS, tooManyJobs } from "../base/limits.ts";
import type { Key } from "../base/paths.ts";
import { contains, isOutside } from "../base/paths.ts";
import { type Entry, originOf, type Task } from "../config/project.ts";
import { howToSet, isOn } from "../config/properties.ts";
import { asText } from "../config/value.ts";
import { fixedPart, matchGlobs } from "../facts/glob.ts";
import { REGION_NAME } from "../facts/markers.ts";
import type { View } from "../facts/view.ts";
import type { Job, Target } from "../model/job.ts";
import { entryId } from "../model/job.ts";
import { JobId } from "../model/job-id.ts";
import { actionOf } from "./actions.ts";
import { filePlaceholder, findMisspelt, substitute } from "./placeholders.ts";

export interface Expansion {
  jobs: Job[];
  problems: Diagnostic[];
  /** Generators, scripts and programs that were not found, with the paths where another task might yet put them. */
  missing: { id: JobId; entry: Entry; diagnostic: Diagnostic; tried: string[] }[];
}

const LIST_KEYS = ["inputs", "outputs", "env", "ignore"] as const;

class EntryExpander {
  private readonly id: JobId;
  private readonly reported = new Set<string>();
  private properties = new Set<string>();
  private file: string | undefined;
  /** The folders of the globs' fixed parts, and that of the current match. */
  private bases: string[] = [];
  private base = ".";
  private warned = false;

  constructor(
    private readonly view: View,
    private readonly task: Task,
    private readonly entry: Entry,
    private readonly result: Expansion,
  ) {
    this.id = entryId(task, entry);
  }

  /** The file of each job, which is undefined without a `forEach`. `owner` tells which job wrote a file. */
  match(owner: (key: Key) => JobId | undefined): (string | undefined)[] {
    const { view, id } = this;
    const { onlyIf, forEach } = this.entry.keys;
    if (onlyIf !== undefined && !isOn(view.properties.get(this.fill("onlyIf", onlyIf)))) return [];
    if (!forEach) return [undefined];
    const patterns = forEach.map((pattern) => this.fill("forEach", pattern));
    if (this.reported.size > 0) return [];
    this.bases = patterns.map((pattern) => view.paths.resolve(".", fixedPart(pattern)));
    if (this.entry.only) return [this.entry.only.match];
    const files = matchGlobs(view, patterns).filter((file) => {
      const maker = owner(file);
      return !maker || maker === id || !id.covers(maker) || maker.match === file;
    });
    if (files.length === 0) {
      const origin = originOf(this.task, this.entry, "forEach");
      const hint = "globs start from the root, and use forward slashes";
      this.result.problems.push(
        warning(`forEach "${forEach.join('", "')}" matches no file`, { origin, hint, job: String(id) }),
      );
    }
    return files;
  }

  expand(files: (string | undefined)[]): void {
    const jobs = files.map((file) => {
      this.file = file;
      this.base = this.bases.find((base) => file?.startsWith(`${base}/`)) ?? ".";
      this.properties = new Set();
      const job = this.makeJob();
      if (job && file !== undefined && job.target.kind !== "region" && job.target.path === file)
        this.report("output", `${job.id} would overwrite its own input`, "write it elsewhere");
      return job;
    });
    if (this.reported.size > 0) return;
    // In a fresh clone, nothing says yet that a committed match is this entry's own output.
    const outputs =
      jobs.length > 1
        ? new Set(jobs.map((job) => (job?.target.kind === "region" ? undefined : job?.target.path)))
        : undefined;
    for (const job of jobs) if (job && !outputs?.has(job.id.match ?? "")) this.result.jobs.push(job);
  }

  private report(key: string, message: string, hint: string): void {
    if (this.reported.has(key)) return;
    this.reported.add(key);
    const { task, entry } = this;
    const notes = entry.plugin === undefined ? undefined : [`plugin "${entry.plugin}" made this entry`];
    this.result.problems.push(
      error(message, { origin: originOf(task, entry, key), hint, job: String(this.id), notes }),
    );
  }

  private lookUp(key: string, name: string): string | undefined {
    if (name === "entry.name") return this.entry.name;
    if (name.startsWith("file.")) {
      if (this.file !== undefined) return filePlaceholder(name, this.file, this.base);
      if (key !== "input") this.report(key, `\${${name}} needs a forEach`, "add forEach, or write $${ for the text ${");
      return undefined;
    }
    if (!name.startsWith("properties.")) return undefined;
    const property = name.slice("properties.".length);
    const value = this.view.properties.get(property);
    this.properties.add(property);
    if (value === undefined) this.report(key, `property "${property}" is not set`, howToSet(property));
    return value === undefined ? undefined : asText(value);
  }

  private fill(key: string, text: string): string {
    const stray = key === "input" || this.warned ? undefined : findMisspelt(text);
    if (stray) {
      this.warned = true;
      const details = { origin: originOf(this.task, this.entry, key), job: String(this.id), hint: stray.hint };
      this.result.problems.push(warning(`${stray.text} is no placeholder, and stays as it is`, details));
    }
    return substitute(text, (name) => {
      const value = this.lookUp(key, name);
      return value !== undefined && (key === "inputs" || key === "outputs" || key === "ignore")
        ? escapeGlob(value)
        : value;
    });
  }

  private target(): Target {
    const { keys, name: entryName, isDirectory } = this.entry;
    if (keys.output !== undefined) return { kind: isDirectory ? "folder" : "file", path: this.outputKey(keys.output) };
    if (keys.into === undefined) return { kind: "log" };
    const name = keys.region === undefined ? entryName : this.fill("region", keys.region);
    if (!REGION_NAME.test(name))
      this.report(
        "region",
        `"${name}" cannot name a region`,
        'set region to letters, digits and "_", with "-", "." or "/" between them',
      );
    return { kind: "region", path: this.view.paths.resolve(".", this.fill("into", keys.into)), name };
  }

  private outputKey(written: string): Key {
    const { paths } = this.view;
    const filled = this.fill("output", written);
    const key = paths.resolve(this.task.outputDir, filled);
    const isInside = (): boolean => contains(paths.absolute(this.task.outputDir), paths.absolute(key));
    if (filled !== written && !(key.startsWith(`${this.task.outputDir}/`) && !isOutside(key)) && !isInside()) {
      const hint = "a path with placeholders must stay inside; change the task's outputDir instead";
      this.report("output", `output "${written}" leaves the outputDir ${this.task.outputDir}`, hint);
    }
    if (!this.entry.isDirectory && (filled.endsWith("/") || key === this.task.outputDir)) {
      this.report("output", `output "${written}" is a folder`, "name a file, or use a dirGenerator");
    }
    // biome-ignore lint/suspicious/noControlCharactersInRegex: the system cannot name such a file
    if (/\u0000/.test(filled)) this.report("output", `output "${written}" holds a NUL character`, "remove it");
    return key;
  }

  private formatter(written: string[]): Job["format"] {
    const values = new Map<string, string | undefined>();
    for (const word of written) substitute(word, (name) => values.set(name, this.lookUp("format", name)).get(name));
    return (output) => {
      const path = output.startsWith("-") ? `./${output}` : output;
      return written.map((word) => substitute(word, (name) => (name === "output.path" ? path : values.get(name))));
    };
  }

  private makeJob(): Job | undefined {
    const { view, task, entry, file } = this;
    const { keys } = entry;
    const id = JobId.of(task.name, entry.name, file);
    const action = actionOf(view, task, entry, file, (key, text) => this.fill(key, text));
    const target = this.target();
    const [inputs, outputs, env, ignore] = LIST_KEYS.map((key) => keys[key]?.map((text) => this.fill(key, text)));
    const format = keys.format && this.formatter(keys.format);
    if (this.reported.size > 0) return undefined;
    if (action.kind === "notFound") {
      const { key, message, hint, notes, tried } = action;
      if (entry.plugin !== undefined) notes.push(`plugin "${entry.plugin}" made this entry`);
      const diagnostic = error(message, { origin: originOf(task, entry, key), job: String(id), hint, notes });
      this.result.missing.push({ id, entry, diagnostic, tried });
      return undefined;
    }
    const settings = [keys.cache, keys.inPlace, keys.classpath, task.independent];
    const digest = digestJson([
      String(id),
      action,
      target,
      inputs,
      outputs,
      env,
      ignore,
      format?.(target.path ?? ""),
      settings,
    ]);
    return {
      id,
      task,
      entry,
      action,
      target,
      inputs,
      outputs,
      env,
      ignore,
      format,
      properties: [...this.properties],
      digest,
    };
  }
}

export function expandTask(
  view: View,
  task: Task,
  owner: (key: Key) => JobId | undefined,
  entries = task.entries,
): Expansion {
  const result: Expansion = { jobs: [], problems: [], missing: [] };
  const expanders = entries.map((entry) => new EntryExpander(view, task, entry, result));
  let count = 0;
  const matches = expanders.map((expander) => {
    const files = expander.match(owner);
    count += files.length;
    if (count > MAX_JOBS) throw tooManyJobs();
    return files;
  });
  for (const [at, expander] of expanders.entries()) expander.expand(matches[at] ?? []);
  return result;
}
