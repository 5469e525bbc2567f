// A repository with tools that have state or go by times, a person, a server and git. Each method is something that one
// of them does. `compare` holds codegen to a run by hand on the bare sources, and to a ledger of what the others wrote.
import { Database } from "bun:sqlite";
import { expect } from "bun:test";
import * as fs from "node:fs";
import { BINARY, command, makeProject } from "../project.ts";
import { SOURCE_FOLDERS, scriptOf, TOOLS } from "./tools.ts";

const TYPED = /typed-\d+\b/g;
const LONG_AGO = 1_000_000_000;

function filesIn(project, folders) {
  const below = (folder) => Object.entries(project.tree(folder)).map(([name, text]) => [`${folder}/${name}`, text]);
  return Object.fromEntries(folders.flatMap(below));
}

export class World {
  project = makeProject();
  gate = makeProject();
  counts = { saves: 0, failingChecks: 0, warnings: 0 };
  typed = 0;
  /** What the server has stored. */
  rows = 0;
  tables = ["rows"];
  /** The outputs that the person has typed in. */
  edited = new Set();
  /** What codegen last left in each output that it has written. */
  written = new Map();
  /** The texts that have been seen in a backup that does not expire. */
  backedUp = new Set();
  /** Whether `generate` has run the job whose files are all ignored. */
  hasGenerated = false;

  static async create() {
    const world = new World();
    const { project, gate } = world;
    const names = Object.keys(TOOLS);
    project.env.GATE = gate.root;
    project.write({
      "codegen.toml": names
        .map((name) => command(name, ["sh", "-e", `${name}.sh`], `ignore = "${gate.root}"`))
        .join(""),
      ".gitignore": "node_modules\ndist\nreport\ndev.*\n",
      ...Object.fromEntries(names.map((name) => [`${name}.sh`, scriptOf(name)])),
      ...Object.fromEntries(SOURCE_FOLDERS.map((folder) => [`${folder}/always`, "always\n"])),
    });
    world.database = new Database(project.path("dev.db"));
    world.database.run("pragma busy_timeout = 5000; pragma synchronous = off; create table rows (n)");
    world.log = fs.openSync(project.path("dev.log"), "a");
    await project.sh("git init -qb main; git add -A; git commit -qm start; git branch other");
    return world;
  }

  [Symbol.dispose]() {
    this.database.close();
    fs.closeSync(this.log);
    this.project[Symbol.dispose]();
    this.gate[Symbol.dispose]();
  }

  outputs() {
    return filesIn(this.project, ["out", "dist"]);
  }

  /** Some of a source's texts come again, so that outputs can be restored. `isOld` is for a file from an archive. */
  source(folder, name, text, isOld) {
    const path = `${folder}/${name}`;
    const line = text === "typed" || folder === "notes" ? `colour typed-${++this.typed}` : text;
    this.project.write({ [path]: text === null ? null : `${line}\n` });
    if (isOld && text !== null) fs.utimesSync(this.project.path(path), LONG_AGO, LONG_AGO);
  }

  /** Of an output that a tool has only ever left alone, nothing tells that it is one. */
  pickOutput(at) {
    const paths = Object.keys(this.outputs()).filter((path) => this.written.has(path));
    return paths[at % paths.length];
  }

  removeOutput(at) {
    const path = this.pickOutput(at);
    if (path) this.project.write({ [path]: null });
  }

  editOutput(at) {
    const path = this.pickOutput(at);
    if (!path) return;
    this.project.write({ [path]: `typed-${++this.typed}\n` });
    this.edited.add(path);
  }

  removeIgnored(folder) {
    this.project.write({ [folder]: null });
  }

  serve(addsTable) {
    this.database.run(`insert into rows values (${++this.rows})`);
    fs.writeSync(this.log, `served ${this.rows}\n`);
    if (!addsTable) return;
    this.tables.push(`t${this.rows}`);
    this.database.run(`create table t${this.rows} (n)`);
  }

  async buildByHand(name) {
    await this.project.sh(`mkdir -p out; sh -e ${name}.sh`);
  }

  /** The person tries an edit with the project's own build, and then edits on, or takes back the new outputs. */
  async tryByHand(name, editsOn) {
    const before = filesIn(this.project, ["out"]);
    this.source(name, "always", "typed");
    await this.buildByHand(name);
    if (editsOn) return this.source(name, "always", "typed");
    const changed = Object.entries(filesIn(this.project, ["out"])).filter(
      ([path, text]) => path in before && text !== before[path],
    );
    this.project.write(Object.fromEntries(changed.map(([path]) => [path, before[path]])));
  }

  async commit() {
    await this.project.sh("git add -A; git commit -q --allow-empty -m work");
  }

  /** Git brings outputs of which codegen knows nothing, so those that it has are right or have been written by it. */
  async switchBranch() {
    await this.commit();
    await this.project.sh(
      "git switch -q $(git branch --format='%(refname:short)' | grep -vx $(git branch --show-current))",
    );
  }

  async revertOutputs() {
    await this.project.exec(["git", "checkout", "-q", "--", "out"]);
  }

  /** A run that nobody looks at. */
  async run(...words) {
    await this.call(words);
  }

  async fail(folder, command) {
    const path = `${folder}/always`;
    const before = this.outputs();
    this.project.write({ [path]: "bad\n" });
    const { code } = await this.call([command]);
    const own = (files) => Object.entries(files).filter(([name]) => name.split("/")[1] === folder);
    expect({ code, files: own(this.outputs()) }).toEqual({ code: 3, files: own(before) });
    this.project.write({ [path]: "always\n" });
  }

  /** Somebody acts while a job waits, with its files written. */
  async during(command, tool, act, at) {
    const { gate, project } = this;
    this.source(tool === "tables" ? "notes" : tool, "always", "typed");
    if (tool === "tables") this.serve(true);
    gate.write({ [tool]: "", reached: null, go: null });
    await this.call([command], async (running) => {
      while (running.child.exitCode === null && !gate.exists("reached")) await Bun.sleep(2);
      const text = `typed-${++this.typed}`;
      const path =
        act === "output"
          ? this.pickOutput(at)
          : act === "source" && tool !== "tables"
            ? `${tool}/always`
            : "notes/always";
      if (act === "serve" || !path) this.serve(false);
      else if (at % 2) fs.renameSync(gate.write({ draft: `${text}\n` }).path("draft"), project.path(path));
      else project.write({ [path]: `${text}\n` });
      if (act === "output") this.edited.add(path);
      gate.write({ go: "", [tool]: null });
      this.counts.saves++;
      return act === "serve" || !path ? [] : [text];
    });
  }

  /** Kills a run after a part of `duration`, or soon after a job has started. Gives whether it was still running. */
  async kill(command, moment, duration, job) {
    const { project } = this;
    let wasKilled = false;
    await this.call([command], async ({ child, done }) => {
      while (job !== null && child.exitCode === null && !project.exists(`.codegen/journal/${job}.log`))
        await Bun.sleep(1);
      await Promise.race([done, Bun.sleep(job === null ? duration * moment : 25 * moment)]);
      child.kill("SIGKILL");
      await child.exited;
      wasKilled = child.signalCode === "SIGKILL";
      // A person is slower than the end of the killed run's processes.
      for (
        let waited = 0;
        waited < 300 && project.exists(".codegen/journal") && !project.exists(".codegen/journal/ended");
        waited += 5
      )
        await Bun.sleep(5);
      await Bun.sleep(5);
      return [];
    });
    this.afterKill = filesIn(project, ["out", "dist", "notes"]);
    return wasKilled;
  }

  /** Has a command that runs no job undo a killed run. What has been written since the kill must stay. */
  async recover() {
    const now = () => filesIn(this.project, ["out", "dist", "notes"]);
    const since = Object.entries(now()).filter(([name, text]) => text !== this.afterKill[name]);
    await this.call(["tasks"]);
    expect(now()).toMatchObject(Object.fromEntries(since));
  }

  typedIn(folders) {
    return new Set(Object.values(filesIn(this.project, folders)).flatMap((text) => text.match(TYPED) ?? []));
  }

  /** Runs codegen, and holds it to the ledger. `meanwhile` gives the texts that were typed while it ran. */
  async call(words, meanwhile) {
    const { project } = this;
    const folders = [...SOURCE_FOLDERS, "out", "dist"];
    const [typed, before] = [this.typedIn(folders), this.outputs()];
    using running = project.start([BINARY, ...words]);
    const saved = (await meanwhile?.(running)) ?? [];
    const result = await running.done;
    const wasKilled = running.child.signalCode === "SIGKILL";
    expect(result.stderr).not.toContain("internal error");

    // The person's own save replaces what the file held.
    const due = meanwhile && !wasKilled ? saved : [...typed];
    const there = this.typedIn([...folders, ".codegen/backup", ...(wasKilled ? [".codegen/journal"] : [])]);
    const lost = [...due, ...this.backedUp].filter((text) => !there.has(text));
    const committed = lost.length > 0 ? await project.sh("git log --all -p") : "";
    expect({ words, lost: lost.filter((text) => !new RegExp(`${text}\\b`).test(committed)) }).toEqual({
      words,
      lost: [],
    });
    for (const text of project.backups()) for (const one of text.match(TYPED) ?? []) this.backedUp.add(one);
    expect(this.database.query("select count(*) as n from rows").get().n).toBe(this.rows);
    using reopened = new Database(project.path("dev.db"), { readonly: true });
    expect(reopened.query("select count(*) as n from rows").get().n).toBe(this.rows);
    expect(project.read("dev.log").match(/^served/gm)?.length ?? 0).toBe(this.rows);

    const isTrue = (line) =>
      [...this.edited].some(
        (path) => line.includes(`${path} was edited by hand`) || line.includes(`${path} is not a file`),
      ) ||
      /change to dev\.log is not undone|which a killed run had changed|since a killed run wrote it/.test(line) ||
      (meanwhile && /is not undone, since (?:something else has written it|another process has it open)/.test(line));
    const warnings = result.stderr.split("\n").filter((line) => line.includes("warning"));
    expect({ words, falseWarnings: warnings.filter((line) => !isTrue(line)) }).toEqual({ words, falseWarnings: [] });
    this.counts.warnings += warnings.length;
    for (const path of Object.keys(before)) if (!wasKilled && !project.exists(path)) this.written.delete(path);
    if (words[0] === "generate" && !wasKilled) {
      this.hasGenerated ||= result.code === 0;
      for (const [path, text] of Object.entries(this.outputs()))
        if (text !== before[path] && !text.startsWith("typed")) this.written.set(path, text);
    }
    return result;
  }

  /** The outputs and notes of a run by hand, in a folder that has nothing but the sources. */
  async byHand() {
    const { project } = this;
    using bare = makeProject(filesIn(project, SOURCE_FOLDERS));
    const names = Object.keys(TOOLS).filter((name) => name !== "tables");
    await bare.sh(names.map((name) => `sh -e ${project.path(`${name}.sh`)}`).join("\n"), {
      env: { GATE: this.gate.root },
    });
    return { ...filesIn(bare, ["out", "dist", "notes"]), "out/tables": `${this.tables.join(" ")}\n` };
  }

  /** Every file but the server's, with its time. */
  exactFiles() {
    const files = filesIn(this.project, [...SOURCE_FOLDERS, "out", "dist", "report", "node_modules"]);
    return Object.entries(files).map(([name, text]) => [
      name,
      text,
      fs.statSync(this.project.path(name), { bigint: true }).mtimeNs,
    ]);
  }

  async compare(checksFirst) {
    const { project } = this;
    const expected = await this.byHand();
    const now = () => filesIn(project, ["out", "dist", "notes"]);
    let verdict = 0;
    if (checksFirst) {
      if (project.exists(".codegen/journal")) await this.recover();
      const before = this.exactFiles();
      verdict = (await this.call(["check"])).code;
      expect(this.exactFiles()).toEqual(before);
      if (verdict === 1) this.counts.failingChecks++;
    }
    const [before, hadGenerated] = [now(), this.hasGenerated];
    const { code, text } = await this.call(["generate"]);
    expect({ code, text }).toMatchObject({ code: 0 });
    const after = now();
    // Recovery takes away the temporary file of a formatter that was killed.
    for (const name of Object.keys(expected))
      if (name.startsWith("notes/sed") && !(name in after)) delete expected[name];
    const judged = (files) => Object.entries(files).filter(([name]) => hadGenerated || !name.startsWith("dist/"));
    const hasChanged = !Bun.deepEquals(judged(before), judged(after));
    if (checksFirst && (hadGenerated || hasChanged))
      expect({ verdict, text }).toEqual({ verdict: Number(hasChanged), text });

    // A leftover must go if it is as codegen wrote it. The person removes the others.
    const others = Object.keys(after).filter((name) => !(name in expected) && after[name] !== this.written.get(name));
    for (const name of others) delete after[name];
    expect({ text, files: after }).toEqual({ text, files: expected });
    expect((await this.call(["generate"])).stdout).toStartWith("up to date");
    for (const name of this.written.keys()) if (!(name in expected)) this.written.delete(name);
    project.write(Object.fromEntries(others.map((name) => [name, null])));
    this.edited.clear();
  }
}
