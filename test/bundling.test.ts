// Bundling must not change what a generator's code does, whatever else is in its graph.
import { expect, test } from "bun:test";
import { entry, gen, installed, projectOf } from "./support/project.ts";

const inSources = (files) =>
  Object.fromEntries(Object.entries(files).map(([name, text]) => [`src/generators/${name}`, text]));

test("functions and classes keep their names, and their text has nothing of the bundler's", async () => {
  const top = `import { User as A } from "./one.ts"; import { User as B } from "./two.ts";
    class Node { static make() { return new Node(); } }
    function helper(x) { const twice = (y) => y * 2; const o = { "a-b": () => 1 }; const read = () => o; read(); function inner() {} class C {} return [twice(x), inner.name, C.name]; }`;
  using project = projectOf(
    {
      a: gen("[A.name, B.name, Node.name, eval(`(${helper})`)(2), String(helper).includes('__')]", top),
      b: gen("1", 'import "./two.ts";'),
    },
    inSources({ "one.ts": "export class User {}", "two.ts": "export class User {}" }),
  );
  await project.generate();
  expect(project.output("a")).toBe("User,User,Node,4,inner,C,false");
});

test("modules and packages run in the order imported, also when another generator shares some", async () => {
  const notes = (name) => `require("log").push("${name}");`;
  using project = projectOf(
    {
      a: gen("log", 'import "./one.ts"; import "lib"; import "./two.ts"; import log from "log";'),
      b: gen("1", 'import "./two.ts";'),
    },
    {
      ...inSources({ "one.ts": `${notes("one")} export {};`, "two.ts": `${notes("two")} export {};` }),
      ...installed("log", "module.exports = [];"),
      ...installed("lib", notes("lib")),
    },
  );
  await project.generate();
  expect(project.output("a")).toBe("one,lib,two");
});

test("imports by computed names work, follow tsconfig paths, and share the bundle's modules", async () => {
  const loads =
    "(await import(`./parts/${input}`)).default, (await import(`./parts/${input}.js`)).default, require('./parts/' + input).default";
  const models =
    "await Promise.all(fs.readdirSync('models').map((name) => import(ctx.root + '/models/' + name))).then(() => all)";
  using project = projectOf(
    { a: [gen(`[${loads}]`), 'input = "p"'], b: gen(models, 'import { all } from "./registry.ts";') },
    {
      ...inSources({
        "parts/p.ts": "export default 'p';",
        "parts/README.md": "# Parts",
        "registry.ts": "export const all = [];",
      }),
      "tsconfig.json": '{ "compilerOptions": { "paths": { "@/*": ["./src/generators/*"] } } }',
      "models/one.ts": "import { all } from '@/registry'; all.push('one');",
    },
  );
  await project.generate();
  expect([project.output("a"), project.output("b"), await project.generate()]).toEqual(["p,p,p", "one", []]);
  await project.replace("models/one.ts", "'one'", "'ONE'").generate();
  expect(project.output("b")).toBe("ONE");
});

test("YAML and TOML files can be imported", async () => {
  using project = projectOf(
    { a: gen("[y.n, t.n]", 'import y from "./d.yaml"; import t from "./d.toml";') },
    inSources({ "d.yaml": "n: 1", "d.toml": "n = 2" }),
  );
  await project.generate();
  await project.write(inSources({ "d.yaml": "n: 3" })).generate();
  expect(project.output("a")).toBe("3,2");
});

test.each([
  ["a variable", "export const text = process.env.MODE;", "text", 'import { text } from "./shared.ts";'],
  [
    "a variable in a table",
    "const { MODE } = process.env; export const T = { MODE };",
    "T.MODE",
    'import { T } from "./shared.ts";',
  ],
  [
    "a file, when required late",
    "module.exports = require('fs').readFileSync('in.txt', 'utf8');",
    "require('./shared.ts')",
    "",
  ],
  [
    "a file, when imported late",
    "import fs from 'fs'; export default fs.readFileSync('in.txt', 'utf8');",
    "(await import('./shared.ts')).default",
    "",
  ],
])("a shared module that reads %s as it loads reruns all its users", async (_, source, expression, top) => {
  using project = projectOf({ a: gen(expression, top), b: gen(expression, top) }, inSources({ "shared.ts": source }));
  for (const text of ["one", "two"]) {
    project.env.MODE = text;
    await project.write({ "in.txt": text }).generate();
    expect([project.output("a"), project.output("b")]).toEqual([text, text]);
  }
});

test.each([
  ["as it runs", gen("Object.assign(process.env, { V: read('in.txt') }) && 1")],
  ["through a package as it loads", gen("1", 'import "setter";')],
])("a variable that one job sets %s reaches the next", async (_, source) => {
  using project = projectOf(
    { a: source, b: gen("structuredClone(process.env).V + process.env.V") },
    installed("setter", "process.env.V = require('fs').readFileSync('in.txt', 'utf8');"),
  );
  for (const text of ["1", "2"]) {
    await project.write({ "in.txt": text }).generate();
    expect([project.output("b"), await project.generate()]).toEqual([text + text, []]);
  }
});

test("an exclusive task is refused a folder with a module that its generator imports", async () => {
  using project = projectOf(
    { a: gen("x", 'import x from "../../gen/main/helper.ts";') },
    { "gen/main/helper.ts": "export default 1;" },
  );
  project.write({ "codegen.toml": `[tasks.generate]\nexclusive = true\n${entry("a")}` });
  expect([(await project.run("generate")).code, project.exists("gen/main/helper.ts")]).toEqual([2, true]);
});

test("tsconfig.json's compiler options apply, in imported files too", async () => {
  const decorated = "const seen = []; const D = (_, key) => void seen.push(typeof key); class A { @D m() {} }";
  using project = projectOf(
    {
      a: gen(
        "[seen, other, tag]",
        `import { seen as other } from "./other"; import tag from "./tag.tsx"; ${decorated}`,
      ),
    },
    {
      ...inSources({
        "other.ts": `${decorated} export { seen };`,
        "tag.tsx": "const h = (name) => name; export default <b />;",
      }),
      "tsconfig.json": '{ "compilerOptions": { "experimentalDecorators": true, "jsxFactory": "h" } }',
    },
  );
  await project.generate();
  expect(project.output("a")).toBe("string,string,b");
  await project.replace("tsconfig.json", "true", "false").generate();
  expect(project.output("a")).toBe("object,object,b");
});

test("cycles and registrations keep their order, whatever the other generators import", async () => {
  const defines = (name) => `import { define } from "./registry.ts"; export const ${name} = define("${name}");`;
  using project = projectOf(
    {
      a: gen(
        "[x, all, new Sub().name]",
        'import { x } from "./x.ts"; import "./one.ts"; import "./two.ts"; import { all } from "./registry.ts"; import { Sub } from "./index.ts";',
      ),
      b: gen("y", 'import "./x.ts"; import { y } from "./y.ts"; import "./two.ts";'),
    },
    inSources({
      "x.ts": "import { y } from './y.ts'; export const x = 'x' + y; export function f() { return 1; }",
      "y.ts": "import { f } from './x.ts'; export const y = 'y' + f();",
      "registry.ts": "export const all = []; export const define = (name) => all.push(name);",
      ...{
        "one.ts": defines("one"),
        "two.ts": defines("two"),
        "index.ts": "export * from './base.ts'; export * from './sub.ts';",
      },
      "base.ts": "import './index.ts'; export class Base { name = 'base'; }",
      "sub.ts": "import { Base } from './index.ts'; export class Sub extends Base {}",
    }),
  );
  for (const computed of ["", "export const load = (name) => import(name);"]) {
    await project.write({ "src/generators/b.ts": project.read("src/generators/b.ts") + computed }).generate("--force");
    expect([project.output("a"), project.output("b")]).toEqual(["xy1,one,two,base", "y1"]);
  }
});
