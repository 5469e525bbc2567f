// What is backed up, when that is worth a warning, and what recovery leaves alone.
import { expect, test } from "bun:test";
import * as fs from "node:fs";
import {
  BINARY,
  command,
  commandProject,
  committed,
  ENV,
  Gate,
  gen,
  makeProject,
  projectOf,
  until,
} from "./support/project.ts";

const canMount = Bun.spawnSync(["sh", "-c", "unshare -m mount -t tmpfs none /mnt"], { env: ENV }).success;
const UPPER = "tr a-z A-Z < in > out";

test.each([
  ["a switch of branches", "git switch -qc other; echo two > in; echo TWO > out; git commit -qam two", []],
  ["a staged file", "echo STAGED > out; git add out", ["STAGED\n"]],
  ["the project's own build", `echo two > in; ${UPPER}`, ["TWO\n"]],
  [
    "a merge conflict",
    "git switch -qc other; echo B > out; git commit -qam b; git switch -q main; echo C > out; git commit -qam c; git merge other || :",
    [expect.stringContaining("<<<<<<<")],
  ],
])("%s is no edit by hand", async (_, line, backups) => {
  using project = commandProject(UPPER, { in: "one" });
  await project.generate();
  await (await committed(project)).sh(line);
  expect(await project.write({ in: "three" }).run("generate")).toMatchObject({ code: 0, stderr: "" });
  expect([project.read("out"), project.backups()]).toEqual(["THREE", backups]);
});

test("adopting committed outputs gives no warning and no backup, and a real edit gives both", async () => {
  const region = "<!-- codegen:begin r -->\nold\n<!-- codegen:end r -->\n";
  const more = `${command("b", "rm -rf d; mkdir d; echo new > d/x")}${command("r", "echo new", 'into = "page.md"')}`;
  using project = projectOf(
    { a: gen("'new'") },
    { "gen/main/a.txt": "old", "d/x": "old", "d/y": "old", "page.md": region },
  );
  await committed(
    project.write({ "codegen.toml": project.read("codegen.toml").replace("tasks.generate.", "") + more }),
  );
  expect([await project.run("generate"), project.backups()]).toMatchObject([{ code: 0, stderr: "" }, []]);
  const { stderr } = await project.write({ "gen/main/a.txt": "mine", "d/x": "mine too" }).run("generate");
  expect([stderr.match(/\S+(?= was edited by hand)/g), project.backups().sort()]).toEqual([
    ["gen/main/a.txt", "d/x"],
    ["mine", "mine too"],
  ]);
});

test("an ignored file, and one that the job read, are backed up with no warning", async () => {
  using project = await committed(
    commandProject("echo made > built; sed -i s/a/A/ source; echo > out", { source: "a", ".gitignore": "built" }),
  );
  await project.generate();
  expect(await project.write({ built: "mine", source: "banana" }).run("generate")).toMatchObject({
    code: 0,
    stderr: "",
  });
  expect(project.backups().sort()).toEqual(["banana", "mine"]);
});

test("check and generate agree on a leftover that a build by hand has changed", async () => {
  using project = commandProject("mkdir -p out; cp in/* out", { "in/a": "a", "in/b": "b" });
  await project.generate();
  await project.write({ "in/b": "built" }).sh("cp in/* out; rm in/b");
  expect([(await project.run("check")).code, (await project.run("generate")).stderr]).toEqual([1, ""]);
  expect([project.tree("out"), project.backups()]).toEqual([{ a: "a" }, ["built"]]);
});

test("a file of the user's in a folder that the job swaps for a new one gets a warning", async () => {
  using project = commandProject("mkdir new; cp in new; [ ! -d gen ] || mv gen old; mv new gen; rm -rf old", {
    in: "1",
  });
  await project.generate();
  expect((await project.write({ "gen/notes": "mine" }).run("generate")).stderr).toContain(
    "gen/notes is removed by the job; it is backed up",
  );
});

test("a script that empties a folder and appends to a new file in it is not updating that", async () => {
  const script =
    'const fs = require("fs"); fs.rmSync("gen", { recursive: true, force: true }); fs.mkdirSync("gen"); fs.appendFileSync("gen/all", "made");';
  using project = makeProject({
    "codegen.toml": '[generate.a]\nscript = "job.cjs"',
    "job.cjs": script,
    "gen/all": "old",
  });
  await project.generate();
  expect((await project.write({ "gen/all": "mine" }).run("generate")).stderr).toContain("gen/all was edited by hand");
});

test("clean keeps what a build by hand has written, with no warning", async () => {
  using project = commandProject(UPPER, { in: "one" });
  await project.generate();
  await project.write({ in: "two" }).sh(UPPER);
  expect([await project.json("clean"), project.read("out")]).toMatchObject([{ kept: ["out"], diagnostics: [] }, "TWO"]);
});

test("each content is backed up once, and clean --backups empties the backups", async () => {
  using project = commandProject("echo made | tee one > two");
  await project.generate();
  for (const _ of "123") await project.write({ one: "mine", two: "mine" }).generate();
  const files = Object.keys(project.tree(".codegen/backup")).map((name) => project.path(`.codegen/backup/${name}`));
  expect(new Set(files.map((path) => fs.statSync(path).ino)).size).toBe(1);
  expect([(await project.run("clean", "--backups")).stdout, project.exists(".codegen/backup")]).toEqual([
    expect.stringContaining("emptied the backups"),
    false,
  ]);
});

test("what an undo takes away is kept for a week, and a backup of an edit for good", async () => {
  using project = commandProject("cat in > out", { in: "1" });
  await project.generate();
  await project.write({ out: "mine" }).generate();
  await project.write({ in: "2" }).run("check");
  expect(project.expiringBackups()).toEqual(["2"]);
  await project.sh("find .codegen/backup -exec touch -d '8 days ago' {} +");
  await project.write({ in: "3" }).run("check");
  expect([project.expiringBackups(), project.backups()]).toEqual([["3"], ["mine"]]);
});

test.each([
  ["with a listener", {}, {}],
  ["with ptrace alone", { ".codegen/no-listener": "" }, {}],
  ["without tracing", {}, { CODEGEN_TRACE: "off" }],
])("a job that walks the root leaves the backups as they were, %s", async (_, files, env) => {
  using project = commandProject("echo made > out", { notes: "colour", ...files }, 'outputs = "out"');
  Object.assign(project.env, env);
  await project.generate();
  await project.write({ out: "my colour" }).generate();
  await project
    .write({ "codegen.toml": command("b", 'grep -rlI "colou[r]" . | xargs -r sed -i "s/colou[r]/color/"') })
    .generate();
  expect([project.read("notes"), project.backups()]).toEqual(["color", expect.arrayContaining(["my colour"])]);
});

test("git clean in a job does not take the state folder", async () => {
  using project = await committed(commandProject("git clean -qxfd; echo made > out"));
  await project.write({ untracked: "mine" }).generate();
  expect([project.exists("untracked"), project.backups()]).toEqual([false, ["mine"]]);
});

test.each([
  ["a switch to a branch without the file", "git switch -qf other", { "api/client": "by hand" }],
  ["a commit", "git commit -qam as-it-is", { api: "new", types: "new" }],
  ["a removal", "rm types", { api: "old" }],
])("recovery after a kill does not undo %s", async (_, line, files) => {
  using gate = new Gate();
  using project = await committed(
    commandProject(`printf new | tee api > types; ${gate.line}`, { api: "old", types: "old" }, gate.keys),
  );
  await project.sh(
    "git switch -qc other; git rm -q api types; mkdir api; printf 'by hand' > api/client; git add -A; git commit -qm b; git switch -q main",
  );
  await gate.during(project, ["generate"], async ({ child }) => {
    child.kill("SIGKILL");
    await until(() => project.exists(".codegen/journal/ended"));
  });
  await project.sh(`sleep 0.02; ${line}`);
  expect((await project.run("tasks")).code).toBe(0);
  expect(Object.entries(project.tree(".")).filter(([name]) => /^(?:api|types)/.test(name))).toEqual(
    Object.entries(files),
  );
});

test.skipIf(!canMount)(
  "on a full disk, an undo stops at the file that it cannot keep, and the next command does the rest",
  async () => {
    using project = makeProject();
    const config = command("a", "cat in > out; cat /dev/zero > fill || exit 1", 'ignore = "fill"');
    const script = `mount -t tmpfs -o size=1m none .; cd "$PWD"; printf %s "$0" > codegen.toml; echo old > out; head -c 50000 /dev/urandom > in
    ${BINARY} generate || echo "code $?"; cmp in out; rm fill; ${BINARY} tasks > /dev/null; cat out`;
    const { stdout, stderr } = await project.exec(["unshare", "-m", "sh", "-ec", script, config]);
    expect([stdout, stderr]).toEqual([
      "code 3\nold\n",
      expect.stringMatching(
        /cannot back up out: .*out is as the job left it; its old content is in \.codegen\/journal/s,
      ),
    ]);
  },
);
