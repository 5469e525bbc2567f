// A task's generators share one instance of each module, and what a module reads counts for all that import it.
import { expect, test } from "bun:test";
import { command, entry, gen, installed, makeProject, projectOf } from "./support/project.ts";

test("generators share a module across a command, also one whose output the later generator reads", async () => {
  const short = (name) => entry(name).replace("tasks.generate.", "");
  using project = makeProject({
    "codegen.toml": short("a") + command("copy", "cat in > copied") + short("b"),
    "src/generators/counter.ts": "let last = 0; export const next = () => ++last;",
    "src/generators/a.ts": gen("next()", "import { next } from './counter';"),
    "src/generators/b.ts": gen("next() + read('copied')", "import { next } from './counter';"),
    in: "x",
  });
  for (const text of "xyx") {
    expect((await project.write({ in: text }).run("check")).code).toBe(1);
    await project.generate();
    expect([project.output("a"), project.output("b"), await project.generate()]).toEqual(["1", `2${text}`, []]);
  }
  await project.replace("src/generators/a.ts", "next()", "next() + next()").generate("a");
  expect([project.output("b"), await project.generate()]).toEqual(["3x", []]);
});

test("a read that a module starts as it loads counts for the job that awaits it", async () => {
  const data = "import fs from 'fs'; export const data = Bun.sleep(100).then(() => fs.readFileSync('in', 'utf8'));";
  using project = projectOf(
    {
      first: gen("1", "import './data';"),
      slow: gen("await Bun.sleep(400)"),
      last: gen("await data", "import { data } from './data';"),
    },
    { "src/generators/data.ts": data, in: "1" },
  );
  await project.generate();
  await project.write({ in: "2" }).generate();
  expect(project.output("last")).toBe("2");
});

test.each([
  ["on the short way for one edit", ["generate"]],
  ["in a whole run", ["generate", "a"]],
])("check confirms a job that ran alone %s, and voids a trial that was wrong", async (_, words) => {
  const page = gen("read(ctx.file).replace('#', () => ids.next())", "import ids from 'ids';");
  using project = projectOf(
    { a: [page, 'forEach = "in/*"\noutput = "${file.stem}.txt"'] },
    { ...installed("ids", "let last = 0; exports.next = () => ++last;"), "in/a": "#", "in/b": "b", "in/c": "0" },
  );
  for (const text of "123") await project.write({ "in/c": text }).generate();
  expect([(await project.json("check")).status, (await project.json("check")).status].map(Object.values)).toEqual([
    ["ran", "ran", "ran"],
    ["skipped", "skipped", "skipped"],
  ]);
  for (const text of "45") expect(await project.write({ "in/c": text }).generate()).toEqual(["a[in/c]"]);
  await project.write({ "in/b": "#" }).run(...words);
  expect([project.output("b"), (await project.run("check")).code]).toEqual(["1", 1]);
  await project.generate();
  expect([project.output("b"), await project.generate(), (await project.run("check")).code]).toEqual(["2", [], 0]);
});
