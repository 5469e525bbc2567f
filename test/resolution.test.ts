// Whatever decides which file an import means is a dependency, and nothing else about the project is.
import { describe, expect, test } from "bun:test";
import { gen, installed, projectOf } from "./support/project.ts";

const json = JSON.stringify;
const value = (text) => `export const v = ${json(text)};`;
const mapping = (...targets) => json({ compilerOptions: { paths: { "@lib/*": targets } } });
const CONFIG_DIR = "${configDir}";
const AB = { "a/v.ts": value("old"), "b/v.ts": value("new") };

const IMPORTS = {
  static: (name) => gen("v", `import { v } from ${json(name)};`),
  computed: (name) => gen(`(await import(${json(name)}.trim())).v`),
};
const OPTIONAL = {
  static: (name) => gen("v", `let v = "old"; try { v = require(${json(name)}).v; } catch {}`),
  computed: (name) => gen(`await import(${json(name)}.trim()).then(({ v }) => v, () => "old")`),
};

async function outputOf(project, name = "a") {
  expect(await project.run("generate")).toMatchObject({ code: 0 });
  return project.output(name);
}

function linked(project, links = {}) {
  for (const [name, target] of Object.entries(links)) project.link(name, target);
  return project;
}

/** The output is "old" until the files of `edit` are written and the links of `relink` are made. */
async function expectFollowed(source, { files, links, edit = {}, relink }) {
  using project = linked(projectOf({ a: source }, files), links);
  expect(await outputOf(project)).toBe("old");
  linked(project.write(edit), relink);
  expect(await outputOf(project)).toBe("new");
}

const WORKSPACE = { "node_modules/w": "../packages/w" };

const FOR_BOTH = {
  "a file that shadows a workspace package's main": {
    name: "w",
    files: { "packages/w/package.json": json({ main: "lib/x" }), "packages/w/lib/x/index.js": value("old") },
    links: WORKSPACE,
    edit: { "packages/w/lib/x.js": value("new") },
  },
  "a file that shadows a workspace package's subpath": {
    name: "w/x",
    files: { "packages/w/package.json": "{}", "packages/w/x/index.js": value("old") },
    links: WORKSPACE,
    edit: { "packages/w/x.js": value("new") },
  },
  "a main that is built later": {
    name: "w",
    files: { "packages/w/package.json": json({ main: "dist/x.js" }), "packages/w/index.js": value("old") },
    links: WORKSPACE,
    edit: { "packages/w/dist/x.js": value("new") },
  },
  "an exported link that is repointed": {
    name: "w",
    files: { ...AB, "packages/w/package.json": json({ exports: "./x.ts" }) },
    links: { ...WORKSPACE, "packages/w/x.ts": "../../a/v.ts" },
    relink: { "packages/w/x.ts": "../../b/v.ts" },
  },
  "the main of an imported folder": {
    name: "./lib",
    files: { "src/generators/lib/package.json": json({ main: "x.js" }), "src/generators/lib/index.js": value("old") },
    edit: { "src/generators/lib/x.js": value("new") },
  },
  "a package that `imports` names": {
    name: "#dep",
    files: { ...AB, "package.json": json({ imports: { "#dep": "w/v.ts" } }) },
    links: { "node_modules/w": "../a" },
    relink: { "node_modules/w": "../b" },
  },
  "a link that the project exports to itself": {
    name: "me/v",
    files: { ...AB, "package.json": json({ name: "me", exports: { "./*": "./now/*.ts" } }) },
    links: { now: "a" },
    relink: { now: "b" },
  },
  "a mapped link that is repointed": {
    name: "@lib/v",
    files: { ...AB, "tsconfig.json": mapping("./none/*", "./now/*") },
    links: { now: "a" },
    relink: { now: "b" },
    only: "computed",
  },
  "configDir in paths": {
    name: "@lib/v",
    files: { "a/v.ts": value("old"), "tsconfig.json": mapping(`${CONFIG_DIR}/b/*`, `${CONFIG_DIR}/a/*`) },
    edit: { "b/v.ts": value("new") },
  },
  "configDir in the baseUrl of a base": {
    name: "v",
    files: {
      "lib/v/index.ts": value("old"),
      "jsconfig.json": json({ extends: ["./configs/base"] }),
      "configs/base.json": json({ compilerOptions: { baseUrl: `${CONFIG_DIR}/lib` } }),
    },
    edit: { "lib/v.ts": value("new") },
    only: "static",
  },
  "a base that a package exports": {
    name: "@lib/v",
    files: {
      ...AB,
      "tsconfig.json": json({ extends: "w/base" }),
      "packages/w/package.json": json({ exports: { "./*": { require: "./configs/*.json" } } }),
      "packages/w/configs/base.json": mapping("../../../a/*"),
    },
    links: WORKSPACE,
    edit: { "packages/w/configs/base.json": mapping("../../../b/*") },
    only: "static",
  },
  "a linked base that is repointed to a file with the same text": {
    name: "@lib/v",
    files: {
      ...AB,
      "tsconfig.json": json({ extends: "./base.json" }),
      "a/base.json": mapping("./*"),
      "b/base.json": mapping("./*"),
    },
    links: { "base.json": "a/base.json" },
    relink: { "base.json": "b/base.json" },
    only: "static",
  },
  "a module with a query": {
    name: "../../a/v.ts?x",
    files: AB,
    edit: { "a/v.ts": value("new") },
    only: "static",
  },
  "a module with a hash": {
    name: "../../a/v#x",
    files: AB,
    edit: { "a/v.ts": value("new") },
    only: "static",
  },
  "a package with a query": {
    name: "w?x",
    files: { "packages/w/package.json": json({ main: "v.ts" }), "packages/w/v.ts": value("old") },
    links: WORKSPACE,
    edit: { "packages/w/v.ts": value("new") },
    only: "static",
  },
};

describe.each(["static", "computed"])("a %s import", (kind) => {
  for (const [title, story] of Object.entries(FOR_BOTH)) {
    if ((story.only ?? kind) === kind) test(`follows ${title}`, () => expectFollowed(IMPORTS[kind](story.name), story));
  }

  test("that failed is tried again when a package's export appears", () =>
    expectFollowed(OPTIONAL[kind]("p"), {
      files: { "node_modules/p/package.json": json({ exports: "./built.js" }) },
      edit: { "node_modules/p/built.js": 'exports.v = "new";' },
    }));
});

test("static and computed imports choose the same file of a package", async () => {
  const manifests = {
    sync: { exports: { "module-sync": "./yes.js", default: "./no.js" } },
    addons: { exports: { "node-addons": "./yes.js", default: "./no.js" } },
    bundlers: { exports: { module: "./no.js", default: "./yes.js" } },
    main: { module: "no.js", main: "yes.js" },
    lone: { module: "yes.js" },
    indexed: { module: "no.js" },
  };
  const names = Object.keys(manifests);
  const top = names.map((name) => `import { v as ${name} } from "${name}";`).join("\n");
  const computed = `await Promise.all(${json(names)}.map(async (name) => (await import(name)).v))`;
  using project = projectOf(
    { a: gen(`[${names}, ${computed}]`, top) },
    { "node_modules/indexed/index.js": value("yes") },
  );
  for (const [name, manifest] of Object.entries(manifests)) {
    const home = `node_modules/${name}`;
    project.write({
      [`${home}/package.json`]: json(manifest),
      [`${home}/yes.js`]: value("yes"),
      [`${home}/no.js`]: value("no"),
    });
  }
  expect((await outputOf(project)).split(",")).toEqual(Array(names.length * 2).fill("yes"));
});

test("a file is one module for each suffix, and each runs once", async () => {
  const top = 'import { v as x } from "./m.ts?x"; import { v as y } from "./m.ts?y"; import "p";';
  const module = (text) => `globalThis.runs = (globalThis.runs ?? 0) + 1; export const v = "${text}" + runs;`;
  using project = projectOf(
    { a: gen("[x, y, runs]", top) },
    { "src/generators/m.ts": module("old"), ...installed("p", "") },
  );
  expect(await outputOf(project)).toBe("old1,old2,2");
  project.write({ "src/generators/m.ts": module("new") });
  expect(await outputOf(project)).toBe("new1,new2,2");
});

test("compiler options in a base that package.json names rerun the job", () => {
  const options = (useDefineForClassFields) => json({ compilerOptions: { useDefineForClassFields } });
  return expectFollowed(gen('"x" in new A() ? "new" : "old"', "class A { x; }"), {
    files: {
      "tsconfig.json": json({ extends: ["./empty.json", "w"] }),
      "empty.json": "{}",
      "packages/w/package.json": json({ exports: "./base.json", tsconfig: "./base.json" }),
      "packages/w/base.json": options(false),
    },
    links: WORKSPACE,
    edit: { "packages/w/base.json": options(true) },
  });
});

test("a computed import of another generator's module follows that module's imports", async () => {
  using project = projectOf(
    { a: IMPORTS.computed("./shared.ts"), b: IMPORTS.static("./shared.ts") },
    { "src/generators/shared.ts": 'export { v } from "./v";', "src/generators/v/index.ts": value("old") },
  );
  project.write({ "codegen.toml": `[tasks.generate]\nindependent = true\n${project.read("codegen.toml")}` });
  expect(await outputOf(project)).toBe("old");
  project.write({ "src/generators/v.ts": value("new") });
  expect(await outputOf(project)).toBe("new");
});

test("unrelated files and versions rerun nothing, although a file that shadows an import does", async () => {
  const manifest = (version) => json({ name: "me", dependencies: { other: version } });
  const both = (kind) => [`${kind}W`, `${kind}P`].map((name) => [name, IMPORTS[kind](name.at(-1).toLowerCase())]);
  using project = projectOf(Object.fromEntries([...both("static"), ...both("computed")]), {
    "package.json": manifest("1"),
    "packages/w/package.json": json({ main: "x" }),
    "packages/w/x/index.js": value("old"),
    ...installed("p", value("p")),
  });
  await outputOf(linked(project, WORKSPACE), "staticW");
  project.write({
    "package.json": manifest("2"),
    "package-lock.json": "{}",
    "packages/w/other.js": "",
    "src/generators/other.ts": "",
    ...installed("other", ""),
  });
  expect(await project.generate()).toEqual([]);
  project.write({ "packages/w/x.js": value("new") });
  expect((await project.generate()).sort()).toEqual(["computedW", "staticW"]);
});

test("an import that package.json maps to a built-in module follows the map", () => {
  const manifest = (name) => json({ imports: { "#m": name } });
  return expectFollowed(gen('"join" in m ? "new" : "old"', 'import * as m from "#m";'), {
    files: { "package.json": manifest("os") },
    edit: { "package.json": manifest("path") },
  });
});

test("a file that a pattern import reaches through a link is a dependency", () =>
  expectFollowed(gen('(await import(`./parts/${"v".trim()}.ts`)).v'), {
    files: AB,
    links: { "src/generators/parts/v.ts": "../../../a/v.ts" },
    edit: { "a/v.ts": value("new") },
  }));

test("the runtime that jsxImportSource names in an exported base is followed", () => {
  const base = (jsxImportSource) => json({ compilerOptions: { jsx: "react-jsx", jsxImportSource } });
  return expectFollowed(IMPORTS.static("./view.tsx"), {
    files: {
      "src/generators/view.tsx": "export const v = <p />;",
      "tsconfig.json": json({ extends: "w/base" }),
      "packages/w/package.json": json({ exports: { "./base": "./x.json" } }),
      "packages/w/x.json": base("one"),
      "node_modules/one/jsx-runtime.js": 'export const jsx = () => "old";',
      "node_modules/two/jsx-runtime.js": 'export const jsx = () => "new";',
    },
    links: WORKSPACE,
    edit: { "packages/w/x.json": base("two") },
  });
});
