// The generators and packages of a random project.
import { gen, installed } from "../project.ts";
import { LIBRARY_FILES, LIBRARY_USERS } from "./libraries.ts";

export const LOADER = (mark) => `const cache = {}; const fs = require("fs");
exports.load = (path) => "${mark}" + (cache[path] ??= fs.existsSync(path) ? fs.readFileSync(path, "utf8") + (path.endsWith("1.txt") ? "" : exports.load("data/1.txt")) : "-");`;

const OPTIONAL = "const or = (path) => (fs.existsSync(path) ? read(path) : '-');";
const REGISTRY = 'import { all } from "./registry.ts";';

/** Each takes a small number as its input. */
export const GENERATORS = {
  reads: gen("or(`data/${input}.txt`)", OPTIONAL),
  lists: gen("fs.readdirSync('data')"),
  globs: gen("fs.globSync('data/**/*.txt').map(read)"),
  follows: gen("or('link')", OPTIONAL),
  variable: gen("process.env[`V${input}`]"),
  copies: gen("{ ...process.env }.V0"),
  computed: gen("{ ...process.env }[String.fromCharCode(86) + input]"),
  expands: gen("expand(read(`template${input}`))", 'import expand from "expander";'),
  beside: gen("or('side/file')", OPTIONAL),
  works: gen(
    "((d) => (fs.mkdirSync(d), fs.writeFileSync(d + '/x', or('data/0.txt')), [fs.readdirSync(d), read(d + '/x'), fs.rmSync(d, { recursive: true })]))(`work-${ctx.id}`)",
    OPTIONAL,
  ),
  property: gen("ctx.properties[`p${input}`]"),
  imports: gen("x + y + input", 'import x from "./x"; import y from "@/y";'),
  library: gen("load(`data/${input}.txt`)", 'import { load } from "loader";'),
  fills: gen("(or(`data/${input}.txt`) > 'a' && all.push(input), all.length)", OPTIONAL + REGISTRY),
  dumps: gen("all", REGISTRY),
  atLoad: gen("text + input", 'import { text } from "./loaded.ts";'),
  upstream: gen("or(`gen/main/e${input}.txt`) + '>'", OPTIONAL),
  afterCommand: gen("or(`out/c${input}/file`) + '>'", OPTIONAL),
  fails: gen("or(`data/${input}.txt`) === 'c' && input === 2 ? null.x : 1", OPTIONAL),
  echo: gen("JSON.stringify(input)"),
  ...LIBRARY_USERS,
};

export const FIXED = {
  ...LIBRARY_FILES,
  ...Object.fromEntries(Object.entries(GENERATORS).map(([name, source]) => [`src/generators/${name}.ts`, source])),
  "src/generators/registry.ts": "export const all = [];",
  "src/generators/loaded.ts": "import fs from 'fs'; export const text = fs.readFileSync('always.txt', 'utf8');",
  "src/generators/x/index.ts": "export default 'index';",
  "src/generators/tree.ts":
    "import fs from 'fs'; export default (dir) => { for (const name of fs.readdirSync('data')) fs.writeFileSync(`${dir}/${name}`, name); };",
  "src/generators/side.ts": gen(
    "(fs.mkdirSync('side', { recursive: true }), fs.writeFileSync('side/file', or(`data/${input}.txt`)))",
    OPTIONAL,
  ),
  "src/generators/updates.ts": gen("or(ctx.output).replace(/^.*/, or(`data/${input}.txt`))", OPTIONAL),
  ...installed("expander", "const all = { ...process.env }; module.exports = (text) => all[text.slice(1)];"),
  ...{ template0: "$V0", template1: "$V1", template2: "$V2" },
  "src/generators/each.ts": gen("read(input)"),
  ...{
    "one/y.ts": "export default 1;",
    "two/y.ts": "export default 2;",
    "data/keep": "",
    "always.txt": "a",
  },
};

export function table(task, name, generator, input) {
  // Only later tasks read outputs, so that no cycle forms.
  const safe = generator === "upstream" && task === "generate" ? "reads" : generator;
  return `[tasks.${task}.generate.${name}]\ngenerator = "${safe}"\noutput = "${name}.txt"\ninput = ${input}\n`;
}
