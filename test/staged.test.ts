// The ways in which an index, a working tree and git's variables can differ, each through a real commit.
import { describe, expect } from "bun:test";
import { BINARY, command, entry, gen, makeProject, testWith } from "./support/project.ts";

const test = testWith("git");

const COPIES = {
  "codegen.toml": entry("a", 'forEach = "in/**/*.txt"\noutput = "${file.stem}"'),
  "src/generators/a.ts": gen("'head\\n' + read(input)"),
  "in/one.txt": "1\n",
  "docs/page": "",
};
const writes = (expression) => ({ "src/generators/a.ts": gen(expression) });
const attributes = (text) => ({ ".gitattributes": `${text}\n` });
const SIZES = writes("read(input).length + '\\n'");
const REGION = {
  "codegen.toml": '[generate.a]\ngenerator = "a.ts"\ninto = "docs/page"\n',
  ...writes("read('in/one.txt')"),
  "docs/page": "# codegen:begin a\n# codegen:end a\n",
};
const COMMAND = { "codegen.toml": command("a", "cat in/*.txt", 'output = "one"') };
const EXECUTABLE = { "codegen.toml": command("a", "mkdir -p gen; cat in/one.txt > gen/x; chmod +x gen/x") };
const CHAIN = {
  "codegen.toml": COPIES["codegen.toml"] + entry("b"),
  "src/generators/b.ts": gen("read('gen/main/one').length"),
};

const START = "$C generate; git add -A; git commit -qm first";
/** Makes a folder into a submodule. */
const submodule = (folder) =>
  `(cd ${folder}; git init -q .; git add -A; git commit -qm inner); git submodule -q add ./${folder} ${folder}`;
/** An unstaged input, which makes the check run in its copy. */
const UNSTAGED = "echo x > in/untracked.txt";

function repository(files = {}) {
  const project = makeProject({ ...COPIES, ...files });
  project.env.C = BINARY;
  return project;
}

/** `before` and `after` surround the first commit. The second goes through the hook, and fails if `says` is given. */
async function play({ files, before = ":", after, commit = "git commit", says }) {
  using project = repository(files);
  await project.sh(`git init -q .; ${before}; ${START}; $C hook install; ${after}`);
  const { code, text } = await project.exec(["sh", "-c", `${commit} -q --allow-empty -m next`]);
  expect({ code, text }).toEqual({ code: says ? 1 : 0, text: expect.stringMatching(says ?? /up to date/) });
}

const STALE = /out of date in this commit/;

describe.each([
  ["a generator", {}],
  ["a region", REGION],
  ["a command", COMMAND],
])("for %s", (_, files) => {
  const EDIT = "echo 2 > in/one.txt";
  test.each([
    ...["assume-unchanged", "skip-worktree"].map((flag) => [
      `an edit marked ${flag}`,
      ":",
      `git update-index --${flag} in/one.txt; ${EDIT}`,
    ]),
    ["an edit under core.ignoreStat", "git config core.ignoreStat true", `${EDIT}`],
    ["an edit in a submodule", submodule("in"), EDIT],
    ["an edit staged in a submodule", submodule("in"), `${EDIT}; git -C in add -A`],
    ["a commit in a submodule", submodule("in"), `${EDIT}; git -C in commit -qam two`],
    ["a hidden edit in a submodule", submodule("in"), `git -C in update-index --skip-worktree one.txt; ${EDIT}`],
    [
      "an edit that a filter strips",
      "git config filter.f.clean 'grep -v local'; echo 'in/* filter=f' > .gitattributes",
      "echo local >> in/one.txt; git add in",
    ],
  ])("%s is no part of the commit", async (_, before, after) => {
    await play({ files, before, after });
    const add = "git update-index --no-assume-unchanged $(git ls-files gen docs); git add docs; git add gen || :";
    await play({ files, before, after: `${after}; $C generate; ${add}`, says: STALE });
  });

  test.each(["", "--sparse-index"])("what lies outside a sparse checkout counts %s", async (flag) => {
    const cone = (folders) => `git sparse-checkout set ${flag} src ${folders}`;
    await play({ files, after: cone("in") });
    await play({ files, after: cone("gen docs") });
    await play({ files, after: `${cone("in")}; ${EDIT}; git add in`, says: /git add skips.*outside the sparse/ });
  });
});

const STORIES = {
  "a submodule is moved, with its outputs": {
    before: submodule("in"),
    after: "echo 2 > in/one.txt; git -C in commit -qam two; $C generate; git add -A; git -C in checkout -q HEAD^",
  },
  "a submodule that git is told to ignore has moved": {
    before: `${submodule("in")}; git config submodule.in.ignore all`,
    after: "echo 2 > in/one.txt; git -C in commit -qam two; $C generate; git add gen",
    says: /submodule in is not as the index records it/,
  },
  "a submodule of a submodule is edited": {
    files: { "in/deep/two.txt": "2\n" },
    before: `(cd in; git init -q .; ${submodule("deep")}); ${submodule("in")}`,
    after: "echo 3 > in/deep/two.txt",
  },
  "outputs in a submodule are not committed there": {
    before: `$C generate; ${submodule("gen")}`,
    after: "echo 2 > in/one.txt; $C generate; git add -A",
    says: STALE,
  },
  "a submodule is not checked out": {
    files: REGION,
    before: submodule("in"),
    after: "git submodule -q deinit -f in",
    says: /git submodule update --init/,
  },
  "a submodule lacks the recorded commit": {
    before: submodule("in"),
    after: "git update-index --cacheinfo 160000,$(git rev-parse HEAD),in",
    says: /submodule in lacks the commit/,
  },
  "git stores a CRLF output as LF": {
    files: { ...attributes("* text=auto"), ...writes("read(input).trim() + '\\r\\n'") },
    after: UNSTAGED,
  },
  "such an output is stale": {
    files: { ...attributes("* text=auto"), ...writes("read(input).trim() + '\\r\\n'") },
    after: `echo 2 > in/one.txt; git add in; ${UNSTAGED}`,
    says: STALE,
  },
  "such an output was checked out again, and another job reads it": {
    files: { ...attributes("* text=auto"), ...writes("read(input).trim() + '\\r\\n'"), ...CHAIN },
    after: "rm -r gen; git checkout -q gen",
  },
  "a generator starts to write CRLF, which git keeps": {
    after: "sed -i 's/head/head\\\\r/' src/generators/a.ts; git add src",
    says: STALE,
  },
  "the attributes are not staged": {
    files: SIZES,
    after: `echo '*.txt eol=crlf' > .gitattributes; ${UNSTAGED}`,
  },
  "an input has CRLF that git does not store": {
    files: { ...SIZES, ...attributes("* text=auto") },
    after: "printf '1\\r\\n' > in/one.txt; $C generate; git add -A",
    says: /a checkout gives in\/one.txt other bytes/,
  },
  "an input has LF under core.autocrlf": { files: SIZES, before: "git config core.autocrlf true", after: UNSTAGED },
  "an output has an ident": { files: { ...attributes("gen/** ident"), ...writes("'$Id$'") }, after: UNSTAGED },
  "a region has an ident": {
    files: { ...REGION, ...attributes("docs/page ident"), ...writes("'$Id$' + read('in/one.txt')") },
    after: "echo 2 > in/one.txt",
  },
  "an output is filtered by a script of the project": {
    files: { ...attributes("gen/** filter=f"), clean: "grep -v head" },
    before: "git config filter.f.clean 'sh ./clean'",
    after: UNSTAGED,
  },
  "an input and an output are in UTF-16": {
    files: {
      ...attributes("in/one.txt working-tree-encoding=UTF-16LE\ngen/** working-tree-encoding=UTF-16"),
      "in/one.txt": Buffer.from("1\n", "utf16le"),
      "src/generators/a.ts": `import fs from "node:fs"; export const doGenerate = (out, path) =>
        void out.write(Buffer.concat([Buffer.from("fffe", "hex"), fs.readFileSync(path)]).swap16());`,
    },
    after: "printf '2\\0' > in/one.txt",
  },
  "git does not track modes": {
    files: EXECUTABLE,
    before: "git config core.fileMode false",
    after: "echo 2 > in/one.txt",
  },
  "an output has lost its mode": { files: EXECUTABLE, after: "git update-index --chmod=-x gen/x", says: STALE },
  "a job looks at a mode that git does not track": {
    files: writes("fs.statSync(input).mode & 0o100"),
    before: "git config core.fileMode false; chmod +x in/one.txt",
    after: ":",
    says: /a checkout gives in\/one.txt other bytes or another mode/,
  },
  "the attributes have changed since git last read an input": {
    files: { ...SIZES, ...attributes("*.txt eol=crlf"), "in/one.txt": "1\r\n" },
    before: "touch -t 200001010000 in/one.txt",
    after: "git rm -q .gitattributes",
    says: STALE,
  },
  "the attributes have changed since git last read an output": {
    files: { ...attributes("* text"), ...writes("'\\r\\n'") },
    before: "$C generate; touch -t 200001010000 gen/main/one",
    after: "git rm -q .gitattributes",
    says: STALE,
  },
  "git checks links out as files": {
    files: { "codegen.toml": command("a", "mkdir -p gen; cp in/one.txt gen/x; ln -sf x gen/link") },
    after: "git config core.symlinks false; echo 2 > in/one.txt",
  },
  "a link in the middle of a chain is not staged": {
    files: { ...writes("read('first')"), x: "x", y: "y" },
    before: "ln -s second first; ln -s x second",
    after: "ln -sf y second; $C generate; git add gen",
    says: STALE,
  },
  "a folder has no files": {
    files: writes("fs.readdirSync('docs')"),
    after: "mkdir -p docs/empty/too; $C generate; git add -A",
    says: STALE,
  },
  "a file was only announced, and then removed": { after: `${UNSTAGED}; git add -N in; rm in/untracked.txt` },
  "an empty file is staged, and then removed": {
    after: "touch in/new.txt; git add in; rm in/new.txt",
    says: STALE,
  },
  "a job lists the index, and the commit has another": {
    files: { "codegen.toml": command("a", "git ls-files docs", 'output = "one"') },
    before: "git add docs",
    after: "rm docs/page",
    commit: "git commit -a",
    says: STALE,
  },
  "the index is split, and a job asks git": {
    files: { "codegen.toml": command("a", "git ls-files in; cat in/*", 'output = "one"') },
    before: "git config core.splitIndex true; git add in",
    after: UNSTAGED,
  },
  "pathspecs are literal": {
    after: "echo 2 > in/one.txt; git add in",
    commit: "git --literal-pathspecs commit",
    says: STALE,
  },
};

test.each(Object.entries(STORIES).map(([name, story]) => [name, story.says ? "fails" : "passes", story]))(
  "when %s, the hook %s",
  (_, __, story) => play(story),
);

test.each([
  ["GIT_DIR and GIT_WORK_TREE", ":", "GIT_DIR=../store GIT_WORK_TREE=."],
  ["GIT_DIR and core.worktree", 'git --git-dir=../store config core.worktree "$PWD"', "GIT_DIR=../store"],
])("a repository is found through %s", async (_, setUp, variables) => {
  using project = makeProject(
    Object.fromEntries(Object.entries(COPIES).map(([name, text]) => [`top/app/${name}`, text])),
  );
  const sh = (line) => project.exec(["sh", "-ec", line], { cwd: "top", env: { C: `${BINARY} -C app` } });
  expect(await sh(`git init -q .; ${START}; mv .git ../store; ${setUp}`)).toMatchObject({ code: 0 });
  const check = `export ${variables}; echo 2 > app/in/one.txt`;
  expect(await sh(`${check}; $C check --staged`)).toMatchObject({ code: 0, text: expect.stringMatching(/^up to/) });
  expect((await sh(`${check}; git add app/in; $C check --staged`)).text).toMatch(STALE);
});

test("a superproject's hook judges a project in a submodule by the submodule's index", async () => {
  using project = makeProject(Object.fromEntries(Object.entries(COPIES).map(([name, text]) => [`app/${name}`, text])));
  project.env.C = BINARY;
  await project.sh(`git init -q .; $C -C app generate; ${submodule("app")}; git submodule -q absorbgitdirs`);
  project.write({ ".git/hooks/pre-commit": "#!/bin/sh\n$C -C app check --staged", "app/in/one.txt": "2\n" });
  await project.sh("chmod +x .git/hooks/pre-commit; git -C app add in");
  for (const words of ["-m", "-am"]) expect((await project.exec(["git", "commit", words, "x"])).text).toMatch(STALE);
});

test("conflicts are named", async () => {
  using project = repository();
  const change = (text) => `echo ${text} > in/one.txt; git commit -qam ${text}`;
  await project.sh(`git init -q .; ${START}; git checkout -qb b; ${change("b")}; git checkout -q -; ${change("m")}`);
  await project.exec(["git", "merge", "b"]);
  expect(await project.run("check", "--staged")).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/unmerged paths.*in\/one.txt.*resolve the conflicts/s),
  });
});

test("only a folder without a repository is told to run git init", async () => {
  using project = repository();
  expect((await project.run("check", "--staged")).stderr).toContain("git init");
  await project.sh("git init -q .");
  project.env.GIT_TEST_ASSUME_DIFFERENT_OWNER = "1";
  const { code, stderr } = await project.run("check", "--staged");
  expect([code, stderr.includes("git init")]).toEqual([2, false]);
  expect(stderr).toContain("safe.directory");
});

test("a git that is too old is named", async () => {
  using project = repository({
    "bin/git": '#!/bin/sh\ncase $1 in --version) echo git version 2.17.1;; status) exit 129;; *) $GIT "$@";; esac',
  });
  await project.sh("git init -q .; chmod +x bin/git");
  Object.assign(project.env, { GIT: Bun.which("git"), PATH: `${project.path("bin")}:${project.env.PATH}` });
  expect((await project.run("check", "--staged")).stderr).toMatch(/git 2.17 is too old.*2.18/s);
});

test("the check writes nothing in the repository, and calls no hook", async () => {
  using project = repository({ ...attributes("* text=auto"), ...writes("read(input) + '\\r\\n'") });
  await project.sh(
    `git init -q .; git config core.splitIndex true; ${START}; echo 2 > in/one.txt; git add in; ${UNSTAGED}`,
  );
  await project
    .write({ ".git/hooks/post-index-change": '#!/bin/sh\ntouch "$GIT_DIR/called"' })
    .sh("chmod +x .git/hooks/*");
  const before = project.tree(".git");
  expect((await project.run("check", "--staged")).code).toBe(1);
  expect(project.tree(".git")).toEqual(before);
});

test("in a CRLF clone, an output that mixes its own lines with an input's is right, and is not a hand edit", async () => {
  using project = repository({ "in/two.txt": "2\n" });
  await project.sh(`git init -q .; ${START}; git clone -q -c core.autocrlf=true . clone`);
  expect(await project.run("check", "-C", "clone")).toMatchObject({ code: 0 });
  project.write({ "clone/in/one.txt": "3\r\n", "clone/in/two.txt": null });
  expect(await project.run("generate", "-C", "clone")).toMatchObject({ code: 0, stderr: "" });
  expect(project.tree("clone/gen")).toEqual({ "main/one": "head\n3\r\n" });
});

test("an output with both endings is not taken for git's conversion", async () => {
  using project = repository({ "gen/main/one": "head\n1\r\n" });
  expect((await project.run("check")).code).toBe(1);
});
