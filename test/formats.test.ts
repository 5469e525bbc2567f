// What released versions stored. `support/format-1.json` is a project, its `.codegen/` and its shared cache as version
// 0.1.0 left them, without the files that only that build reads. `support/format-1-journal.json` is a project in which
// version 0.2.0 was killed during a job.
import { expect, test } from "bun:test";
import { decodeIndex, decodePack } from "../src/store/shared/entries.ts";
import stored from "./support/format-1.json";
import killed from "./support/format-1-journal.json";
import { makeProject } from "./support/project.ts";

const open = () => makeProject(stored);

test("format 1: outputs are known as codegen's, and hand edits and backups stay", async () => {
  using project = open();
  const backups = project.tree(".codegen/backup");
  expect(Object.values(backups)).toContain("an early edit");
  project.write({ "in.txt": "3", "gen/main/tree/one": "edited" }).replace("codegen.toml", '["one", "two"]', "[]");
  const { code, reasons, removed, diagnostics } = await project.json("generate");
  expect({ code, reasons: reasons.plain, removed }).toEqual({
    code: 0,
    reasons: ["codegen's version changed"],
    removed: ["gen/main/tree/two"],
  });
  expect(diagnostics.map(({ message }) => message.split(" ")[0])).toEqual(["gen/main/tree/one"]);
  expect(project.backups()).toContain("prose <2>");
  expect(project.tree("gen/main")).toEqual({ "page.txt": "prose <3>", "plain.txt": "3", "tree/one": "edited" });
  expect(project.tree(".codegen/backup")).toMatchObject(backups);
});

test("format 1: clean leaves the file that a job was updating", async () => {
  using project = open();
  await project.run("clean", "--cache");
  expect(project.tree("gen/main")).toEqual({ "page.txt": "prose <2>" });
});

test("format 1: every entry of the shared cache is read, and none is harmed", async () => {
  using project = open();
  const entries = project.tree("store");
  const indexes = Object.values(entries).flatMap((text) => decodeIndex(Buffer.from(text)) ?? []);
  expect(indexes.length).toBeGreaterThanOrEqual(5);
  const entryOf = (key) => entries[`${key.slice(0, 2)}/${key}`];
  for (const { record, pack } of indexes) {
    expect(decodePack(Buffer.from(entryOf(pack))).map(([id]) => id)).toEqual(expect.arrayContaining(record.sets));
    for (const { digest } of record.outputs) expect(entryOf(digest)).toBeString();
  }
  expect(await project.json("generate")).toMatchObject({ code: 0, diagnostics: [] });
  expect(project.tree("store")).toMatchObject(entries);
  using clone = project.copy((path) => path !== ".codegen" && path !== "gen/main/plain.txt");
  expect((await clone.json("generate")).status.plain).toBe("restored");
});

test("format 1: the journal of a killed run is undone", async () => {
  using project = makeProject(killed);
  expect(await project.run("tasks")).toMatchObject({ code: 0, stderr: expect.stringContaining("put back") });
  expect([project.read("out"), project.read("gone"), project.exists("new")]).toEqual([
    "by hand\n",
    "by hand too\n",
    false,
  ]);
  expect([project.expiringBackups(), project.exists(".codegen/journal")]).toEqual([["1\n", "1\n"], false]);
});
