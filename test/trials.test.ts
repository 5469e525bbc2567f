import { expect, test } from "bun:test";
import { entry, gen, installed, makeProject, projectOf } from "./support/project.ts";

const PACKAGES = {
  ...installed("counter", "let n = 0; module.exports = () => n++;"),
  ...installed("pure", "module.exports = (text) => text.trim();"),
  ...installed(
    "loader",
    `const cache = {};
     const load = (path) => (cache[path] ??= require("fs").readFileSync(path, "utf8").replace(/@(\\S+)/g, (_, name) => load("s/" + atob(name))));
     module.exports = load;`,
  ),
};

const LOADS = gen("load(input)", 'import load from "loader";');
const refer = (name) => `@${btoa(name)}`;

/** One generator for each of the files s/0, s/1 and so on. */
function family(source, count = 5, task = "") {
  return makeProject({
    "codegen.toml": `[tasks.generate]\n${task}\n${entry("s", 'forEach = "s/[0-9]*"\noutput = "${file.stem}"')}`,
    "src/generators/s.ts": source,
    ...Object.fromEntries(
      Array.from({ length: count }, (_, n) => [
        [`s/${n}`, `${n}`],
        [`meta/s/${n}`, "m"],
      ]).flat(),
    ),
    ...PACKAGES,
  });
}

/** Makes an edit, compares the outputs with those of a clean run, and gives the jobs that were not skipped. */
async function edit(project, files, ...words) {
  const ids = await project.write(files).generate(...words);
  using clean = project.copy((path) => path !== ".codegen" && path !== "gen");
  await clean.generate("-j1");
  expect([project.tree(), await project.generate()]).toEqual([clean.tree(), []]);
  return ids.map((id) => id.replace(/s\[s\/(.*)\]/, "$1"));
}

test.each([
  ["a package that reads the file", LOADS, "s"],
  [
    "an instance at the top",
    gen("a.f(read(input))", "const a = new (class { n = 0; f(x) { this.n++; return x; } })();"),
    "s",
  ],
  ["a second file for each job", gen("pure(read('meta/' + input))", 'import pure from "pure";'), "meta/s"],
])("with %s and 50 files, one edit runs one job from the second edit on", async (_, source, folder) => {
  using project = family(source, 50);
  await project.generate();
  expect(await edit(project, { [`${folder}/1`]: "x" })).toHaveLength(50);
  for (const n of ["25", "0"]) expect(await edit(project, { [`${folder}/${n}`]: "y" })).toEqual([n]);
  expect(await edit(project, { "s/77": "", "meta/s/77": "" })).toEqual(["77"]);
});

test.each(["", "independent = true"])(
  "files that a package serves from memory are followed as references come and go: %s",
  async (task) => {
    using project = family(LOADS, 5, task).write({
      "s/common": "c",
      "s/1": refer("common"),
      "s/2": refer("common"),
      "s/3": refer("common"),
    });
    await project.generate("-j1");
    for (const text of "de") await edit(project, { "s/common": text }, "-j1");
    expect(await edit(project, { "s/4": refer("0") })).toEqual(["4"]);
    for (const text of "xy") expect(await edit(project, { "s/0": text }, "-j1")).toEqual(["0", "4"]);
    await edit(project, { "s/4": "4" });
    expect(await edit(project, { "s/4": "5" })).toEqual(["4"]);
  },
);

test("jobs that fail their trial stay tied, and explain says so", async () => {
  using project = family(gen("read(input) + next()", 'import next from "counter";'));
  await project.generate();
  for (const text of "xy") expect(await edit(project, { "s/3": text })).toHaveLength(5);
  expect(await edit(project, { "s/1": null })).toHaveLength(4);
  expect((await project.run("explain", "generate:s[s/0]")).stdout).toMatch(
    /state in +the package counter\n +tied to +generate:s\[s\/2\].*a trial could not/,
  );
});

test.each([
  [
    "the generator",
    {
      "src/generators/s.ts": gen("pure(read(input)) + next()", 'import pure from "pure"; import next from "counter";'),
    },
  ],
  ["a package", installed("pure", "let n = 0; module.exports = (text) => text + n++;")],
])("a change to %s voids the trial, also when one job is selected", async (_, files) => {
  using project = family(gen("pure(read(input))", 'import pure from "pure";'));
  await project.generate();
  await edit(project, { "s/1": "x" });
  await project.write(files).generate("generate:s[s/3]");
  expect(project.read("gen/main/3")).toBe("33");
  await edit(project, { "s/2": "x" });
});

test("jobs that rerun together are tried again", async () => {
  using project = family(gen("read(input) === 'n' ? next() : ''", 'import next from "counter";'));
  await project.generate();
  await edit(project, { "s/0": "x" });
  expect(await edit(project, { "s/1": "n", "s/3": "n" })).toHaveLength(5);
  await edit(project, { "s/1": "x" });
});

test("different generators that share a package are tied, unless the task is independent", async () => {
  const source = (name) => gen(`pure(read('${name}'))`, 'import pure from "pure";');
  using project = projectOf({ a: source("a"), b: source("b"), c: gen("1") }, { a: "", b: "", ...PACKAGES });
  await project.generate();
  for (const a of "12") expect(await project.write({ a }).generate()).toEqual(["a", "b"]);
  expect((await project.json("explain", "generate:a")).generators[0]).toMatchObject({
    state: ["node_modules/pure"],
    tiedTo: ["generate:b"],
  });
  await project
    .write({ "codegen.toml": `[tasks.generate]\nindependent = true\n${project.read("codegen.toml")}` })
    .generate("-j1");
  expect(await project.write({ a: "3" }).generate("-j1")).toEqual(["a"]);
});

test.each([
  ["lazily", "let h; const header = () => (h ??= read('header'));"],
  ["by a closure", "const header = ((h) => () => (h ??= read('header')))();"],
  ["without being awaited", "const h = Bun.sleep(5).then(() => read('header')); const header = () => h;"],
])("what is read %s counts for every job of an independent task", async (_, top) => {
  using project = family(gen("(await header()) + read(input)", top), 5, "independent = true").write({ header: "0" });
  await project.generate();
  for (const header of "12") await edit(project, { header });
  expect(await edit(project, { "s/2": "x" })).toEqual(["2"]);
});

test("a trial has no effect, and a job that cannot be cached takes no part", async () => {
  using marks = makeProject();
  const effects = `(console.log("said"), ctx.warn("warned"), fs.appendFileSync("${marks.root}/runs", "x"), load(input))`;
  using project = family(gen(effects, 'import load from "loader";'), 3);
  project.write({
    "codegen.toml": project.read("codegen.toml") + entry("u", 'generator = "s.ts"\ninput = "s/0"\ncache = false'),
  });
  await project.generate();
  const { stderr } = await project.write({ "s/1": "x" }).run("generate");
  expect([stderr.match(/said/g).length, stderr.match(/warned/g).length, marks.read("runs").length]).toEqual([4, 4, 8]);
  expect(await project.generate()).toEqual(["u"]);
});

test("a trial starts no subprocess", async () => {
  using marks = makeProject();
  using project = family(
    gen(
      `(require("child_process").execSync("printf x >> ${marks.root}/runs"), load(input))`,
      'import load from "loader";',
    ),
    2,
  );
  await project.write({ "codegen.toml": `${project.read("codegen.toml")}inputs = []` }).generate();
  await project.write({ "s/1": "x" }).generate();
  expect(marks.read("runs")).toBe("xxxx");
});

test("a trial travels through the shared cache", async () => {
  using store = makeProject();
  using project = family(LOADS);
  Object.assign(project.env, { CODEGEN_CACHE: store.root, CODEGEN_CACHE_PUSH: "1" });
  await project.generate();
  await project.write({ "s/1": "x" }).generate();
  using clone = project.copy((path) => path !== ".codegen" && path !== "gen");
  expect(new Set(Object.values((await clone.json("generate")).status))).toEqual(new Set(["restored"]));
  expect(await clone.write({ "s/2": "x" }).generate()).toEqual(["s[s/2]"]);
});

const ALL = (text) => Object.fromEntries([0, 1, 2].map((n) => [`s/${n}`, text.replaceAll("#", `${n}`)]));

/** The generator's top, its expression, the first files, and a series of edits. */
const LIBRARIES = {
  faker: [
    'import { faker } from "@faker-js/faker/locale/en"; faker.seed(42);',
    "Array.from(read(input), () => faker.person.firstName())",
    {},
    [{ "s/1": "xx" }, { "s/0": "xxx" }, { "s/2": "xx" }],
  ],
  lodash: [
    'import _ from "lodash";',
    "Array.from(read(input), () => _.uniqueId())",
    {},
    [{ "s/1": "xx" }, { "s/0": "xxx" }, { "s/0": null }],
  ],
  handlebars: [
    'import H from "handlebars";',
    "(input === 's/0' && (H.registerPartial('p', read(input)), H.registerHelper('h', () => read(input))), H.compile(read(input))({}))",
    { "s/1": "{{> p}}", "s/2": "{{h}}" },
    [{ "s/0": "a" }, { "s/0": "b" }, { "s/2": "{{h}}!" }],
  ],
  pluralize: [
    'import p from "pluralize";',
    "(input === 's/0' && p.addIrregularRule('cow', read(input)), p(read(input)))",
    { ...ALL("cow"), "s/0": "kine" },
    [{ "s/0": "cattle" }, { "s/0": "herd" }],
  ],
  zod: [
    'import { z } from "zod";',
    "(z.string().meta({ id: read(input) }), Object.keys(z.toJSONSchema(z.globalRegistry).schemas))",
    ALL("id#"),
    [{ "s/0": "a" }, { "s/1": "b" }],
  ],
  "graphql-tag": [
    'import gql from "graphql-tag";',
    "((d) => (d.uses = (d.uses ?? 0) + 1, [d.uses, d.definitions[0].name.value]))(gql(read(input)))",
    ALL("fragment F on T { a }"),
    [{ "s/2": "fragment G on T { a }" }, { "s/0": "fragment G on T { a }" }],
  ],
  ejs: [
    'import ejs from "ejs";',
    "await ejs.renderFile(input, {}, { cache: true })",
    { ...ALL("#<%- include(`p` + 'art') %>"), "s/part.ejs": "p" },
    [{ "s/1": "x" }, { "s/part.ejs": "q" }, { "s/1": "<%- include('part') %>" }, { "s/part.ejs": "r" }],
  ],
  nunjucks: [
    'import n from "nunjucks"; const env = n.configure(".");',
    "env.render(input)",
    { "s/2": "{% include 's/' + 0 %}" },
    [{ "s/1": "x" }, { "s/0": "y" }, { "s/1": "{% include 's/' + 2 %}" }, { "s/0": "z" }],
  ],
  ajv: [
    'import Ajv from "ajv"; const ajv = new Ajv();',
    "ajv.validate(JSON.parse(read(input)), 1)",
    ALL('{"minimum":#}'),
    [{ "s/1": "{}" }, { "s/2": "{}" }],
  ],
};

test.each(Object.keys(LIBRARIES))("%s gives the bytes of a clean run after each edit", async (name) => {
  const [top, expression, files, edits] = LIBRARIES[name];
  using project = family(gen(expression, top), 3)
    .write({ ...files, node_modules: null })
    .withLibraries();
  await project.generate();
  for (const files of edits) await edit(project, files);
});
