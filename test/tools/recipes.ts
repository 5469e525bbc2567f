// Every recipe of docs/recipes.md, with the real tool.
import { describe, expect, test } from "bun:test";
import { join } from "node:path";
import { testWith } from "../support/project.ts";
import {
  expectCheck,
  expectNothingMissed,
  expectSkips,
  LIGHT_PIPELINES,
  LIGHT_TOOLS,
  PROTO_EDIT,
  PROTOS,
  projectFor,
  RECIPES,
  testPipeline,
  testRecipe,
} from "../support/recipes.ts";

function fromNpm({ files, ...rest }) {
  const manifest = '{ "name": "app", "private": true, "type": "module" }';
  return { ...rest, packages: join(import.meta.dir, "node_modules"), files: { "package.json": manifest, ...files } };
}

const route = (path) => `import { createFileRoute } from "@tanstack/react-router";
export const Route = createFileRoute("${path}")({ component: () => null });\n`;

const TOOLS = {
  ...LIGHT_TOOLS,
  buf: fromNpm({
    files: {
      ...PROTOS,
      "buf.yaml": "version: v2\nmodules:\n  - path: proto\n",
      "buf.gen.yaml": "version: v2\nplugins:\n  - local: protoc-gen-es\n    out: src/gen\n    opt: target=ts\n",
    },
    edit: PROTO_EDIT,
    added: { "proto/user.proto": 'syntax = "proto3";\nmessage User { string name = 1; }\n' },
  }),
  graphql: fromNpm({
    files: {
      "codegen.ts":
        'export default { schema: "schema/*.graphql", generates: { "src/gen/types.ts": { plugins: ["typescript"] } } };\n',
      "schema/query.graphql": "type Query { user: User }\n",
      "schema/user.graphql": "type User { name: String! }\n",
    },
    edit: ["schema/user.graphql", "name: String!", "name: String!, age: Int"],
    added: { "schema/order.graphql": "type Order { total: Int! }\n" },
  }),
  tailwind: fromNpm({
    files: {
      ".gitignore": "node_modules\n",
      "src/app.css": '@import "tailwindcss";\n',
      "src/index.html": '<p class="underline">Hello</p>\n',
    },
    edit: ["src/index.html", "underline", "text-red-500"],
    added: { "src/pages/about.html": '<p class="font-bold">About</p>\n' },
  }),
  routes: fromNpm({
    files: {
      "tsr.config.json": '{ "quoteStyle": "single" }\n',
      "src/routes/__root.tsx":
        'import { createRootRoute } from "@tanstack/react-router";\nexport const Route = createRootRoute();\n',
      "src/routes/index.tsx": route("/"),
    },
    edit: ["tsr.config.json", '"quoteStyle": "single"', '"semicolons": true'],
    // The tool fills an empty route file in, so this also covers a source that it rewrites.
    added: { "src/routes/about.tsx": route("/about"), "src/routes/blog/index.tsx": "" },
  }),
  orval: fromNpm({
    files: {
      "orval.config.ts":
        'export default { shop: { input: "api/shop.yaml", output: { target: "src/api/shop.ts", schemas: "src/api/model", client: "fetch" } } };\n',
      "api/shop.yaml": `openapi: 3.0.3
info: { title: Shop, version: "1" }
paths:
  /item:
    get:
      operationId: getItem
      responses:
        "200":
          description: OK
          content: { application/json: { schema: { $ref: "./models.yaml#/components/schemas/Item" } } }
`,
      "api/models.yaml": `openapi: 3.0.3
info: { title: Models, version: "1" }
paths: {}
components:
  schemas:
    Item: { type: object, properties: { name: { type: string } } }
`,
    },
    edit: ["api/models.yaml", "name: { type: string }", "name: { type: string }, price: { type: integer }"],
  }),
};

for (const [name, tool] of Object.entries(TOOLS)) testRecipe(name, tool);

const PIPELINES = {
  ...LIGHT_PIPELINES,
  types: {
    ...TOOLS.graphql,
    files: { ...TOOLS.graphql.files, "src/main.ts": "export  const   name = 'one'\n" },
    edits: [
      ["src/main.ts", '"one"', "'two'", ["prettier"]],
      ["schema/user.graphql", "name: String!", "name: String!\n  age: Int", ["types", "prettier"]],
      ["src/main.ts", '"two"', "'three'", ["prettier"]],
    ],
  },
  enums: {
    programs: ["go", "gofmt"],
    files: {
      "go.mod": "module example.com/shop\n\ngo 1.19\n",
      "colors.txt": "Red Green",
      "main.go": "package main\nfunc main(){ println( 1 ) }\n",
      "tools/enums/main.go": `package main

import (
\t"os"
\t"strings"
)

func main() {
\tnames, _ := os.ReadFile("colors.txt")
\ttext := "package main\\nconst (\\nNone=iota\\n" + strings.Join(strings.Fields(string(names)), "\\n") + ")"
\tos.WriteFile("colors.go", []byte(text), 0o644)
}
`,
    },
    edits: [
      ["main.go", "println(1)", "println( 2 )", ["gofmt"]],
      ["colors.txt", "Green", "Green Blue", ["enums", "gofmt"]],
    ],
  },
};

for (const [name, tool] of Object.entries(PIPELINES)) testPipeline(name, tool);

// drizzle-kit gives its files random names and times, so no two runs have the same bytes.
describe("the recipe migrations", () => {
  const drizzle = fromNpm({
    files: {
      "drizzle.config.ts": 'export default { dialect: "sqlite", schema: "./src/schema.ts", out: "./drizzle" };\n',
      "src/schema.ts": `import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
export const users = sqliteTable("users", { id: integer("id") });\n`,
    },
    randomPart: /(?<=^drizzle\/\d{4})_\w+(?=\.sql$)/,
  });

  test("keeps every migration through three schema changes and a clean", async () => {
    using project = await projectFor("migrations", drizzle);
    const migrations = () => Object.entries(project.tree("drizzle")).filter(([name]) => name.endsWith(".sql"));
    expect(await project.generate()).toEqual(["migrations"]);
    expect(migrations()).toHaveLength(1);
    await expectSkips(project, "migrations");

    for (const column of ["name", "email", "city"]) {
      const { "meta/_journal.json": _, ...earlier } = project.tree("drizzle");
      const before = migrations();
      project.replace("src/schema.ts", " });", `, ${column}: text("${column}") });`);
      await expectCheck(project, 1);
      expect(await project.generate()).toEqual(["migrations"]);
      expect(project.tree("drizzle")).toMatchObject(earlier);
      expect(migrations()).toEqual([...before, [expect.any(String), expect.stringContaining(`ADD \`${column}\``)]]);
      await expectSkips(project, "migrations");
      await expectCheck(project, 0);
    }

    const all = project.tree("drizzle");
    const { entries } = JSON.parse(all["meta/_journal.json"]);
    expect(entries.map(({ tag }) => `${tag}.sql`)).toEqual(migrations().map(([name]) => name));
    for (const words of [["clean"], ["generate"], ["generate", "--force"], ["clean", "--cache"], ["generate"]]) {
      expect(await project.run(...words)).toMatchObject({ code: 0 });
      expect(project.tree("drizzle")).toEqual(all);
    }
  });

  testWith("strace")("misses no project file that strace sees", async () => {
    await expectNothingMissed("migrations", drizzle, "src/schema.ts");
  });
});

test("every recipe on the page is tested, and declares nothing", () => {
  expect(Object.keys(RECIPES).sort()).toEqual([...Object.keys({ ...TOOLS, ...PIPELINES }), "migrations"].sort());
  for (const [name, toml] of Object.entries(RECIPES))
    expect(Object.keys(Bun.TOML.parse(toml).generate[name])).toEqual(["command"]);
});
