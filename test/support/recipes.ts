// The tests that every recipe of docs/recipes.md must pass, with the real tool and nothing declared.
import { describe, expect } from "bun:test";
import * as fs from "node:fs";
import { join, relative, resolve } from "node:path";
import { cloneOf, committed, makeProject, REPOSITORY, testWith } from "./project.ts";

const PAGE = fs.readFileSync(join(REPOSITORY, "docs/recipes.md"), "utf8");

/** The text of each recipe on the page, by the name of its first entry. */
export const RECIPES = Object.fromEntries(
  Array.from(PAGE.matchAll(/^```toml\n(\[generate\.(\w+)\]\n.*?)^```$/gms), ([, toml, name]) => [name, toml]),
);

const CACHES = /(?:^|\/)(?:__pycache__|node_modules\/\.cache)(?:\/|$)/;

function entriesOf(name) {
  return Bun.TOML.parse(RECIPES[name]).generate;
}

/** `packages` is a node_modules folder. It is linked file by file, so that its real paths lie inside the project. */
async function addPackages(project, packages) {
  if (packages)
    await project.sh('cp -al "$FROM" node_modules || { rm -rf node_modules; cp -a "$FROM" node_modules; }', {
      env: { FROM: fs.realpathSync(packages) },
    });
}

export async function projectFor(name, { files, packages }) {
  const project = makeProject({ ...files, "codegen.toml": RECIPES[name] });
  Object.assign(project.env, { DO_NOT_TRACK: "1", NO_UPDATE_NOTIFIER: "1" });
  await addPackages(project, packages);
  return project;
}

async function runByHand(project, name, prefix = []) {
  const env = { PATH: `${project.path("node_modules/.bin")}:${project.env.PATH}` };
  for (const { command } of Object.values(entriesOf(name)))
    expect(await project.exec([...prefix, ...command], { env })).toMatchObject({ code: 0 });
}

function pathsIn(project, folder = ".") {
  return fs.readdirSync(project.path(folder), { withFileTypes: true }).flatMap((item) => {
    const path = join(folder, item.name);
    if (path === ".codegen" || path === ".git" || path === "node_modules" || CACHES.test(path)) return [];
    return [path, ...(item.isDirectory() ? pathsIn(project, path) : [])];
  });
}

/** Every folder and file of the project's own, with its mode, and a file's time and bytes. */
export function stateOf(project) {
  return Object.fromEntries(
    pathsIn(project).map((path) => {
      const stats = fs.lstatSync(project.path(path));
      const file = stats.isFile() && { time: stats.mtimeMs, bytes: fs.readFileSync(project.path(path), "latin1") };
      return [path, { mode: stats.mode, ...file }];
    }),
  );
}

function bytesOf(project) {
  return Object.fromEntries(
    Object.entries(stateOf(project)).flatMap(([path, { bytes }]) => (bytes === undefined ? [] : [[path, bytes]])),
  );
}

export async function expectCheck(project, code) {
  const before = stateOf(project);
  expect(await project.run("check")).toMatchObject({ code });
  expect(stateOf(project)).toEqual(before);
}

export async function expectSkips(project, name) {
  const before = stateOf(project);
  expect(await project.generate()).toEqual([]);
  const { status, reasons } = await project.json("generate");
  const each = (value) => Object.fromEntries(Object.keys(entriesOf(name)).map((entry) => [entry, value]));
  expect({ status, reasons }).toEqual({ status: each("skipped"), reasons: each([]) });
  expect(stateOf(project)).toEqual(before);
}

/** Runs the tool under strace, and gives the files that it opened or started and the folders that it listed. */
async function straced(project, name) {
  using logs = makeProject();
  const calls = "trace=?open,?creat,openat,?openat2,execve,getdents64";
  await runByHand(project, name, ["strace", "-f", "-ff", "-y", "-z", "-e", calls, "-o", logs.path("log")]);
  const log = Object.values(logs.tree(".")).join("\n");
  const find = (pattern, kind) => {
    const paths = new Set(Array.from(log.matchAll(pattern), ([, path]) => resolve(project.root, path)));
    // A file that the tool made and removed again is neither read nor written.
    const lasting = [...paths].filter((path) => fs.statSync(path, { throwIfNoEntry: false })?.[kind]());
    const keys = lasting.map((path) => relative(project.root, fs.realpathSync(path)) || ".");
    return keys.filter((key) => !key.startsWith("..") && !CACHES.test(key));
  };
  return {
    files: [...find(/ = \d+<(\/.*)>$/gm, "isFile"), ...find(/^execve\("(.*?)"/gm, "isFile")],
    folders: find(/^getdents64\(\d+<(.*?)>/gm, "isDirectory"),
  };
}

/**
 * Expects that codegen knows of every project file that strace sees. `witness` is a file that must be in strace's log,
 * and `tool.randomPart` matches what differs in a file's name from one run to the next.
 */
export async function expectNothingMissed(name, tool, witness) {
  using copy = await projectFor(name, tool);
  using project = await projectFor(name, tool);
  const seen = await straced(copy, name);
  expect(seen.files).toContain(witness);
  if (tool.packages) expect(seen.files).toContainEqual(expect.stringMatching(/^node_modules\//));

  await project.generate();
  const [{ dependencies, outputs }] = (await project.json("explain")).generators;
  const subjects = (kind) => dependencies.filter((item) => item.kind === kind).map(({ subject }) => subject);
  const real = (paths) =>
    paths
      .filter((path) => fs.existsSync(project.path(path)))
      .map((path) => relative(project.root, fs.realpathSync(project.path(path))) || ".");
  const programs = subjects("program").map((subject) => `node_modules/.bin/${subject.replace("program ", "")}`);
  const steady = (path) => (tool.randomPart ? path.replace(tool.randomPart, "") : path);
  const files = new Set(real([...subjects("file"), ...programs, ...outputs]).map(steady));
  const folders = new Set(real(subjects("list").map((subject) => subject.replace("the listing of ", ""))));
  expect({
    files: seen.files.filter((path) => !files.has(steady(path))),
    folders: seen.folders.filter((path) => !folders.has(path)),
  }).toEqual({ files: [], folders: [] });
}

/**
 * `programs` are those that the tool needs from the system. `edit` is a file that the entry does not name, a text in
 * it, and what replaces that text. `added` are new files that the tool finds by itself.
 */
export function testRecipe(name, tool) {
  const { programs = [], edit, added } = tool;

  async function expectSameAsByHand(project, copy) {
    const before = bytesOf(copy);
    await runByHand(copy, name);
    expect(bytesOf(copy)).not.toEqual(before);
    expect(await project.generate()).toEqual([name]);
    expect(bytesOf(project)).toEqual(bytesOf(copy));
    await expectSkips(project, name);
  }

  describe(`the recipe ${name}`, () => {
    testWith(...programs)("gives the bytes of a run by hand, skips, is checked, and follows edits", async () => {
      using project = await projectFor(name, tool);
      using copy = await projectFor(name, tool);
      await expectCheck(project, 1);
      await expectSameAsByHand(project, copy);
      await expectCheck(project, 0);

      for (const each of [project, copy]) each.replace(...edit);
      await expectCheck(project, 1);
      await expectSameAsByHand(project, copy);
      await expectCheck(project, 0);

      if (!added) return;
      for (const each of [project, copy]) each.write(added);
      await expectSameAsByHand(project, copy);
    });

    // A tool does less when its outputs and caches are there: Python, for one, then never opens an imported module.
    testWith(...programs)("is adopted by a project that has run it by hand", async () => {
      using project = await projectFor(name, tool);
      using copy = await projectFor(name, tool);
      for (const each of [project, copy]) await runByHand(each, name);
      await expectCheck(project, 0);
      await project.generate();
      expect(bytesOf(project)).toEqual(bytesOf(copy));
      await expectSkips(project, name);

      for (const each of [project, copy]) each.replace(...edit);
      await expectSameAsByHand(project, copy);
    });

    testWith(...programs, "strace")("misses no project file that strace sees", () =>
      expectNothingMissed(name, tool, edit[0]),
    );
  });
}

/** `edits` are each a file, a text in it, what replaces that text, and the entries that must run for it. */
export function testPipeline(name, tool) {
  const { programs = [], files, edits } = tool;
  const title = `the pipeline ${name} gives the bytes of a run by hand, reruns what an edit reaches, and passes check in a clone`;
  testWith(...programs, "git")(title, async () => {
    using project = await committed((await projectFor(name, tool)).write({ ".gitignore": "node_modules\n" }));
    using copy = (await projectFor(name, tool)).write({ ".gitignore": "node_modules\n" });
    await expectCheck(project, 1);
    for (const [file, old, fresh, entries] of [[], ...edits]) {
      for (const each of file ? [project, copy] : []) each.replace(file, old, fresh);
      await runByHand(copy, name);
      expect(await project.generate()).toEqual((entries ?? Object.keys(entriesOf(name))).toSorted());
      expect(bytesOf(project)).toEqual(bytesOf(copy));
      await expectSkips(project, name);
    }
    expect(Object.keys(bytesOf(project)).length).toBeGreaterThan(Object.keys(files).length + 2);
    using clone = await cloneOf(await committed(project));
    await addPackages(clone, tool.packages);
    await expectCheck(clone, 0);
  });
}

export const PROTOS = {
  "proto/shop.proto": 'syntax = "proto3";\nimport "money.proto";\nmessage Item { string name = 1; Money price = 2; }\n',
  "proto/money.proto": 'syntax = "proto3";\nmessage Money { int64 cents = 1; }\n',
};

export const PROTO_EDIT = ["proto/money.proto", "message Money { int64 cents = 1; }", "enum Money { FREE = 0; }"];

/** The tools that need nothing from npm. */
export const LIGHT_TOOLS = {
  protoc: { programs: ["protoc"], files: { ...PROTOS, "src/main.cc": "" }, edit: PROTO_EDIT },
  bison: {
    programs: ["bison"],
    files: {
      "src/parser.y":
        "%skeleton \"./skeleton.m4\"\n%token NUMBER\n%%\nsum: NUMBER | sum '+' NUMBER { $$ = $1 + $3; };\n",
      // Only m4, which bison starts, opens this file.
      "src/skeleton.m4":
        "b4_percent_define_default([[api.token.prefix]], [[T_]])\nm4_include(b4_skeletonsdir/[yacc.c])\n",
    },
    edit: ["src/skeleton.m4", "T_", "TOKEN_"],
  },
  python: {
    programs: ["python3"],
    files: {
      "tools/models.py": `import json, pathlib
from naming import class_name
pathlib.Path("models").mkdir(exist_ok=True)
for path in sorted(pathlib.Path("schemas").glob("*.json")):
    fields = "".join(f"    {name}: {kind}\\n" for name, kind in json.loads(path.read_text()).items())
    pathlib.Path("models", path.stem + ".py").write_text(f"class {class_name(path.stem)}:\\n{fields}")
`,
      "tools/naming.py": "def class_name(stem):\n    return stem.title()\n",
      "schemas/user.json": '{ "name": "str" }',
    },
    edit: ["tools/naming.py", "stem.title()", 'stem.title() + "Model"'],
    added: { "schemas/order.json": '{ "total": "int" }' },
  },
  words: {
    files: { "words/a.txt": "pear\napple\n", "words/b.txt": "apple\nfig\n", "src/main.c": "" },
    edit: ["words/b.txt", "fig", "plum"],
    added: { "words/c.txt": "quince\n" },
  },
};

export const LIGHT_PIPELINES = {
  messages: {
    programs: ["protoc"],
    files: { ...PROTOS, HEADER: "# Licensed under MIT.\n", "shop/__init__.py": "" },
    edits: [
      ["HEADER", "MIT", "BSD", ["licence"]],
      [...PROTO_EDIT, ["messages", "imports", "licence"]],
    ],
  },
};
