// A random project, with the edits that can be made to it and the comparison with a clean run.
import { expect } from "bun:test";
import * as fs from "node:fs";
import { join } from "node:path";
import { exactTree, installed, makeProject } from "../project.ts";
import { FIXED, LOADER, table } from "./generators.ts";
import { PASS_STATE, pageText } from "./libraries.ts";
import { HALF_WRITTEN, PROGRAM_FILES, programOf, runByHand, SCRIPT, tableOf } from "./programs.ts";
import { simpleTasks, writeSimpleOutputs } from "./simple-tasks.ts";

/** The entries that a clean run does without codegen. */
const BY_HAND_CONFIG = "more/by-hand.toml";
const NOT_SOURCES = [".codegen", "gen", "out", "emptied"];

/** Hand-written files among the outputs. */
const MINE = { "gen/main/mine": "mine", "out/c0/mine": "mine" };

const taskOf = (at) => (at < 13 ? "generate" : "later");

let handEdits = 0;

export class World {
  project = makeProject({ ...FIXED, ...PROGRAM_FILES, ...MINE });
  flags = { side: true, notes: true, script: true };
  /** Text that was written by hand into generated files. It must stay in the project or its backups. */
  handWritten = [];
  /** The generator of each included config. */
  included = [];
  properties = { config: {}, local: {} };

  /** The results of clean runs, by all that they started from. */
  cleanRuns = new Map();

  constructor(entries, programs, pageGenerator) {
    this.pageGenerator = pageGenerator;
    this.entries = new Map(entries.entries());
    this.programs = new Map(programs.entries());
    for (const step of [
      ["paths", "one"],
      ["patch", "a"],
      ["plugin", "echo", 0],
    ])
      this[step[0]](...step.slice(1));
  }

  allPrograms() {
    const programs = [...this.programs].map(([at, [kind, input]]) => programOf(at, kind, input));
    return [...(this.flags.reversed ? programs.toReversed() : programs), ...(this.flags.script ? [SCRIPT] : [])];
  }

  save() {
    const { flags, properties } = this;
    const entries = [...this.entries].map(([at, [generator, input]]) => table(taskOf(at), `e${at}`, generator, input));
    const lines = (values) =>
      `[properties]\n${Object.entries(values)
        .map(([name, value]) => `${name} = "${value}"\n`)
        .join("")}`;
    const isIndependent = (task) => {
      const own = [...this.entries].filter(([at]) => taskOf(at) === task).map(([, [generator]]) => generator);
      const all = task === "later" ? [...own, this.pageGenerator, ...this.included] : own;
      return Boolean(flags.independent) && !all.some((generator) => PASS_STATE.includes(generator));
    };
    this.project.write({
      [BY_HAND_CONFIG]: [...simpleTasks(flags), ...this.allPrograms().map(tableOf)].join("\n"),
      "codegen.local.toml": lines(properties.local),
      "codegen.toml": [
        'include = "more/*.toml"\nplugins.p = "./plugin.ts"',
        lines({ shown: "", ...properties.config }),
        ...["generate", "later"].map((task) => `[tasks.${task}]\nindependent = ${isIndependent(task)}`),
        `[tasks.later.generate.pages]\ngenerator = "${this.pageGenerator}"\nforEach = "pages/*"\noutput = "pages/\${file.stem}"`,
        ...(flags.reversed ? entries.toReversed() : entries),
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

  program(at, kind, input) {
    if (kind) this.programs.set(at, [kind, input]);
    else this.programs.delete(at);
  }

  /** Edits several pages at once, so that their jobs rerun together. */
  pages(edits) {
    for (const [name, text, references] of edits) this.write(name, text && pageText(name, text, references));
    // A forEach must match something.
    if (!this.project.exists("pages/0")) this.write("pages/0", "a");
  }

  renderWith(generator) {
    this.pageGenerator = generator;
  }

  include(generator, input) {
    this.included[input] = generator;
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
    const names = Object.keys(this.outputsOf(this.project)).filter((name) => !(name in MINE));
    if (names.length === 0 || this.isFailing) return;
    const name = names[at % names.length];
    if (content !== null) return this.addByHand(name);
    this.handWritten = this.handWritten.filter((text) => !this.project.read(name).includes(text));
    this.write(name, null);
  }

  note(pattern, n) {
    this.addByHand(pattern.replace("N", n));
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

  /** Runs a command that must change nothing, after an edit. */
  async inspect(word, name, content) {
    this.write(name, content);
    this.save();
    // What a generator writes beside its output is not undone, and gets a warning instead.
    const tree = () => exactTree(this.project).filter(([path]) => !/^side\b/.test(path));
    const before = tree();
    const { code } = await this.project.run(word);
    expect(tree()).toEqual(before);
    if (word === "check" && code === 0) this.passedCheck = this.outputsOf(this.project);
  }

  /** The files that a clean run must give too. Those of an updating job stay when its entry goes, so they are left out. */
  outputsOf(project) {
    const emptied = this.allPrograms().flatMap(({ emptied }) => emptied ?? []);
    // A note whose entry is gone stays in the clean copy, which has no record of it.
    const folders = ["gen", "out", "kept", ...emptied, ...(this.flags.notes ? ["notes"] : [])];
    return Object.fromEntries(
      folders.flatMap((folder) =>
        Object.entries(project.tree(folder)).map(([name, text]) => [`${folder}/${name}`, text]),
      ),
    );
  }

  /** The variables and every file that a clean run starts from. */
  sources() {
    const below = (folder) =>
      fs
        .readdirSync(this.project.path(folder))
        .sort()
        .flatMap((base) => {
          const name = join(folder, base);
          if (NOT_SOURCES.includes(name)) return [];
          const stats = fs.lstatSync(this.project.path(name));
          if (stats.isDirectory()) return [name, ...below(name)];
          return [name, stats.isFile() ? this.project.read(name) : fs.readlinkSync(this.project.path(name))];
        });
    return JSON.stringify([this.project.env, below(".")]);
  }

  /** Scripts and commands are run by hand here, which is quicker and owes nothing to the code under test. */
  async runClean() {
    using fresh = this.project.copy((path) => ![...NOT_SOURCES, BY_HAND_CONFIG].includes(path)).write(MINE);
    writeSimpleOutputs(fresh, this.flags);
    const { early = [], late = [] } = Object.groupBy(this.allPrograms(), ({ isLate }) => (isLate ? "late" : "early"));
    const codes = [await runByHand(fresh, early), (await fresh.run("generate")).code, await runByHand(fresh, late)];
    return { code: Math.max(...codes), outputs: this.outputsOf(fresh) };
  }

  async compare() {
    const { project, cleanRuns, passedCheck } = this;
    this.passedCheck = undefined;
    const sources = this.sources();
    const [clean, cached] = await Promise.all([cleanRuns.get(sources) ?? this.runClean(), project.run("generate")]);
    expect({ code: cached.code, text: cached.text }).toEqual({ code: clean.code, text: expect.any(String) });
    expect([0, 3]).toContain(clean.code);
    const outputs = this.outputsOf(project);
    const kept = JSON.stringify([outputs, project.tree("emptied"), project.tree("notes"), project.backups()]);
    const everything = kept + JSON.stringify(project.expiringBackups());
    expect(this.handWritten.filter((text) => !everything.includes(text))).toEqual([]);
    expect(kept).not.toContain(HALF_WRITTEN);
    if (passedCheck) expect({ code: clean.code, outputs }).toEqual({ code: 0, outputs: passedCheck });
    cleanRuns.set(sources, clean);
    // A failed job keeps its last good output, which a clean run cannot have.
    this.isFailing = clean.code !== 0;
    if (this.isFailing) return;
    expect(outputs).toEqual(clean.outputs);
    expect((await project.run("generate")).stdout).toMatch(/^up to date.*\n$/);
    // Every updating job here gives the same again when it is run on its own result.
    cleanRuns.set(this.sources(), clean);
  }
}
