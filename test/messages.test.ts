// What the commands say: changed files, times, help and hints; and the short ways to name things.
import { expect, test } from "bun:test";
import { COMMANDS } from "../src/cli/spec.ts";
import { BINARY, command, entry, gen, makeProject, projectOf, testWith, until } from "./support/project.ts";

const numbered = (count, text) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`in/${n}`, text]));
const EACH = 'forEach = "in/*"\noutput = "each/${file.stem}"';

test("generate names the files that it changed, and counts them where there are many", async () => {
  using project = projectOf({ a: gen("1"), each: [gen("read(input)"), EACH] }, numbered(11, "old"));
  const filesIn = ({ stdout }) => stdout.match(/^ {2}.*/gm);
  expect(filesIn(await project.run("generate"))).toEqual([
    "  created gen/main/a.txt",
    "  created 11 files in gen/main/each",
  ]);
  expect(filesIn(await project.write({ "in/3": "new" }).run("generate"))).toEqual(["  updated gen/main/each/3"]);
  expect(filesIn(await project.run("generate", "--force"))).toBeNull();
  expect(filesIn(await project.write(numbered(11, "all")).run("generate", "-v"))).toHaveLength(11);
  expect(filesIn(await project.write({ gen: null, ...numbered(60, "more") }).run("generate"))).toEqual([
    "  created 61 files in gen/main",
  ]);
});

test("a slow job is shown with its time", async () => {
  using project = makeProject({ "codegen.toml": command("slow", "sleep 0.6") });
  expect((await project.run("generate")).stdout).toMatch(/generate:slow \(it has not run before\) \(took [\d.]+ m?s\)/);
});

test("watch shows the local time of day", async () => {
  using project = projectOf({ a: gen("1") });
  const hour = () => new Date(Date.now() + 9 * 3600_000).toISOString().slice(11, 13);
  const before = hour();
  using watching = project.start([BINARY, "watch"], { env: { TZ: "Asia/Tokyo" } });
  await until(() => watching.stderr.includes("watching"));
  expect([before, hour()]).toContain(/^\[(\d\d):\d\d:\d\d\] watching/.exec(watching.stderr)?.[1]);
});

test("a job that is restored into a fresh clone says where from", async () => {
  using project = projectOf({ a: gen("1") });
  Object.assign(project.env, { CODEGEN_CACHE: project.path("shared"), CODEGEN_CACHE_PUSH: "1" });
  await project.generate();
  expect((await project.write({ ".codegen": null, gen: null }).run("generate")).stdout).toStartWith(
    "restored generate:a (the shared cache has its result)\n  created gen/main/a.txt\n",
  );
});

test("an entry's name alone selects it, unless a task has that name or two tasks have the entry", async () => {
  using project = projectOf(
    { a: gen("1"), docs: gen("2"), each: [gen("1"), EACH], b: [gen("3"), "", "docs"] },
    numbered(2, ""),
  );
  await project.generate("generate:docs");
  expect(await project.generate("each[in/1]")).toEqual(["each[in/1]"]);
  expect(await project.generate("docs")).toEqual(["docs:b"]);
  expect((await project.run("explain", "b")).stdout).toStartWith("docs:b is up to date");
  expect((await project.json("clean", "a")).removed).toEqual(["gen/main/a.txt"]);
  project.write({ "codegen.toml": project.read("codegen.toml") + entry("a", "", "docs") });
  expect(await project.run("generate", "a")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("write generate:a or docs:a"),
  });
});

test("explain takes a file before an entry of the same name", async () => {
  using project = projectOf({ a: gen("read('b')"), b: gen("1") }, { b: "" });
  await project.generate();
  expect((await project.run("explain", "b")).stdout).toBe("b is read by generate:a\n");
});

test("clean refuses a mistyped id, and takes that of a match which is gone", async () => {
  using project = projectOf({ each: [gen("1"), EACH] }, numbered(2, ""));
  await project.generate();
  const { code, stderr } = await project.run("clean", "generate:each[in/0]", "generate:each[ni/1]");
  expect([code, stderr, project.exists("gen/main/each/0")]).toEqual([
    2,
    expect.stringContaining('"generate:each[in/1]"?'),
    true,
  ]);
  expect((await project.write({ "in/1": null }).json("clean", "each[in/1]")).removed).toEqual(["gen/main/each/1"]);
});

test("indent is what Writer.indent adds, and changing it reruns the job", async () => {
  const source = 'export default (out) => out.line("a").indent(() => out.line("b\\nc").indent(() => out.line("d")));';
  using project = projectOf({ a: [source, 'indent = "\\t"'] });
  await project.generate();
  expect(project.output("a")).toBe("a\n\tb\n\tc\n\t\td\n");
  await project.replace("codegen.toml", "\\t", "$& ").generate();
  expect(project.output("a")).toBe("a\n$& b\n$& c\n$& $& d\n");
  expect((await project.replace("codegen.toml", '"$& "', "4").run("generate")).stderr).toContain(
    "must be a string, such as",
  );
});

test("help has an example for each command, and colour where that is wanted", async () => {
  using project = makeProject();
  for (const name of Object.keys(COMMANDS))
    expect((await project.run(name, "--help")).stdout).toMatch(new RegExp(`^Examples:\\n {2}codegen ${name}\\b`, "m"));
  expect(await project.sh(`'${BINARY}' --help`)).not.toContain("\u001b");
  expect(await project.sh(`FORCE_COLOR=1 '${BINARY}' --help`)).toContain("\u001b[36mgenerate");
});

test.each([
  ["generate.a", "tasks.generate"],
  ["sourceSets.test.generate.a", "tasks.generateTest"],
  ["tasks.docs.generate.a", "tasks.docs"],
])("outputDir in [%s] is sent to [%s]", async (table, task) => {
  using project = makeProject({ "codegen.toml": `[${table}]\ngenerator = "a"\noutput = "a"\noutputDir = "out"` });
  expect((await project.run("generate")).stderr).toContain(`outputDir belongs to the task: set it under [${task}]`);
});

test.each([
  ["took the name for the content", "input.types.length", 'input = "schema.yaml"', 'write inputFrom = "schema.yaml"'],
  ["took the match for the content", "input.types.length", 'forEach = "*.yaml"', 'add inputFrom = "${file.path}"'],
  ["read the file itself", "read(input).types.length", 'input = "schema.yaml"', "mend the generator"],
  ["was given other text", "input.types.length", 'input = "other.yaml"', "mend the generator"],
])("the hint for a generator that failed and %s", async (_, expression, keys, hint) => {
  using project = projectOf({ a: [gen(expression), keys] }, { "schema.yaml": "types: []" });
  expect((await project.json("generate")).diagnostics).toMatchObject([{ hint: expect.stringContaining(hint) }]);
});

test("when esbuild cannot start, the message has its own words, whether or not it was unpacked before", async () => {
  using project = projectOf({ a: gen("1") });
  Object.assign(project.env, { XDG_CACHE_HOME: project.path("cache"), TMPDIR: project.root, GOMEMLIMIT: "bad" });
  for (const _ of ["unpacking", "unpacked"]) {
    const { code, stderr } = await project.run("generate");
    expect([code, stderr]).toEqual([3, expect.stringMatching(/cannot start esbuild: .*GOMEMLIMIT/)]);
  }
});

test("a script's uncaught error shows its own place, and nothing of codegen's code", async () => {
  using project = makeProject({
    "codegen.toml": '[generate.a]\nscript = "a.js"',
    "a.js": 'require("fs").writeFileSync("no/such", "");',
  });
  expect((await project.run("generate")).stderr).toMatch(/^generate:a printed:\n {2}ENOENT.*a\.js:1:15/s);
});

testWith("make")("a make that goes by times gets a warning, and with -B mends the stale output", async () => {
  const files = { Makefile: "out: in\n\tcp in out\n", in: "new", out: "stale" };
  using project = makeProject({ "codegen.toml": command("a", ["make"]), ...files });
  expect((await project.run("check")).stderr).toContain('add "-B"');
  expect(await project.replace("codegen.toml", '"make"', '"make", "-B"').run("check")).toMatchObject({
    code: 1,
    stderr: expect.not.stringContaining('add "-B"'),
  });
});

test("explain and graph name a large tree outside the root once", async () => {
  const library = Object.fromEntries(Array.from({ length: 60 }, (_, n) => [`sdk/lib/${n}`, ""]));
  using project = makeProject({
    "app/codegen.toml": command("a", "cat ../sdk/lib/* ../near in"),
    "app/in": "",
    near: "",
    ...library,
  });
  await project.generate("-C", "app");
  expect((await project.run("explain", "-C", "app")).stdout.match(/.*sdk(?!.*near).*/g)).toEqual([
    "  loads      ../sdk (60 files)",
  ]);
  expect((await project.json("graph", "-C", "app")).jobs[0].inputs.sort()).toEqual(["../near", "../sdk/", "in"]);
});

test("clean says what it keeps", async () => {
  using project = makeProject({ "codegen.toml": command("a", "grep -q x log || echo x >> log"), log: "mine\n" });
  await project.generate();
  expect((await project.run("clean")).stdout).toStartWith("kept 1 file that a job reads as well as writes");
});

test.each([
  [["version"], "", "codegen --version"],
  [["-help"], "", "write --help"],
  [["generate", "gen/a.py"], "", "codegen explain FILE"],
  [["generate"], `${command("a", "true")}requires = ">=0.2"`, "move it to the top"],
])("%j gets a hint that fits", async (words, config, hint) => {
  using project = makeProject({ "codegen.toml": config });
  expect(await project.run(...words)).toMatchObject({ code: 2, stderr: expect.stringContaining(hint) });
});
