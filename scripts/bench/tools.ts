// How each tool is set up to turn schemas/NAME.json into gen/main/NAME.ts, on its default settings.
// Those that run protoc turn schemas/NAME.proto into gen/main/NAME_pb2.py.
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { BINARY, type Files, LIBRARIES, measure, PEERS, writeFiles } from "./measure.ts";
import { inputPath, type Workload } from "./workloads.ts";

export interface Tool {
  name: string;
  command: string[];
  files(names: string[]): Files;
  /** What to remove for a cold run, besides the outputs. */
  state: string[];
}

const input = (name: string): string => `schemas/${name}.json`;
const output = (name: string): string => `gen/main/${name}.ts`;
const job = (name: string): string => `bun one.ts ${input(name)} ${output(name)}`;
const SOURCES = ["one.ts", "render.ts"];

const SCRIPTS: Files = {
  "one.ts": `import { render } from "./render.ts";\nawait Bun.write(process.argv[3], await render(process.argv[2]));`,
  "all.ts": `import { mkdirSync, readdirSync, writeFileSync } from "node:fs";\nimport { render } from "./render.ts";
mkdirSync("gen/main", { recursive: true });
for (const name of readdirSync("schemas")) writeFileSync("gen/main/" + name.replace(".json", ".ts"), await render("schemas/" + name));`,
  "src/generators/types.ts": `import { render } from "../../render.ts";\nexport async function doGenerate(out, path) { out.write(await render(path)); }`,
  ".gitignore": "gen\nnode_modules\n.turbo\n",
};

function byName<T>(names: string[], value: (name: string) => T): Record<string, T> {
  return Object.fromEntries(names.map((name) => [name, value(name)]));
}

export const CODEGEN: Tool = {
  name: "codegen",
  command: [BINARY, "generate"],
  state: [".codegen"],
  files: (names) => ({
    "codegen.toml": names
      .map((name) => `[generate.${name}]\ngenerator = "types.ts"\noutput = "${name}.ts"\ninput = "${input(name)}"\n`)
      .join("\n"),
  }),
};

export const FOR_EACH: Tool = {
  ...CODEGEN,
  name: "codegen, forEach",
  files: () => ({
    "codegen.toml":
      '[generate.types]\nforEach = "schemas/*.json"\ngenerator = "types.ts"\noutput = "${file.stem}.ts"\n',
  }),
};

export const MAKE: Tool = {
  name: "make",
  command: ["make", "-j2"],
  state: [],
  files: (names) => ({
    Makefile: [
      `all: ${names.map(output).join(" ")}`,
      ...names.map((name) => `${output(name)}: ${input(name)} ${SOURCES.join(" ")}\n\t${job(name)}`),
      "",
    ].join("\n"),
  }),
};

export const NINJA: Tool = {
  name: "ninja",
  command: ["ninja", "-j2"],
  state: [".ninja_log"],
  files: (names) => ({
    "build.ninja": [
      "rule one\n  command = bun one.ts $in $out",
      ...names.map((name) => `build ${output(name)}: one ${input(name)} | ${SOURCES.join(" ")}`),
      "",
    ].join("\n"),
  }),
};

export const WIREIT: Tool = {
  name: "wireit",
  command: ["npm", "run", "all"],
  state: [".wireit"],
  files: (names) => ({
    "package.json": JSON.stringify({
      scripts: byName(["all", ...names], () => "wireit"),
      wireit: {
        all: { dependencies: names },
        ...byName(names, (name) => ({ command: job(name), files: [input(name), ...SOURCES], output: [output(name)] })),
      },
    }),
  }),
};

export const TURBO: Tool = {
  name: "turbo",
  command: [
    join(LIBRARIES, `@turbo/${process.platform}-${process.arch === "x64" ? "64" : process.arch}/bin/turbo`),
    "run",
    "all",
  ],
  state: [".turbo"],
  files: (names) => ({
    "package.json": JSON.stringify({
      name: "bench",
      packageManager: "npm@10.0.0",
      scripts: { all: "true", ...byName(names, job) },
    }),
    "package-lock.json": JSON.stringify({ name: "bench", lockfileVersion: 3, packages: {} }),
    "turbo.json": JSON.stringify({
      tasks: {
        all: { dependsOn: names, inputs: SOURCES },
        ...byName(names, (name) => ({ inputs: [input(name), ...SOURCES], outputs: [output(name)] })),
      },
    }),
  }),
};

/** Its own tracing misses what a child under Bun reads, so the files are declared. */
export const VITE_TASK: Tool = {
  name: "Vite Task",
  command: [join(PEERS, ".bin/vp"), "run", "all"],
  state: ["node_modules/.vite"],
  files: (names) => ({
    "package.json": JSON.stringify({ name: "bench", type: "module" }),
    "vite.config.ts": `export default ${JSON.stringify({
      run: {
        tasks: {
          all: { command: "true", dependsOn: names },
          ...byName(names, (name) => ({
            command: job(name),
            cache: { input: [input(name), ...SOURCES], output: [output(name)] },
          })),
        },
      },
    })};`,
  }),
};

export const SCRIPT: Tool = { name: "script, no cache", command: ["bun", "all.ts"], state: [], files: () => ({}) };

/** protoc makes no output folder, but it does make the folders of an input's virtual path. */
export const protoc = (path: string): string[] => ["protoc", "-Igen/main=schemas", "--python_out=.", path];

export const PROTOC_FOR_EACH: Tool = {
  ...FOR_EACH,
  files: () => ({
    "codegen.toml": `[generate.protos]\nforEach = "schemas/*.proto"\ncommand = ${JSON.stringify(protoc("${file.path}"))}\n`,
  }),
};

export const PROTOC_MAKE: Tool = {
  ...MAKE,
  files: (names) => ({
    Makefile: [
      `all: ${names.map((name) => `gen/main/${name}_pb2.py`).join(" ")}`,
      `gen/main/%_pb2.py: schemas/%.proto\n\t${protoc("$<").join(" ")}`,
      "",
    ].join("\n"),
  }),
};

export async function layOut(folder: string, tool: Tool, workload: Workload): Promise<string> {
  const inputs = Object.fromEntries(workload.names.map((name) => [inputPath(workload, name), workload.input(name, 0)]));
  mkdirSync(folder, { recursive: true });
  symlinkSync(tool === VITE_TASK ? PEERS : LIBRARIES, join(folder, "node_modules"));
  writeFiles(folder, {
    ...(workload.render && { ...SCRIPTS, "render.ts": workload.render }),
    ...inputs,
    ...tool.files(workload.names),
  });
  if (tool === TURBO) await measure(["sh", "-c", "git init -q . && git add -A && git commit -qm first"], folder);
  return folder;
}
