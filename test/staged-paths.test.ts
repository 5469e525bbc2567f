// The hook judges the commit, by whatever path a job reaches its sources, and leaves no trace.
import { describe, expect, test } from "bun:test";
import { commandProject, committed, exactTree, lacks } from "./support/project.ts";

const shellTool = (text) => `#!/bin/sh\necho ${text} > api\n`;

const WAYS = {
  "a workspace's link": {
    words: ["tool"],
    tool: (text) => ({ "packages/tool/cli": shellTool(text) }),
    install:
      "chmod +x packages/tool/cli; mkdir -p node_modules/.bin; ln -s ../packages/tool node_modules/tool; ln -s ../tool/cli node_modules/.bin/tool",
  },
  "an absolute link deep in an ignored folder": {
    words: ["sh", ".venv/lib/deep/tool/cli"],
    tool: (text) => ({ "packages/tool/cli": shellTool(text) }),
    install: 'mkdir -p .venv/lib/deep; ln -s "$PWD/packages/tool" .venv/lib/deep/tool',
  },
  "an editable install": {
    needs: ["python3"],
    words: [".venv/bin/python", "-B", "-m", "tool"],
    tool: (text) => ({ "packages/tool.py": `open("api", "w").write("${text}\\n")` }),
    install: 'python3 -m venv --without-pip .venv; echo "$PWD/packages" > "$(echo .venv/lib/*/site-packages)/tool.pth"',
  },
  "absolute paths in a build folder": {
    words: ["sh", "build/rules"],
    tool: (text) => ({ "packages/text": `${text}\n` }),
    install: 'mkdir build; echo "cat $PWD/packages/text > $PWD/api" > build/rules',
  },
};

describe.each(Object.keys(WAYS))("through %s", (name) => {
  const { words, tool, install, needs = [] } = WAYS[name];
  test.skipIf(lacks(...needs))("a job is given the staged generator", async () => {
    using project = commandProject(words, { ...tool("old"), ".gitignore": "node_modules\n.venv\nbuild" });
    await project.sh(install);
    await project.generate();
    await (await committed(project)).write(tool("new")).sh("git add -A");
    const before = exactTree(project.write(tool("old")));
    const { code, stdout } = await project.run("check", "--staged");
    expect([code, stdout, exactTree(project)]).toEqual([1, expect.stringContaining("+new"), before]);
    await project.write({ api: "new\n" }).sh("git add api");
    expect(await project.write(tool("draft")).run("check", "--staged")).toMatchObject({ code: 0 });
  });
});

test("the hook says that it cannot judge where the way to an unstaged file cannot be closed", async () => {
  using project = commandProject('cat "$SOURCES/in" > api', { in: "1" });
  project.env.SOURCES = project.root;
  await project.generate();
  await (await committed(project)).write({ in: "2" }).sh("git add in");
  expect(await project.write({ in: "1" }).run("check", "--staged")).toMatchObject({
    code: 3,
    stderr: expect.stringContaining("a job reaches in in the working tree"),
  });
});

test("a build folder that belongs to the root's path is left out of the copy", async () => {
  const line = 'mkdir -p build; [ -e build/root ] || pwd > build/root; [ "$(cat build/root)" = "$PWD" ]; cat in > api';
  using project = commandProject(line, { in: "1", ".gitignore": "build" });
  await (await committed(project)).generate();
  await project.sh("git add -A");
  const before = exactTree(project.write({ in: "unfinished" }));
  expect([await project.run("check", "--staged"), exactTree(project)]).toMatchObject([{ code: 0 }, before]);
});

test.each([
  ["in a copy", { in: "working" }],
  ["in the working tree", {}],
])("what a job writes into a folder that its entry ignores is undone, %s", async (_, unstaged) => {
  using project = commandProject(
    "mkdir -p target; cat in > target/built; cat target/built > api",
    { in: "1", ".gitignore": "target" },
    'ignore = "target"',
  );
  await project.generate();
  await (await committed(project)).write({ in: "staged" }).sh("git add in");
  const before = exactTree(project.write(unstaged));
  expect([(await project.run("check", "--staged")).code, exactTree(project)]).toEqual([1, before]);
});

test("a tool that goes by times does not pass a stale output in the copy", async () => {
  using project = commandProject(["sh", "tasks"], {
    tasks: "if [ ! -e z ] || [ in -nt z ]; then cat in > z; fi\n",
    in: "1",
  });
  await project.generate();
  await (await committed(project)).write({ in: "2" }).sh("git add in; echo '# unstaged' >> tasks");
  expect((await project.run("check", "--staged")).code).toBe(1);
});
