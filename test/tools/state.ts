// Real tools that keep state or go by file times, with nothing declared.
import { describe, expect } from "bun:test";
import * as fs from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import {
  cloneOf,
  command,
  committed,
  exactTree,
  makeProject,
  REPOSITORY,
  testWith,
  until,
} from "../support/project.ts";

const ENV = { RUSTUP_HOME: process.env.RUSTUP_HOME ?? join(homedir(), ".rustup"), GOFLAGS: "-mod=mod", GOPROXY: "off" };

const TOOLS = {
  "tsc --incremental": {
    words: [join(REPOSITORY, "node_modules/.bin/tsc"), "--incremental"],
    files: {
      ".gitignore": "*.tsbuildinfo\n",
      "tsconfig.json":
        '{ "compilerOptions": { "rootDir": "src", "outDir": "lib", "types": [], "lib": ["es5"] }, "include": ["src"] }',
      "src/a.ts": "export const a: number = 1;\n",
      "src/b.ts": "export const b: number = 2;\n",
    },
    outputs: "lib",
    edits: [
      ["src/a.ts", "= 1", "= 10"],
      ["src/b.ts", "= 2", "= 20"],
    ],
  },
  "a generator run by cargo run": {
    needs: ["cargo"],
    words: ["cargo", "run", "--offline", "-q"],
    files: {
      ".gitignore": "target\n",
      "Cargo.toml": '[package]\nname = "gen"\nversion = "0.1.0"\nedition = "2021"\n',
      "src/main.rs": `fn main() {
  let spec = std::fs::read_to_string("spec.txt").unwrap();
  std::fs::create_dir_all("out").unwrap();
  std::fs::write("out/table.rs", format!("// first\\n{}", spec.to_uppercase())).unwrap();
}\n`,
      "spec.txt": "one\n",
    },
    outputs: "out",
    edits: [
      ["src/main.rs", "first", "second"],
      ["spec.txt", "one", "two"],
    ],
  },
  "go generate": {
    needs: ["go"],
    words: ["go", "generate", "./..."],
    files: {
      "go.mod": "module example.com/shop\n\ngo 1.19\n",
      "shop.go": "package shop\n\n//go:generate go run gen.go\n",
      "gen.go": `//go:build ignore

package main

import "os"

func main() {
  spec, _ := os.ReadFile("spec.txt")
  os.MkdirAll("out", 0o755)
  os.WriteFile("out/table.go", append([]byte("package out // first "), spec...), 0o644)
}\n`,
      "spec.txt": "one\n",
    },
    outputs: "out",
    edits: [
      ["gen.go", "first", "second"],
      ["spec.txt", "one", "two"],
    ],
  },
  "a CMake build folder": {
    needs: ["cmake", "ninja", "cc"],
    words: ["sh", "-ec", "cmake -S . -B build -G Ninja; cmake --build build"],
    files: {
      ".gitignore": "build\n",
      "CMakeLists.txt": `cmake_minimum_required(VERSION 3.20)
project(tables C)
add_executable(gen gen.c)
add_custom_command(OUTPUT \${CMAKE_SOURCE_DIR}/out/table.h DEPENDS gen spec.txt
  COMMAND gen < \${CMAKE_SOURCE_DIR}/spec.txt > \${CMAKE_SOURCE_DIR}/out/table.h)
add_custom_target(table ALL DEPENDS \${CMAKE_SOURCE_DIR}/out/table.h)\n`,
      "gen.c":
        '#include <stdio.h>\nint main(void) { puts("// first"); for (int c; (c = getchar()) > 0; ) putchar(c); }\n',
      "spec.txt": "one\n",
    },
    outputs: "out",
    edits: [
      ["gen.c", "first", "second"],
      ["spec.txt", "one", "two"],
    ],
  },
  "a rake file task": {
    needs: ["rake"],
    words: ["rake"],
    files: {
      Rakefile: `specs = FileList["specs/*.txt"]
task default: specs.pathmap("out/%n.rb")
specs.each do |spec|
  file spec.pathmap("out/%n.rb") => spec do |task|
    mkdir_p "out"
    File.write(task.name, File.read(spec).upcase)
  end
end\n`,
      "specs/a.txt": "one\n",
      "specs/b.txt": "three\n",
    },
    outputs: "out",
    edits: [
      ["specs/a.txt", "one", "two"],
      ["specs/b.txt", "three", "four"],
    ],
  },
};

function projectOf({ words, files }) {
  const project = makeProject({ ...files, "codegen.toml": command("a", words) });
  Object.assign(project.env, ENV);
  return project;
}

/** The outputs of a run by hand on nothing but the sources. */
async function byHand(tool, edits) {
  using project = projectOf(tool);
  for (const edit of edits) project.replace(...edit);
  expect(await project.exec(tool.words)).toMatchObject({ code: 0 });
  return project.tree(tool.outputs);
}

describe.each(Object.keys(TOOLS))("%s", (name) => {
  const tool = TOOLS[name];
  const { outputs, edits, needs = [] } = tool;

  testWith(...needs)(
    "gives the bytes of a run by hand, passes check on a fresh clone, and follows an edit that check saw first",
    async () => {
      using project = projectOf(tool);
      expect(await project.run("generate")).toMatchObject({ code: 0, stderr: expect.not.stringContaining("warning") });
      expect(project.tree(outputs)).toEqual(await byHand(tool, []));
      using clone = await cloneOf(await committed(project));
      const fresh = exactTree(clone);
      expect([await clone.run("check"), exactTree(clone)]).toMatchObject([{ code: 0 }, fresh]);

      await project.generate();
      expect(await project.generate()).toEqual([]);
      const before = exactTree(project.replace(...edits[0]));
      expect([await project.run("check"), exactTree(project)]).toMatchObject([{ code: 1 }, before]);
      // With a second edit, generate cannot just take over what check made.
      expect(await project.replace(...edits[1]).run("generate")).toMatchObject({
        code: 0,
        stderr: expect.not.stringContaining("warning"),
      });
      const edited = await byHand(tool, edits);
      expect([project.tree(outputs), await project.generate()]).toEqual([edited, []]);

      await project.write({ [`${outputs}/${Object.keys(edited)[0]}`]: null }).generate();
      expect(project.tree(outputs)).toEqual(edited);
      // As after unpacking an archive.
      const [file, old, text] = edits[0];
      fs.utimesSync(project.replace(file, text, old).replace(file, old, `${old}0`).path(file), 1e9, 1e9);
      await project.generate();
      expect(project.tree(outputs)).toEqual(await byHand(tool, [[file, old, `${old}0`], edits[1]]));

      await project.sh("git add -A");
      const staged = exactTree(project.replace(file, `${old}0`, text));
      expect([await project.run("check", "--staged"), exactTree(project)]).toMatchObject([{ code: 0 }, staged]);
    },
    300_000,
  );
});

const DJANGO = {
  words: [
    "django-admin",
    "makemigrations",
    "shop",
    "--no-header",
    "--name=change",
    "--settings=settings",
    "--pythonpath=.",
  ],
  files: {
    ".gitignore": "__pycache__\ndb.sqlite3*\n",
    "settings.py": `SECRET_KEY = "test"
DEBUG = True
ROOT_URLCONF = "urls"
INSTALLED_APPS = ["shop"]
DEFAULT_AUTO_FIELD = "django.db.models.AutoField"
DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "db.sqlite3", "CONN_MAX_AGE": None}}\n`,
    "urls.py": `from django.db import connection
from django.http import HttpResponse
from django.urls import path

def visit(request):
    with connection.cursor() as cursor:
        cursor.execute("create table if not exists visits (n)")
        cursor.execute("insert into visits values (1)")
        return HttpResponse(cursor.execute("select count(*) from visits").fetchone()[0])

urlpatterns = [path("", visit)]\n`,
    "shop/__init__.py": "",
    "shop/models.py": "from django.db import models\n\nclass Item(models.Model):\n    name = models.TextField()\n",
  },
};

describe.each([
  ["keeps its connection", ["--nothreading"], "None"],
  ["connects for each request", [], "0"],
])("Django's makemigrations beside a server that %s", (_, flags, age) => {
  testWith("django-admin")("gives the migrations of a run by hand, and the server loses no row", async () => {
    const tool = {
      ...DJANGO,
      files: { ...DJANGO.files, "settings.py": DJANGO.files["settings.py"].replace("None", age) },
    };
    const migrations = (one) => Object.entries(one.tree("shop/migrations")).filter(([file]) => file.endsWith(".py"));
    using project = projectOf(tool);
    using hand = projectOf(tool);
    const probe = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
    const address = `127.0.0.1:${probe.port}`;
    probe.stop(true);
    using _server = project.start([
      "django-admin",
      "runserver",
      address,
      "--noreload",
      ...flags,
      "--settings=settings",
      "--pythonpath=.",
    ]);
    const visit = async () =>
      Number(await (await fetch(`http://${address}/`, { headers: { connection: "close" } })).text());
    await until(() => visit().catch(() => false));
    let visits = 1;
    const amidVisits = async (word) => {
      const running = project.run(word);
      while (Bun.peek.status(running) === "pending") expect(await Bun.sleep(20).then(visit)).toBe(++visits);
      return running;
    };

    expect(await amidVisits("generate")).toMatchObject({ code: 0, stderr: expect.not.stringContaining("warning") });
    await hand.exec(tool.words);
    expect([migrations(project), migrations(hand).length]).toEqual([migrations(hand), 2]);
    using clone = await cloneOf(await committed(project));
    const fresh = exactTree(clone);
    expect([await clone.run("check"), exactTree(clone)]).toMatchObject([{ code: 0 }, fresh]);

    for (const one of [project, hand])
      one.replace("shop/models.py", "TextField()\n", "TextField()\n    note = models.TextField(null=True)\n");
    expect([(await amidVisits("check")).code, migrations(project).length]).toEqual([1, 2]);
    expect((await amidVisits("generate")).code).toBe(0);
    await hand.exec(tool.words);
    await project.run("clean");
    expect([migrations(project), migrations(hand).length, await visit()]).toEqual([migrations(hand), 3, visits + 1]);
  });
});
