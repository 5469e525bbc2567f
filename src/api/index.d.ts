// The types that generators and plugins are written against.
// Generated from codegen's source. Do not edit.

/** The output of a file generator. Every method returns the writer. */
export interface Writer {
  /** Writes text or bytes exactly as given. */
  write(data: string | Uint8Array): Writer;
  /** Writes text, indenting each line that it starts. */
  append(text: string): Writer;
  /** Writes text like `append`, then a line feed. */
  line(text?: string): Writer;
  /** Indents what `body` writes by the entry's `indent`, two spaces by default. Await the result if `body` is async. */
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
  /** `path[#Export]` on the classpath (the extension is optional), `./path[#Export]`, or an installed package. */
  generator?: string;
  /** Any TOML value, passed to the generator as plain JavaScript data. */
  input?: unknown;
  /** Instead of `input`: a JSON, YAML, TOML or text file, or a module, loaded only when the job runs. */
  inputFrom?: string;
  /** More folders, searched before the task's. The entry gets a module graph of its own. */
  classpath?: string | string[];
  /** A glob: one job for each file that matches. In a list, `!glob` leaves matches out. */
  forEach?: string | string[];
  /** Globs for files that tracing cannot see, such as those that a subprocess reads. */
  inputs?: string | string[];
  /** Names or globs of variables that tracing cannot see. A command gets only these, and those that say where it runs. */
  env?: string | string[];
  /** Globs from the root whose reads, listings and writes do not count. `".."` stands for the listings of all folders above the root. */
  ignore?: string | string[];
  /** A command that each output passes through, from stdin to stdout. `${output.path}` is the final path. */
  format?: string[];
  /** `false` runs the job every time. */
  cache?: boolean;
  /** Seconds that the job may take; 600 by default. */
  timeout?: number;
  /** A property's name. Unless it is set and not false, the entry does not exist. */
  onlyIf?: string;
}

/** What `[tasks.<name>]` takes in `codegen.toml`. */
export interface TaskTable {
  /** Where outputs go, from the root. It may be absolute or lie outside the root. */
  outputDir?: string;
  /** Folders searched for generators and bare imports, before the generator sources. */
  classpath?: string | string[];
  /** Tasks that finish first. Their outputs may be read, or imported as modules. */
  dependsOn?: string | string[];
  /** Shown by `codegen tasks`. */
  description?: string;
  /** The heading that `codegen tasks` lists it under. */
  group?: string;
  /** Runs only when it is named or depended on. */
  manual?: boolean;
  /** Everything in `outputDir` is generated, so other files there are backed up and removed. */
  exclusive?: boolean;
  /** Its generators pass no state to each other, and may run in several processes. */
  independent?: boolean;
  /** Keys that every entry under `generate` starts from. */
  defaults?: EntryTable & {
    /** Instead of `generator`: a JavaScript or TypeScript file, from the root, run as `node FILE` would. */
    script?: string;
    /** The script's arguments. */
    args?: string[];
    /** Instead of `generator`: a program and its arguments. No shell is used, and `node_modules/.bin` is first on `PATH`. */
    command?: string[];
    /** The folder that a script or command runs in, from the root; the root by default. */
    cwd?: string;
    /** The file to write, from the task's `outputDir`. For a script or command, it takes stdout. */
    output?: string;
    /** Instead of `output`: a hand-written file, from the root, in which the text fills a region. */
    into?: string;
    /** The name in that region's markers; the entry's name by default. */
    region?: string;
    /** What `Writer.indent` adds in a generator; two spaces by default. */
    indent?: string;
    /** Globs from the root for what a script or command writes, where that cannot be seen, or to make outputs of files that git ignores or that lie outside the repository. */
    outputs?: string | string[];
  };
  /** Generators, scripts and commands, by name, in the order that they run. */
  generate?: Record<string, EntryTable & {
    /** Instead of `generator`: a JavaScript or TypeScript file, from the root, run as `node FILE` would. */
    script?: string;
    /** The script's arguments. */
    args?: string[];
    /** Instead of `generator`: a program and its arguments. No shell is used, and `node_modules/.bin` is first on `PATH`. */
    command?: string[];
    /** The folder that a script or command runs in, from the root; the root by default. */
    cwd?: string;
    /** The file to write, from the task's `outputDir`. For a script or command, it takes stdout. */
    output?: string;
    /** Instead of `output`: a hand-written file, from the root, in which the text fills a region. */
    into?: string;
    /** The name in that region's markers; the entry's name by default. */
    region?: string;
    /** What `Writer.indent` adds in a generator; two spaces by default. */
    indent?: string;
    /** Globs from the root for what a script or command writes, where that cannot be seen, or to make outputs of files that git ignores or that lie outside the repository. */
    outputs?: string | string[];
  }>;
  /** The task's one directory generator. */
  dirGenerator?: EntryTable & {
    /** The folder to fill, from the task's `outputDir`; by default that folder itself. */
    outputDir?: string;
    /** Gives the generator its real folder, not an empty one, for a library that puts paths into its output. */
    inPlace?: boolean;
  };
}

/** What a plugin's `apply(project, config)` receives. */
export interface Project {
  /** Adds a task, or adds keys to one. */
  task(name: string, table: TaskTable): void;
  readonly properties: Properties;
}
