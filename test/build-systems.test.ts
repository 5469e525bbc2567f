import { expect, test } from "bun:test";
import { BINARY, copyExample, entry, gen, projectOf, testWith } from "./support/project.ts";
import { WORKFLOWS } from "./support/workflows.ts";

const C = ["cc", "/usr/include/stdio.h"];
const STAMPING = ["generate", "--depfile", "build/stamp.d", "--stamp", "build/stamp"];

/** Gives a project a `./codegen` that announces each call. */
async function announcing(project) {
  await project.write({ codegen: `#!/bin/sh\necho "called $1"\nexec '${BINARY}' "$@"\n` }).sh("chmod +x codegen");
  return project;
}

/** Whether a build generated, and whether it compiled. Edits must not share a tick of the clock with it. */
async function build(project, line) {
  const stdout = await project.sh(`sleep 0.02; ${line}; sleep 0.02`);
  return [stdout.includes("called generate"), /cc -o|Building C/.test(stdout)];
}

const cmake = (kind) => [`cmake -B build -G '${kind}'`, "cmake --build build", "build/app"];

for (const [name, programs, files, setUp, line, app] of [
  ["make, the plain way", ["make"], { Makefile: WORKFLOWS.Make[0] }, ":", "make", "./app"],
  ["make with a depfile", ["make"], { Makefile: WORKFLOWS.Make[1] }, ":", "make -j2", "./app"],
  ["ninja", ["ninja"], { "build.ninja": WORKFLOWS.Ninja[0] }, ":", "ninja", "build/app"],
  ["CMake with ninja", ["cmake", "ninja"], {}, ...cmake("Ninja")],
  ["CMake with make", ["cmake", "make"], {}, ...cmake("Unix Makefiles")],
]) {
  testWith(...programs, ...C)(`the recipe for ${name} builds, follows edits, and rests`, async () => {
    using project = await announcing(copyExample("cmake").write(files));
    const idle = [name.includes("plain"), false];
    const twice = async () => [await build(project, line), await build(project, line)];
    await project.sh(setUp);
    expect([await twice(), await project.sh(`${app} 404`)]).toEqual([[[true, true], idle], "Not Found\n"]);
    project.replace("data/statuses.yaml", "OK", "OK # same");
    expect(await twice()).toEqual([[true, false], idle]);
    project.replace("data/statuses.yaml", "Not Found", "Gone");
    expect([await twice(), await project.sh(`${app} 404`)]).toEqual([[[true, true], idle], "Gone\n"]);
    project.write({ "gen/main/table.c": null });
    expect(await twice()).toEqual([[true, true], idle]);

    project.write({ "data/statuses.yaml": "{" });
    for (const _ of [1, 2]) expect((await project.exec(["sh", "-c", line])).code).not.toBe(0);
    project.write({ "data/statuses.yaml": "404: Back" });
    expect([await twice(), await project.sh(`${app} 404`)]).toEqual([[[true, true], idle], "Back\n"]);
  });
}

test("the CMake example is the recipe", () => {
  using project = copyExample("cmake");
  expect([project.read("CMakeLists.txt")]).toEqual(WORKFLOWS.CMake);
});

for (const [name, files] of [
  ["recipe", { Makefile: WORKFLOWS.Make[1] }],
  ["example", {}],
]) {
  testWith("make", ...C)(`with the ${name}, make -n, -q and clean generate nothing`, async () => {
    using project = await announcing(copyExample("makefile").write(files));
    project.env.CODEGEN = "./codegen";
    for (const _ of ["fresh", "stale"]) {
      const before = project.tree();
      expect(await project.sh("make -n")).toMatch(/generate --depfile.*\ncc -o app/);
      expect(await project.exec(["make", "-q"])).toMatchObject({ code: 1, text: "" });
      expect(project.tree()).toEqual(before);
      expect([await build(project, "make clean"), project.tree()]).toEqual([[false, false], {}]);
      expect(await build(project, "make clean app")).toEqual([true, true]);
      expect(await build(project, "make --no-print-directory")).toEqual([false, false]);
      project.replace("data/statuses.yaml", "OK", "OK!");
    }
  });
}

testWith("make", ...C)(
  "a make that calls itself 3.81 asks once every time, and so sees an edit of the same second",
  async () => {
    using project = await announcing(copyExample("makefile").write({ Makefile: WORKFLOWS.Make[1] }));
    await project.sh("make MAKE_VERSION=3.81; sleep 0.02");
    project.replace("data/statuses.yaml", "OK", "Fine");
    const stdout = await project.sh("touch -r .codegen/stamp.d data/statuses.yaml; make MAKE_VERSION=3.81; ./app");
    expect(stdout.match(/called|Fine/g)).toEqual(["called", "Fine"]);
  },
);

const LISTS = `cmake_minimum_required(VERSION 3.21)
project(p NONE)
set(stamp \${PROJECT_BINARY_DIR}/stamp)
add_custom_command(OUTPUT \${stamp} DEPFILE \${stamp}.d WORKING_DIRECTORY \${PROJECT_SOURCE_DIR}
  COMMAND ./codegen generate --depfile \${stamp}.d --stamp \${stamp})
add_custom_target(generate ALL DEPENDS \${stamp})\n`;

const NINJA = `rule g
  command = ../codegen generate --depfile $out.d --stamp $out
  depfile = $out.d
build stamp: g\n`;

const NAMES = ["a b", "é+,@~!-", "(a){b}", "[id]"];

for (const [name, programs, setUp, line] of [
  ["ninja", ["ninja"], ":", "ninja -C build"],
  ["CMake with ninja", ["cmake", "ninja"], ...cmake("Ninja")],
  ["CMake with make", ["cmake", "make"], ...cmake("Unix Makefiles")],
]) {
  testWith(...programs)(`${name} calls codegen after each change to something observed`, async () => {
    const source = gen(
      "[fs.readdirSync('data').sort().map((name) => read('data/' + name)).join(''), fs.existsSync('opt'), fs.existsSync('sub/deep/opt'), read('links/to')]",
    );
    using project = projectOf(
      { a: source },
      {
        ...Object.fromEntries(NAMES.map((name) => [`data/${name}`, "0"])),
        ...{ "CMakeLists.txt": LISTS, "build/build.ninja": NINJA, "sub/keep": "", one: "1", two: "2" },
      },
    ).link("links/to", "../one");
    await (await announcing(project)).sh(setUp);
    const calls = async () => (await build(project, line))[0];
    for (const files of [
      {},
      ...NAMES.map((name) => ({ [`data/${name}`]: "1" })),
      { "data/new": "1" },
      { opt: "" },
      { "sub/deep/opt": "" },
    ]) {
      project.write(files);
      expect([files, await calls(), await calls()]).toEqual([files, true, false]);
    }
    project.link("links/to", "../two");
    expect([await calls(), await calls(), project.output("a")]).toEqual([true, false, "11111,true,true,2"]);
    project.write({ "data/new": null });
    expect([await calls(), project.output("a")]).toEqual([true, "1111,true,true,2"]);
    // With make, CMake may keep the deleted file as a prerequisite, and then calls codegen every time.
    if (name === "CMake with make") return;
    expect(await calls()).toBe(false);

    project.write({ "data/a#$;'b": "" });
    expect([await calls(), await calls()]).toEqual([true, true]);
    project.write({ "data/a#$;'b": null, "codegen.toml": entry("a", "cache = false") });
    expect([await calls(), await calls()]).toEqual([true, true]);
  });
}

test("--stamp needs --depfile, replaces no file of the user's, and is there only after a success", async () => {
  using project = projectOf({ a: gen("read('in')") }, { in: "1", Makefile: "all: a\n" });
  for (const words of [
    ["--stamp", "s"],
    ["--stamp", "s", "--depfile", "s"],
    ["--stamp", "in", "--depfile", "d"],
    ["--stamp", "src", "--depfile", "d"],
    ["--stamp", "s", "--depfile", "Makefile"],
    ["--stamp", "a;b", "--depfile", "d"],
  ])
    expect([words, (await project.run("generate", ...words)).code]).toEqual([words, 2]);
  expect([project.read("in"), project.read("Makefile"), project.exists("gen")]).toEqual(["1", "all: a\n", false]);
  const run = async (...words) => [(await project.run(...STAMPING, ...words)).code, project.exists("build/stamp")];
  expect([await run("--fail-on-change"), await run(), await run()]).toEqual([
    [1, false],
    [0, true],
    [0, true],
  ]);
  project.write({ in: null });
  expect(await run()).toEqual([3, false]);
});
