// Removing the files that no job produces any more.
import { expect, test } from "bun:test";
import { entry, gen, projectOf } from "./support/project.ts";

test("files that no job produces go, with their empty folders; users' files and other tasks' files stay", async () => {
  const directory = (names) => `[tasks.generate.dirGenerator]\ngenerator = "d"\ninput = ${JSON.stringify(names)}\n`;
  const nested = `[tasks.nested]\noutputDir = "gen/main/sub"\n${entry("n", 'generator = "a"', "nested")}`;
  using project = projectOf(
    { a: gen("1") },
    {
      "codegen.toml":
        entry("a", 'output = "deep/er/a.txt"') +
        entry("edited", 'generator = "a"') +
        directory(["sub/x", "y", "z"]) +
        nested,
      "src/generators/d.ts":
        "export default async (dir, names) => { for (const name of names) await Bun.write(`${dir}/${name}`, name); };",
      "gen/main/sub/mine": "mine",
    },
  );
  await project.generate();
  project.write({
    "gen/main/edited.txt": "edited",
    "codegen.toml": entry("b", 'generator = "a"') + directory(["y/now-a-folder", "z"]) + nested,
  });
  expect((await project.json("generate", "generate")).removed).toEqual([
    "gen/main/deep/er/a.txt",
    "gen/main/sub/x",
    "gen/main/y",
  ]);
  expect(Object.keys(project.tree("gen/main"))).toEqual([
    "b.txt",
    "edited.txt",
    "sub/mine",
    "sub/n.txt",
    "y/now-a-folder",
    "z",
  ]);
  expect(project.exists("gen/main/deep")).toBe(false);
  await project.write({ "codegen.toml": "" }).generate();
  expect(Object.keys(project.tree("gen/main"))).toEqual(["edited.txt", "sub/mine"]);
});

test("a renamed entry that fails keeps the old file", async () => {
  using project = projectOf({ a: gen("1") }, { "src/generators/b.ts": gen("read('in.txt')") });
  await project.generate();
  expect((await project.write({ "codegen.toml": entry("b") }).run("generate")).code).toBe(3);
  expect(project.tree()).toEqual({ "main/a.txt": "1" });
});

test("an exclusive task backs up and removes strays, and is refused a folder with sources in it", async () => {
  const config = (folder) =>
    `[tasks.generate]\nexclusive = true\noutputDir = "${folder}"\n${entry("a")}${entry("b", 'generator = "a"', "docs")}`;
  using project = projectOf({ a: gen("1") }, { "codegen.toml": config("gen/main"), "gen/main/old/stray": "stray" });
  expect((await project.run("check")).stdout).toContain("--- a/gen/main/old/stray\n+++ /dev/null");
  expect((await project.json("generate")).removed).toEqual(["gen/main/old/stray"]);
  expect(Object.values(project.tree(".codegen/backup"))).toEqual(["stray"]);
  await project.write({ "gen/main/later": "" }).run("generate");
  expect(project.exists("gen/main/later")).toBe(false);
  for (const [folder, what] of [
    [".", "the root"],
    ["..", "the root"],
    ["src", "generator sources"],
    ["gen", "another task's outputs"],
  ]) {
    expect(await project.write({ "codegen.toml": config(folder) }).run("generate")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(`holds ${what}`),
    });
  }
});
