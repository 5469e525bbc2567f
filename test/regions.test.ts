import { expect, test } from "bun:test";
import * as fs from "node:fs";
import { BINARY, command, gen, makeProject, testWith, until } from "./support/project.ts";

const marked = (name, inside = "") => `<!-- codegen:begin ${name} -->\n${inside}<!-- codegen:end ${name} -->\n`;
const PAGE = `top\n${marked("a")}end\n`;

/** A project whose generator `a` copies the file `in` into a region of `file`. */
function regionProject(file, content, expression = "read('in')", keys = "") {
  return makeProject({
    "codegen.toml": `[generate.a]\ngenerator = "a.ts"\ninto = "${file}"\n${keys}\n`,
    "src/generators/a.ts": gen(expression),
    ...(content !== undefined && { [file]: content }),
    in: "one\n\ntwo",
  });
}

test.each([
  ["README.md", "<!-- codegen:begin a-->", "<!-- codegen:end a-->", ""],
  ["ci.yaml", "# codegen:begin a", "# codegen:end a", "    "],
  ["x.py", "# codegen:begin a (do not edit)", "# codegen:end a", "\t"],
  ["x.c", "/* codegen:begin a */", "/* codegen:end a */", "  "],
  ["x.html", "<ul><!-- codegen:begin a -->", "</ul><!-- codegen:end a -->", " "],
])("a region of %s is filled, and the file stays the user's", async (file, begin, end, indent) => {
  const page = (inside) =>
    `top\n${indent}${begin}\n${inside}${indent}${end}\n# codegen:begin a-long\n# codegen:end a-long`;
  using project = regionProject(file, page(""));
  fs.chmodSync(project.path(file), 0o750);
  const filled = page(`${indent}one\n\n${indent}two\n`);
  expect([
    (await project.run("generate")).stderr,
    project.read(file),
    fs.statSync(project.path(file)).mode & 0o777,
  ]).toEqual(["", filled, 0o750]);
  expect(await project.write({ [file]: `${filled} more` }).json("generate")).toMatchObject({
    status: { a: "skipped" },
    diagnostics: [],
  });
  await project.run("clean");
  await project.write({ "codegen.toml": "" }).generate();
  expect(project.read(file)).toBe(`${filled} more`);
});

const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");

test.each([
  ["a byte-order mark and CRLF", (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`), "é"],
  ["UTF-16LE", utf16, "é😀"],
  ["UTF-16BE", (text) => utf16(text).swap16(), "é😀"],
  ["a legacy code page", (text) => Buffer.from(text, "latin1"), "plain"],
])("a file with %s keeps it", async (_, encode, text) => {
  using project = regionProject("f.md", encode(`${marked("a")}café`)).write({ in: text });
  expect((await project.run("check")).stdout).toContain(`+${text}\n`);
  await project.generate();
  expect([fs.readFileSync(project.path("f.md")), await project.generate()]).toEqual([
    encode(`${marked("a", `${text}\n`)}café`),
    [],
  ]);
});

test.each([
  ["the code page cannot hold", Buffer.from(`é${PAGE}`.replace("top", "\n"), "latin1"), "日本", 'may not hold "日"'],
  ["holds its own marker", PAGE, "<!-- codegen:end a -->", "holds a marker"],
  ["holds another region's marker", PAGE + marked("b"), "# codegen:begin b", "holds a marker"],
  ["is binary", PAGE, "\0", "not UTF-8 text"],
])("text that %s fails the job", async (_, page, text, message) => {
  using project = regionProject("f.md", page).write({ in: text });
  for (const word of ["check", "generate"])
    expect(await project.run(word)).toMatchObject({ code: 3, stderr: expect.stringContaining(message) });
  expect(fs.readFileSync(project.path("f.md"))).toEqual(Buffer.from(page));
});

test.each([
  [undefined, "f.py does not exist", "codegen.toml:3"],
  ["text\n", "= # codegen:begin a\n", "= # codegen:end a\n"],
  ["x\n# codegen:begin a\n", "is not closed", "f.py:2"],
  ["# codegen:end a\n# codegen:begin a\n", "ends before it begins", "f.py:1"],
  [marked("a") + marked("a"), "a second codegen:begin a", "f.py:3"],
  [marked("a", marked("b")), "are nested", "f.py:2"],
  [marked("b", marked("a")), "are nested", "f.py:2"],
])("the markers of %j are exit 2", async (content, ...texts) => {
  using project = regionProject("f.py", content);
  const { code, stderr } = await project.run("generate");
  expect(code).toBe(2);
  for (const text of texts) expect(stderr).toContain(text);
});

test.each([
  ['into = "f.md"\nregion = "a"', 'both fill region "a"'],
  ['into = "link.md"\nregion = "a"', 'both fill region "a"'],
  ['output = "../../f.md"', "writes all of f.md"],
  ['into = "f.md"\noutput = "x"', 'both "output" and "into"'],
  ['into = "f.md"\nregion = "a b"', "cannot name a region"],
])("a second entry with %j is exit 2", async (keys, message) => {
  using project = regionProject("f.md", PAGE, "1", command("b", ["true"], keys)).link("link.md", "f.md");
  expect(await project.run("generate")).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});

test("two tasks, a script and a command fill one file through a link, and check shows its real lines", async () => {
  const other = `[tasks.t.generate.b]\nscript = "b.js"\ninto = "f.md"\n${command("c", ["echo", "c"], 'into = "f.md"\nformat = ["tr", "c", "C"]')}`;
  using project = regionProject("f.md", undefined, "1", other)
    .write({ "real.md": "\n".repeat(20) + marked("a") + marked("b") + marked("c"), "b.js": "console.log(2)" })
    .link("f.md", "real.md");
  const { code, stdout, stderr } = await project.run("check");
  expect([code, stdout.match(/^[@+].*/gm), stderr]).toEqual([
    1,
    ["+++ b/f.md", "@@ -19,8 +19,11 @@", "+1", "+2", "+C"],
    expect.stringContaining("1 generated file"),
  ]);
  await project.generate();
  expect(project.read("real.md").trimStart()).toBe(marked("a", "1\n") + marked("b", "2\n") + marked("c", "C\n"));
  expect([fs.readlinkSync(project.path("f.md")), await project.generate(), (await project.run("verify")).code]).toEqual(
    ["real.md", [], 0],
  );
});

test.each([
  ["a generator", ""],
  ["a command", command("a", ["grep", "-o", "^#.*", "f.md"], 'into = "f.md"')],
])("%s can make a table of contents of its own file", async (_, config) => {
  using project = regionProject(
    "f.md",
    `${marked("a")}# One\n`.replace(/^<!/gm, " <!"),
    "read('f.md').match(/^#.*/gm).join('\\n')",
  );
  if (config) project.write({ "codegen.toml": config });
  expect((await project.run("generate")).stdout.match(/^ran/gm)).toHaveLength(1);
  expect([
    await project.generate(),
    await project.write({ "f.md": `${project.read("f.md")}# Two\n` }).generate(),
  ]).toEqual([[], ["a"]]);
  expect(project.read("f.md")).toContain(" # One\n # Two\n <!--");
  expect((await project.run("explain", "f.md")).stdout).toContain('f.md outside of region "a"');
});

test("an edit inside is backed up and replaced, and one saved outside while the job runs is kept", async () => {
  using server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch: () => new Response(void project.replace("f.md", "top", "top!")),
  });
  using project = regionProject("f.md", PAGE, `(await fetch("${server.url}"), read('in'))`, "inputs = []");
  await project.write({ in: "1" }).generate();
  await project.write({ in: "2" }).generate();
  expect([project.read("f.md"), project.backups()]).toEqual([`top!!\n${marked("a", "2\n")}end\n`, []]);
  expect((await project.replace("f.md", "2", "mine").run("generate")).stderr).toContain("edited by hand");
  expect([project.read("f.md"), project.backups()]).toEqual([
    `top!!\n${marked("a", "2\n")}end\n`,
    [`top!!\n${marked("a", "mine\n")}end\n`],
  ]);
});

test("a page that talks about markers can hold a region", async () => {
  const talk = `Write \`codegen:begin a\`, or codegen:end a, as in:\n\`\`\`html\n${marked("a", "example\n")}\`\`\`\n`;
  using project = regionProject("f.md", talk + marked("a") + talk).write({ in: "```\nsee `codegen:end a`" });
  await project.generate();
  expect([project.read("f.md"), await project.generate()]).toEqual([
    talk + marked("a", "```\nsee `codegen:end a`\n") + talk,
    [],
  ]);
});

testWith("git")("check --staged judges the staged file", async () => {
  using project = regionProject("f.md", PAGE);
  await project.sh("git init -q; git add -A");
  await project.generate();
  expect((await project.run("check", "--staged")).code).toBe(1);
  await project.sh("git add -A");
  expect((await project.replace("f.md", "one", "mine").run("check", "--staged")).code).toBe(0);
});

test("a region comes from the shared cache, is in the depfile, and is watched", async () => {
  using store = makeProject();
  using first = regionProject("f.md", PAGE);
  Object.assign(first.env, { CODEGEN_CACHE: store.root, CODEGEN_CACHE_PUSH: "1" });
  using project = first.copy().replace("f.md", "top", "other");
  await first.generate();
  expect((await project.json("generate", "--depfile", ".codegen/s.d")).status.a).toBe("restored");
  expect([project.read("f.md"), project.read(".codegen/s.d")]).toEqual([
    first.read("f.md").replace("top", "other"),
    expect.stringContaining("  .codegen/../f.md"),
  ]);
  using watching = project.start([BINARY, "watch"]);
  await until(() => watching.stderr.includes("watching"));
  project.write({ "f.md": PAGE });
  await until(() => project.read("f.md") === first.read("f.md"));
});
