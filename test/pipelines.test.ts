// Later entries that change or remove what earlier ones wrote.
import { describe, expect, test } from "bun:test";
import * as fs from "node:fs";
import {
  BINARY,
  cloneOf,
  command,
  committed,
  entry,
  exactTree,
  Gate,
  gen,
  makeProject,
  testWith,
} from "./support/project.ts";

const withGit = testWith("git");

const steps = (lines) =>
  Object.entries(lines)
    .map(([name, line]) => command(name, ...[line].flat()))
    .join("");

const chainOf = (lines, files = {}) => makeProject({ "codegen.toml": steps(lines), ...files });

const HEADER = "cat header.txt out.txt > out.tmp; mv out.tmp out.txt";
const TIDY = "sed -i 's/  */ /g' src/*";

const patched = (more = {}) =>
  chainOf(
    { model: "cat model.txt > out.txt", header: HEADER, ...more },
    { "model.txt": "body\n", "header.txt": "head\n" },
  );

const formatted = () =>
  chainOf({ client: "cat api.txt > src/client", tidy: TIDY }, { "api.txt": "get   users", "src/main": "by   hand" });

/** Asks for every job's verdict, where a plain call would trust the facts. */
async function expectIdle(project) {
  const before = exactTree(project);
  const { status, code } = await project.json("generate");
  expect({ code, others: Object.entries(status).filter(([, word]) => word !== "skipped") }).toEqual({
    code: 0,
    others: [],
  });
  expect((await project.run("check")).code).toBe(0);
  expect(exactTree(project)).toEqual(before);
}

const timeOf = (project, name) => fs.statSync(project.path(name)).mtimeMs;

describe("a patch that is not idempotent", () => {
  test("is applied once, and an edit reruns only what follows from it", async () => {
    using project = patched();
    expect([await project.generate(), project.read("out.txt")]).toEqual([["header", "model"], "head\nbody\n"]);
    await expectIdle(project);
    expect([await project.write({ "header.txt": "top\n" }).generate(), project.read("out.txt")]).toEqual([
      ["header"],
      "top\nbody\n",
    ]);
    expect([await project.write({ "model.txt": "new\n" }).generate(), project.read("out.txt")]).toEqual([
      ["header", "model"],
      "top\nnew\n",
    ]);
    for (const words of [["--force"], ["--force", "header"], ["--force", "model"]]) await project.generate(...words);
    expect([project.read("out.txt"), (await project.run("verify")).code, project.backups()]).toEqual([
      "top\nnew\n",
      0,
      [],
    ]);
  });

  test("is restored link by link", async () => {
    using project = patched();
    await project.generate();
    await project.write({ "header.txt": "top\n" }).generate();
    expect((await project.write({ "header.txt": "head\n" }).json("generate")).status).toEqual({
      model: "skipped",
      header: "restored",
    });
    expect((await project.write({ "out.txt": null }).json("generate")).status).toEqual({
      model: "restored",
      header: "skipped",
    });
    expect(project.read("out.txt")).toBe("head\nbody\n");
  });

  withGit("comes from the shared cache link by link", async () => {
    using cache = makeProject();
    using project = patched();
    Object.assign(project.env, { CODEGEN_CACHE: cache.root, CODEGEN_CACHE_PUSH: "1" });
    await committed(project);
    await project.generate();
    using clone = (await cloneOf(project)).write({ "header.txt": "top\n" });
    expect((await clone.json("generate")).status).toEqual({ model: "restored", header: "ran" });
    expect(clone.read("out.txt")).toBe("top\nbody\n");
    using other = await cloneOf(project);
    expect((await other.json("generate")).status).toEqual({ model: "restored", header: "restored" });
    expect(other.read("out.txt")).toBe("head\nbody\n");
  });

  test("brings the job before it when the store has lost that one's version", async () => {
    using project = patched();
    await project.generate();
    project.write({ ".codegen/objects": null, "header.txt": "top\n" });
    expect((await project.json("generate")).reasons).toEqual({
      model: ["a later job needs its files made anew"],
      header: ["header.txt changed"],
    });
    expect(project.read("out.txt")).toBe("top\nbody\n");
  });

  test("is applied once after a tool that leaves alone what it thinks is current", async () => {
    using project = chainOf(
      {
        model:
          "cat other.txt; cmp -s model.txt state || { cp model.txt out.txt; cp model.txt state; }; test -e out.txt",
        header: HEADER,
      },
      { "model.txt": "body\n", "header.txt": "head\n", "other.txt": "1", ".gitignore": "state\n" },
    );
    await committed(project);
    await project.generate();
    expect([await project.write({ "other.txt": "2" }).generate(), project.read("out.txt")]).toEqual([
      ["model"],
      "head\nbody\n",
    ]);
    await expectIdle(project);
  });

  test("does not rerun a tool that reads its own output first", async () => {
    using project = patched({ model: "cmp -s model.txt out.txt || cat model.txt > out.txt" });
    await project.generate();
    await project.write({ "model.txt": "new\n" }).generate();
    expect([await project.write({ "header.txt": "top\n" }).generate(), project.read("out.txt")]).toEqual([
      ["header"],
      "top\nnew\n",
    ]);
  });

  test("works on declarations where nothing is traced", async () => {
    using project = patched({
      model: ["cat model.txt > out.txt", 'inputs = "model.txt"\noutputs = "out.txt"'],
      header: [HEADER, 'inputs = "header.txt"\noutputs = "out.txt"'],
    });
    project.env.CODEGEN_TRACE = "off";
    await project.generate();
    await expectIdle(project);
    await project.write({ "model.txt": "new\n" }).generate();
    expect([await project.write({ "header.txt": "top\n" }).generate(), project.read("out.txt")]).toEqual([
      ["header"],
      "top\nnew\n",
    ]);
  });

  test("may be a script, an executable bit, or in a task that depends on the maker", async () => {
    using project = makeProject({
      "codegen.toml": `${entry("a")}[tasks.sign]\ndependsOn = ["generate"]\n[tasks.sign.generate.name]\nscript = "sign.cjs"
[tasks.sign.generate.mode]\ncommand = ["chmod", "+x", "gen/main/a.txt"]`,
      "src/generators/a.ts": gen("read('in')"),
      "sign.cjs": 'require("fs").appendFileSync("gen/main/a.txt", " signed");',
      in: "one",
    });
    await project.generate();
    await expectIdle(project);
    await project.write({ in: "two" }).generate();
    expect([project.output("a"), fs.statSync(project.path("gen/main/a.txt")).mode & 0o100]).toEqual([
      "two signed",
      0o100,
    ]);
    await expectIdle(project);
  });
});

describe("a formatter", () => {
  test("takes outputs and hand-written files, and what ends the same keeps its time", async () => {
    using project = formatted();
    await project.generate();
    expect(project.tree("src")).toEqual({ client: "get users", main: "by hand" });
    await expectIdle(project);
    for (const name of ["src/client", "src/main"]) fs.utimesSync(project.path(name), 1000, 1000);
    expect(await project.write({ "api.txt": "get     users" }).json("generate")).toMatchObject({
      status: { client: "ran", tidy: "ran" },
      stderr: "",
    });
    expect(await project.write({ "src/new": "a  b" }).generate()).toEqual(["tidy"]);
    expect(["src/client", "src/main"].map((name) => timeOf(project, name))).toEqual([1e6, 1e6]);
  });

  test("does not keep a leftover, and no hand-written file goes", async () => {
    const models = 'for n in $(cat names); do echo "class   $n" > src/$n; done';
    using project = chainOf({ models, tidy: TIDY }, { names: "user order", "src/main": "by   hand" });
    await project.generate();
    expect((await project.write({ names: "user" }).json("generate")).removed).toEqual(["src/order"]);
    await project.write({ "codegen.toml": steps({ models }) }).generate();
    expect(project.tree("src")).toEqual({ main: "by hand", user: "class   user\n" });
    await project.write({ "codegen.toml": steps({ models, tidy: TIDY }) }).generate();
    await project.write({ "codegen.toml": steps({ tidy: TIDY }) }).generate();
    await project.run("clean");
    expect(project.tree("src")).toEqual({ main: "by hand" });
  });

  test("does not keep a leftover that it writes again with the same bytes", async () => {
    using project = formatted().write({ "api.txt": "tidy already" });
    await project.generate();
    await project.write({ "codegen.toml": steps({ tidy: TIDY }) }).generate();
    expect(project.tree("src")).toEqual({ main: "by hand" });
  });

  test("comes to rest after a tool whose output was right before its first run", async () => {
    const client = "cmp -s api.txt src/client || cat api.txt > src/client";
    using project = chainOf({ client, tidy: TIDY }, { "api.txt": "a   b", "src/client": "a   b", "src/main": "c   d" });
    await project.generate();
    expect(project.tree("src")).toEqual({ client: "a b", main: "c d" });
    await expectIdle(project);
  });

  test("runs again for a region from the shared cache, when the store has lost its version of the file", async () => {
    using cache = makeProject();
    const fill = ["cat text", 'into = "src/page"\nregion = "r"'];
    using project = chainOf(
      { tidy: TIDY, fill },
      { text: "a   b\n", "src/page": "# codegen:begin r\n# codegen:end r\n" },
    );
    Object.assign(project.env, { CODEGEN_CACHE: cache.root, CODEGEN_CACHE_PUSH: "1" });
    await project.generate();
    await project.write({ "src/main": "" }).generate();
    const page = project.read("src/page");
    await project.write({ ".codegen/objects": null, ".codegen/snapshot": null }).generate();
    expect(project.read("src/page")).toBe(page);
  });

  withGit("that comes first in a fresh clone does not keep a later entry's leftover", async () => {
    const lower = "sed -i s/A/a/ src/*";
    const write = "for n in $(cat names); do echo 'A   b' > src/$n; done";
    using project = chainOf({ tidy: TIDY, lower, write }, { names: "one two", "src/main": "" });
    await project.generate();
    using clone = await cloneOf(await committed(project));
    await clone.generate();
    await clone.write({ names: "one" }).generate();
    expect(clone.tree("src")).toEqual({ main: "", one: "A   b\n" });
    await expectIdle(clone);
  });

  test("is not said to make a hand-written file", async () => {
    using project = formatted();
    await project.generate();
    expect((await project.run("explain", "src/main")).stdout).toStartWith("src/main is rewritten by generate:tidy\n");
  });

  test("is not taken for a hand edit, and a hand edit is backed up", async () => {
    using project = makeProject({
      "codegen.toml": `[generate.a]\ngenerator = "a.ts"\noutput = "a.txt"\n${command("tidy", "sed -i 's/  */ /g' gen/main/*")}`,
      "src/generators/a.ts": gen("read('in')"),
      in: "a   b",
    });
    await project.generate();
    expect((await project.write({ in: "c   d" }).run("generate")).stderr).toBe("");
    const { stderr } = await project.write({ "gen/main/a.txt": "mine" }).run("generate");
    expect([stderr, project.output("a"), project.backups()]).toEqual([
      expect.stringContaining("generate:a: gen/main/a.txt was edited by hand"),
      "c d",
      ["mine"],
    ]);
  });

  test("that is taken out leaves a hand-written file as it is, also after another one", async () => {
    const upper = 'text=$(tr a-z A-Z < src/main); echo "$text" > src/main';
    using project = chainOf({ tidy: TIDY, upper }, { "src/main": "by   hand\n" });
    await project.generate();
    await expectIdle(project);
    await project.write({ "codegen.toml": steps({ tidy: TIDY }) }).generate();
    expect(project.read("src/main")).toBe("BY HAND\n");
  });

  test("has the entries before it read a hand-written file as it ends up", async () => {
    using project = chainOf({ copy: "cat src/main > copy", tidy: TIDY }, { "src/main": "by   hand" });
    await project.generate();
    expect(project.read("copy")).toBe("by hand");
    await expectIdle(project);
  });

  test("that comes first does not change a later entry's output, nor rerun for it", async () => {
    using project = chainOf(
      { tidy: TIDY, client: "cat api.txt > src/client" },
      { "api.txt": "a   b", "src/main": "by   hand" },
    );
    await project.generate();
    await expectIdle(project);
    expect([await project.write({ "api.txt": "c   d" }).generate(), project.read("src/client")]).toEqual([
      ["client"],
      "c   d",
    ]);
  });

  test("may rewrite a file with a region", async () => {
    const page = (text, inside) => `${text}\n# codegen:begin fill\n${inside}# codegen:end fill\n`;
    using project = chainOf(
      { fill: ["cat in", 'into = "src/page"'], tidy: TIDY },
      { in: "a   b\n", "src/page": page("by   hand", "") },
    );
    await project.generate();
    await expectIdle(project);
    expect((await project.write({ in: "c   d\n" }).run("generate")).stderr).toBe("");
    await project.run("clean");
    expect(project.read("src/page")).toBe(page("by hand", "c d\n"));
    const { stderr } = await project.write({ "src/page": page("by hand", "mine\n") }).run("generate");
    expect([stderr, project.backups()]).toEqual([
      expect.stringContaining('region "fill" of src/page was edited by hand'),
      expect.arrayContaining([page("by hand", "mine\n")]),
    ]);
  });

  test("does not put its work over a save that comes while a later step runs", async () => {
    using gate = new Gate();
    using project = chainOf({ tidy: TIDY, slow: [gate.line, gate.keys] }, { "src/main": "by   hand" });
    const { code } = await gate.during(project, ["generate"], () => project.write({ "src/main": "saved   meanwhile" }));
    expect([code, project.read("src/main")]).toEqual([0, "saved meanwhile"]);
  });
});

describe("a later entry that removes files", () => {
  test("or renames them, always finds what the first would have left", async () => {
    const trim = "rm out/README; mv out/default out/$(cat name)";
    using project = chainOf(
      { sdk: "mkdir -p out; cat api > out/default; echo > out/README", trim },
      { api: "one", name: "client" },
    );
    await project.generate();
    await expectIdle(project);
    expect([await project.write({ name: "sdk" }).generate(), project.tree("out")]).toEqual([["trim"], { sdk: "one" }]);
    await project.write({ api: "two" }).generate();
    expect(project.tree("out")).toEqual({ sdk: "two" });
    await expectIdle(project);
  });

  test("may follow one that empties their folder", async () => {
    const extras = "for n in $(cat extras); do echo $n >> out/$n; done";
    using project = chainOf({ base: "rm -rf out; mkdir out; cat in > out/base", extras }, { in: "one", extras: "a b" });
    await project.generate();
    await expectIdle(project);
    fs.utimesSync(project.path("out/a"), 1000, 1000);
    expect([await project.write({ in: "two" }).generate(), timeOf(project, "out/a")]).toEqual([["base"], 1e6]);
    await project.write({ extras: "a c" }).generate();
    expect(project.tree("out")).toEqual({ a: "a\n", base: "two", c: "c\n" });
    await expectIdle(project);
  });
});

describe("a leftover is not patched again", () => {
  const patch = command("patch", "for f in out/*; do echo patched >> $f; done");
  const maker = (name) => command(name, `mkdir -p out; echo ${name} > out/${name}`);
  const rest = maker("kept") + patch;

  test.each(["generate", "tasks.old.generate"])("under a selector, if it is of [%s]", async (table) => {
    const order = table === "generate" ? "" : '[tasks.generate]\ndependsOn = ["old"]\n';
    using project = makeProject({ "codegen.toml": order + maker("old").replace("[generate.", `[${table}.`) + rest });
    await project.generate();
    await project.write({ "codegen.toml": rest }).generate("patch");
    expect(project.tree("out")).toEqual({ kept: "kept\npatched\n" });
    await expectIdle(project);
  });

  const interrupt = async (project) => {
    using running = project.start([BINARY, "generate"]);
    while (!project.exists("started")) await Bun.sleep(10);
    running.child.kill("SIGINT");
    await running.done;
  };
  const WAYS = {
    "while its task fails": [command("bad", "false"), (project) => project.run("generate")],
    "after Ctrl-C": [command("slow", "touch started; sleep 60"), interrupt],
  };

  test.each(Object.keys(WAYS))("%s, and goes afterwards", async (way) => {
    const [more, run] = WAYS[way];
    using project = makeProject({ "codegen.toml": maker("old") + rest });
    await project.generate();
    await run(project.write({ "codegen.toml": rest + more }));
    expect(project.tree("out")).toEqual({ kept: "kept\npatched\n", old: "old\npatched\n" });
    await project.write({ "codegen.toml": rest }).generate();
    expect(project.tree("out")).toEqual({ kept: "kept\npatched\n" });
    await expectIdle(project);
  });
});

describe("check", () => {
  const LINE = { a: "sed 's/^/a /' in > a", b: "sed 's/^/b /' a > b", size: "wc -l < b > size" };

  test("reports a whole chain in one run", async () => {
    using project = chainOf(LINE, { in: "one\n" });
    await project.generate();
    const before = exactTree(project.write({ in: "two\n" }));
    const { code, stdout } = await project.run("check");
    expect([code, stdout.match(/^\+.*/gm)]).toEqual([1, ["+++ b/a", "+a two", "+++ b/b", "+b a two"]]);
    expect(exactTree(project)).toEqual(before);
  });

  test("shows the last version once, and leaves the very same file", async () => {
    using project = patched({ header: 'text=$(cat header.txt out.txt); echo "$text" > out.txt' });
    await project.generate();
    const { ino } = fs.statSync(project.path("out.txt"));
    const { stdout } = await project.write({ "header.txt": "top\n" }).run("check");
    expect([stdout, fs.statSync(project.path("out.txt")).ino]).toEqual([
      "--- a/out.txt\n+++ b/out.txt\n@@ -1,2 +1,2 @@\n-head\n+top\n body\n",
      ino,
    ]);
  });

  withGit("judges the last version in a fresh clone", async () => {
    using project = formatted();
    await project.generate();
    using clone = await cloneOf(await committed(project));
    const verdicts = [];
    for (const files of [
      {},
      { "api.txt": "get      users" },
      { "src/client": "get   users" },
      { "src/client": "get users", "src/main": "a  b" },
    ])
      verdicts.push((await clone.write(files).run("check")).code);
    expect(verdicts).toEqual([0, 0, 1, 1]);
  });

  withGit("passes in a fresh clone where git ignores an earlier link", async () => {
    const lines = { build: "mkdir -p dist; tr a-z A-Z < model > dist/model", docs: "cat dist/model > MODEL" };
    using project = await committed(chainOf(lines, { ".gitignore": "dist\n", model: "one" }));
    await project.generate();
    using clone = await cloneOf(await committed(project));
    // The second call takes the first link from the cache.
    expect([(await clone.run("check")).code, (await clone.write({ MODEL: "x" }).run("check")).code]).toEqual([0, 1]);
    expect([(await clone.write({ model: "x", MODEL: "X" }).run("check")).code, clone.exists("dist")]).toEqual([
      0,
      false,
    ]);
  });

  withGit("reports the whole chain of the staged commit", async () => {
    using project = chainOf(LINE, { in: "one\n" });
    await project.generate();
    await (await committed(project)).write({ in: "two\n" }).sh("git add in; echo unstaged > in");
    const { code, stdout } = await project.run("check", "--staged");
    expect([code, stdout.match(/^\+\w.*/gm)]).toEqual([1, ["+a two", "+b a two"]]);
  });
});

describe("a failure", () => {
  const FAILING = `${HEADER}; grep -q head header.txt`;

  test("of a later step leaves the chain's last good version, and other files land", async () => {
    using project = patched({ header: FAILING, other: "cat model.txt > other.txt" });
    await project.generate();
    project.write({ "model.txt": "new\n", "header.txt": "bad\n" });
    for (const word of ["check", "generate", "generate"])
      expect([(await project.run(word)).code, project.read("out.txt")]).toEqual([3, "head\nbody\n"]);
    expect(project.read("other.txt")).toBe("new\n");
    expect(await project.write({ "header.txt": "head\n" }).run("generate")).toMatchObject({ code: 0, stderr: "" });
    expect(project.read("out.txt")).toBe("head\nnew\n");
  });

  test("says which of the files that it has named stay as they were", async () => {
    using project = chainOf({ model: "echo body > out.txt", patch: "echo more >> out.txt; false" });
    const { stderr } = await project.run("generate");
    expect([stderr, project.exists("out.txt")]).toEqual([expect.stringContaining("out.txt stays as it was"), false]);
  });

  test("of a tool that reads its own output is no cycle", async () => {
    const model = "cmp -s model.txt out.txt || cat model.txt > out.txt; echo >> runs.log; test ! -e broken";
    using project = patched({ model: [model, 'ignore = "runs.log"'] });
    await project.generate();
    const { code, stderr } = await project.write({ broken: "", "runs.log": "" }).run("generate");
    expect([code, stderr.match(/^error/gm).length, project.read("runs.log")]).toEqual([3, 1, "\n"]);
  });

  test("of a region's job leaves the region alone, although a formatter comes before it", async () => {
    const fill = ["cat text", 'into = "src/page"\nregion = "r"'];
    using project = chainOf(
      { tidy: TIDY, fill },
      { text: "a   b\n", "src/page": "# codegen:begin r\n# codegen:end r\n" },
    );
    await project.generate();
    const page = project.read("src/page");
    expect((await project.write({ text: null }).run("generate")).code).toBe(3);
    expect([project.read("src/page"), page]).toEqual([page, expect.stringContaining("a   b")]);
  });

  withGit("between landing and saving the records does not have an ignored file patched twice", async () => {
    const lines = {
      build: "mkdir -p dist; echo body > dist/a",
      patch: "for f in dist/a*; do cat header.txt $f > tmp; mv tmp $f; done",
      more: "touch dist/$(cat name)",
    };
    using project = await committed(chainOf(lines, { ".gitignore": "dist\n", "header.txt": "1\n", name: "x" }));
    await project.generate();
    const records = project.read(".codegen/records");
    await project.write({ "header.txt": "2\n" }).generate();
    const lost = { ".codegen/records": records, ".codegen/history": null, ".codegen/snapshot": null };
    await project.write({ ...lost, name: "y" }).generate();
    expect(project.read("dist/a")).toBe("2\nbody\n");
  });

  test("of the maker does not have the patch applied again", async () => {
    using project = patched({ model: "grep body model.txt > out.txt" });
    await project.generate();
    project.write({ "model.txt": "bad\n", "header.txt": "top\n" });
    expect([(await project.run("generate")).code, project.read("out.txt")]).toEqual([3, "head\nbody\n"]);
  });

  test("holds back all the files of a job that is updating them", async () => {
    const migrate = "n=$(wc -l < db/log); cat schema > db/$n.sql; echo $n >> db/log";
    using project = chainOf(
      { migrate, tidy: "sed -i 's/  */ /g' db/*.sql; grep -qv bad schema" },
      { schema: "a  b", "db/log": "" },
    );
    await project.generate();
    expect([(await project.write({ schema: "bad" }).run("generate")).code, project.tree("db")]).toEqual([
      3,
      { "0.sql": "a b", log: "0\n" },
    ]);
    await project.write({ schema: "c  d" }).generate();
    expect(project.tree("db")).toEqual({ "0.sql": "a b", "1.sql": "c d", log: "0\n1\n" });
  });

  test.each(["SIGINT", "SIGKILL"])("by %s in a later step leaves it too", async (signal) => {
    using gate = new Gate();
    using project = patched({ header: [`${HEADER}; ${gate.line}`, gate.keys] });
    gate.open();
    await project.generate();
    await gate.during(project.write({ "model.txt": "new\n" }), ["generate"], async ({ child }) => {
      child.kill(signal);
      await child.exited;
    });
    await project.run("explain");
    expect(project.read("out.txt")).toBe("head\nbody\n");
    await project.generate();
    expect([project.read("out.txt"), project.backups()]).toEqual(["head\nnew\n", []]);
  });
});

describe("order", () => {
  const task = (name, line) => command("x", line).replace("[generate.", `[tasks.${name}.generate.`);

  test.each([["-j1"], ["-j2"]])("two tasks without one may not write one file, under %s", async (jobs) => {
    using project = makeProject({ "codegen.toml": task("a", "echo a > all") + task("b", "echo b > all") });
    const { code, stderr } = await project.run("generate", jobs);
    expect([code, stderr]).toEqual([
      3,
      expect.stringMatching(/[ab]:x and [ab]:x both write all.*dependsOn = \["[ab]"\] in \[tasks\.[ab]\]/s),
    ]);
  });

  test("nor may the jobs of one forEach", async () => {
    using project = chainOf({ each: ["cat ${file.path} > all", 'forEach = "in/*"'] }, { "in/a": "a", "in/b": "b" });
    expect(await project.run("generate")).toMatchObject({
      code: 3,
      stderr: expect.stringMatching(/each\[in\/a\] and generate:each\[in\/b\] both write all.*have no order/s),
    });
  });

  test("an entry that read a file too early is undone before it runs again", async () => {
    const migrate = "n=$(ls db | wc -l); cmp -s schema db/$((n - 1)) || cat schema > db/$n";
    using project = chainOf(
      { migrate, schema: "cat model > schema" },
      { model: "new", schema: "stale", "db/0": "old" },
    );
    await project.generate();
    expect(project.tree("db")).toEqual({ 0: "old", 1: "new" });
    await expectIdle(project);
  });

  test("a later entry's index in a scaffolder's folder adds no second file", async () => {
    const migrate = "cat schema > db/$(ls db | grep -c sql).sql";
    using project = chainOf({ migrate, index: "cd db; ls *.sql > index" }, { schema: "a", "db/0.sql": "" });
    await project.generate();
    await expectIdle(project);
    await project.write({ schema: "b" }).generate();
    expect(project.read("db/index")).toBe("0.sql\n1.sql\n2.sql\n");
  });

  test("a long chain in the wrong order is no cycle, also with a formatter at its end", async () => {
    const copies = [5, 4, 3, 2, 1].map((n) => [`e${n}`, `cat src/${n - 1} > src/${n} || true`]);
    using project = chainOf({ ...Object.fromEntries(copies), tidy: TIDY }, { "src/0": "a   b" });
    await project.generate();
    expect(project.read("src/5")).toBe("a b");
    await expectIdle(project);
  });

  test("entries that never come to rest are an error that names them and the files", async () => {
    using project = chainOf({ a: "{ cat b; echo a; } > a", b: "{ cat a; echo b; } > b" }, { b: "mine\n" });
    const { code, stderr } = await project.run("generate");
    expect([code, stderr]).toEqual([
      3,
      expect.stringMatching(
        /generate:a -> generate:b -> generate:a.*generate:a reads b, which generate:b keeps changing/s,
      ),
    ]);
    expect(project.backups()).toEqual(["mine\n"]);
  });
});

describe("a selector", () => {
  const ENTRIES = {
    schema: "cat schema.in > schema",
    other: "cat other.in > other",
    client: "cat schema > src/client",
    tidy: TIDY,
  };
  const selectable = () => chainOf(ENTRIES, { "schema.in": "a   b", "other.in": "1", "src/main": "" });

  test("brings the jobs that feed it and those that rewrite its outputs, but not for clean", async () => {
    using project = selectable();
    await project.generate();
    project.write({ "schema.in": "c   d", "other.in": "2" });
    expect((await project.run("check", "client")).code).toBe(1);
    expect([await project.generate("client"), project.read("src/client")]).toEqual([
      ["client", "schema", "tidy"],
      "c d",
    ]);
    expect(await project.generate()).toEqual(["other"]);
    expect((await project.json("clean", "client")).removed).toEqual(["src/client"]);
  });

  test("brings a feeder from another task, unless that is manual", async () => {
    const config = (manual) =>
      `[tasks.api]\nmanual = ${manual}\n${command("s", ENTRIES.schema).replace("[generate.", "[tasks.api.generate.")}${command("c", "cat schema > client")}`;
    using project = makeProject({ "codegen.toml": config(false), "schema.in": "1" });
    await project.generate();
    expect(await project.write({ "schema.in": "2" }).generate("c")).toEqual(["api:s", "c"]);
    expect(await project.write({ "schema.in": "3", "codegen.toml": config(true) }).generate("c")).toEqual([]);
  });

  withGit("with no trace brings the earlier entries, and a failing check names a later one", async () => {
    using project = selectable();
    await project.generate();
    using clone = await cloneOf(await committed(project));
    expect(await clone.json("check", "client")).toMatchObject({
      code: 1,
      status: { schema: "ran", other: "ran", client: "ran" },
      stderr: expect.stringContaining("generate:tidy comes later and has never run here"),
    });
  });

  test("of a new formatter leaves the other entries' files theirs", async () => {
    using project = chainOf({ model: "cat model.txt > out.txt" }, { "model.txt": "body\n", "header.txt": "head\n" });
    await project.generate();
    project.write({ "codegen.toml": steps({ model: "cat model.txt > out.txt", header: HEADER }) });
    expect([await project.generate("header"), project.read("out.txt")]).toEqual([["header"], "head\nbody\n"]);
    await expectIdle(project);
  });
});

test("explain and graph show a file's chain", async () => {
  using project = patched({ trim: "cp out.txt final.txt; rm out.txt" });
  await project.generate();
  const { stdout } = await project.run("explain", "out.txt");
  expect(stdout).toStartWith(
    "out.txt is made by generate:model\nout.txt is then rewritten by generate:header\nout.txt is then removed by generate:trim\n",
  );
  expect(stdout).toMatch(/generate:header is up to date\n.*\n {2}rewrites {3}out.txt\n/);
  expect((await project.json("explain", "out.txt")).files[0].chain.map(({ does }) => does)).toEqual([
    "makes",
    "rewrites",
    "removes",
  ]);
  const { jobs } = await project.json("graph");
  expect(jobs.map(({ inputs, outputs }) => [inputs.includes("out.txt"), outputs.includes("out.txt")])).toEqual([
    [false, true],
    [true, true],
    [true, false],
  ]);
});
