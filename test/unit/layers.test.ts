import { expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";

/** A folder may import only from the lines above its own. */
const LAYERS = [
  ["base"],
  ["config", "git"],
  ["facts", "api"],
  ["model"],
  ["plan"],
  ["store"],
  ["files", "process"],
  ["bundle"],
  ["observe"],
  ["run"],
  ["project", "worker"],
  ["schedule"],
  ["integrations"],
  ["cli"],
  ["generators", "main.ts"],
];

/** Reads the text, because a transpiler would drop the imports of types. */
function importsOf(sources, file) {
  const specifiers = sources[file].matchAll(/\b(?:from|import|require)\s*\(?\s*["'`](\.\.?\/[^"'`]+)["'`]/g);
  const targets = Array.from(specifiers, ([, specifier]) => {
    const path = posix.join(posix.dirname(file), specifier);
    const stem = path.replace(/\.js$/, "");
    return [path, `${stem}.ts`, `${stem}.d.ts`, `${stem}/index.ts`].find((name) => name in sources);
  });
  return [...new Set(targets)].filter(Boolean);
}

function findViolations(sources) {
  const folderOf = (file) => file.split("/")[0];
  const layerOf = (file) => LAYERS.findIndex((folders) => folders.includes(folderOf(file)));
  const mayImport = (file, target) =>
    folderOf(file) === folderOf(target) ||
    (folderOf(target) === "worker" ? file === "main.ts" : layerOf(target) < layerOf(file));
  return Object.keys(sources).flatMap((file) =>
    layerOf(file) < 0
      ? [`${file} is in no layer`]
      : importsOf(sources, file)
          .filter((target) => !mayImport(file, target))
          .map((target) => `${file} -> ${target}`),
  );
}

function findCycles(sources) {
  const cycles = [];
  const done = new Set();
  function visit(file, trail) {
    if (trail.includes(file)) cycles.push([...trail.slice(trail.indexOf(file)), file].join(" -> "));
    else if (!done.has(file)) {
      for (const target of importsOf(sources, file)) visit(target, [...trail, file]);
      done.add(file);
    }
  }
  for (const file of Object.keys(sources)) visit(file, []);
  return cycles;
}

const SRC = join(import.meta.dir, "../../src");
const SOURCES = Object.fromEntries(
  readdirSync(SRC, { recursive: true })
    .filter((name) => name.endsWith(".ts"))
    .sort()
    .map((name) => [name.replaceAll("\\", "/"), readFileSync(join(SRC, name), "utf8")]),
);

test("every import follows the order of the layers", () => {
  expect(importsOf(SOURCES, "main.ts")).toContain("cli/main.ts");
  expect(findViolations(SOURCES)).toEqual([]);
});

test("no files import each other in a cycle", () => {
  expect(findCycles(SOURCES)).toEqual([]);
});

test.each([
  'import { a } from "../cli/a.ts";',
  'import type {\n  A,\n} from "../cli/a.ts";',
  'export * from "../cli/a.js";',
  'import "../cli/a";',
  'await import(\n  "../cli/a.ts"\n);',
  'type A = import("../cli/a.ts").A;',
  'require("../cli/a.ts");',
])("the checker sees %j", (source) => {
  expect(findViolations({ "base/a.ts": source, "cli/a.ts": "" })).toEqual(["base/a.ts -> cli/a.ts"]);
});

test.each([
  ["cli/a.ts", "base/a.ts", true],
  ["worker/a.ts", "worker/trace/b.ts", true],
  ["main.ts", "worker/a.ts", true],
  ["cli/a.ts", "worker/a.ts", false],
  ["api/a.ts", "facts/a.ts", false],
  ["facts/a.ts", "api/a.ts", false],
  ["cli/a.ts", "generators/a.ts", false],
  ["unknown/a.ts", "base/a.ts", false],
])("the checker judges an import by %s of %s", (file, target, isAllowed) => {
  const source = `import "./${posix.relative(posix.dirname(file), target)}";`;
  expect(findViolations({ [file]: source, [target]: "" })).toHaveLength(isAllowed ? 0 : 1);
});

test("the checker finds a cycle, and takes no diamond for one", () => {
  const diamond = { "a.ts": 'import "./b.ts"; import "./c.ts";', "b.ts": 'import "./c.ts";', "c.ts": "" };
  expect(findCycles(diamond)).toEqual([]);
  expect(findCycles({ ...diamond, "c.ts": 'import type { A } from "./a.ts";' })).toEqual([
    "a.ts -> b.ts -> c.ts -> a.ts",
  ]);
});

test("only files/ expires facts", () => {
  const expires = ([, text]) => /snapshot\.(?:advance|refresh|wrote|wroteElsewhere|outputNow)\(/.test(text);
  const folders = Object.entries(SOURCES)
    .filter(expires)
    .map(([file]) => file.split("/")[0]);
  expect(new Set(folders)).toEqual(new Set(["files"]));
});
