// Drives the compiled binary in a temporary project.
import { expect, test } from "bun:test";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { isInstalled } from "../../scripts/programs.mjs";
import { removeTree } from "../../src/base/fs.ts";

export const REPOSITORY = resolve(import.meta.dir, "../..");
export const BINARY = process.env.CODEGEN_BINARY ?? join(REPOSITORY, "codegen");
export const LIBRARIES = join(REPOSITORY, "examples/node_modules");

/** One home for all tests, so that esbuild is unpacked once. */
const HOME = join(tmpdir(), `codegen-tests-${process.getuid?.() ?? "user"}`);
fs.mkdirSync(HOME, { recursive: true, mode: 0o700 });

export const ENV = {
  ...(process.platform === "win32"
    ? {
        PATH: process.env.PATH,
        SystemRoot: process.env.SystemRoot,
        TEMP: tmpdir(),
        USERPROFILE: HOME,
        LOCALAPPDATA: HOME,
      }
    : { PATH: `${process.env.PATH}:/usr/sbin`, HOME }),
  GIT_CONFIG_NOSYSTEM: "1",
  ...{ GIT_AUTHOR_NAME: "Test", GIT_AUTHOR_EMAIL: "test@example.com" },
  ...{ GIT_COMMITTER_NAME: "Test", GIT_COMMITTER_EMAIL: "test@example.com" },
};

/** Whether to skip a test for want of a program. Under CI it runs, and fails. */
export function lacks(...programs) {
  return process.env.CI !== "true" && !programs.every(isInstalled);
}

/** `test`, for one that drives these programs. */
export function testWith(...programs) {
  return test.skipIf(lacks(...programs));
}

/** A generator that writes the value of an expression, which may use `input`, `ctx`, `fs` and `read`. */
export function gen(expression, top = "") {
  return `import fs from "node:fs";\n${top}\nconst read = (path) => fs.readFileSync(path, "utf8");
export async function doGenerate(out, input, ctx) { out.write(String(${expression})); }\n`;
}

/** The table of an entry whose generator is `src/generators/NAME.ts` and whose output is `NAME.txt`. */
export function entry(name, keys = "", task = "generate") {
  const defaults = [`generator = "${name}.ts"`, `output = "${name}.txt"`];
  const missing = defaults.filter((line) => !new RegExp(`^${line.split(" ")[0]} =`, "m").test(keys));
  return `[tasks.${task}.generate.${name}]\n${[...missing, keys].join("\n")}\n`;
}

export async function until(condition, what = String(condition)) {
  for (const deadline = Date.now() + 30_000; !(await condition()); await Bun.sleep(10)) {
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what}`);
  }
}

export class Project {
  env = { ...ENV };

  constructor(root = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "codegen-test-")))) {
    this.root = root;
  }

  [Symbol.dispose]() {
    removeTree(this.root);
  }

  path(name = ".") {
    return resolve(this.root, name);
  }

  /** `null` removes a file. */
  write(files) {
    for (const [name, content] of Object.entries(files)) {
      if (content === null) fs.rmSync(this.path(name), { recursive: true, force: true });
      else {
        fs.mkdirSync(dirname(this.path(name)), { recursive: true });
        fs.writeFileSync(this.path(name), content);
      }
    }
    return this;
  }

  replace(name, old, fresh) {
    expect(this.read(name)).toContain(old);
    return this.write({ [name]: this.read(name).replace(old, () => fresh) });
  }

  link(name, target) {
    fs.mkdirSync(dirname(this.path(name)), { recursive: true });
    fs.rmSync(this.path(name), { force: true });
    fs.symlinkSync(target, this.path(name));
    return this;
  }

  withLibraries() {
    return this.link("node_modules", LIBRARIES);
  }

  read(name) {
    return fs.readFileSync(this.path(name), "utf8");
  }

  /** The output of an entry made by `entry`. */
  output(name) {
    return this.read(`gen/main/${name}.txt`);
  }

  exists(name) {
    return fs.lstatSync(this.path(name), { throwIfNoEntry: false }) !== undefined;
  }

  /** The text of every file below a folder. */
  tree(folder = "gen") {
    const names = this.exists(folder) ? fs.readdirSync(this.path(folder), { recursive: true }).sort() : [];
    const files = names.filter((name) => fs.lstatSync(this.path(join(folder, name))).isFile());
    return Object.fromEntries(files.map((name) => [name, this.read(join(folder, name))]));
  }

  /** The texts in the backups that do not expire. */
  backups() {
    return Object.entries(this.tree(".codegen/backup")).flatMap(([name, text]) =>
      name.startsWith("expiring") ? [] : text,
    );
  }

  expiringBackups() {
    return Object.values(this.tree(".codegen/backup/expiring"));
  }

  copy(filter = () => true) {
    const other = new Project();
    fs.cpSync(this.root, other.root, {
      recursive: true,
      verbatimSymlinks: true,
      filter: (path) => filter(path.slice(this.root.length + 1)),
    });
    other.env = { ...this.env };
    return other;
  }

  /** Starts a program. `stdout` and `stderr` grow as it prints, and `done` gives the finished result. */
  start(command, { cwd = ".", env = {} } = {}) {
    const child = Bun.spawn(command, {
      cwd: this.path(cwd),
      env: { ...this.env, ...env },
      stdin: "ignore",
      stderr: "pipe",
    });
    const result = { child, stdout: "", stderr: "" };
    const reading = ["stdout", "stderr"].map(async (name) => {
      for await (const text of child[name].pipeThrough(new TextDecoderStream())) result[name] += text;
    });
    result.done = Promise.all([child.exited, ...reading]).then(([code]) => {
      const { stdout, stderr } = result;
      return { code, stdout, stderr, text: stdout + stderr };
    });
    result[Symbol.dispose] = () => child.kill("SIGKILL");
    return result;
  }

  exec(command, options) {
    return this.start(command, options).done;
  }

  /** Runs a line of shell, which must succeed. */
  async sh(line, options) {
    const result = await this.exec(["sh", "-ec", line], options);
    expect(result).toMatchObject({ code: 0 });
    return result.stdout;
  }

  async run(...words) {
    const result = await this.exec([BINARY, ...words]);
    expect(result.stderr).not.toMatch(/internal error|\$bunfs/);
    return result;
  }

  /** Runs a command with --json. `status` and `reasons` are by id, without "generate:". */
  async json(...words) {
    const result = await this.run(...words, "--json");
    const document = JSON.parse(result.stdout);
    const by = (key) =>
      Object.fromEntries((document.generators ?? []).map((job) => [job.id.replace(/^generate:/, ""), job[key]]));
    return { ...result, ...document, status: by("status"), reasons: by("reasons") };
  }

  /**
   * Generates, which must succeed, and gives the ids of the jobs that were not skipped, without "generate:".
   * The call is plain, because --json and --verbose bypass the quick check that users get.
   */
  async generate(...words) {
    const { code, stdout, stderr } = await this.run("generate", ...words);
    expect({ code, stderr }).toMatchObject({ code: 0 });
    const lines = stdout.matchAll(/^(?:ran|restored) +(?:generate:)?([^\s[]+(?:\[.*?\])?)(?: \(.*\))?$/gm);
    const ids = new Set(Array.from(lines, ([, id]) => id));
    // Otherwise a change of wording would read as "nothing ran".
    if (ids.size === 0) expect(stdout).toMatch(/^(?:up to date|(?:\d+ skipped, )?\d+ files? changed)/m);
    // Jobs are printed as they finish, and once for each time that they run.
    return [...ids].sort();
  }
}

export function makeProject(files = {}) {
  return new Project().write(files);
}

/** A project with an entry and a generator for each name. A value is the generator's source, or that and more keys. */
export function projectOf(generators, files = {}) {
  const all = Object.entries(generators).map(([name, value]) => [name, ...[value].flat()]);
  return makeProject({
    "codegen.toml": all.map(([name, , keys, task]) => entry(name, keys, task)).join("\n"),
    ...Object.fromEntries(all.map(([name, source]) => [`src/generators/${name}.ts`, source])),
    ...files,
  });
}

export function copyExample(name) {
  const source = new Project(join(REPOSITORY, "examples", name));
  const project = source.copy(
    (path) => !/^(?:\.codegen|node_modules|app|build)$/.test(path) && (path !== "gen" || name === "pre-commit"),
  );
  return project.exists("package.json") ? project.withLibraries() : project;
}

/** The files of an installed package. */
export function installed(name, source, { folder = "node_modules", ...manifest } = {}) {
  return {
    [`${folder}/${name}/package.json`]: JSON.stringify({ name, version: "1.0.0", main: "index.js", ...manifest }),
    [`${folder}/${name}/index.js`]: source,
  };
}

/** The table of an entry in the short form. A string is a line for `sh -c`, and a list is a command. */
export function command(name, words, keys = "") {
  return `[generate.${name}]\ncommand = ${JSON.stringify(Array.isArray(words) ? words : ["sh", "-ec", words])}\n${keys}\n`;
}

/** A project with one command, `a`. */
export function commandProject(words, files = {}, keys = "") {
  return makeProject({ "codegen.toml": command("a", words, keys), ...files });
}

/** The content, mode and exact time of everything in a project but its state. */
export function exactTree(project) {
  const names = fs.readdirSync(project.root, { recursive: true }).filter((name) => !/^\.(?:codegen|git)\b/.test(name));
  return names.sort().map((name) => {
    const stats = fs.lstatSync(project.path(name), { bigint: true });
    return [name, stats.mode, stats.mtimeNs, stats.isFile() ? project.read(name) : ""];
  });
}

/** Makes a project a git repository, with all that it has in one commit. */
export async function committed(project) {
  await project.sh("git init -qb main; git add -A; git commit -qm work --allow-empty");
  return project;
}

export async function cloneOf(project) {
  const clone = makeProject();
  clone.env = { ...project.env };
  await clone.sh(`git clone -q ${project.root} .`);
  return clone;
}

/** Lets a test act while a job waits. The job's line of shell has `gate.line` where it is to wait. */
export class Gate {
  folder = makeProject();
  line = `: > ${this.folder.path("reached")}; until [ -e ${this.folder.path("go")} ]; do sleep 0.01; done`;
  /** For the job's entry. */
  keys = `ignore = "${this.folder.root}"`;

  [Symbol.dispose]() {
    this.folder[Symbol.dispose]();
  }

  /** Runs codegen, and calls `act` once the job waits. */
  async during(project, words, act) {
    this.folder.write({ reached: null, go: null });
    using running = project.start([BINARY, ...words]);
    await until(() => this.folder.exists("reached"));
    await act(running);
    this.folder.write({ go: "" });
    return await running.done;
  }

  /** From now on no job waits. */
  open() {
    this.folder.write({ go: "" });
  }
}
