// What `codegen init` finds in a project that already generates code.
import { expect, test } from "bun:test";
import { makeProject, testWith } from "./support/project.ts";

function switchOn(project) {
  return project.write({ "codegen.toml": project.read("codegen.toml").replace(/^# /gm, "") });
}

async function entriesFor(files) {
  using project = makeProject(files);
  await project.run("init");
  const { colors: _, ...found } = Bun.TOML.parse(switchOn(project).read("codegen.toml")).generate;
  return found;
}

const scripts = (all) => JSON.stringify({ scripts: all });

test("a package's scripts that generate are found, and those that watch, check or only call others are not", async () => {
  const all = {
    "gen:icons": "node scripts/icons.mjs --out 'src/my icons'",
    types: "openapi-typescript api.yaml -o api.ts",
    generateAll: "A=1 tool ${file.path} > out",
    generate: "npm run gen:icons && npm run types",
    "gen:watch": "tool",
    "gen:live": "tool --watch",
    codegen: "./codegen generate",
    agent: "node agent.js",
    build: "tsc",
  };
  expect(await entriesFor({ "web/package.json": `\ufeff${scripts(all)}`, "broken/package.json": "{" })).toEqual({
    "web-gen-icons": { script: "web/scripts/icons.mjs", args: ["--out", "src/my icons"], cwd: "web" },
    "web-types": { command: ["openapi-typescript", "api.yaml", "-o", "api.ts"], cwd: "web" },
    "web-generateAll": { command: ["sh", "-c", "A=1 tool $${file.path} > out"], cwd: "web" },
  });
});

test("tools are found by their config files, once each, and not in other people's code", async () => {
  expect(
    await entriesFor({
      "buf.gen.yaml": "",
      "api/buf.gen.yaml": "",
      "api/package.json": scripts({ proto: "buf generate" }),
      "codegen.yml": Buffer.from("\ufeffgenerates:\r\n", "utf16le"),
      "src/codegen.ts": "export const unrelated = 1;",
      "db/sqlc.yaml": "",
      "prisma/schema.prisma": "",
      "pill/pill.go": "package pill\r\n\r\n//go:generate stringer -type=Pill\r\n",
      "pill/more.go": "//go:generate stringer -type=More\n",
      "svc/go.mod": "",
      "svc/a/a.go": "//go:generate stringer -type=A\n",
      "pill/other.go": "package pill\n// go:generate is not used here\n",
      "tools/gen_models.py": "",
      "tools/general.py": "",
      "vendor/x/sqlc.yaml": "",
      "node_modules/x/buf.gen.yaml": "",
    }),
  ).toEqual({
    "api-proto": { command: ["buf", "generate"], cwd: "api" },
    go: { command: ["go", "generate", "./..."] },
    "svc-go": { command: ["go", "generate", "./..."], cwd: "svc" },
    buf: { command: ["buf", "generate"] },
    graphql: { command: ["graphql-codegen", "--config", "codegen.yml"] },
    "db-sqlc": { command: ["sqlc", "generate"], cwd: "db" },
    prisma: { command: ["prisma", "generate", "--schema", "prisma/schema.prisma"] },
    gen_models: { command: ["python3", "tools/gen_models.py"] },
  });
});

testWith("make", "python3")("no step runs until it is switched on, and then each works as it stands", async () => {
  using project = makeProject({
    "package.json": scripts({
      generate: "node build.js one",
      'gen\n[tasks.x] "': 'printf "%s" "${NONE:-two}" > 2.txt',
    }),
    "build.js": 'require("fs").writeFileSync("1.txt", process.argv[2]);',
    "scripts/generate.py": 'open("3.txt", "w").write("three")',
    Makefile: "X := 1\nprotos:\n\tprintf four > 4.txt\ntest:\n\tfalse\n",
  });
  const made = () => [1, 2, 3, 4].flatMap((n) => (project.exists(`${n}.txt`) ? project.read(`${n}.txt`) : []));
  expect((await project.run("init")).stdout).toContain('found    make-protos, from the target "protos" in Makefile');
  expect([await project.generate(), made()]).toEqual([["colors"], []]);
  expect(await switchOn(project).generate()).toHaveLength(4);
  expect(made()).toEqual(["one", "two", "three", "four"]);
  const config = project.read("codegen.toml");
  expect([(await project.json("init")).found, project.read("codegen.toml")]).toEqual([[], config]);
});

test("a file that cannot be read is named, and the others are still searched", async () => {
  using project = makeProject({ "package.json": '{ "scripts": {}, }', "buf.gen.yaml": "" });
  const { code, stderr, found } = await project.json("init");
  expect([code, stderr, found.length]).toEqual([0, expect.stringContaining("steps in package.json: JSON"), 1]);
});

test("a Makefile's targets stand for the steps that they run, and make is told to ignore times", async () => {
  expect(
    await entriesFor({
      Makefile:
        "generate: gen-go proto\r\ngen-go: ## Go\r\n\tgo generate ./...\r\n\tsqlc generate\r\nproto: a_pb2.py\r\nGEN := 1\r\n",
      "a.go": "//go:generate tool",
      "sqlc.yaml": "",
    }),
  ).toEqual({
    "make-gen-go": { command: ["make", "-B", "gen-go"] },
    "make-proto": { command: ["make", "-B", "proto"] },
  });
});
