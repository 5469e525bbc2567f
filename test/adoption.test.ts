// Steps as real repositories have them, compared with a run by hand.
import { describe, expect, test } from "bun:test";
import fs from "node:fs";
import { BINARY, command, commandProject, exactTree, makeProject } from "./support/project.ts";

const IS_ROOT = process.getuid() === 0;
const UNPRIVILEGED = IS_ROOT ? ["setpriv", "--bounding-set=-dac_override,-dac_read_search,-fowner,-chown"] : [];

async function runUnprivileged(project, word, code) {
  expect(await project.exec([...UNPRIVILEGED, BINARY, word])).toMatchObject({ code });
}

function permissionsOf(project, ...names) {
  return names.map((name) => (fs.statSync(project.path(name)).mode & 0o777).toString(8));
}

function scriptProject(name, source, keys = "") {
  return makeProject({ "codegen.toml": `[generate.a]\nscript = "${name}"\n${keys}`, [name]: source });
}

describe("undoing", () => {
  test.each([
    ["makes it anew", "if [ -d o ]; then chmod -R u+w o; fi; rm -rf o; mkdir -p o/d; cp in o/d/f; chmod -R a-w o"],
    ["opens it for a moment", "mkdir -p o/d; chmod u+w o/d; rm -f o/d/f; cp in o/d/f; chmod a-w o/d o"],
  ])("a job that leaves its folder read-only, and %s", async (_, line) => {
    using project = commandProject(line);
    for (const text of "12") {
      const before = exactTree(project.write({ in: text }));
      await runUnprivileged(project, "check", 1);
      expect(exactTree(project)).toEqual(before);
      await project.sh("rm -r .codegen/objects");
      await runUnprivileged(project, "generate", 0);
      expect([project.read("o/d/f"), ...permissionsOf(project, "o", "o/d")]).toEqual([text, "555", "555"]);
    }
    await runUnprivileged(project, "clean", 0);
    // `chmod -R` lists the old files, so that job is updating them.
    expect(project.exists("o")).toBe(line.includes("-R"));
  });

  test.if(IS_ROOT)("a write into a file of another user", async () => {
    using project = commandProject("cat in > o", { in: "new", o: "old" });
    await project.sh("chmod 666 o; chown 65534 o");
    await runUnprivileged(project, "check", 1);
    expect([project.read("o"), fs.statSync(project.path("o")).uid]).toEqual(["old", 65534]);
    await runUnprivileged(project, "generate", 0);
    expect(project.read("o")).toBe("new");
  });

  test.each([
    ["a change of a folder's mode", "chmod 700 d; cp in new"],
    ["a hard link to an input with the same content", "ln -f in o; cp in new"],
  ])("%s", async (_, line) => {
    using project = commandProject(line, { in: "1", o: "1", "d/f": "" });
    await project.sh("touch -d 2001-01-01 o");
    const before = exactTree(project);
    expect([(await project.run("check")).code, exactTree(project)]).toEqual([1, before]);
    expect(fs.statSync(project.path("in")).nlink).toBe(1);
  });
});

test.each([
  ["writes a file by two of its names", "ln in twin", "echo 2 > in; echo 3 >> twin"],
  ["makes a named pipe", "true", "mkfifo pipe; cp in new"],
  ["puts a link where it had a folder", "ln -s in o", "rm o; mkdir -p o/e; cp in o/f; rm -r o; ln -s d o"],
  ["replaces a folder with a link", "mkdir o; cp in o/f", "rm -r o; ln -s d o"],
])("check leaves no trace of a job that %s", async (_, setUp, line) => {
  using project = commandProject(line, { in: "1", "d/f": "mine" });
  await project.sh(`mkdir d/e; ${setUp}`);
  const before = exactTree(project);
  expect([(await project.run("check")).code, exactTree(project)]).toEqual([1, before]);
  await project.generate();
  expect([project.read("d/f"), project.exists("d/e")]).toEqual(["mine", true]);
});

describe("outputs", () => {
  const MODES = "rm -f a b c; cp in a; cp in b; cp in c; chmod 600 a; chmod 444 b";

  test("keep their permissions when they are made, restored or shared", async () => {
    using project = commandProject(MODES, { in: "1" }, "env = []");
    using store = makeProject();
    Object.assign(project.env, { CODEGEN_CACHE: store.root, CODEGEN_CACHE_PUSH: "1" });
    using clone = project.copy();
    using byHand = project.copy();
    await byHand.sh(MODES);
    const expected = permissionsOf(byHand, ..."abc");
    await project.generate();
    expect(permissionsOf(project, ..."abc")).toEqual(expected);
    await project.run("clean");
    for (const place of [project, clone]) {
      expect((await place.json("generate")).status).toEqual({ a: "restored" });
      expect(permissionsOf(place, ..."abc")).toEqual(expected);
    }
  });

  test("get new permissions although their content is the same", async () => {
    using project = commandProject("cp in a", { in: "1" });
    await project.generate();
    await project.write({ "codegen.toml": command("a", "cp in a; chmod 600 a") }).generate();
    expect(permissionsOf(project, "a")).toEqual(["600"]);
  });

  test("may turn from a file into a folder and back", async () => {
    using project = commandProject("rm -rf o; mkdir -p $(dirname $(cat in)); cp in $(cat in)");
    for (const path of ["o", "o/x", "o", "o/x/y"]) {
      const before = exactTree(project.write({ in: path }));
      expect([(await project.run("check")).code, exactTree(project)]).toEqual([1, before]);
      await project.generate();
      expect([project.read(path), await project.generate()]).toEqual([path, []]);
    }
  });

  test("leave the folder that the job found there, and take the ones that it made", async () => {
    using project = commandProject("cp in link/a; mkdir -p made; cp in made/b", { in: "1" });
    await project.sh("mkdir real; ln -s real link");
    for (const text of "23") {
      await project.generate();
      await project.write({ in: `${text}${text}` }).generate();
      await project.run("clean");
      expect(["real", "real/a", "made"].map((name) => project.exists(name))).toEqual([true, false, false]);
      project.write({ in: text });
    }
  });

  test("check shows all of a job that removes a file", async () => {
    using project = commandProject("mv old gone; rm -r gone; cp in new", { in: "1", "old/s/f": "0" });
    const { text } = await project.run("check");
    expect(text).toContain("+++ b/new");
    expect(text).not.toContain("blocked");
  });
});

describe("scripts", () => {
  test.each(["a.cjs", "a.mjs"])("%s prints values as Node does", async (name) => {
    const source = `${name.endsWith("mjs") ? 'import { log } from "node:console"' : 'const { log } = require("console")'};
      log({ a: 1, b: "x", c: [new Set([1])] }, ["a"]);
      console.info("%s %d %i%%", { a: 1 }, "1.5", 3.3);
      console.group("g"); console.log("a\\nb"); console.groupEnd();
      console.dir({ a: { b: { c: { d: 1 } } } }, { depth: null });
      process.stdout.write("raw\\n");
      console.log("x".repeat(1e6));
      process.exit(0);`;
    using project = scriptProject(name, source, 'output = "o"');
    await project.generate();
    await project.sh(`node ${name} > expected`);
    expect(project.read("gen/main/o").replace(/x{9,}/, (all) => all.length)).toBe(
      project.read("expected").replace(/x{9,}/, (all) => all.length),
    );
  });

  test.each([
    ["a.sh", "echo 1 > o", '["sh", "a.sh"]'],
    ["a.py", "import os", '["python3", "a.py"]'],
    ["build", "#!/usr/bin/env bash\necho 1 > o", '["./build"]'],
    ["build.v2", "#!/usr/bin/env node\nconsole.log(1)", '["./build.v2"]'],
  ])("%s is refused, with the command to write", async (name, source, words) => {
    using project = scriptProject(name, source);
    const { code, text } = await project.run("generate");
    expect([code, text]).toEqual([3, expect.stringContaining(`command = ${words}`)]);
  });
});

describe("failures", () => {
  test("show the end of a stdout that was meant for a file", async () => {
    using project = commandProject("seq 1000; cat why; exit 1", { why: "bad schema" }, 'output = "o"');
    const { text } = await project.run("generate");
    expect(text).toContain("bad schema");
    expect(text).not.toMatch(/^ *500$/m);
  });

  test("of a program that did not start do not point to what it printed", async () => {
    using project = commandProject(["./a.sh"], { "a.sh": "#!/bin/sh\n" });
    expect((await project.run("generate")).text).toContain("chmod +x");
  });
});
