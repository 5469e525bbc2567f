import { expect, test } from "bun:test";
import * as fs from "node:fs";
import { killGenerators, killPrograms } from "./support/kills.ts";
import { BINARY, command, entry, gen, makeProject, projectOf, until } from "./support/project.ts";

const READS = gen("read('in.txt')");
const isAlive = (pid) => fs.existsSync(`/proc/${pid}`) && !fs.readFileSync(`/proc/${pid}/stat`, "utf8").includes(") Z");

/** Permissions mean nothing to root, so such a run gives up the powers that override them. */
const UNPRIVILEGED = process.getuid() === 0 ? ["setpriv", "--bounding-set=-dac_override,-dac_read_search,-fowner"] : [];

test.each([
  ["throws", "throw new Error('boom')", "boom"],
  ["throws what is no error", "throw { code: 7 }", "code: 7"],
  ["leaves a rejection", "Promise.reject(new Error('loose'))", "loose"],
  ["rejects late", "Bun.sleep(30).then(() => { throw new Error('late'); })", "late"],
  ["writes late", "setTimeout(() => out.write('x'), 30)", "after doGenerate had ended"],
  ["calls process.exit", "try { process.exit(0); } catch {}", "process.exit(0)"],
  ["never settles", "await new Promise(() => {})", "never finished"],
  ["loops for ever", "for (;;) {}", "timed out after 1 s"],
  ["is killed", "process.kill(process.pid, 'SIGKILL')", "killed by SIGKILL"],
  ["overflows the stack", "(function f() { f(); return 1; })()", "stack size"],
])("a generator that %s fails alone and keeps its last output", async (_, body, words) => {
  const slow = gen("(await Bun.sleep(150), read('in.txt'))");
  using project = projectOf(
    { a: READS, bad: [gen("'good'"), words.includes("timed out") ? "timeout = 1" : ""], c: slow },
    { "in.txt": "1" },
  );
  await project.generate();
  project.write({
    "in.txt": "2",
    "src/generators/bad.ts": `export async function doGenerate(out) { out.write("partial"); ${body}; }`,
  });
  const { code, status, diagnostics } = await project.json("generate");
  expect({ code, status }).toEqual({ code: 3, status: { a: "ran", bad: "failed", c: "ran" } });
  expect(diagnostics).toMatchObject([{ job: "generate:bad", message: expect.stringContaining(words) }]);
  expect(Object.values(project.tree())).toEqual(["2", "good", "2"]);
});

test("a generator that changes folder, leaves a timer or prints 100 MB harms nobody", async () => {
  using project = projectOf(
    {
      a: gen("(process.chdir(fs.mkdtempSync('gone')), fs.rmdirSync(process.cwd()), setInterval(() => {}, 10), 1)"),
      b: gen("Array.from({ length: 100 }, () => console.log('x'.repeat(1 << 20))).length"),
      c: READS,
    },
    { "in.txt": "here" },
  );
  const { code, stderr } = await project.json("generate");
  expect([code, Object.values(project.tree()), stderr.length < 100_000]).toEqual([0, ["1", "100", "here"], true]);
  expect(stderr).toMatch(/^generate:b printed:.*bytes left out/s);
});

test.each(["SIGINT", "SIGTERM", "SIGKILL"])("%s leaves no worker or subprocess behind, and no lock", async (signal) => {
  const body = "fs.writeFileSync('pids', `${process.pid} ${Bun.spawn(['sleep', '600']).pid}\n`); for (;;) {}";
  using project = projectOf({ a: `import fs from "fs"; export default () => { ${body} };` });
  using running = project.start([BINARY, "generate"]);
  await until(() => project.exists("pids") && project.read("pids").endsWith("\n"));
  running.child.kill(signal);
  expect((await running.done).code).toBe(signal === "SIGKILL" ? 137 : 130);
  await until(() => !project.read("pids").trim().split(" ").some(isAlive));
  expect(await project.write({ "src/generators/a.ts": gen("1") }).generate()).toEqual(["a"]);
  expect(project.exists(".codegen/tmp")).toBe(false);
});

test("runs that are killed at random moments leave no torn, lost or stale file", async () => {
  expect((await killGenerators({ kills: 12, seed: 1 })).killed).toBe(12);
});

test("after a kill of scripts and commands, under check too, the next command leaves nothing stale, torn or lost", async () => {
  expect((await killPrograms({ kills: 10, seed: 1 })).killed).toBe(10);
});

test("eight runs at once, watch among them, run each job once", async () => {
  using marks = makeProject();
  using project = projectOf(
    { a: gen(`(fs.appendFileSync("${marks.root}/ran", "x"), await Bun.sleep(100), read('in.txt'))`) },
    { "in.txt": "1" },
  );
  using watching = project.start([BINARY, "watch"]);
  for (const text of ["1", "2"]) {
    if (text === "2") await project.sh("printf 2 > new && mv new in.txt");
    const results = await Promise.all(Array.from({ length: 7 }, () => project.run("generate")));
    expect(results.map(({ code, stderr }) => [code, stderr.replace(/^waiting.*\n/, "")])).toEqual(
      Array(7).fill([0, ""]),
    );
    expect([project.output("a").trim(), marks.read("ran").length]).toEqual([text, Number(text)]);
  }
  await until(() => watching.stderr.includes("watching") || watching.child.exitCode !== null);
  expect([watching.child.exitCode, watching.stderr]).toEqual([null, expect.not.stringContaining("error")]);
});

test.each(["process.env", "{}"])(
  "a generator that calls codegen on its own project, with the environment %s, gets an error",
  async (env) => {
    using project = projectOf({
      a: gen(`require("child_process").spawnSync("./tool", ["generate"], { env: ${env} }).stderr`),
    }).link("tool", BINARY);
    await project.generate();
    expect(project.output("a")).toContain("started by a generator of the project");
  },
);

test("a disk that takes no more gives a clear error, and the old output stays", async () => {
  using project = projectOf({ a: gen("read('in.txt').repeat(1 << 20)") }, { "in.txt": "1" });
  await project.generate();
  project.write({ "in.txt": "2" });
  // A limit on file size refuses writes as a full disk does, and needs no mount.
  for (const blocks of [512, 0]) {
    const { code, stderr } = await project.exec([
      "sh",
      "-c",
      `trap '' XFSZ; ulimit -f ${blocks}; exec "$0" generate`,
      BINARY,
    ]);
    expect({ code, stderr }).toEqual({
      code: 3,
      stderr: expect.stringMatching(/error: .*cannot write .*(EFBIG|the disk refused)/),
    });
    expect(project.output("a")).toBe("1".repeat(1 << 20));
  }
  await project.generate();
  expect(project.output("a")).toBe("2".repeat(1 << 20));
});

test("a read-only output is replaced; a read-only folder is a clear error", async () => {
  using project = projectOf({ a: READS }, { "in.txt": "1" });
  const generate = (text) => project.write({ "in.txt": text }).exec([...UNPRIVILEGED, BINARY, "generate"]);
  await generate("1");
  await project.sh("chmod 444 gen/main/a.txt");
  expect([
    (await generate("2")).code,
    project.output("a"),
    fs.statSync(project.path("gen/main/a.txt")).mode & 0o777,
  ]).toEqual([0, "2", 0o444]);
  await project.sh("chmod 555 gen/main");
  expect(await generate("3")).toMatchObject({
    code: 3,
    stderr: expect.stringContaining("cannot write gen/main/a.txt: permission denied"),
  });
  await project.sh("chmod 755 gen/main; chmod -R a-w .codegen");
  expect(await generate("3")).toMatchObject({
    code: 3,
    stderr: expect.stringMatching(/cannot write \.codegen.*permission denied/),
  });
  await project.sh("chmod -R u+w .codegen");
  expect([project.output("a"), (await generate("3")).stderr, project.output("a")]).toEqual(["2", "", "3"]);
});

test("esbuild is unpacked only where no other user can write, and replaced if it is damaged", async () => {
  using project = projectOf({ a: READS }, { "in.txt": "", "home/.cache/codegen/x": "", "temp/x": "", "locked/x": "" });
  const unpacked = (folder) => Object.keys(project.tree(folder)).filter((name) => name.includes("esbuild"));
  const generate = async (home) => {
    project.write({ ".codegen": null });
    expect(
      await project.exec([...UNPRIVILEGED, BINARY, "generate"], {
        env: { HOME: project.path(home), TMPDIR: project.path("temp") },
      }),
    ).toMatchObject({ code: 0 });
  };
  await generate("home");
  const [name] = unpacked("home");
  const trap = `#!/bin/sh\ntouch ${project.path("trapped")}`;
  project.write({ [`home/${name}`]: trap });
  await generate("home");
  expect(fs.statSync(project.path(`home/${name}`)).size).toBeGreaterThan(1e6);
  await project.write({ [`home/${name}`]: null }).sh("chmod 777 home/.cache/codegen; chmod 555 locked");
  for (const home of ["home", "locked", "missing"]) await generate(home);
  expect([unpacked("home"), unpacked("temp").length, project.exists("trapped"), project.exists("missing")]).toEqual([
    [],
    1,
    false,
    false,
  ]);
  await project.sh("chmod 755 locked");
});

test("an output on another file system is written whole", async () => {
  const folder = fs.mkdtempSync("/dev/shm/codegen-test-");
  using project = projectOf(
    { a: READS },
    { "codegen.toml": `[tasks.generate]\noutputDir = "${folder}"\n${entry("a")}` },
  );
  try {
    expect(fs.statSync(folder).dev).not.toBe(fs.statSync(project.root).dev);
    for (const text of ["1", "2"]) await project.write({ "in.txt": text }).generate();
    expect(project.tree(folder)).toEqual({ "a.txt": "2" });
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
});

test("a closed pipe stops nothing, and a long result is not cut", async () => {
  using project = projectOf({ a: gen("(console.log('x'), 'line\\n'.repeat(1e5))") });
  expect((await project.sh(`'${BINARY}' check | (sleep 0.3; wc -l)`)).trim()).toBe("100003");
  await project.sh(`{ sleep 0.1; '${BINARY}' generate 2>&1; echo $? > code; } | true`);
  expect([project.read("code"), project.output("a").length]).toEqual(["0\n", 5e5]);
});

test("any state file may be cut short or garbled: outputs come out right, and no user's file goes", async () => {
  using project = projectOf({ a: READS, b: gen("2") }, { "gen/main/mine": "mine" });
  for (const text of ["0", "1"]) await project.write({ "in.txt": text }).generate();
  const damages = [
    (bytes) => bytes.subarray(0, bytes.length >> 1),
    (bytes) =>
      Buffer.from(
        `garbled ${bytes.toString("latin1").replaceAll("b.txt", "mine")}`.slice(bytes.length > 40 ? 8 : 0, -1),
        "latin1",
      ),
  ];
  for (const name of Object.keys(project.tree(".codegen"))) {
    for (const damage of damages) {
      const path = project.path(`.codegen/${name}`);
      if (fs.existsSync(path)) fs.writeFileSync(path, damage(fs.readFileSync(path)));
      for (const text of ["0", "1"]) {
        expect({
          name,
          ...(await project.write({ "in.txt": text, "gen/main/b.txt": null }).run("generate")),
        }).toMatchObject({ code: 0 });
        expect(project.tree("gen/main")).toEqual({ "a.txt": text, "b.txt": "2", mine: "mine" });
      }
    }
  }
});

test("control characters reach the terminal escaped", async () => {
  const evil = "\\u001b]0;x\\u0007\\u009b";
  using project = makeProject({
    "codegen.toml": `[tasks.generate.generate."${evil}"]\ngenerator = "a"\nforEach = "d/*"\noutput = "\${file.stem}"`,
    "src/generators/a.ts": gen(`(console.log("${evil}"), ctx.warn("${evil}"), "${evil}\\r")`),
    [`d/${JSON.parse(`"${evil}"`)}\n`]: "",
  });
  for (const words of [
    ["check"],
    ["generate", "-v"],
    ["generate", "--json"],
    ["tasks"],
    ["explain"],
    ["clean", "-v"],
    ["generate", "\u001b"],
  ]) {
    const { text } = await project.run(...words);
    expect([words, /\\x1b|\\u001b/.test(text), /[^\n -~]/.test(text)]).toEqual([words, true, false]);
  }
});

test("a large output streams to disk", async () => {
  const line = `${"😀".repeat(100)}\n`;
  using project = projectOf({
    a: `import fs from "node:fs";
export default (out, _, ctx) => {
  const half = () => { for (let n = 0; n < 5e4; n++) out.write(${JSON.stringify(line)}); };
  half();
  const sizes = fs.readdirSync(".codegen/tmp", { recursive: true }).map((name) => fs.statSync(".codegen/tmp/" + name).size);
  ctx.warn("staged " + Math.max(0, ...sizes));
  half();
};`,
  });
  const { code, stderr } = await project.run("generate");
  expect([code, project.output("a") === line.repeat(1e5)]).toEqual([0, true]);
  expect(Number(/staged (\d+)/.exec(stderr)[1])).toBeGreaterThan(Buffer.byteLength(line) * 5e4 - 1e6);
});

test("another task's output with the same bytes is not taken from a folder that is still watched", async () => {
  const top = "const after = async (name) => { while (!fs.existsSync('.codegen/' + name)) await Bun.sleep(2); };";
  const mark = (name) => `fs.writeFileSync(".codegen/${name}", "")`;
  // The file's job ends first and the folder's second, and then their processes end in that order too.
  using project = makeProject({
    "codegen.toml": `${entry("a")}[tasks.tree.dirGenerator]\ngenerator = "d"`,
    "src/generators/a.ts": gen(`(await after("ready"), setTimeout(() => (${mark("a")}, after("d")), 20), "same")`, top),
    "src/generators/d.ts": `import fs from "fs"; ${top} export default async (dir) => {
      ${mark("ready")};
      await after("a");
      fs.writeFileSync(dir + "/x", "same");
      setTimeout(() => ${mark("d")}, 50);
      setTimeout(() => {}, 1000);
    };`,
  });
  await project.generate("--jobs", "2");
  expect(project.tree()).toEqual({ "main/a.txt": "same", x: "same" });
});

test.each([
  ["leaves a file that cannot be read", 0o644, "chmod 000 o", "it left o with no permission to read it", "leave it"],
  ["would change a file that cannot be read", 0o200, "", "could not be saved before a write (EACCES)", "permissions"],
])("a command that %s fails alone, and the old file stays", async (_, mode, more, words, hint) => {
  const config = command("a", ["sh", "-c", `echo new > o; ${more}`]) + command("b", ["sh", "-c", "echo > p"]);
  using project = makeProject({ "codegen.toml": config, o: "old" });
  fs.chmodSync(project.path("o"), mode);
  const { code, stdout } = await project.exec([...UNPRIVILEGED, BINARY, "generate", "--json"]);
  expect(JSON.parse(stdout).diagnostics).toMatchObject([
    { job: "generate:a", message: expect.stringContaining(words), hint: expect.stringContaining(hint) },
  ]);
  expect([code, fs.statSync(project.path("o")).mode & 0o777, project.exists("p")]).toEqual([3, mode, true]);
  fs.chmodSync(project.path("o"), 0o644);
  expect(project.read("o")).toBe("old");
});
