// Files as people save them.
import { expect, test } from "bun:test";
import fc from "fast-check";
import { BINARY, entry, gen, installed, makeProject, Project, projectOf } from "./support/project.ts";

const SHOW = gen(
  "JSON.stringify(input, function (key, value) { const raw = this[key]; return raw instanceof Date ? `Date ${value}` : typeof raw === 'bigint' ? `${raw}n` : typeof raw === 'number' && (!Number.isFinite(raw) || Object.is(raw, -0)) ? Bun.inspect(raw) : value; })",
);

const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
const TEXTS = {
  "codegen.toml": `include = "more.toml"\n${entry("a", 'input = """\ncafé\n${properties.p}\n"""')}`,
  "more.toml": entry("b", 'generator = "a"\nforEach = "in.*"\ninputFrom = "${file.path}"\noutput = "${file.path}"'),
  "codegen.local.toml": "[properties]\np = '''é\nü'''\n",
  "in.json": '{\n"é": 1\n}',
  "in.yaml": "é: |\n  one\n  two\n",
  "in.toml": "x = '''é\nü'''\n",
  "in.txt": "\né\nü\n",
};

test.each([
  ["a byte-order mark", (text) => `\ufeff${text}`],
  ["CRLF", (text) => text.replaceAll("\n", "\r\n")],
  ["UTF-16LE and CRLF", (text) => utf16(text.replaceAll("\n", "\r\n"))],
  ["UTF-16BE", (text) => utf16(text).swap16()],
])("files with %s give the same result as clean ones", async (_, save) => {
  using clean = makeProject({ ...TEXTS, "src/generators/a.ts": SHOW });
  using saved = makeProject(
    Object.fromEntries(
      Object.entries({ ...TEXTS, "src/generators/a.ts": SHOW }).map(([name, text]) => [name, save(text)]),
    ),
  );
  await Promise.all([clean.generate(), saved.generate()]);
  expect(clean.output("a")).toBe('"café\\né\\nü\\n"');
  expect(saved.tree()).toEqual(clean.tree());
});

test.each([
  ["codegen.toml", 6],
  ["codegen.local.toml", 2],
  ["in.json", 2],
  ["in.txt", 2],
])("%s in a legacy code page is refused with its line", async (name, line) => {
  using project = makeProject({ ...TEXTS, "src/generators/a.ts": SHOW, [name]: Buffer.from(TEXTS[name], "latin1") });
  expect((await project.json("generate")).diagnostics).toMatchObject([
    { file: name, line, hint: "save the file as UTF-8" },
  ]);
});

test("all of TOML 1.1 is read right", async () => {
  const values = [
    ["0e2", "0"],
    ["[-0.0, -0, inf, nan, 0xff, 1_000]", '["-0",0,"Infinity","NaN",255,1000]'],
    [
      "[9007199254740991, 9007199254740993, -9223372036854775808]",
      '[9007199254740991,"9007199254740993n","-9223372036854775808n"]',
    ],
    [
      "[1979-05-27T07:32:00-08:00, 1979-05-27t07:32z, 0001-01-01 00:00:00Z]",
      '["Date 1979-05-27T15:32:00.000Z","Date 1979-05-27T07:32:00.000Z","Date 0001-01-01T00:00:00.000Z"]',
    ],
    [
      "[1979-05-27, 1979-05-27 07:32:00.5, 07:32, 1979-05-27T07:32]",
      '["1979-05-27","1979-05-27T07:32:00.5","07:32:00","1979-05-27T07:32:00"]',
    ],
    ["{\n  a = 1, # comment\n  b.c = [{ d = 2 }],\n}", '{"a":1,"b":{"c":[{"d":2}]}}'],
    ['"\\e\\x41\\U0001F600"', '"\\u001bA😀"'],
    [
      '{ constructor = { x = 1 }, __proto__ = { y = 2 }, toString = 3, "" = 4 }',
      '{"constructor":{"x":1},"__proto__":{"y":2},"toString":3,"":4}',
    ],
  ];
  // Each is in a file of its own, so that each meets the parser that it would meet alone.
  using project = makeProject({
    "codegen.toml": 'include = "*.toml"',
    "src/generators/a.ts": SHOW,
    ...Object.fromEntries(
      values.map(([value], at) => [`v${at}.toml`, entry(`v${at}`, `generator = "a"\ninput = ${value}`)]),
    ),
  });
  await project.generate();
  expect(values.map((_, at) => project.output(`v${at}`))).toEqual(values.map(([, json]) => json));
});

test("entries and tasks of any name run in the order written", async () => {
  const names = ["z", "404", "constructor", "__proto__", "1"];
  using project = makeProject({
    "codegen.toml": names.map((name) => entry(name, 'generator = "a"', "constructor")).join(""),
    "src/generators/a.ts": gen("++n", "let n = 0;"),
  });
  expect(await project.generate()).toEqual(names.map((name) => `constructor:${name}`).sort());
  expect(names.map((name) => project.read(`gen/${name}.txt`))).toEqual(["1", "2", "3", "4", "5"]);
});

test.each([
  ["[source_sets.main]", 'did you mean "sourceSets"?'],
  ["[sourceSet.main]", 'did you mean "sourceSets"?'],
  ['tasks.x.outputdir = "y"', 'did you mean "outputDir"?'],
  ['tasks.x.outputDir = "gen\\main"', "forward slashes"],
  ['tasks.x.outputDir = "gen\\test"', "forward slashes"],
  ['tasks.x.classpath = ["a", "tools\\new"]', "forward slashes"],
  ["tasks.x.outputDir = 'gen\\main'", "forward slashes"],
  ["tasks.x.outputDir = “gen”", "straight quotes"],
])("%s gets advice", async (text, advice) => {
  using project = makeProject({ "codegen.toml": text });
  expect(await project.json("generate")).toMatchObject({
    code: 2,
    diagnostics: [{ line: 1, hint: expect.stringContaining(advice) }],
  });
});

test("odd characters work in every path, under a root that is reached through a link", async () => {
  const odd = "a é #1 %20 $x [y] (z)";
  using outer = makeProject();
  const project = new Project(outer.path(odd)).write({
    "codegen.toml": entry("a", `generator = "${odd}/g.ts"\nforEach = "data/*"\noutput = "\${file.stem}/out"`),
    [`src/generators/${odd}/g.ts`]: gen(
      "read(input) + x + lib.n + read(new URL('./near', import.meta.url))",
      `import x from "./${odd}.ts"; import lib from "lib";`,
    ),
    [`src/generators/${odd}/${odd}.ts`]: "export default 'x';",
    [`src/generators/${odd}/near`]: "!",
    [`data/${odd}`]: "1",
    ...installed("lib", "exports.n = 2;"),
  });
  const linked = new Project(outer.link("link", odd).path("link"));
  await linked.generate();
  expect([project.read(`gen/main/${odd}/out`), await project.generate()]).toEqual(["1x2!", []]);
  await linked.write(installed("lib", "exports.n = 3;")).generate();
  expect(project.read(`gen/main/${odd}/out`)).toBe("1x3!");
  project.write({ [`src/generators/${odd}/${odd}.ts`]: "throw new Error('boom'); export default 1;" });
  expect((await linked.json("generate")).diagnostics).toMatchObject([
    { file: `src/generators/${odd}/${odd}.ts`, line: 1 },
  ]);
});

test("pnpm's linked node_modules work, and an upgrade there is noticed", async () => {
  const store = (name, version, source) =>
    installed(name, source, { folder: `node_modules/.pnpm/${name}@${version}/node_modules` });
  using project = projectOf(
    { a: gen("lib.n", 'import lib from "lib";') },
    {
      ...store("lib", 1, "exports.n = require('dep');"),
      ...store("dep", 1, "module.exports = 1;"),
      ...store("dep", 2, "module.exports = 2;"),
    },
  ).link("node_modules/lib", ".pnpm/lib@1/node_modules/lib");
  for (const version of [1, 2]) {
    await project
      .link("node_modules/.pnpm/lib@1/node_modules/dep", `../../dep@${version}/node_modules/dep`)
      .run("generate");
    expect(project.output("a")).toBe(`${version}`);
  }
});

test("locale and time zone change nothing", async () => {
  using project = projectOf({
    a: [
      gen(
        "[input, new Date(0).getHours(), (1234.5).toLocaleString(), ['z', 'ä', 'I'].sort(new Intl.Collator().compare)]",
      ),
      "input = 1979-05-27T07:32:00",
    ],
  });
  await project.generate();
  const before = project.output("a");
  Object.assign(project.env, { TZ: "Asia/Tokyo", LANG: "sv_SE.UTF-8", LC_ALL: "sv_SE.UTF-8" });
  expect(await project.generate()).toEqual([]);
  await project.generate("--force");
  expect(project.output("a")).toBe(before);
});

test.each([
  ["a config of 17 MB", { "codegen.toml": `#${"x".repeat(17 << 20)}` }, "limit of 16 MB"],
  ["brackets 100,000 deep", { "codegen.toml": `properties.a = ${"[".repeat(1e5)}` }, "limit of 200"],
  ["a key 100,000 deep", { "codegen.toml": `[properties${".a".repeat(1e5)}]` }, "limit of 200"],
  [
    "a glob of a million alternatives",
    { "codegen.toml": entry("a", `forEach = "${"{a,b}".repeat(20)}"`) },
    "limit of 1024",
  ],
  [
    "100,001 entries",
    {
      "codegen.toml": `[tasks.t]\ndefaults = { generator = "a", output = "\${entry.name}" }\n[tasks.t.generate]\n${Array.from({ length: 100_001 }, (_, n) => `e${n}={}`).join("\n")}`,
    },
    "limit of 100000",
  ],
  [
    "a forEach that makes 120,000 jobs",
    {
      "codegen.toml": Array.from({ length: 120 }, (_, n) =>
        entry(`e${n}`, `generator = "a"\nforEach = "d/*"\noutput = "${n}/\${file.stem}"`),
      ).join(""),
      ...Object.fromEntries(Array.from({ length: 1000 }, (_, n) => [`d/${n}`, ""])),
    },
    "limit of 100000",
  ],
])("%s is refused in a few words", async (_, files, words) => {
  using project = projectOf({ a: SHOW }, files);
  const { code, stderr } = await project.run("generate");
  expect({ code, stderr, isShort: stderr.length < 400 }).toEqual({
    code: 2,
    stderr: expect.stringContaining(words),
    isShort: true,
  });
});

test("no damage to a config makes codegen crash, hang or show its own stack", async () => {
  const sound = `include = []\n[properties]\np = "x"\n[cache]\nmaxSize = "1MB"\n[sourceSets.main.defaults]\ngenerator = "a"\n[tasks.t]\ndependsOn = ["generate"]\nexclusive = true\noutputDir = "out"
[tasks.t.dirGenerator]\ngenerator = "a#b"\n${entry("a", 'forEach = "*.toml"\ninput = { a = ["${properties.p}", 1979-05-27] }\nclasspath = ["x"]\ntimeout = 5')}`;
  const tokens = sound.match(/"[^"]*"|\w+|\s|./g);
  const piece = fc.oneof(
    fc.constantFrom(...tokens),
    fc.constantFrom(
      '""',
      "[]",
      "{}",
      "[[",
      "true",
      "-1",
      "1e999",
      "__proto__",
      "constructor",
      '"\\u0000"',
      '"${file.path}"',
      '"["',
      '"{"',
      '".."',
      '"."',
      "plugins",
      "\r",
      "\0",
    ),
    fc.string({ unit: "binary", maxLength: 3 }),
  );
  using project = projectOf({ a: SHOW });
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(fc.nat(tokens.length - 1), piece), { minLength: 1, maxLength: 3 }),
      async (edits) => {
        project.write({ "codegen.toml": edits.reduce((all, [at, text]) => all.with(at, text), tokens).join("") });
        const { code, stderr } = await project.exec([BINARY, "compile"]);
        expect(stderr).not.toMatch(/internal error|bunfs/);
        expect([0, 2]).toContain(code);
      },
    ),
    { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 150) },
  );
});
