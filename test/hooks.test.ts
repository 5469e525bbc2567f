import { expect, test } from "bun:test";
import { BINARY, gen, LIBRARIES, makeProject, projectOf, REPOSITORY, testWith, until } from "./support/project.ts";
import { WORKFLOWS } from "./support/workflows.ts";

const gitTest = testWith("git");
const STALE = { code: 1, text: expect.stringContaining("out of date") };

/** A repository with one commit, whose output counts the characters of the files in `items`. */
async function repository(files = {}) {
  const source = gen("fs.readdirSync('items').map((name) => read('items/' + name)).join('').length");
  const project = projectOf(
    { a: source },
    { "items/a": "a", "items/b": "b", ".gitignore": "node_modules\n/codegen\n", ...files },
  );
  Object.assign(project.env, {
    C: BINARY,
    PATH: `${LIBRARIES}/.bin:${project.env.PATH}`,
    PRE_COMMIT_HOME: project.path(".git/pre-commit-home"),
  });
  await project.link("codegen", BINARY).sh("git init -q -b main .; $C generate; git add -A; git commit -qm first");
  return project;
}

function attempt(project, line) {
  return project.exec(["sh", "-ec", line]);
}

/** Stale commits and stale merges without conflicts are refused, and pass once they are mended. */
async function expectGuarded(project) {
  const mend = "$C generate; git add -A; git commit -qm mended";
  await project.sh("git add -A; git commit -q --allow-empty -m set-up");
  for (const edit of ["printf more >> items/a", "git rm -q items/b"]) {
    expect(await attempt(project, `${edit}; git commit -qam stale`)).toMatchObject(STALE);
    await project.sh(mend);
  }
  await project.sh(
    `git checkout -qb side; printf c > items/c; ${mend}; git checkout -q main; printf d > items/d; ${mend}`,
  );
  expect(await attempt(project, "git merge --no-edit side")).toMatchObject(STALE);
  await project.sh(`${mend}; git rev-parse HEAD^2; $C check`);
}

test("the page has no recipe that the tests do not know", () => {
  expect(Object.entries(WORKFLOWS).map(([heading, blocks]) => `${heading} ${blocks.length}`)).toEqual([
    ...["Make 2", "Ninja 1", "CMake 1", "Git hooks 1", "pre-commit 1", "husky 1", "lint-staged 1", "lefthook 1"],
    ...["simple-git-hooks 1", "CI 1", "Watch 1"],
  ]);
});

gitTest("hook install guards commits and merges, and uninstall leaves nothing", async () => {
  using project = await repository();
  const before = project.tree(".git/hooks");
  await project.sh(WORKFLOWS["Git hooks"][0]);
  await expectGuarded(project);
  await project.sh("$C hook uninstall");
  expect(project.tree(".git/hooks")).toEqual(before);
});

gitTest("under husky the check outlives an install, and the scripts hold no path of this machine", async () => {
  using project = await repository({
    ".husky/pre-commit": "true\n",
    "package.json": '{"devDependencies":{"husky":"9"}}',
  });
  expect(await project.run("hook", "install")).toMatchObject({ code: 2, stderr: expect.stringContaining("npx husky") });
  await project.sh("rm codegen; husky; $C hook install; $C hook install; husky");
  expect(project.read(".husky/pre-commit")).toStartWith("true\n# >>> codegen");
  expect(JSON.stringify(project.tree(".husky"))).not.toContain(BINARY);
  await expectGuarded(project);
  await project.sh("$C hook uninstall");
  expect([project.read(".husky/pre-commit"), project.exists(".husky/pre-merge-commit")]).toEqual(["true\n", false]);
  expect(project.read(".git/config")).not.toContain("binary");
});

for (const [script, code] of [
  ["exit 0", 0],
  ["cd items\ntrue", 0],
  ["false && true", 1],
]) {
  gitTest(`a husky script of ${JSON.stringify(script)} neither skips the check nor loses its own verdict`, async () => {
    using project = await repository({ ".husky/pre-commit": script });
    await project.sh("husky; $C hook install");
    expect(await attempt(project, "echo >> items/a; git commit -qam x")).toMatchObject(STALE);
    expect((await attempt(project, "$C generate; git commit -qam x")).code).toBe(code);
  });
}

gitTest("a husky script that is a link keeps working, and uninstall puts it back", async () => {
  using project = (await repository({ shared: "echo mine" })).link(".husky/pre-commit", "../shared");
  await project.sh("husky; $C hook install; $C hook install");
  expect((await attempt(project, "git commit -q --allow-empty -m x")).text).toContain("mine");
  expect(await project.sh("$C hook uninstall -q; readlink .husky/pre-commit; cat shared")).toBe("../shared\necho mine");
});

gitTest("the recipe for husky", async () => {
  const [line] = WORKFLOWS.husky;
  using project = await repository({ ".husky/pre-commit": line, ".husky/pre-merge-commit": line });
  await project.sh("husky");
  await expectGuarded(project);
});

for (const [name, script, setUp] of [
  ["the recipe", WORKFLOWS["lint-staged"][0], "husky"],
  ["hook install", "npx lint-staged\n", "husky; $C hook install"],
]) {
  gitTest(`with lint-staged, ${name} judges what the formatters staged`, async () => {
    using project = await repository({
      ".husky/pre-commit": script,
      "package.json": JSON.stringify({ "lint-staged": { "items/*": "sed -i s/x//" } }),
    });
    await project.withLibraries().sh(setUp);
    expect(
      await attempt(project, "printf x >> items/a; printf y >> items/b; $C generate; git commit -qam x"),
    ).toMatchObject(STALE);
    await project.sh("$C generate; git commit -qam x");
  });
}

for (const [manager, file, empty, install] of [
  ["lefthook", "lefthook.yml", "pre-push:\n", "lefthook install"],
  ["simple-git-hooks", "package.json", '{"simple-git-hooks":{}}', "simple-git-hooks"],
]) {
  gitTest(`under ${manager}, hook install prints the recipe, which works`, async () => {
    using project = await repository({ [file]: empty });
    const [recipe] = WORKFLOWS[manager];
    const { code, stderr } = await project.run("hook", "install");
    expect([code, project.exists(".git/hooks/pre-commit")]).toEqual([2, false]);
    const words = (text) => text.match(/[\w./-]+/g).join(" ");
    expect(words(stderr)).toContain(words(recipe));
    await project.write({ [file]: recipe }).sh(install);
    await expectGuarded(project);
  });
}

testWith("git", "pre-commit")("under pre-commit the check outlives an install, whichever came first", async () => {
  using project = await repository({ ".pre-commit-config.yaml": "repos: []\n" });
  for (const line of ["pre-commit install; $C hook install", "$C hook install; pre-commit install; $C hook install"]) {
    await project.sh(`${line}; pre-commit install`);
    expect(await attempt(project, "echo >> items/a; git commit -qam x")).toMatchObject(STALE);
    await project.sh("$C hook uninstall; git commit -qam x; pre-commit uninstall");
    expect(Object.keys(project.tree(".git/hooks")).filter((name) => !name.endsWith(".sample"))).toEqual([]);
  }
});

testWith("git", "pre-commit")("the recipe for pre-commit guards commits and merges, and no other stage", async () => {
  using hooks = makeProject().link("bin/codegen", BINARY);
  const revision = await hooks.sh(
    `cp '${REPOSITORY}/.pre-commit-hooks.yaml' .; git init -q .; git add -A; git commit -qm x; git rev-parse HEAD`,
  );
  const config = WORKFLOWS["pre-commit"][0]
    .replace("URL-OF-THIS-REPOSITORY", hooks.root)
    .replace("A-TAG-OR-COMMIT", revision.trim());
  using project = await repository({ ".pre-commit-config.yaml": config });
  project.env.PATH = `${hooks.path("bin")}:${project.env.PATH}`;
  await project.sh("pre-commit install");
  await expectGuarded(project);
  await project.sh("pre-commit install -t post-checkout");
  expect((await attempt(project, "git checkout -qb other")).text).not.toContain("codegen check");
});

gitTest("the recipe for CI judges a fresh clone", async () => {
  using project = await repository();
  const inClone = `rm -rf .git/clone; git clone -q . .git/clone; cd .git/clone; ln -s $C codegen; ${WORKFLOWS.CI[0]}`;
  await project.sh(inClone);
  expect(await attempt(project, `echo >> items/a; git commit -qam x; ${inClone}`)).toMatchObject(STALE);
});

test("the recipe for watch follows an edit", async () => {
  using project = projectOf({ a: gen("read('in')") }, { in: "1" }).link("codegen", BINARY);
  using _ = project.start(["sh", "-c", `exec ${WORKFLOWS.Watch[0]}`]);
  for (const text of ["1", "2"]) {
    project.write({ in: text });
    await until(() => project.exists("gen/main/a.txt") && project.output("a") === text);
  }
});
