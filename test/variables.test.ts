import { expect, test } from "bun:test";
import { BINARY, gen, installed, projectOf, testWith } from "./support/project.ts";

async function expectFollows(project, name) {
  await project.generate();
  for (const value of ["one", "two"]) {
    project.env[name] = value;
    expect([await project.generate(), project.output("a")]).toEqual([["a"], expect.stringContaining(value)]);
  }
}

test.each(["NODE_ENV", "BUN_ENV"])("a package reads %s as it does under Node, and is rerun for it", async (name) => {
  using project = projectOf(
    { a: gen("lib()", 'import lib from "lib";') },
    installed("lib", `module.exports = () => String(process.env.${name});`),
  );
  await project.generate();
  expect(project.output("a")).toBe("undefined");
  await expectFollows(project, name);
});

test.each([
  "{ ...process.env }[name]",
  "Object.assign({}, process.env)[name]",
  "JSON.parse(JSON.stringify(process.env))[name]",
  "Object.entries(process.env).filter(([key]) => key === name).map(([, value]) => value)",
  "(() => { const { env } = Bun; return env[name]; })()",
])("a copy that the project makes counts whole, less what changes from call to call: %s", async (expression) => {
  using project = projectOf({ a: gen(expression, "const name = 'DESU'.split('').reverse().join('');") });
  await expectFollows(project, "USED");
  Object.assign(project.env, {
    TERM: "vt100",
    MAKELEVEL: "1",
    npm_lifecycle_event: "x",
    GITHUB_RUN_ID: "7",
    USER: "b",
  });
  expect(await project.generate()).toEqual([]);
});

test("with env, a copy counts for those variables and the ones that the job names", async () => {
  using project = projectOf({
    a: [gen("((all) => [all.NAMED, all['LIS' + 'TED'.trim()]])({ ...process.env })"), 'env = "LISTED"'],
  });
  await expectFollows(project, "NAMED");
  await expectFollows(project, "LISTED");
  project.env.OTHER = "1";
  expect(await project.generate()).toEqual([]);
});

const EXPANDS = installed(
  "lib",
  "const all = { ...process.env }; module.exports = (text) => text.replace(/\\$\\{(\\w+)\\}/g, (_, name) => all[name]) + all.IN_PACKAGE;",
);

test.each([
  ["a file that it read", "IN_FILE"],
  ["a file that it read, in lower case", "lower"],
  ["the package's file", "IN_PACKAGE"],
  ["its input", "IN_INPUT"],
])("a copy that a package makes counts for a name in %s", async (_, name) => {
  using project = projectOf(
    { a: [gen("lib(read('template') + input)", 'import lib from "lib";'), 'input = "$${IN_INPUT}"'] },
    { ...EXPANDS, template: "${IN_FILE} ${lower}" },
  );
  await expectFollows(project, name);
  project.env.OTHER = "1";
  expect(await project.generate()).toEqual([]);
});

test("a copy that a package makes counts for a name in the output", async () => {
  using project = projectOf(
    { a: gen("lib()", 'import lib from "lib";') },
    installed("lib", "module.exports = () => Object.entries(process.env).filter(([name]) => name.length === 17);"),
  );
  project.env.SEVENTEEN_LETTERS = "zero";
  await expectFollows(project, "SEVENTEEN_LETTERS");
});

test("starting a subprocess is no copy by the project", async () => {
  using project = projectOf({ a: [gen("require('child_process').execSync('echo 1')"), "inputs = []"] });
  await project.generate();
  project.env.OTHER = "1";
  expect(await project.generate()).toEqual([]);
});

testWith("git")("no job or formatter inherits what git sets for a hook, in place or in the copy", async () => {
  const show =
    "env | grep ^GIT_ | grep -v -e NOSYSTEM -e COMMITTER; echo $PATH | grep -o git-core; git ls-files in.txt";
  using project = projectOf(
    {
      a: [
        gen(`read('in.txt') + require('child_process').execSync('${show}')`),
        `format = ["sh", "-c", 'cat; ${show}']`,
      ],
    },
    { "in.txt": "1\n", "gen/main/a.txt": "1\nin.txt\nin.txt\n" },
  );
  await project.sh(`git init -q .; '${BINARY}' hook install; git add -A; git -c a.b=c commit -qm in-place`);
  await project.sh("echo 2 > in.txt; echo x > other; git add other; git commit -qm in-a-copy other");
  expect(await project.sh("git ls-files in.txt other")).toBe("in.txt\nother\n");
});
