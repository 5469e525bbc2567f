// `codegen graph` in each format, with the real dot and a real browser.
import { afterAll, expect, test } from "bun:test";
import { command, entry, gen, installed, makeProject, testWith } from "./support/project.ts";

afterAll(() => Bun.WebView.closeAll());

/** schemas/*.json -> types (a job for each) -> index; and `version`, which has nothing to do with them. */
async function chain(count) {
  const project = makeProject({
    "codegen.toml": [
      entry("types", 'forEach = "schemas/*.json"\noutput = "types/${file.stem}.ts"'),
      command("index", "cat gen/main/types/* > index.ts").replace("generate.", "tasks.generate.generate."),
      entry("version"),
    ].join("\n"),
    "src/generators/types.ts": gen("read(input)"),
    "src/generators/version.ts": gen("read('VERSION') + one", 'import { one } from "numbers";'),
    VERSION: "1",
    ...installed("numbers", "exports.one = 1;"),
    ...Object.fromEntries(Array.from({ length: count }, (_, n) => [`schemas/s${n}.json`, `${n}`])),
  });
  await project.generate();
  return project;
}

const NAMES = [
  'a"]) --> x',
  "<img src=x onerror=alert(1)>",
  "`b` __c__ #1; &amp; $&",
  "d\\n\n\u001b[31m",
  "<!--<script>",
];

async function withOddNames() {
  const project = makeProject({
    "codegen.toml": entry("a"),
    "src/generators/a.ts": gen("fs.readdirSync('in').map((name) => read('in/' + name))"),
    ...Object.fromEntries(NAMES.map((name) => [`in/${name}`, ""])),
  });
  await project.generate();
  return project;
}

const SHOWN_NAMES = NAMES.map((name) => `in/${name.replace("\n", "\\n").replace("\u001b", "\\x1b")}`);

/** The edges of a Mermaid graph, by their labels. */
function edgesOf(text) {
  const labels = Object.fromEntries(
    Array.from(text.matchAll(/^ {2}(n\d+)\(?\["(.*)"\]/gm), ([, name, label]) => [name, label]),
  );
  return Array.from(text.matchAll(/^ {2}(n\d+) --> (n\d+)$/gm), ([, from, to]) => `${labels[from]} > ${labels[to]}`);
}

async function open(project, ...words) {
  project.write({ "graph.html": (await project.run("graph", "--format", "html", ...words)).stdout });
  const backend = {
    type: "chrome",
    url: false,
    path: Bun.which("chromium"),
    argv: ["--no-sandbox", "--disable-background-networking", "--disable-component-update", "--disable-sync"],
  };
  const view = new Bun.WebView({ backend, width: 1400, height: 800 });
  await view.navigate(`file://${project.path("graph.html")}`);
  const texts = (selector) =>
    view.evaluate(`Array.from(document.querySelectorAll(${JSON.stringify(selector)}), (node) => node.textContent)`);
  return Object.assign(view, { texts });
}

test("Mermaid shows inputs, jobs and outputs, and folds what is many unless --verbose", async () => {
  using project = await chain(12);
  expect(edgesOf((await project.run("graph")).stdout).sort()).toEqual([
    "12 files in gen/main/types > generate:index",
    "12 files in schemas > generate:types (12 jobs)",
    "VERSION > generate:version",
    "gen/main/types/ > generate:index",
    "generate:index > index.ts",
    "generate:types (12 jobs) > 12 files in gen/main/types",
    "generate:version > gen/main/version.txt",
    "node_modules/numbers > generate:version",
    "src/generators/types.ts > generate:types (12 jobs)",
    "src/generators/version.ts > generate:version",
  ]);
  expect(edgesOf((await project.run("graph", "-v", "types")).stdout)).toContain(
    "schemas/s7.json > generate:types[schemas/s7.json]",
  );
  expect((await project.run("graph", "version")).stdout).not.toContain("types");
});

test("what an edit affects is out of date, down the chain, and nothing is run", async () => {
  using project = await chain(2);
  const { jobs } = await project.write({ "schemas/s1.json": "new" }).json("graph");
  expect(jobs.filter(({ outOfDate }) => outOfDate).map(({ id }) => id)).toEqual([
    "generate:types[schemas/s1.json]",
    "generate:index",
  ]);
  expect(jobs[1]).toEqual({
    id: "generate:types[schemas/s1.json]",
    entry: "generate:types",
    runs: "src/generators/types.ts",
    outOfDate: true,
    reasons: ["schemas/s1.json changed"],
    inputs: ["src/generators/types.ts", "schemas/s1.json"],
    outputs: ["gen/main/types/s1.ts"],
  });
  expect(project.read("index.ts")).toBe("01");
});

test.each([
  [["--format", "htlm"], 'did you mean "html"'],
  [["--format", "dot", "--json"], "exclude each other"],
  [["tpyes"], 'did you mean "types"'],
])("graph %j is refused", async (words, text) => {
  using project = await chain(1);
  expect(await project.run("graph", ...words)).toMatchObject({ code: 2, stderr: expect.stringContaining(text) });
});

test("file names stay text in Mermaid", async () => {
  using project = await withOddNames();
  const labels = edgesOf((await project.run("graph")).stdout).map((edge) => edge.replace(/ > generate:a$/, ""));
  const inputs = labels.filter((label) => label.startsWith("in/"));
  for (const label of inputs) expect(label.replace(/#\d+;/g, "")).not.toMatch(/["<>`#&\\]|__/);
  const decoded = inputs.map((label) => label.replace(/#(\d+);/g, (_, code) => String.fromCodePoint(code)));
  expect(decoded.sort()).toEqual(["in/", ...SHOWN_NAMES].sort());
});

testWith("dot")("dot draws file names as they are", async () => {
  using project = await withOddNames();
  project.write({ "graph.dot": (await project.run("graph", "--format", "dot")).stdout });
  const { objects } = JSON.parse(await project.sh("dot -Tjson graph.dot"));
  const drawn = objects.flatMap(({ _ldraw_ }) => _ldraw_.flatMap(({ text }) => text ?? []));
  expect(drawn).toEqual(expect.arrayContaining(SHOWN_NAMES));
});

testWith("chromium")("the page shows file names as they are, and loads nothing", async () => {
  using project = await withOddNames();
  using page = await open(project);
  await page.click(".job");
  expect(await page.texts("li")).toEqual(expect.arrayContaining(SHOWN_NAMES));
  await page.click("#search");
  await page.type("<");
  expect((await page.texts(".match")).sort()).toEqual(SHOWN_NAMES.filter((name) => name.includes("<")).sort());
  expect(await page.evaluate("[document.images.length, performance.getEntriesByType('resource').length]")).toEqual([
    0, 0,
  ]);
});

testWith("chromium")("the page folds 1,000 jobs, marks, searches and unfolds them", async () => {
  using project = await chain(1000);
  using page = await open(project.write({ "schemas/s777.json": "new" }));
  expect(await page.texts(".job")).toEqual([
    "generate:types (1000 jobs, 1 out of date)",
    "generate:index",
    "generate:version",
  ]);
  await page.click("#stale");
  expect(await page.texts(".job.stale")).toEqual(["generate:types[schemas/s777.json]", "generate:index"]);
  await page.click(".job");
  expect(await page.texts("li")).toContain("schemas/s777.json changed");
  await page.click("#stale");

  await page.click(".job.folded");
  await page.click("aside button");
  expect(await page.texts(".job")).toHaveLength(1002);
  const places = await page.evaluate(
    "Array.from(document.querySelectorAll('.node'), ({ style }) => style.left + style.top)",
  );
  expect(new Set(places).size).toBe(places.length);

  await page.click("#search");
  await page.type("S123.json");
  expect(await page.texts(".job")).toEqual(["generate:types[schemas/s123.json]", "generate:index"]);
  expect(await page.texts("#count")).toEqual(["Showing 2 of 1002 jobs, 2 out of date"]);
});

test("folded files with no folder in common are named by the first", async () => {
  const files = Object.fromEntries(Array.from({ length: 11 }, (_, n) => [`${n}.txt`, ""]));
  using project = makeProject({ "codegen.toml": command("a", ["cat", ...Object.keys(files)]), ...files });
  await project.generate();
  expect(edgesOf((await project.run("graph")).stdout)).toContain("0.txt and 10 more > generate:a");
});
