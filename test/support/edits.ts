// Plays random projects and random edits against the binary. After each step the outputs must equal those of a clean
// run in a fresh copy, and a second run must do nothing.
import { expect } from "bun:test";
import * as fs from "node:fs";
import fc from "fast-check";
import { gen, installed, makeProject } from "./project.ts";

const LOADER = (mark) => `const cache = {}; const fs = require("fs");
exports.load = (path) => "${mark}" + (cache[path] ??= fs.existsSync(path) ? fs.readFileSync(path, "utf8") + (path.endsWith("1.txt") ? "" : exports.load("data/1.txt")) : "-");`;

const OPTIONAL = "const or = (path) => (fs.existsSync(path) ? read(path) : '-');";
const REGISTRY = 'import { all } from "./registry.ts";';

/** Each takes a small number as its input. */
const GENERATORS = {
  reads: gen("or(`data/${input}.txt`)", OPTIONAL),
  lists: gen("fs.readdirSync('data')"),
  globs: gen("fs.globSync('data/**/*.txt').map(read)"),
  follows: gen("or('link')", OPTIONAL),
  variable: gen("process.env[`V${input}`]"),
  copies: gen("{ ...process.env }.V0"),
  computed: gen("{ ...process.env }[String.fromCharCode(86) + input]"),
  expands: gen("expand(read(`template${input}`))", 'import expand from "expander";'),
  beside: gen("or('side/file')", OPTIONAL),
  works: gen(
    "((d) => (fs.mkdirSync(d), fs.writeFileSync(d + '/x', or('data/0.txt')), [fs.readdirSync(d), read(d + '/x'), fs.rmSync(d, { recursive: true })]))(`work-${ctx.id}`)",
    OPTIONAL,
  ),
  property: gen("ctx.properties[`p${input}`]"),
  imports: gen("x + y + input", 'import x from "./x"; import y from "@/y";'),
  library: gen("load(`data/${input}.txt`)", 'import { load } from "loader";'),
  fills: gen("(or(`data/${input}.txt`) > 'a' && all.push(input), all.length)", OPTIONAL + REGISTRY),
  dumps: gen("all", REGISTRY),
  atLoad: gen("text + input", 'import { text } from "./loaded.ts";'),
  upstream: gen("or(`gen/main/e${input}.txt`) + '>'", OPTIONAL),
  fails: gen("or(`data/${input}.txt`) === 'c' && input === 2 ? null.x : 1", OPTIONAL),
  echo: gen("JSON.stringify(input)"),
};

const FIXED = {
  ...Object.fromEntries(Object.entries(GENERATORS).map(([name, source]) => [`src/generators/${name}.ts`, source])),
  "src/generators/registry.ts": "export const all = [];",
  "src/generators/loaded.ts": "import fs from 'fs'; export const text = fs.readFileSync('always.txt', 'utf8');",
  "src/generators/x/index.ts": "export default 'index';",
  "src/generators/tree.ts":
    "import fs from 'fs'; export default (dir) => { for (const name of fs.readdirSync('data')) fs.writeFileSync(`${dir}/${name}`, name); };",
  "src/generators/side.ts": gen(
    "(fs.mkdirSync('side', { recursive: true }), fs.writeFileSync('side/file', or(`data/${input}.txt`)))",
    OPTIONAL,
  ),
  "src/generators/updates.ts": gen("or(ctx.output).replace(/^.*/, or(`data/${input}.txt`))", OPTIONAL),
  ...installed("expander", "const all = { ...process.env }; module.exports = (text) => all[text.slice(1)];"),
  ...{ template0: "$V0", template1: "$V1", template2: "$V2" },
  "src/generators/each.ts": gen("read(input)"),
  ...{
    "one/y.ts": "export default 1;",
    "two/y.ts": "export default 2;",
    "data/keep": "",
    "always.txt": "a",
    "gen/main/mine": "mine",
  },
};

const index = fc.nat(2);
const text = fc.constantFrom("a", "b", "c");
const kind = fc.constantFrom(...Object.keys(GENERATORS));
const slot = fc.nat(17);
const dataFile = fc.constantFrom("data/0.txt", "data/1.txt", "data/2.txt", "data/sub/3.txt");
const edit = (name, ...parts) => fc.tuple(fc.constant(name), ...parts);

const STEP = fc.oneof(
  { weight: 5, arbitrary: edit("write", dataFile, text) },
  { weight: 3, arbitrary: edit("entry", slot, kind, index) },
  edit("write", dataFile, fc.constant(null)),
  edit("write", fc.constant("always.txt"), text),
  edit(
    "write",
    fc.constant("src/generators/x.ts"),
    fc.constantFrom(null, "export default 'a';", "export default 'b';"),
  ),
  edit("disguise", dataFile, text),
  edit("link", index),
  { weight: 2, arbitrary: edit("variable", index, fc.option(text, { nil: undefined })) },
  edit("property", fc.constantFrom("config", "local", "env"), index, text),
  edit("paths", fc.constantFrom("one", "two")),
  edit("patch", text),
  edit("entry", slot, fc.constant(undefined), index),
  edit("include", fc.option(kind, { nil: undefined }), index),
  edit("plugin", kind, index),
  edit("toggle", fc.constantFrom("each", "tree", "reversed", "independent", "side", "notes", "forgets")),
  { weight: 2, arbitrary: edit("note", index) },
  edit("write", fc.constant("side/file"), fc.constantFrom(null, "x")),
  edit("output", fc.nat(20), fc.constantFrom(null, "edited")),
  edit("touch"),
  edit("move"),
  edit(
    "partial",
    fc.constantFrom(["check"], ["generate", "generate"], ["generate", "later"], ["explain"], ["clean"]),
    dataFile,
    text,
  ),
);

function table(task, name, generator, input) {
  // Only later tasks read outputs, so that no cycle forms.
  const safe = generator === "upstream" && task === "generate" ? "reads" : generator;
  return `[tasks.${task}.generate.${name}]\ngenerator = "${safe}"\noutput = "${name}.txt"\ninput = ${input}\n`;
}

let handEdits = 0;

class World {
  project = makeProject(FIXED);
  flags = { side: true, notes: true };
  /** Text that was written by hand into generated files. It must stay in the project or its backups. */
  handWritten = [];
  properties = { config: {}, local: {} };

  constructor(entries) {
    this.entries = new Map(entries.map((entry, at) => [at, entry]));
    for (const step of [
      ["paths", "one"],
      ["patch", "a"],
      ["plugin", "echo", 0],
    ])
      this[step[0]](...step.slice(1));
  }

  save() {
    const { flags, properties } = this;
    const entries = [...this.entries].map(([at, [generator, input]]) =>
      table(at < 13 ? "generate" : "later", `e${at}`, generator, input),
    );
    const lines = (values) =>
      `[properties]\n${Object.entries(values)
        .map(([name, value]) => `${name} = "${value}"\n`)
        .join("")}`;
    const isStateless = [...this.entries.values()].every(([generator]) => generator !== "fills");
    this.project.write({
      "codegen.local.toml": lines(properties.local),
      "codegen.toml": [
        'include = "more/*.toml"\nplugins.p = "./plugin.ts"',
        lines({ shown: "", ...properties.config }),
        `[tasks.generate]\nindependent = ${Boolean(flags.independent) && isStateless}\n[tasks.later]`,
        ...(flags.reversed ? entries.toReversed() : entries),
        flags.each
          ? '[tasks.each.generate.e]\ngenerator = "each"\nforEach = "data/**/*.txt"\noutput = "each/${file.dir}/${file.stem}"'
          : "",
        ...(flags.side ? [0, 1] : []).map((n) => table("sides", `s${n}`, "side", n)),
        '[tasks.notes]\noutputDir = "notes"',
        ...(flags.notes ? [0, 1] : []).map((n) => table("notes", `n${n}`, flags.forgets && n ? "reads" : "updates", n)),
        flags.tree ? '[tasks.tree.dirGenerator]\ngenerator = "tree"\noutputDir = "main/tree"' : "",
      ].join("\n"),
    });
  }

  write(name, content) {
    this.project.write({ [name]: content });
  }

  /** An edit that keeps the file's size and time. */
  disguise(name, content) {
    const before = fs.statSync(this.project.path(name), { throwIfNoEntry: false });
    this.write(name, content);
    if (before) fs.utimesSync(this.project.path(name), before.atimeMs / 1000, before.mtimeMs / 1000);
  }

  link(n) {
    this.project.link("link", `data/${n}.txt`);
  }

  variable(n, value) {
    this.project.env[`V${n}`] = value;
  }

  property(source, n, value) {
    if (source === "env") this.project.env[`CODEGEN_P_p${n}`] = value;
    else this.properties[source][`p${n}`] = value;
  }

  paths(folder) {
    this.write("tsconfig.json", JSON.stringify({ compilerOptions: { paths: { "@/*": [`./${folder}/*`] } } }));
  }

  patch(mark) {
    this.project.write(installed("loader", LOADER(mark)));
  }

  entry(at, generator, input) {
    if (generator) this.entries.set(at, [generator, input]);
    else this.entries.delete(at);
  }

  include(generator, input) {
    this.write(`more/${input}.toml`, generator ? table("later", `i${input}`, generator, input) : null);
  }

  plugin(generator, input) {
    const made = `{ generator: "${generator}", output: "p" + (project.properties.p0 ?? "") + readFileSync("always.txt"), input: ${input} }`;
    this.write(
      "plugin.ts",
      `import { readFileSync } from "fs"; export const apply = (project) => project.task("made", { generate: { p: ${made} } });`,
    );
  }

  toggle(flag) {
    this.flags[flag] = !this.flags[flag];
  }

  output(at, content) {
    const names = Object.keys(this.project.tree()).filter((name) => name !== "main/mine");
    if (names.length === 0 || this.isFailing) return;
    const name = `gen/${names[at % names.length]}`;
    if (content !== null) return this.addByHand(name);
    this.handWritten = this.handWritten.filter((text) => !this.project.read(name).includes(text));
    this.write(name, null);
  }

  note(n) {
    this.addByHand(`notes/n${n}.txt`);
  }

  addByHand(name) {
    const text = `<by hand ${++handEdits}>`;
    this.handWritten.push(text);
    this.write(name, `${this.project.exists(name) ? this.project.read(name) : ""}\n${text}`);
  }

  touch() {
    return this.project.sh("find . -type f -exec touch {} +");
  }

  move() {
    using old = this.project;
    this.project = old.copy();
  }

  async partial(words, name, content) {
    this.write(name, content);
    this.save();
    await this.project.run(...words);
  }

  async compare() {
    const { project } = this;
    using fresh = project.copy((path) => path !== ".codegen" && path !== "gen").write({ "gen/main/mine": "mine" });
    const [cached, clean] = await Promise.all([project.run("generate"), fresh.run("generate")]);
    expect({ code: cached.code, text: cached.text }).toEqual({ code: clean.code, text: expect.any(String) });
    expect([0, 3]).toContain(clean.code);
    const everything = JSON.stringify(["gen", "notes", ".codegen/backup"].map((folder) => project.tree(folder)));
    expect(this.handWritten.filter((text) => !everything.includes(text))).toEqual([]);
    // A failed job keeps its last good output, which a clean run cannot have.
    this.isFailing = clean.code !== 0;
    if (this.isFailing) return;
    expect(project.tree()).toEqual(fresh.tree());
    // A note whose entry is gone stays in the clean copy, which has no record of it.
    if (this.flags.notes) expect(project.tree("notes")).toEqual(fresh.tree("notes"));
    expect((await project.run("generate")).stdout).toMatch(/^up to date.*\n$/);
  }
}

/** Gives the number of steps that were played. */
export async function playEdits({ seed, projects, steps, shrink = true }) {
  let played = 0;
  const entries = fc.array(fc.tuple(kind, index), { minLength: 10, maxLength: 18 });
  await fc.assert(
    fc.asyncProperty(
      fc.noBias(entries),
      fc.noBias(fc.array(STEP, { minLength: steps, maxLength: steps })),
      async (start, edits) => {
        const world = new World(start);
        try {
          for (const [name, ...values] of [["touch"], ...edits]) {
            await world[name](...values);
            world.save();
            await world.compare();
          }
          played += edits.length;
        } finally {
          world.project[Symbol.dispose]();
        }
      },
    ),
    { seed, numRuns: projects, endOnFailure: !shrink, includeErrorInReport: true },
  );
  return played;
}
