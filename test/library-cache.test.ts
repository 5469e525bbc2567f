// The bytecode and digests of large packages, which are kept in the user's cache folder.
import { expect, test } from "bun:test";
import * as fs from "node:fs";
import { gen, installed, makeProject, projectOf, until } from "./support/project.ts";

const PADDING = Array.from({ length: 20_000 }, (_, n) => `function f${n}(a) { return a + "padding of ${n}" + a; }`);

/** Each time that it is loaded, it adds a character to the file `loads` beside it. */
function library(kind, word) {
  const body = `${PADDING.join("\n")}\nfs.appendFileSync(here + "/loads", "x");
const say = (path) => "${word} " + fs.readFileSync(path, "utf8") + " " + here.split("/").slice(-2).join("/");`;
  return kind === "module"
    ? `import fs from "node:fs";\nconst here = import.meta.dirname;\n${body}\nexport { say };`
    : `const fs = require("node:fs");\nconst here = __dirname;\n${body}\nexports.say = say;`;
}

function withLibrary(kind = "commonjs") {
  const project = projectOf(
    { a: gen('say("input")', 'import { say } from "large";') },
    { input: "1", ...installed("large", library(kind, "old"), { type: kind }) },
  );
  project.env.XDG_CACHE_HOME = project.path("cache");
  return project;
}

function entriesOf(project) {
  const folder = project.path("cache/codegen/libraries");
  return fs.existsSync(folder) ? fs.readdirSync(folder).map((name) => `${folder}/${name}`) : [];
}

/** Generates, waits for the entry to be made, and gives its folder and the files of its bytecode. */
async function fill(project) {
  await project.generate();
  const finished = () => entriesOf(project).find((folder) => fs.existsSync(`${folder}/index`));
  await until(finished);
  const folder = finished();
  const names = fs.readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`);
  return { folder, bytecode: names.filter((path) => fs.statSync(path).size > 100_000) };
}

async function edit(project, files) {
  await project.write(files).generate();
  return project.output("a");
}

test.each(["commonjs", "module"])(
  "a %s package is compiled without being run, and is traced as before",
  async (kind) => {
    using project = withLibrary(kind);
    const { bytecode } = await fill(project);
    expect([bytecode.length, project.read("node_modules/large/loads")]).toEqual([1, "x"]);
    expect(await edit(project, { input: "2" })).toBe("old 2 node_modules/large");
    expect(await edit(project, { "node_modules/large/index.js": library(kind, "new") })).toBe(
      "new 2 node_modules/large",
    );
  },
);

test.each([
  ["cut short", (bytes) => bytes.subarray(0, bytes.length >> 1)],
  ["overwritten in the middle", (bytes) => bytes.fill(0x41, bytes.length >> 2, bytes.length >> 1)],
  ["changed in one word", (bytes) => Buffer.from(bytes.toString("latin1").replaceAll("old ", "bad "), "latin1")],
])("an entry that is %s is ignored", async (_, damage) => {
  using project = withLibrary();
  const { folder, bytecode } = await fill(project);
  for (const [at, path] of [...bytecode, `${folder}/index`].entries()) {
    fs.writeFileSync(path, damage(fs.readFileSync(path)));
    expect(await edit(project, { input: `edit${at}` })).toBe(`old edit${at} node_modules/large`);
  }
});

test("nothing is kept where other users can write, or under CI", async () => {
  using project = withLibrary();
  fs.mkdirSync(project.path("cache/codegen"), { recursive: true });
  fs.chmodSync(project.path("cache/codegen"), 0o777);
  await project.generate();
  fs.chmodSync(project.path("cache/codegen"), 0o700);
  project.env.CI = "true";
  await edit(project, { input: "2" });
  // The order for an entry is written before codegen exits.
  expect(entriesOf(project).flatMap((folder) => fs.readdirSync(folder))).toEqual([]);
});

test("the oldest entries are dropped when the cache is over its limit", async () => {
  using project = withLibrary();
  for (const [age, name] of ["newer", "older"].entries()) {
    const folder = `cache/codegen/libraries/${name}`;
    project.write({ [`${folder}/file`]: "" });
    fs.truncateSync(project.path(`${folder}/file`), 200 << 20);
    fs.utimesSync(project.path(folder), 1000 - age, 1000 - age);
  }
  await fill(project);
  await until(() => !project.exists("cache/codegen/libraries/older"));
  expect(project.exists("cache/codegen/libraries/newer")).toBe(true);
});

test("packages are transpiled into a folder that plain Bun does not use, and jobs do not see its name", async () => {
  using project = withLibrary();
  project.write({
    "src/generators/a.ts": gen(
      "say('input') && String(process.env.BUN_RUNTIME_TRANSPILER_CACHE_PATH)",
      'import { say } from "large";',
    ),
  });
  await project.generate();
  expect(project.output("a")).toBe("undefined");
  expect(fs.readdirSync(project.path("cache/codegen/transpiled"))).not.toEqual([]);
  expect(fs.existsSync(project.path("cache/bun"))).toBe(false);
});

test("what is transpiled for a script is not its output, where the home folder is the root", async () => {
  using project = makeProject({
    "codegen.toml": '[generate.a]\nscript = "a.js"',
    "a.js": 'require("large");',
    ...installed("large", PADDING.join("\n")),
  });
  project.env.HOME = project.root;
  const { generators } = await project.json("generate");
  expect([generators[0].outputs, Object.keys(project.tree(".cache/codegen/transpiled")).length]).toEqual([[], 1]);
});
