// Generated from src/api/harness.ts. Do not edit.

// src/api/harness.ts
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve as resolve2, sep as sep2 } from "node:path";

// src/base/paths.ts
import { dirname, isAbsolute, posix, relative, resolve, sep } from "node:path";
var HOME = (process.env.HOME ?? process.env.USERPROFILE)?.replace(/\/+$/, "") ?? "/~";
var parent = posix.dirname;

// src/base/diagnostic.ts
function error(message, details = {}) {
  return { severity: "error", message, ...details };
}
var EXIT = { ok: 0, outOfDate: 1, usage: 2, failed: 3, interrupted: 130 };
var Failure = class extends Error {
  constructor(diagnostics, exitCode = EXIT.usage) {
    const all = [diagnostics].flat();
    super(all.map(({ message, hint }) => hint ? `${message} (${hint})` : message).join("\n"));
    this.exitCode = exitCode;
    this.diagnostics = all;
  }
  exitCode;
  diagnostics;
};
function dotted(path) {
  return path.map((key2) => typeof key2 === "number" ? `[${key2}]` : `.${/^[\w-]+$/.test(key2) ? key2 : JSON.stringify(key2)}`).join("").replace(/^\./, "");
}

// src/config/table.ts
var writtenOrder = /* @__PURE__ */ new WeakMap();
function isTable(value) {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Date);
}
function keysOf(table) {
  return writtenOrder.get(table) ?? Object.keys(table);
}
function getKey(table, key2) {
  return isTable(table) && Object.hasOwn(table, key2) ? table[key2] : void 0;
}
function setKey(table, key2, value) {
  if (!Object.hasOwn(table, key2)) {
    if (/^\d+$/.test(key2) && !writtenOrder.has(table)) writtenOrder.set(table, Object.keys(table));
    writtenOrder.get(table)?.push(key2);
  }
  if (key2 === "__proto__") {
    Object.defineProperty(table, key2, { value, enumerable: true, writable: true, configurable: true });
  } else {
    table[key2] = value;
  }
}

// src/config/merge.ts
function mergeTables(target, source, path = []) {
  return keysOf(source).flatMap((key2) => {
    const [old, added, at] = [getKey(target, key2), source[key2], [...path, key2]];
    if (isTable(old) && isTable(added)) return mergeTables(old, added, at);
    if (old === void 0) setKey(target, key2, added);
    if (old === void 0 || added === void 0) return [];
    return [error(`${dotted(at)} is set twice`, { origin: { path: at }, hint: "remove one of the two" })];
  });
}

// src/config/schema.ts
import * as v from "valibot";
function key(schema, description2) {
  return v.optional(v.pipe(schema, v.description(description2)));
}
var NOT_A_PATH = "holds a backslash or a control character";
var Text = v.string("must be a string");
var Flag = v.boolean("must be true or false");
var Name = v.pipe(Text, v.nonEmpty("must not be empty"));
var Path = v.pipe(Name, v.regex(/^(?:[^\u0000-\u001f\\]|\\[*?[\]{}!])*$/, NOT_A_PATH));
var Names = v.union([Name, v.array(Name)], "must be a string or a list of strings");
var Paths = v.union([Path, v.array(Path)], "must be a string or a list of strings");
var generatorKey = key(
  Path,
  "`path[#Export]` on the classpath (the extension is optional), `./path[#Export]`, or an installed package."
);
var sharedKeys = {
  input: key(v.unknown(), "Any TOML value, passed to the generator as plain JavaScript data."),
  inputFrom: key(
    Path,
    "Instead of `input`: a JSON, YAML, TOML or text file, or a module, loaded only when the job runs."
  ),
  classpath: key(Paths, "More folders, searched before the task's. The entry gets a module graph of its own."),
  forEach: key(Paths, "A glob: one job for each file that matches. In a list, `!glob` leaves matches out."),
  inputs: key(Paths, "Globs for files that tracing cannot see, such as those that a subprocess reads."),
  env: key(
    Names,
    "Names or globs of variables that tracing cannot see. A command gets only these, and those that say where it runs."
  ),
  ignore: key(
    Paths,
    'Globs from the root whose reads, listings and writes do not count. `".."` stands for the listings of all folders above the root.'
  ),
  format: key(
    v.pipe(
      v.array(Text, 'must be a list of the program and its arguments, such as ["gofmt", "-s"]'),
      v.nonEmpty("must name a program")
    ),
    "A command that each output passes through, from stdin to stdout. `${output.path}` is the final path."
  ),
  cache: key(Flag, "`false` runs the job every time."),
  timeout: key(
    v.pipe(v.number("must be a number of seconds"), v.gtValue(0, "must be more than 0")),
    "Seconds that the job may take; 600 by default."
  ),
  onlyIf: key(Name, "A property's name. Unless it is set and not false, the entry does not exist.")
};
var Argument = v.pipe(Text, v.regex(/^[^\u0000]*$/, "holds a NUL character"));
var FileEntrySchema = v.strictObject({
  generator: generatorKey,
  script: key(
    Path,
    "Instead of `generator`: a JavaScript or TypeScript file, from the root, run as `node FILE` would."
  ),
  args: key(v.array(Argument, "must be a list of strings"), "The script's arguments."),
  command: key(
    v.pipe(
      v.array(Argument, 'must be a list of the program and its arguments, such as ["buf", "generate"]'),
      v.nonEmpty("must name a program")
    ),
    "Instead of `generator`: a program and its arguments. No shell is used, and `node_modules/.bin` is first on `PATH`."
  ),
  cwd: key(Path, "The folder that a script or command runs in, from the root; the root by default."),
  output: key(Path, "The file to write, from the task's `outputDir`. For a script or command, it takes stdout."),
  into: key(Path, "Instead of `output`: a hand-written file, from the root, in which the text fills a region."),
  region: key(Name, "The name in that region's markers; the entry's name by default."),
  indent: key(
    v.pipe(v.string('must be a string, such as "    " or "\\t"'), v.regex(/^[^\r\n]*$/, "must not hold a line break")),
    "What `Writer.indent` adds in a generator; two spaces by default."
  ),
  outputs: key(
    Paths,
    "Globs from the root for what a script or command writes, where that cannot be seen, or to make outputs of files that git ignores or that lie outside the repository."
  ),
  ...sharedKeys
});
var DirEntrySchema = v.strictObject({
  generator: generatorKey,
  outputDir: key(Path, "The folder to fill, from the task's `outputDir`; by default that folder itself."),
  inPlace: key(
    Flag,
    "Gives the generator its real folder, not an empty one, for a library that puts paths into its output."
  ),
  ...sharedKeys
});
var entryKeys = {
  defaults: key(FileEntrySchema, "Keys that every entry under `generate` starts from."),
  generate: key(
    v.record(v.string(), FileEntrySchema),
    "Generators, scripts and commands, by name, in the order that they run."
  ),
  dirGenerator: key(DirEntrySchema, "The task's one directory generator.")
};
var TaskSchema = v.strictObject({
  outputDir: key(Path, "Where outputs go, from the root. It may be absolute or lie outside the root."),
  classpath: key(Paths, "Folders searched for generators and bare imports, before the generator sources."),
  dependsOn: key(Names, "Tasks that finish first. Their outputs may be read, or imported as modules."),
  description: key(Text, "Shown by `codegen tasks`."),
  group: key(Text, "The heading that `codegen tasks` lists it under."),
  manual: key(Flag, "Runs only when it is named or depended on."),
  exclusive: key(Flag, "Everything in `outputDir` is generated, so other files there are backed up and removed."),
  independent: key(Flag, "Its generators pass no state to each other, and may run in several processes."),
  ...entryKeys
});
var SourceSetSchema = v.strictObject({
  generators: key(Path, "The folder of generator sources: `src/generators` for `main`, else `src/<name>Generators`."),
  ...entryKeys
});
var SIZE = 'must be a number of bytes, or a size such as "512MB"';
var CacheSchema = v.strictObject({
  maxSize: key(
    v.union(
      [v.pipe(v.number(), v.minValue(0, SIZE)), v.pipe(v.string(), v.regex(/^\d+(\.\d+)? ?([KkMmGg]i?)?[Bb]?$/, SIZE))],
      SIZE
    ),
    'The most that the local store keeps, in bytes or as a size; `"512MB"` by default.'
  ),
  shared: key(Path, "A shared cache: a folder, `http(s)://\u2026` or `turbo+http(s)://\u2026`. `CODEGEN_CACHE` overrides it."),
  push: key(Flag, "Whether to upload to the shared cache; off by default. `CODEGEN_CACHE_PUSH` overrides it.")
});
var properties = key(v.record(v.string(), v.unknown()), "Values for `${properties.NAME}`, `onlyIf` and generators.");
var ConfigSchema = v.strictObject({
  requires: key(
    v.string('must be a range of versions in quotes, such as ">=0.2"'),
    'The versions of codegen that may run this project, as a semver range such as `">=0.2"`. Others stop with exit 2.'
  ),
  include: key(Paths, "Globs of more config files to merge, from the folder of this one."),
  generate: key(v.record(v.string(), FileEntrySchema), "Entries, by name. It is short for `sourceSets.main.generate`."),
  properties,
  plugins: key(v.record(v.string(), Path), "Plugin modules, by the name of the top-level table that each one reads."),
  cache: key(CacheSchema, "The local store and the shared cache."),
  sourceSets: key(
    v.record(v.string(), SourceSetSchema),
    "Source sets, by name. Each has a task; `main` always exists."
  ),
  tasks: key(v.record(v.string(), TaskSchema), "Standalone tasks, and the settings of the source sets' tasks.")
});
var LocalSchema = v.strictObject({ properties });

// src/config/validate.ts
import * as v2 from "valibot";

// src/base/suggest.ts
function fold(word) {
  return word.toLowerCase().replace(/[-_]/g, "");
}
function distance(a, b) {
  const rows = [];
  const cell = (i, j) => rows[i]?.[j] ?? Number.POSITIVE_INFINITY;
  for (let i = 0; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const swap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? cell(i - 2, j - 2) + 1 : a.length + b.length;
      const change = cell(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1);
      row.push(Math.min(cell(i - 1, j) + 1, cell(i, j - 1) + 1, change, swap));
    }
  }
  return cell(a.length, b.length);
}
function didYouMean(word, known) {
  const folded = fold(word);
  let best;
  let bound = word.length > 200 ? 0 : Math.min(3, Math.floor(folded.length / 3) + 1);
  for (const candidate of known) {
    const other = fold(candidate);
    const edits = Math.abs(other.length - folded.length) < bound ? distance(folded, other) : bound;
    if (edits < bound) [best, bound] = [candidate, edits];
  }
  return best === void 0 ? void 0 : `did you mean "${best}"?`;
}

// src/config/project.ts
function taskNameOf(sourceSet) {
  return sourceSet === "main" ? "generate" : `generate${sourceSet.charAt(0).toUpperCase()}${sourceSet.slice(1)}`;
}

// src/config/validate.ts
var MAX_PROBLEMS = 200;
var LATER_KEYS = ["generate", "requires"];
function kindOf(value) {
  if (Array.isArray(value)) return "a list";
  if (value instanceof Date) return "a date";
  if (value === null) return "null";
  return isTable(value) ? "a table" : `a ${typeof value === "bigint" ? "very large number" : typeof value}`;
}
function checkValue(schema, value, path) {
  return (v2.safeParse(schema, value).issues ?? []).map((issue) => {
    const at = [...path, ...(issue.path ?? []).map((step) => step.key)];
    const origin = { path: at, value: true };
    if (issue.message === NOT_A_PATH) {
      const hint = 'write paths with forward slashes, as in "gen/test"';
      return error(`${dotted(at)} ${issue.message}`, { origin, hint });
    }
    const found = issue.kind === "schema" ? `, but is ${kindOf(issue.input)}` : "";
    return error(`${dotted(at)} ${issue.message}${found}`, { origin, hint: "change this value" });
  });
}
function whereItBelongs(key2, known, path) {
  const [top, name] = path;
  const task = top === "tasks" ? `${name}` : taskNameOf(top === "sourceSets" ? `${name}` : "main");
  const table = `[${dotted(["tasks", task])}]`;
  if (top === "sourceSets" && path.length === 2 && ["outputDir", "classpath", "dependsOn"].includes(key2))
    return `set it on the source set's task, ${table}`;
  if (path.length > 0 && (key2 === "requires" || key2 === "include")) return "move it to the top, above the first table";
  if (key2 === "outputDir" && known.includes("output"))
    return `outputDir belongs to the task: set it under ${table}, or put the folder into this entry's output`;
  return key2 === "output" && known.includes("outputDir") ? 'did you mean "outputDir"?' : void 0;
}
function unknownKey(key2, known, path) {
  return error(`unknown key "${key2}"${path.length > 0 ? ` in ${dotted(path)}` : ""}`, {
    origin: { path: [...path, key2] },
    hint: whereItBelongs(key2, known, path) ?? didYouMean(key2, known) ?? `the keys here are ${known.join(", ")}`
  });
}
function validate(schema, value, path, others = []) {
  if (value === void 0 && schema.wrapped) return [];
  const { entries, value: each, type } = schema.wrapped ?? schema;
  if (type !== "strict_object" && type !== "record") return checkValue(schema, value, path);
  if (!isTable(value)) {
    const several = path.at(-1) === "dirGenerator" && Array.isArray(value);
    return [
      error(`${dotted(path)} must be a table, but is ${kindOf(value)}`, {
        origin: { path },
        hint: several ? "a task has at most one directory generator" : `write it as [${dotted(path)}]`
      })
    ];
  }
  const problems = [];
  for (const key2 of keysOf(value)) {
    const inner = each ?? getKey(entries, key2);
    if (LATER_KEYS.includes(key2) && others.includes(key2)) continue;
    if (inner) problems.push(...validate(inner, value[key2], [...path, key2]));
    else if (!others.includes(key2)) problems.push(unknownKey(key2, [...Object.keys(entries ?? {}), ...others], path));
    if (problems.length > MAX_PROBLEMS) break;
  }
  return problems;
}
function checkName(name, path) {
  if (name !== "" && !name.includes(":")) return [];
  return [
    error(`"${name}" cannot name a task`, { origin: { path }, hint: "use a name that is not empty and has no colon" })
  ];
}

// src/api/generator.ts
function asGenerator(value, plainFunction) {
  if (value === null || typeof value !== "object" && typeof value !== "function") return void 0;
  const holder = value;
  if (typeof holder.doGenerate === "function") {
    return { method: holder.doGenerate, receiver: () => holder, holder };
  }
  if (typeof value !== "function") return void 0;
  const construct = () => new value();
  if (typeof holder.prototype?.doGenerate === "function") {
    return { method: holder.prototype.doGenerate, receiver: construct, holder };
  }
  const source = Function.prototype.toString.call(value);
  if (!/^class\b/.test(source)) {
    return plainFunction ? { method: value, receiver: () => void 0, holder } : void 0;
  }
  return /\bdoGenerate\s*=|this, "doGenerate"/.test(source) ? asGenerator(construct(), false) : void 0;
}
function exportOf(exports, name) {
  return exports[name] ?? exports.default?.[name];
}
function findGenerator(exports, name, label) {
  const names = Object.keys(exports);
  const listed = names.length > 0 ? `it exports ${names.join(", ")}` : "it exports nothing";
  if (name !== void 0) {
    const value = exportOf(exports, name);
    const generator = asGenerator(value, true);
    if (generator) return generator;
    const problem = value === void 0 ? `has no export "${name}"` : `exports "${name}" without a doGenerate method`;
    throw new Failure(
      error(`${label} ${problem}`, { hint: value === void 0 && didYouMean(name, names) || listed })
    );
  }
  const candidates = /* @__PURE__ */ new Map();
  for (const key2 of names) {
    const found = asGenerator(exports[key2], key2 === "doGenerate" || key2 === "default");
    const repeated = [...candidates].some(
      ([other, { method }]) => exports[other] === exports[key2] || method === found?.method && (other === "doGenerate" || key2 === "doGenerate")
    );
    if (found && !repeated) candidates.set(key2, found);
  }
  const [first, second] = candidates;
  if (first && !second) return first[1];
  throw new Failure(
    first ? error(`${label} has several generators: ${[...candidates.keys()].join(", ")}`, {
      hint: `choose one by adding its name, as in "#${first[0]}"`
    }) : error(`${label} has no doGenerate`, {
      hint: "export a function doGenerate(out, input, ctx), or a class or object with that method",
      notes: [listed]
    })
  );
}
async function takesOneParameter(method) {
  const source = Function.prototype.toString.call(method);
  if (method.length > 1 || source.includes("[native code]") || /\barguments\b/.test(source)) return false;
  const { tokenizer } = await import("acorn");
  let depth = 0;
  let parameters = 0;
  let expectsParameter = true;
  for (const { type } of tokenizer(source, { ecmaVersion: "latest" })) {
    if (depth === 0 && type.label === "=>") return true;
    if (depth === 1 && type.label === ")") break;
    if (depth === 1 && type.label === "...") return false;
    if (depth === 1 && expectsParameter) parameters++;
    if (depth === 1) expectsParameter = type.label === ",";
    if (["(", "[", "{", "${"].includes(type.label)) depth++;
    if ([")", "]", "}"].includes(type.label)) depth--;
  }
  return parameters === 1;
}
async function requireInputParameter(generator, label) {
  if (!await takesOneParameter(generator.method)) return;
  throw new Failure(
    error(`doGenerate in ${label} takes one parameter, but the entry has an input`, {
      hint: "add a second parameter for the input, or remove the input from the entry"
    })
  );
}
var RETURNED_TEXT = "doGenerate returned a string and wrote nothing; pass the text to out.write()";

// src/api/standard-schema.ts
async function validateWith(schema, value, exported, subject) {
  if (schema === void 0) return value;
  const standard = schema?.["~standard"];
  if (typeof standard?.validate !== "function") {
    throw new Failure(
      error(`${exported} is not a Standard Schema`, { hint: "build it with valibot, zod or the like" })
    );
  }
  const { issues, value: valid } = await standard.validate(value);
  if (!issues) return valid;
  throw new Failure(
    issues.map((issue) => {
      const path = Array.from(issue.path ?? [], (step) => {
        const key2 = typeof step === "object" ? step.key : step;
        return typeof key2 === "number" ? key2 : String(key2);
      });
      return error(`invalid ${subject}${path.length > 0 ? ` at ${dotted(path)}` : ""}: ${issue.message}`, {
        origin: { path, value: true },
        hint: `change it to fit the ${exported}`
      });
    })
  );
}

// src/api/plugin.ts
async function callPlugin(exports, config, properties2) {
  const apply = typeof exports.apply === "function" ? exports.apply : exportOf(exports, "apply");
  if (typeof apply !== "function" || apply === Function.prototype.apply) {
    throw new Failure(error("the module does not export apply", { hint: "export a function apply(project, config)" }));
  }
  const calls = [];
  const project = {
    properties: properties2,
    task(name, table) {
      if (typeof name !== "string") throw new TypeError("project.task() takes a name and a table");
      calls.push([name, structuredClone(table)]);
    }
  };
  await apply(project, await validateWith(exportOf(exports, "schema"), config, "schema", "table"));
  return calls;
}

// src/api/writer.ts
var FLUSH_CHARACTERS = 1 << 16;
function requireText(method, text) {
  if (typeof text === "string") return text;
  if (typeof text === "number" || typeof text === "bigint" || typeof text === "boolean") return String(text);
  const found = text instanceof Promise ? "a promise; await it first" : text === null ? "null" : typeof text;
  throw new TypeError(`out.${method}() takes text, but got ${found}`);
}
function openWriter(sink, step = "  ") {
  let pending = "";
  let indentation = "";
  let atLineStart = true;
  let closed = false;
  function flush() {
    if (pending) sink(Buffer.from(pending));
    pending = "";
  }
  function put(data) {
    if (closed) throw new Error("wrote to its output after doGenerate had ended; await all of its work");
    if (data.length === 0) return writer;
    if (typeof data === "string") {
      const last = data.charCodeAt(data.length - 1);
      pending += data;
      atLineStart = last === 10;
      if (pending.length >= FLUSH_CHARACTERS && (last < 55296 || last > 56319)) flush();
    } else {
      flush();
      sink(data);
      atLineStart = data[data.length - 1] === 10;
    }
    return writer;
  }
  function indented(text) {
    if (!indentation) return text;
    const rest = text.replace(/\n(?=[^\r\n])/g, () => `
${indentation}`);
    return atLineStart && /^[^\r\n]/.test(text) ? indentation + rest : rest;
  }
  function indent(body) {
    if (typeof body !== "function") throw new TypeError("out.indent() takes a function that writes the indented lines");
    const outer = indentation;
    const restore = () => {
      indentation = outer;
    };
    let result;
    indentation += step;
    try {
      result = body(writer);
    } finally {
      if (!(result instanceof Promise)) restore();
    }
    return result instanceof Promise ? result.finally(restore).then(() => writer) : writer;
  }
  const writer = {
    write: (data) => put(data instanceof Uint8Array ? data : requireText("write", data)),
    append: (text) => put(indented(requireText("append", text))),
    line: (text = "") => put(`${indented(requireText("line", text))}
`),
    indent
  };
  return {
    writer,
    close() {
      closed = true;
      flush();
    }
  };
}

// src/api/harness.ts
async function call(subject, target, options) {
  const isGenerator = typeof subject === "function" || "doGenerate" in subject && options.export === void 0;
  const exports = isGenerator ? { default: subject } : subject;
  const generator = findGenerator(exports, options.export, "the module");
  const given = options.input ?? options.file;
  if (given !== void 0) await requireInputParameter(generator, "the module");
  const schema = generator.holder.inputSchema ?? exportOf(exports, "inputSchema");
  const input = await validateWith(schema, given, "inputSchema", "input");
  const warnings = [];
  const { task = "generate", root = process.cwd() } = options;
  const ctx = {
    id: options.id ?? `${task}:test`,
    task,
    root,
    output: resolve2(root, options.output ?? "gen/main/test"),
    file: options.file,
    properties: { ...options.properties },
    warn: (text) => void warnings.push(String(text))
  };
  return { warnings, returned: await generator.method.call(generator.receiver(), target, input, ctx) };
}
async function runGenerator(generator, options = {}) {
  const pieces = [];
  const { writer, close } = openWriter((bytes2) => pieces.push(Buffer.from(bytes2)), options.indent);
  const { warnings, returned } = await call(generator, writer, options).finally(close);
  if (typeof returned === "string" && pieces.length === 0) warnings.push(RETURNED_TEXT);
  const bytes = Buffer.concat(pieces);
  return { text: bytes.toString(), bytes, warnings };
}
async function runDirGenerator(generator, options = {}) {
  const dir = mkdtempSync(join(tmpdir(), "codegen-test-"));
  try {
    const { warnings } = await call(generator, dir, options);
    const found = readdirSync(dir, { recursive: true, encoding: "utf8" }).filter((name) => statSync(join(dir, name)).isFile()).sort().map((name) => [name.replaceAll(sep2, "/"), readFileSync(join(dir, name))]);
    const files = Object.fromEntries(found.map(([name, bytes]) => [name, bytes.toString()]));
    return { files, bytes: Object.fromEntries(found), warnings };
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
async function applyPlugin(plugin, options = {}) {
  const tasks = {};
  const problems = (await callPlugin(plugin, options.config ?? {}, { ...options.properties })).flatMap(
    ([name, table]) => [
      ...checkName(name, ["tasks", name]),
      ...validate(TaskSchema, table, ["tasks", name]),
      ...mergeTables(tasks, { [name]: table }, ["tasks"])
    ]
  );
  if (problems.length > 0) throw new Failure(problems);
  return { tasks };
}
export {
  applyPlugin,
  runDirGenerator,
  runGenerator
};
