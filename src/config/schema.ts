// Every key of codegen.toml. The JSON Schema and the key reference are generated from this file.
import * as v from "valibot";

function key<T extends v.GenericSchema>(schema: T, description: string): v.OptionalSchema<T, undefined> {
  return v.optional(v.pipe(schema, v.description(description)) as unknown as T);
}

export const NOT_A_PATH = "holds a backslash or a control character";

const Text = v.string("must be a string");
const Flag = v.boolean("must be true or false");
const Name = v.pipe(Text, v.nonEmpty("must not be empty"));
// A backslash may only escape a character of a glob.
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what a Windows path turns into in a TOML string
const Path = v.pipe(Name, v.regex(/^(?:[^\u0000-\u001f\\]|\\[*?[\]{}!])*$/, NOT_A_PATH));
const Names = v.union([Name, v.array(Name)], "must be a string or a list of strings");
const Paths = v.union([Path, v.array(Path)], "must be a string or a list of strings");

const generatorKey = key(
  Path,
  "`path[#Export]` on the classpath (the extension is optional), `./path[#Export]`, or an installed package.",
);

const sharedKeys = {
  input: key(v.unknown(), "Any TOML value, passed to the generator as plain JavaScript data."),
  inputFrom: key(
    Path,
    "Instead of `input`: a JSON, YAML, TOML or text file, or a module, loaded only when the job runs.",
  ),
  classpath: key(Paths, "More folders, searched before the task's. The entry gets a module graph of its own."),
  forEach: key(Paths, "A glob: one job for each file that matches. In a list, `!glob` leaves matches out."),
  inputs: key(Paths, "Globs for files that tracing cannot see, such as those that a subprocess reads."),
  env: key(
    Names,
    "Names or globs of variables that tracing cannot see. A command gets only these, and those that say where it runs.",
  ),
  ignore: key(
    Paths,
    'Globs from the root whose reads, listings and writes do not count. `".."` stands for the listings of all folders above the root.',
  ),
  format: key(
    v.pipe(
      v.array(Text, 'must be a list of the program and its arguments, such as ["gofmt", "-s"]'),
      v.nonEmpty("must name a program"),
    ),
    "A command that each output passes through, from stdin to stdout. `${output.path}` is the final path.",
  ),
  cache: key(Flag, "`false` runs the job every time."),
  timeout: key(
    v.pipe(v.number("must be a number of seconds"), v.gtValue(0, "must be more than 0")),
    "Seconds that the job may take; 600 by default.",
  ),
  onlyIf: key(Name, "A property's name. Unless it is set and not false, the entry does not exist."),
};

// biome-ignore lint/suspicious/noControlCharactersInRegex: no argument can hold one
const Argument = v.pipe(Text, v.regex(/^[^\u0000]*$/, "holds a NUL character"));

export const FileEntrySchema = v.strictObject({
  generator: generatorKey,
  script: key(
    Path,
    "Instead of `generator`: a JavaScript or TypeScript file, from the root, run as `node FILE` would.",
  ),
  args: key(v.array(Argument, "must be a list of strings"), "The script's arguments."),
  command: key(
    v.pipe(
      v.array(Argument, 'must be a list of the program and its arguments, such as ["buf", "generate"]'),
      v.nonEmpty("must name a program"),
    ),
    "Instead of `generator`: a program and its arguments. No shell is used, and `node_modules/.bin` is first on `PATH`.",
  ),
  cwd: key(Path, "The folder that a script or command runs in, from the root; the root by default."),
  output: key(Path, "The file to write, from the task's `outputDir`. For a script or command, it takes stdout."),
  into: key(Path, "Instead of `output`: a hand-written file, from the root, in which the text fills a region."),
  region: key(Name, "The name in that region's markers; the entry's name by default."),
  indent: key(
    v.pipe(v.string('must be a string, such as "    " or "\\t"'), v.regex(/^[^\r\n]*$/, "must not hold a line break")),
    "What `Writer.indent` adds in a generator; two spaces by default.",
  ),
  outputs: key(
    Paths,
    "Globs from the root for what a script or command writes, where that cannot be seen, or to make outputs of files that git ignores or that lie outside the repository.",
  ),
  ...sharedKeys,
});

export const DirEntrySchema = v.strictObject({
  generator: generatorKey,
  outputDir: key(Path, "The folder to fill, from the task's `outputDir`; by default that folder itself."),
  inPlace: key(
    Flag,
    "Gives the generator its real folder, not an empty one, for a library that puts paths into its output.",
  ),
  ...sharedKeys,
});

const entryKeys = {
  defaults: key(FileEntrySchema, "Keys that every entry under `generate` starts from."),
  generate: key(
    v.record(v.string(), FileEntrySchema),
    "Generators, scripts and commands, by name, in the order that they run.",
  ),
  dirGenerator: key(DirEntrySchema, "The task's one directory generator."),
};

export const TaskSchema = v.strictObject({
  outputDir: key(Path, "Where outputs go, from the root. It may be absolute or lie outside the root."),
  classpath: key(Paths, "Folders searched for generators and bare imports, before the generator sources."),
  dependsOn: key(Names, "Tasks that finish first. Their outputs may be read, or imported as modules."),
  description: key(Text, "Shown by `codegen tasks`."),
  group: key(Text, "The heading that `codegen tasks` lists it under."),
  manual: key(Flag, "Runs only when it is named or depended on."),
  exclusive: key(Flag, "Everything in `outputDir` is generated, so other files there are backed up and removed."),
  independent: key(Flag, "Its generators pass no state to each other, and may run in several processes."),
  ...entryKeys,
});

export const SourceSetSchema = v.strictObject({
  generators: key(Path, "The folder of generator sources: `src/generators` for `main`, else `src/<name>Generators`."),
  ...entryKeys,
});

const SIZE = 'must be a number of bytes, or a size such as "512MB"';

export const CacheSchema = v.strictObject({
  maxSize: key(
    v.union(
      [v.pipe(v.number(), v.minValue(0, SIZE)), v.pipe(v.string(), v.regex(/^\d+(\.\d+)? ?([KkMmGg]i?)?[Bb]?$/, SIZE))],
      SIZE,
    ),
    'The most that the local store keeps, in bytes or as a size; `"512MB"` by default.',
  ),
  shared: key(Path, "A shared cache: a folder, `http(s)://…` or `turbo+http(s)://…`. `CODEGEN_CACHE` overrides it."),
  push: key(Flag, "Whether to upload to the shared cache; off by default. `CODEGEN_CACHE_PUSH` overrides it."),
});

const properties = key(v.record(v.string(), v.unknown()), "Values for `${properties.NAME}`, `onlyIf` and generators.");

export const ConfigSchema = v.strictObject({
  requires: key(
    v.string('must be a range of versions in quotes, such as ">=0.2"'),
    'The versions of codegen that may run this project, as a semver range such as `">=0.2"`. Others stop with exit 2.',
  ),
  include: key(Paths, "Globs of more config files to merge, from the folder of this one."),
  generate: key(v.record(v.string(), FileEntrySchema), "Entries, by name. It is short for `sourceSets.main.generate`."),
  properties,
  plugins: key(v.record(v.string(), Path), "Plugin modules, by the name of the top-level table that each one reads."),
  cache: key(CacheSchema, "The local store and the shared cache."),
  sourceSets: key(
    v.record(v.string(), SourceSetSchema),
    "Source sets, by name. Each has a task; `main` always exists.",
  ),
  tasks: key(v.record(v.string(), TaskSchema), "Standalone tasks, and the settings of the source sets' tasks."),
});

export const LocalSchema = v.strictObject({ properties });

export type EntryTable = v.InferInput<typeof FileEntrySchema> & v.InferInput<typeof DirEntrySchema>;
export type TaskTable = v.InferInput<typeof TaskSchema>;
export type ConfigTable = v.InferInput<typeof ConfigSchema>;
