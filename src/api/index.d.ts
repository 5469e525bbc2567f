// The types that generators and plugins are written against.

/** The output of a file generator. Every method returns the writer. */
export interface Writer {
  /** Writes text or bytes exactly as given. */
  write(data: string | Uint8Array): Writer;
  /** Writes text, indenting each line that it starts. */
  append(text: string): Writer;
  /** Writes text like `append`, then a line feed. */
  line(text?: string): Writer;
  /** Indents what `body` writes by two more spaces. Await the result if `body` is async. */
  indent(body: (out: Writer) => Promise<unknown>): Promise<Writer>;
  indent(body: (out: Writer) => unknown): Writer;
}

/** Values from `[properties]`, `codegen.local.toml`, `CODEGEN_P_<name>` and `-P`. The last two are always strings. */
export type Properties = Readonly<Record<string, unknown>>;

export interface Context {
  /** The job's id, such as `generate:colors`. */
  readonly id: string;
  /** The name of the job's task. */
  readonly task: string;
  /** The absolute path of the folder that holds `codegen.toml`. */
  readonly root: string;
  /** The absolute, final path of the output file or folder. */
  readonly output: string;
  /** The `forEach` match, from the root. */
  readonly file: string | undefined;
  /** The job reruns when a property that it read changes. */
  readonly properties: Properties;
  /** Shows a warning, also on later runs that skip the job. */
  warn(text: string): void;
}

export type FileGenerator<Input = unknown> = (out: Writer, input: Input, ctx: Context) => unknown;

/** `dir` is an empty folder. What the generator leaves there becomes its output. */
export type DirectoryGenerator<Input = unknown> = (dir: string, input: Input, ctx: Context) => unknown;

/** The keys that file and directory generators share in `codegen.toml`. */
export interface EntryTable {
  generator?: string;
  input?: unknown;
  inputFrom?: string;
  classpath?: string | string[];
  forEach?: string | string[];
  inputs?: string | string[];
  env?: string | string[];
  ignore?: string | string[];
  format?: string[];
  cache?: boolean;
  timeout?: number;
  onlyIf?: string;
}

/** What `[tasks.<name>]` takes in `codegen.toml`. */
export interface TaskTable {
  outputDir?: string;
  classpath?: string | string[];
  dependsOn?: string | string[];
  description?: string;
  group?: string;
  manual?: boolean;
  exclusive?: boolean;
  independent?: boolean;
  defaults?: EntryTable & { output?: string };
  generate?: Record<string, EntryTable & { output?: string }>;
  dirGenerator?: EntryTable & { outputDir?: string };
}

/** What a plugin's `apply(project, config)` receives. */
export interface Project {
  /** Adds a task, or adds keys to one. */
  task(name: string, table: TaskTable): void;
  readonly properties: Properties;
}
