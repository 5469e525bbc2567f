// A project of random chains, with what can happen to it, and the comparison with a run in order by hand.
import { expect } from "bun:test";
import { BINARY, cloneOf, committed, exactTree, makeProject } from "../project.ts";
import { byHand, GENERATOR, idOf, PAGE, SLOTS, TASKS, tableOf, UPDATING } from "./links.ts";

const FOLDERS = ["src", "out", "dist", "made", "read"];
const isGenerated = (name) => /\/s\d-/.test(name);

function filesOf(project, folders = FOLDERS) {
  return Object.fromEntries(
    folders.flatMap((folder) =>
      Object.entries(project.tree(folder)).map(([name, text]) => [`${folder}/${name}`, text]),
    ),
  );
}

const only = (files, isWanted) => Object.fromEntries(Object.entries(files).filter(([name]) => isWanted(name)));

export class World {
  cache = makeProject();
  /** Words that a person has typed. Each must stay in the project or its backups. */
  typed = [];
  story = [];
  /** The files after the last comparison. */
  good = {};
  count = 0;

  static async create(kinds) {
    const world = new World();
    const slots = Array.from({ length: SLOTS }, (_, slot) => slot);
    world.kinds = kinds;
    world.project = makeProject({
      ...{ ".gitignore": "dist\nfail\n", "make.ts": GENERATOR, "src/page": PAGE, "src/hand-0": "By   hand\n" },
      ...Object.fromEntries(
        slots.flatMap((slot) => [
          [`in/${slot}`, "One\n"],
          [`names/${slot}`, "a b\n"],
        ]),
      ),
    });
    world.project.env.CODEGEN_CACHE = world.cache.root;
    world.project.env.CODEGEN_CACHE_PUSH = "1";
    world.save();
    await committed(world.project);
    return world;
  }

  [Symbol.dispose]() {
    for (const project of [this.project, this.cache]) project[Symbol.dispose]();
  }

  get entries() {
    return [...this.kinds.entries()].filter(([, kind]) => kind);
  }

  save() {
    this.project.write({ "codegen.toml": TASKS + this.entries.map(([slot, kind]) => tableOf(slot, kind)).join("") });
  }

  input(slot, text) {
    this.project.write({ [`in/${slot}`]: `${text}\n` });
  }

  names(slot, names) {
    this.project.write({ [`names/${slot}`]: `${names.join(" ")}\n` });
  }

  entry(slot, kind) {
    // codegen leaves such files to the user.
    if (UPDATING.includes(this.kinds[slot])) for (const folder of ["src", "out"]) this.remove(`${folder}/s${slot}-c`);
    this.kinds[slot] = kind;
    this.save();
  }

  remove(name) {
    if (!this.project.exists(name)) return;
    this.typed = this.typed.filter((word) => !this.project.read(name).includes(word));
    this.project.write({ [name]: null });
  }

  type(name) {
    this.typed.push(`<typed${++this.count}>`);
    const old = this.project.exists(name) ? this.project.read(name) : "";
    this.project.write({ [name]: `${old}Some   ${this.typed.at(-1)}\n` });
  }

  handWrite(name) {
    this.type(`src/${name}`);
  }

  /** A hand edit to a file that is then no longer made would stay, so the next run comes at once. */
  async editOutput(at) {
    await this.compare();
    const names = Object.keys(this.good).filter(isGenerated);
    if (names.length > 0) this.type(names[at % names.length]);
    await this.compare();
  }

  removeOutput(at) {
    const names = Object.keys(filesOf(this.project)).filter(isGenerated);
    if (names.length > 0) this.remove(names[at % names.length]);
  }

  loseStore() {
    this.project.write({ ".codegen/objects": null, ".codegen/snapshot": null });
  }

  async run(...words) {
    const result = await this.project.run(...words);
    this.story.push(`codegen ${words.join(" ")}\n${result.text}`);
    return result;
  }

  async select(slot, ...flags) {
    if (this.kinds[slot]) await this.run("generate", idOf(slot, this.kinds[slot]), ...flags);
  }

  async succeed(...words) {
    expect(await this.run(...words)).toMatchObject({ code: 0 });
  }

  /** Goes on in a fresh clone, which has no records. */
  async clone(sharesCache) {
    await this.compare();
    await this.project.sh("git add -A; git commit -qm work --allow-empty");
    using old = this.project;
    this.project = await cloneOf(old);
    this.typed = this.typed.filter((word) => Object.values(filesOf(this.project)).join().includes(word));
    if (!sharesCache) this.cache.write({ ".": null, empty: "" });
    await this.inspect("check");
    await this.compare();
  }

  /** The files after each entry, starting from the hand-written ones alone. */
  async runByHand() {
    const sources = only(filesOf(this.project, ["src", "in", "names"]), (name) => !isGenerated(name));
    using fresh = makeProject(sources);
    const states = [];
    for (const [slot, kind] of this.entries) {
      await fresh.sh(byHand(slot, kind));
      states.push({ slot, files: filesOf(fresh) });
    }
    return { states, files: filesOf(fresh) };
  }

  /** It must change nothing, and fail just if a run by hand would change a file that git does not ignore. */
  async inspect(word) {
    const { files } = await this.runByHand();
    const before = exactTree(this.project);
    const { code } = await this.run(word);
    expect(exactTree(this.project)).toEqual(before);
    const isCommitted = (name) => !name.startsWith("dist/");
    const found = filesOf(this.project);
    if (!Bun.deepEquals(only(found, isCommitted), only(files, isCommitted))) expect(code).toBe(1);
    else if (Bun.deepEquals(found, files)) expect(code).toBe(0);
    else expect(code).toBeLessThan(2);
  }

  async staged() {
    await this.compare();
    await this.project.sh("git add -A");
    const input = this.project.read("in/0");
    this.input(0, "Unstaged");
    await this.succeed("check", "--staged");
    this.project.write({ "in/0": input });
  }

  /** The files that the failing entry would have changed stay as they are. */
  async fail(slot) {
    const at = this.entries.findIndex(([other]) => other === slot);
    if (at < 0) return;
    await this.compare();
    for (const [other] of this.entries) this.input(other, `Failing ${++this.count}`);
    const { states } = await this.runByHand();
    const [before, after] = [states[at - 1]?.files ?? {}, states[at].files];
    const isChanged = (name) => isGenerated(name) && name in this.good && before[name] !== after[name];
    this.project.write({ [`fail/${slot}`]: "" });
    expect(await this.run("generate")).toMatchObject({ code: 3, stderr: expect.not.stringContaining("not settled") });
    expect(only(filesOf(this.project), isChanged)).toEqual(only(this.good, isChanged));
    this.project.write({ fail: null });
  }

  /** Gives whether the run was killed. Once the next command has seen to it, each file is an old one or a last version. */
  async kill(command, milliseconds) {
    const [old, { files }] = [filesOf(this.project), await this.runByHand()];
    using running = this.project.start([BINARY, command]);
    await Promise.race([running.done, Bun.sleep(milliseconds)]);
    running.child.kill("SIGKILL");
    await running.child.exited;
    const hasJournal = this.project.exists(".codegen/journal");
    await this.succeed("explain");
    const found = filesOf(this.project);
    const names = Object.keys({ ...old, ...files, ...found });
    // Regions land one by one.
    const isWhole = (name) =>
      found[name] === old[name] || (command === "generate" && (found[name] === files[name] || name === "src/page"));
    expect(names.filter((name) => !isWhole(name))).toEqual([]);
    return { wasKilled: running.child.signalCode === "SIGKILL", hasJournal };
  }

  async compare() {
    const { project } = this;
    const { files } = await this.runByHand();
    const { code, stderr } = await this.run("generate");
    const found = filesOf(project);
    const differs = (name) => found[name] !== files[name];
    expect({ code, files: only(found, differs) }).toEqual({ code: 0, files: only(files, differs) });
    const isTrue = (line) =>
      this.typed.length > 0 && /edited by hand|is removed by the job|has no record of|has a record of/.test(line);
    expect(stderr.split("\n").filter((line) => line.startsWith("warning") && !isTrue(line))).toEqual([]);
    // --verbose looks at every job, where a plain call would trust the facts.
    let { stdout } = await this.run("generate", "--verbose");
    if (stdout.includes("which a later entry had only just made"))
      ({ stdout } = await this.run("generate", "--verbose"));
    expect(stdout).not.toMatch(/^(?:ran|restored|removed)/m);
    const kept = [...Object.values(files), ...project.backups(), ...project.expiringBackups()].join().toLowerCase();
    expect(this.typed.filter((word) => !kept.includes(word))).toEqual([]);
    this.good = files;
  }
}
