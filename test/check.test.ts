import { expect } from "bun:test";
import { BINARY, copyExample, entry, gen, installed, makeProject, projectOf, testWith } from "./support/project.ts";

const test = testWith("git");
const READS = gen("read('in.txt')");

test("check prints a diff that patch can apply, names the fix, and changes nothing", async () => {
  using project = projectOf({ a: READS, old: gen("'old\\n'") }, { "in.txt": "1\n2\n" });
  await project.generate();
  const before = project
    .write({ "in.txt": "1\n3", "codegen.toml": entry("a") + entry("fresh", 'generator = "old"') })
    .tree();
  const { code, stdout, stderr } = await project.run("check");
  expect([code, stderr, project.tree()]).toEqual([
    1,
    "3 generated files are out of date. To fix it, run:\n  codegen generate\n",
    before,
  ]);
  expect(stdout).toStartWith(
    "--- a/gen/main/a.txt\n+++ b/gen/main/a.txt\n@@ -1,2 +1,2 @@\n 1\n-2\n+3\n\\ No newline at end of file\n",
  );
  expect(await project.json("check")).toMatchObject({ code: 1, removed: ["gen/main/old.txt"] });
  await project.write({ fix: stdout }).sh("git apply fix");
  expect(await project.run("check")).toMatchObject({ code: 0, stderr: "" });
});

test("a fresh clone with committed outputs is up to date, also if git turned LF into CRLF", async () => {
  using project = copyExample("pre-commit");
  await project.sh("git init -q . && git add -A && git commit -qm first && git -c core.autocrlf=true clone -q . clone");
  const checkedOut = project.read("clone/gen/main/flags.go");
  expect(checkedOut).toContain("\r\n");
  expect(await project.run("check", "-C", "clone")).toMatchObject({ code: 0 });
  expect(await project.run("generate", "-C", "clone", "--force", "--fail-on-change")).toMatchObject({
    code: 0,
    stderr: "",
  });
  expect(project.read("clone/gen/main/flags.go")).toBe(checkedOut);
  expect(await project.replace("clone/flags.toml", "true", "false").run("generate", "-C", "clone")).toMatchObject({
    code: 0,
    stderr: "",
  });
});

test("a generator that stops writing CRLF does change its output", async () => {
  using project = projectOf({ a: READS });
  for (const text of ["x\r\n", "x\n"]) await project.write({ "in.txt": text }).generate();
  expect(project.output("a")).toBe("x\n");
});

test("a job that needs an output which is out of date is judged by the new one", async () => {
  using project = projectOf(
    { a: READS, b: gen("read('gen/main/a.txt')"), c: gen("1"), d: gen("read('gen/main/b.txt')") },
    { "in.txt": "1" },
  );
  expect(await project.json("check")).toMatchObject({ code: 1, status: { a: "ran", b: "ran", c: "ran", d: "ran" } });
  expect(project.exists("gen")).toBe(false);
  await project.generate();
  expect(await project.write({ "in.txt": "2" }).json("check")).toMatchObject({
    code: 1,
    status: { a: "ran", b: "ran", c: "skipped", d: "ran" },
  });
  expect(project.output("d")).toBe("1");
});

test("in GitHub Actions, check adds annotations and keeps generated text from being taken for commands", async () => {
  using project = projectOf({ a: gen("'1\\n::warning::x\\n'") }, { "gen/main/a.txt": "1\n" });
  project.env.GITHUB_ACTIONS = "true";
  expect((await project.run("check")).stdout).toMatch(
    /^::stop-commands::(\S+)\n.*\+::warning::x\n::\1::\n::error file=gen\/main\/a.txt,line=2,.*codegen generate\n$/s,
  );
});

test("--fail-on-change writes, and fails only if it changed something", async () => {
  using project = projectOf({ a: gen("1") });
  expect([
    (await project.run("generate", "--fail-on-change")).code,
    (await project.run("generate", "--fail-on-change")).code,
  ]).toEqual([1, 0]);
});

const EACH = {
  "codegen.toml": entry("a", 'forEach = "in/*"\noutput = "${file.stem}"'),
  "src/generators/a.ts": gen(
    "(fs.appendFileSync(process.env.MARKS, 'x'), read(input) + mark)",
    'import { mark } from "lib";',
  ),
  ...{ "in/one": "1", "in/two": "2", "README.md": "", ...installed("lib", "exports.mark = '!';") },
};

/** A repository with the hook, whose first commit has gone through it. */
async function committed(files = {}, folder = ".") {
  const project = makeProject(
    Object.fromEntries(Object.entries({ ...EACH, ...files }).map(([name, text]) => [`${folder}/${name}`, text])),
  );
  Object.assign(project.env, { C: BINARY, MARKS: project.path(".git/marks") });
  await project.sh(
    `git init -q . && echo node_modules >> .gitignore && cd ${folder} && $C hook install && $C generate && git add -A && git commit -qm first`,
  );
  return project;
}

const STORIES = [
  ["an input is staged and its output is not", "echo x > in/one; $C generate; git add in", false],
  ["an input is staged and nothing was generated", "echo x > in/one; git add in", false],
  ["a new output is untracked", "echo x > in/three; $C generate; git add in", false],
  ["the commit only deletes an input", "git rm -q in/one", false],
  ["a removed output is still in the index", "git rm -q in/one; $C generate", false],
  ["an output was edited by hand", "echo x > gen/main/one; git add gen", false],
  ["the generator is untracked", "git rm -q --cached src/generators/a.ts", false],
  ["the staged input was then put back", "echo x > in/one; git add in; printf 1 > in/one", false],
  ["everything is staged", "echo x > in/one; git rm -q in/two; $C generate; git add -A", true],
  ["only unstaged edits differ", "echo x > README.md; git add -A; echo x > in/one; echo x > in/new; rm in/two", true],
  [
    "unstaged edits were generated too",
    "echo x > README.md; git add -A; echo x > in/one; rm in/two; $C generate",
    true,
  ],
  ["the working tree's config is broken", "echo x > README.md; git add -A; echo '[' >> codegen.toml", true],
  [
    "the outputs are ignored",
    "git rm -rq --cached gen; echo gen > .gitignore; echo node_modules >> .gitignore; echo x > in/one; git add -A",
    true,
  ],
  ["git commit -a takes it all", "echo x > in/one; $C generate", true, "-a"],
  ["git commit -a takes a stale input", "echo x > in/one", false, "-a"],
  ["git commit PATH leaves the output out", "echo x > in/one; $C generate; git add -A", false, "in/one"],
  ["git commit PATH leaves a stale input out", "echo x > in/one; echo x > README.md; git add -A", true, "README.md"],
];

test.each(STORIES.map(([name, setUp, passes, words = ""]) => [name, passes ? "passes" : "fails", setUp, words]))(
  "when %s, the hook %s",
  async (_, verdict, setUp, words) => {
    for (const folder of [".", "app"]) {
      using project = await committed({}, folder);
      const state = () =>
        project.sh(
          "git ls-files -s; git stash list; find . -name .git -prune -o -name .codegen -prune -o -type f -printf '%p %T@\\n' | sort",
        );
      await project.sh(setUp, { cwd: folder });
      const before = await state();
      await project.run("check", "--staged", "-C", folder);
      expect(await state()).toBe(before);
      const { code, text } = await project.exec(["sh", "-c", `git commit -qm next ${words}`], { cwd: folder });
      expect({ code, text }).toEqual({
        code: verdict === "passes" ? 0 : 1,
        text: expect.stringMatching(code === 0 ? /up to date/ : /out of date|cannot find generator/),
      });
    }
  },
);

test("an unrelated commit runs no generator, whatever else is being edited", async () => {
  using project = await committed();
  await project.sh(
    "echo a > README.md; git commit -qam a; echo x > in/one; echo b > README.md; git commit -qm b README.md",
  );
  expect(project.read(".git/marks")).toBe("xx");
});

test("the hook judges a linked worktree by its own index", async () => {
  using project = await committed({}, "app");
  await project.sh("git worktree add -q tree; cp -r app/node_modules tree/app/; echo x > tree/app/in/one");
  expect((await project.exec(["git", "commit", "-qam", "stale"], { cwd: "tree" })).text).toContain(
    "+++ b/gen/main/one",
  );
  await project.sh("$C generate; git commit -qam fresh", { cwd: "tree/app" });
});

test("a subprocess sees the index too, and committed outputs may come from ignored ones", async () => {
  using project = await committed({
    "codegen.toml": `${entry("a")}[tasks.later]\ndependsOn = "generate"\noutputDir = "kept"\n${entry("b", "", "later")}`,
    "src/generators/a.ts": gen("require('child_process').execSync('cat in/*')"),
    "src/generators/b.ts": gen("read('gen/main/a.txt')"),
    ".gitignore": "gen\n",
  });
  await project.sh("echo x > in/untracked; $C generate; git checkout -q kept; $C check --staged; git add in");
  expect([(await project.run("check", "--staged")).code, project.output("a")]).toEqual([1, "12x\n"]);
  await project.sh("rm -r gen; printf '12x\\n' > kept/b.txt; git add kept; $C check --staged; test ! -e gen");
});

test.each([
  ["ends with exit", "#!/bin/sh\necho old >&2\nexit 0"],
  ["ends with exec", "#!/usr/bin/env bash\nset -eu\nexec echo old"],
  ["is written for another interpreter", "#!/usr/bin/env node\nconsole.error('old')"],
  ["has no first line", "echo old"],
])("hook install keeps a hook that %s, and uninstall puts it back", async (_, old) => {
  using project = projectOf({ a: gen("1") }, { "my hooks/pre-commit": old });
  await project.sh("git init -q .; git config core.hooksPath 'my hooks'; chmod +x my*/*; git add codegen.toml src");
  await project.run("hook", "install");
  const once = project.tree("my hooks");
  await project.run("hook", "install");
  expect(project.tree("my hooks")).toEqual(once);
  expect(await project.exec(["git", "commit", "-qm", "x"])).toMatchObject({
    code: 1,
    text: expect.stringContaining("out of date"),
  });
  await project.generate();
  expect(await project.exec(["sh", "-c", "git add gen; git commit -qm x"])).toMatchObject({
    code: 0,
    text: expect.stringContaining("old\n"),
  });
  await project.run("hook", "uninstall");
  expect(project.tree("my hooks")).toEqual({ "pre-commit": old });
});

testWith("git", "pre-commit")("the shipped hooks and the example work under pre-commit", async () => {
  using project = copyExample("pre-commit");
  using hooks = makeProject({
    ".pre-commit-hooks.yaml": project.read(`${import.meta.dir}/../.pre-commit-hooks.yaml`),
  }).link("bin/codegen", BINARY);
  const revision = await hooks.sh("git init -q .; git add -A; git commit -qm x; git rev-parse HEAD");
  Object.assign(project.env, { PATH: `${hooks.path("bin")}:${project.env.PATH}`, PRE_COMMIT_HOME: hooks.path("home") });
  const commit = () => project.exec(["sh", "-c", "git add -A; git commit -qm x"]);
  await project.sh("git init -q .; pre-commit install");
  expect((await commit()).code).toBe(0);
  project.replace("flags.toml", "true", "false");
  expect(await commit()).toMatchObject({ code: 1, text: expect.stringContaining("+const DarkMode = false") });
  const use = (id) =>
    project.write({
      ".pre-commit-config.yaml": JSON.stringify({
        repos: [{ repo: hooks.root, rev: revision.trim(), hooks: [{ id }] }],
      }),
    });
  use("codegen-check");
  expect((await commit()).code).toBe(1);
  use("codegen-generate");
  expect([(await commit()).code, (await commit()).code]).toEqual([1, 0]);
});

test("in the copy, workspace packages come from the index, ignored folders are folders, and git works", async () => {
  using project = await committed({
    "codegen.toml": entry("a"),
    "src/generators/a.ts": gen(
      "[read('node_modules/own/data'), fs.globSync('**/*.csv'), require('child_process').execSync('git rev-parse --is-inside-work-tree')]",
    ),
    ...{ "packages/own/data": "one", "build/deep/x.csv": "", ".gitignore": "build\n", "node_modules/own/data": "one" },
  });
  project.write({ "node_modules/own": null }).link("node_modules/own", "../packages/own");
  await project.sh(
    "echo x > untracked; printf two > packages/own/data; $C check --staged; git add packages; printf one > packages/own/data",
  );
  expect(await project.run("check", "--staged")).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("+two,build/deep/x.csv,true"),
  });
});

test("a hook that is a link, and goes by its own name, keeps working", async () => {
  using project = makeProject({ "codegen.toml": "", dispatch: '#!/bin/sh\necho "called as $(basename "$0") with $#"' });
  await project.sh("git init -q .; chmod +x dispatch; ln -s ../../dispatch .git/hooks/pre-commit; git add -A");
  await project.run("hook", "install");
  expect((await project.exec(["git", "commit", "-qm", "x"])).text).toContain("called as pre-commit with 0");
  await project.run("hook", "uninstall");
  expect(await project.sh("readlink .git/hooks/pre-commit")).toBe("../../dispatch\n");
});
