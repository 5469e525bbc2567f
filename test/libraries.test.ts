// Real libraries, with no `inputs`. Each opens `part`, which neither the config nor the generator names.
import { expect, test } from "bun:test";
import { BINARY, copyExample, gen, makeProject, projectOf } from "./support/project.ts";

const LIBRARIES = {
  ejs: ["await lib.renderFile('main.ejs')", { "main.ejs": "<%- include('part') %>", "part.ejs": "old" }],
  pug: ["lib.renderFile('main.pug')", { "main.pug": "include part", "part.pug": "p old" }],
  nunjucks: ["lib.configure('.').render('main.njk')", { "main.njk": '{% include "part.njk" %}', "part.njk": "old" }],
  liquidjs: [
    "await new all.Liquid({ root: '.' }).renderFile('main.liquid')",
    { "main.liquid": "{% include 'part.liquid' %}", "part.liquid": "old" },
  ],
  sass: ["all.compile('main.scss').css", { "main.scss": "@use 'part';", "_part.scss": ".old { top: 0 }" }],
  less: [
    "(await lib.render(read('main.less'), { filename: 'main.less' })).css",
    { "main.less": "@import 'part';", "part.less": ".old { top: 0 }" },
  ],
  stylus: [
    "lib(read('main.styl')).set('filename', 'main.styl').render()",
    { "main.styl": "@import 'part'", "part.styl": ".old\n  top 0" },
  ],
  "postcss-import": [
    "(await (await import('postcss')).default([lib()]).process(read('main.css'), { from: 'main.css' })).css",
    { "main.css": "@import './part.css';", "part.css": ".old { top: 0 }" },
  ],
  prettier: [
    "await lib.format('<a old=\"\"/>;a(`x`)', { ...(await lib.resolveConfig('x.js')), parser: 'babel' }) + JSON.stringify(await lib.resolveConfig('x.js'))",
    { "main.txt": "", ".prettierrc": '{ "semi": false, "note": "old" }' },
  ],
  typescript: [
    "((p) => p.getTypeChecker().typeToString(p.getTypeChecker().getTypeAtLocation(p.getSourceFile('main.ts').statements[1].name)))(lib.createProgram(['main.ts'], { types: [], lib: ['lib.es5.d.ts'] }))",
    {
      "main.ts": "import type { P } from './part';\nexport type T = keyof P;",
      "part.ts": "export interface P { old: 1 }",
    },
  ],
  protobufjs: [
    "JSON.stringify(lib.loadSync('main.proto'))",
    {
      "main.proto": 'syntax = "proto3"; import "part.proto";',
      "part.proto": 'syntax = "proto3"; message P { string old = 1; }',
    },
  ],
  "protobufjs-cli": [
    "await new Promise((done, fail) => lib.pbjs.main(['-t', 'static-module', 'main.proto'], (error, code) => (error ? fail(error) : done(code))))",
    {
      "main.proto": 'syntax = "proto3"; import "part.proto";',
      "part.proto": 'syntax = "proto3"; message P { string old = 1; }',
    },
  ],
  "@apidevtools/json-schema-ref-parser": [
    "JSON.stringify(await lib.dereference('main.json'))",
    { "main.json": '{"a":{"$ref":"part.yaml"}}', "part.yaml": "title: old" },
  ],
  "json-schema-to-typescript": [
    "await all.compileFromFile('main.json')",
    { "main.json": '{"properties":{"a":{"$ref":"part.json"}}}', "part.json": '{"enum":["old"]}' },
  ],
};

test.each(Object.entries(LIBRARIES))(
  "%s gives its own bytes, skips, and notices a file that only it opens",
  async (name, [expression, files]) => {
    const top = `import * as all from "${name}"; const lib = all.default;`;
    using project = projectOf({ a: gen(expression, top) }, files).withLibraries();
    const part = Object.keys(files)[1];
    const direct = `const m = await import("./direct.mjs"); await m.doGenerate({ write: (text) => process.stdout.write(text) });`;
    await project.write({ "direct.mjs": gen(expression, top) }).generate();
    expect(project.output("a")).toBe((await project.exec(["node", "--input-type=module", "-e", direct])).stdout);
    expect(await project.json("generate")).toMatchObject({ status: { a: "skipped" }, reasons: { a: [] } });
    expect((await project.replace(part, "old", "fresh").json("generate")).reasons.a).toEqual([`${part} changed`]);
    expect(project.output("a")).toContain("fresh");
  },
);

test("the OpenAPI example equals the library's own output, and follows its $ref", async () => {
  using project = copyExample("openapi");
  await project.generate();
  const direct = `import ts, { astToString } from "openapi-typescript"; process.stdout.write(astToString(await ts(new URL("file://${project.root}/api/pets.yaml"))));`;
  expect(project.read("gen/main/api.ts")).toBe(
    (await project.exec(["node", "--input-type=module", "-e", direct])).stdout,
  );
  expect(await project.generate()).toEqual([]);
  expect((await project.replace("api/models.yaml", "name: {", "nick: {").run("generate")).stdout).toContain(
    "generate:api (api/models.yaml changed)",
  );
  expect(project.read("gen/main/api.ts")).toContain("nick?: string");
});

test("the protobuf example writes a file for each message, and follows imports", async () => {
  using project = copyExample("protobuf");
  await project.generate();
  expect(project.read("gen/main/messages/Item.ts")).toBe(
    'import type { Money } from "./Money";\nexport interface Item {\n  name: string;\n  price: Money;\n}\n',
  );
  await project.replace("proto/money.proto", "message Money", "message Rate {}\nmessage Money").generate();
  expect(Object.keys(project.tree("gen/main/messages"))).toEqual(["Item.ts", "Money.ts", "Order.ts", "Rate.ts"]);
});

test("the binary alone, with an empty PATH and no home, generates the example that has no package.json", async () => {
  using project = copyExample("makefile");
  using elsewhere = makeProject();
  await elsewhere.sh(`cp ${BINARY} tool`);
  project.env = { PATH: "" };
  expect(await project.exec([elsewhere.path("tool"), "generate"])).toMatchObject({ code: 0 });
  expect(project.read("gen/main/table.c")).toContain('  case 404: return "Not Found";\n');
});

test("the schemas example formats a folder of types with one short entry", async () => {
  using project = copyExample("schemas");
  expect(project.read("codegen.toml").trim().split("\n").length).toBeLessThanOrEqual(6);
  await project.generate();
  expect(project.read("gen/main/user.ts")).toEndWith("export interface User {\n  name: string\n  age?: number\n}\n");
  expect(await project.generate()).toEqual([]);
  // The first edit reruns the jobs together, for their trial.
  await project.replace("schemas/billing/invoice.json", "total", "amount").generate();
  expect(await project.replace("schemas/billing/invoice.json", "amount", "sum").generate()).toEqual([
    "types[schemas/billing/invoice.json]",
  ]);
  await project.write({ ".prettierrc": "{}" }).generate();
  expect(project.read("gen/main/billing/invoice.ts")).toContain("  sum?: number;\n");
});
