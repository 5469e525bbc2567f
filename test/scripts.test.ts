import { describe, expect, test } from "bun:test";
import { entry, exactTree, gen, installed, makeProject, projectOf } from "./support/project.ts";

const CJS = 'const fs = require("fs"), path = require("path"); const text = () => fs.readFileSync("in", "utf8");\n';
const ESM = 'import fs from "node:fs"; const text = () => fs.readFileSync("in", "utf8");\n';

/** Each reads `in` and writes `o`. */
const STYLES = {
  "main.js": `${CJS}if (require.main === module) fs.writeFileSync("o", text() + process.argv.slice(2) + path.basename(process.argv[1]));`,
  "dirname.cjs": `${CJS}fs.writeFileSync(path.join(__dirname, "../o"), fs.readFileSync(path.join(__dirname, "..", "in")));`,
  "sloppy.js": `${CJS}leaked = text(); with ({}) fs.writeFileSync("o", leaked); return;`,
  "streams.js": `${CJS}fs.createReadStream("in").pipe(fs.createWriteStream("o"));`,
  "await.mjs": `${ESM}await new Promise((done) => setTimeout(done, 5)); await fs.promises.writeFile(new URL("../o", import.meta.url), text());`,
  "timer.js": `${CJS}setTimeout(() => fs.writeFile("o", text(), () => {}), 20);`,
  "exit.js": `${CJS}fs.writeFileSync("o", text()); process.exit(0); fs.writeFileSync("o", "late");`,
  "on-exit.js": `${CJS}process.on("exit", () => fs.writeFileSync("o", text()));`,
  "part.js": `${CJS}fs.writeFileSync("o", fs.readFileSync("o", "utf8").replace(/<.*>/, "<" + text() + ">"));`,
  "rename.js": `${CJS}fs.mkdirSync("t/u", { recursive: true }); fs.copyFileSync("in", "t/u/f"); fs.renameSync("t/u/f", "o"); fs.rmSync("t", { recursive: true });`,
  "package.js": `${CJS}fs.writeFileSync("o", require("lib")());`,
};

const FOLLOWED_ON_LINUX = {
  "exec.js": `${CJS}require("child_process").execSync("cat in > o");`,
  "fork.js": `${CJS}if (process.argv[2] === "child") fs.writeFileSync("o", text()); else require("child_process").fork(__filename, ["child"]);`,
  "thread.js": `${CJS}const t = require("worker_threads"); if (t.isMainThread) new t.Worker(__filename); else fs.writeFileSync("o", text());`,
};

function scriptProject(name, source, keys = "") {
  return makeProject({
    "codegen.toml": `[generate.a]\nscript = "scripts/${name}"\nargs = ["--x", "a b"]\n${keys}`,
    [`scripts/${name}`]: source,
    ...installed("lib", 'module.exports = () => require("fs").readFileSync("in", "utf8");'),
    in: "1",
    o: "prose <>",
  });
}

describe.each([
  ["on", { ...STYLES, ...FOLLOWED_ON_LINUX }],
  ["off", STYLES],
])("with the system-call tracer %s", (trace, styles) => {
  test.each(Object.keys(styles))("%s gives Node's bytes, is skipped, and is undone by check", async (name) => {
    using project = scriptProject(name, styles[name]);
    project.env.CODEGEN_TRACE = trace;
    using byHand = project.copy();
    for (const text of "12") {
      const before = exactTree(project.write({ in: text }));
      expect([(await project.run("check")).code, exactTree(project)]).toEqual([1, before]);
      await project.generate();
      await byHand.write({ in: text }).sh(`node scripts/${name} --x "a b"`);
      expect([project.read("o"), await project.generate()]).toEqual([byHand.read("o"), []]);
    }
    await project.run("clean");
    // Bun lists the root as it loads a module there or in a thread, and a job that lists its output is updating it.
    if (name !== "thread.js" && name !== "fork.js") expect(project.exists("o")).toBe(name === "part.js");
  });
});

test("TypeScript, import.meta.main and stdout", async () => {
  using project = scriptProject(
    "a.ts",
    'import { n } from "./n"; if (import.meta.main) console.log(n as number);',
    'output = "a.txt"',
  );
  for (const n of "12") {
    await project.write({ "scripts/n.ts": `export const n = import.meta.main ? 0 : ${n};` }).generate();
    expect(project.output("a")).toBe(`${n}\n`);
  }
});

test("a script's variables count by name", async () => {
  using project = scriptProject("a.js", "console.log(process.env.MODE, process.env.NODE_ENV)", 'output = "a.txt"');
  await project.generate();
  project.env.OTHER = "1";
  expect(await project.generate()).toEqual([]);
  project.env.MODE = "1";
  expect([await project.generate(), project.output("a")]).toEqual([["a"], "1 undefined\n"]);
});

test.each([
  ["process.exitCode = 4", "exited with code 4"],
  ["process.exit(5)", "exited with code 5"],
  ["throw new Error('oops')", "oops"],
  ["Promise.reject(new Error('oops'))", "oops"],
  ["await new Promise(() => {})", "exited with code 13"],
  ["(await import('node:module')).registerHooks({})", 'command = ["node", "scripts/a.mjs", "--x", "a b"]'],
])("a script fails by `%s`, and its writes are undone", async (line, text) => {
  using project = scriptProject("a.mjs", `${ESM}fs.writeFileSync("o", "half"); ${line};`);
  const { code, stderr } = await project.run("generate");
  expect([code, stderr, project.read("o")]).toEqual([3, expect.stringContaining(text), "prose <>"]);
});

test("without the tracer, a script with a subprocess reruns and says why", async () => {
  using project = scriptProject("a.js", FOLLOWED_ON_LINUX["exec.js"]);
  project.env.CODEGEN_TRACE = "off";
  await project.generate();
  expect((await project.json("generate")).reasons.a[0]).toContain("starts a subprocess (cat)");
});

test.each([
  'fs.writeFileSync("o", "new"); fs.mkdirSync("d");',
  'fs.writeFileSync("o", "new"); process.exit(0);',
  'setTimeout(() => fs.writeFileSync("o", "new"), 10);',
  'require("child_process").execSync("echo new > o");',
])("a script given as a generator is refused and undone: %s", async (source) => {
  using project = projectOf({ a: ESM + source }, { o: "old" });
  const before = exactTree(project);
  const { code, stderr } = await project.run("check");
  expect([code, stderr, exactTree(project)]).toEqual([
    3,
    expect.stringContaining('script = "src/generators/a.ts"'),
    before,
  ]);
});

test("a generator that writes into the project gets a warning that suggests script", async () => {
  using project = makeProject({
    "codegen.toml": entry("a"),
    "src/generators/a.ts": gen("fs.writeFileSync('side', '')"),
  });
  expect((await project.run("generate")).stderr).toMatch(/it writes side, outside its output.*script/);
});
