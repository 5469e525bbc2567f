import { expect, test } from "bun:test";
import { BINARY, entry, gen, projectOf, testWith, until } from "./support/project.ts";

testWith("git")("watch follows what was observed, survives every kind of trouble, and stops on Ctrl-C", async () => {
  using project = projectOf(
    { a: gen("fs.globSync('data/**/*.txt').map(read).join('')") },
    { "data/1.txt": "1", ".gitignore": "gen" },
  );
  await project.sh(
    "git init -q -b main .; git add -A; git commit -qm one; git checkout -qb other; git rm -rq data; mkdir data; printf x > data/x.txt; git add -A; git commit -qm two; git checkout -q main",
  );
  using watching = project.start([BINARY, "watch"]);
  const shows = (text, name = "a") =>
    until(() => project.exists(`gen/main/${name}.txt`) && project.output(name) === text, `the output ${text}`);
  const says = (text) => until(() => watching.stderr.includes(text), text);
  await shows("1");
  for (const [line, expected] of [
    ["git checkout -q other", "x"],
    ["git checkout -q main", "1"],
    ["printf 2 > data/.swap; mv data/.swap data/1.txt", "2"],
    ["printf 3 > data/.swap; mv data/.swap data/1.txt", "3"],
    ["mkdir -p data/z/z; printf 4 > data/z/z/new.txt", "34"],
    ["mv data old; mkdir data; printf 5 > data/1.txt", "5"],
    ["mv gen gone", "5"],
  ]) {
    await project.sh(line);
    await shows(expected);
  }
  project.write({ "codegen.toml": "[broken" });
  await says("invalid TOML");
  project.write({ "codegen.toml": entry("a") + entry("b") });
  await says("cannot find generator");
  project.write({ "src/generators/b.ts": gen("x", 'import x from "./x";') });
  await says("Could not resolve");
  project.write({ "src/generators/x.ts": "export default require('fs').readFileSync('late', 'utf8');" });
  await says("ENOENT");
  project.write({ late: "here" });
  await shows("here", "b");

  // Events come in order, so once the last edit has had its run, any run for the steps before it has been printed.
  project.write({ unrelated: "" });
  expect(await project.generate()).toEqual([]);
  await project.sh("printf 6 > data/.swap; mv data/.swap data/1.txt");
  const sinceB = () => watching.stdout.split(/^ran +generate:b.*\n(?: .*\n)*.*\n/m).at(-1);
  await until(() => project.output("a") === "6" && /generate:a .*\n.*\n.*changed in.*\n$/.test(sinceB()));
  expect(sinceB()).toMatch(/^ran +generate:a .*\n {2}updated .*\n1 ran, .*\n$/);
  watching.child.kill("SIGINT");
  expect([(await watching.done).code, project.exists(".codegen/tmp")]).toEqual([130, false]);
});

test("a job that always runs does not keep watch running", async () => {
  using project = projectOf(
    { a: [gen("Math.random()"), "cache = false"], sentinel: gen("read('round')") },
    { round: "1" },
  );
  using watching = project.start([BINARY, "watch"]);
  const runsOf = (name) => watching.stdout.match(new RegExp(`^ran +generate:${name}\\b`, "gm"))?.length ?? 0;
  // Each edit causes one run. A watch that kept running would get ahead of the edits.
  for (let round = 1; round <= 8; round++) {
    if (round > 1) await project.sh(`printf ${round} > swap; mv swap round`);
    await until(() => runsOf("sentinel") >= round && watching.stderr.split("watching").length > round);
    expect(runsOf("a")).toBe(round);
  }
});
