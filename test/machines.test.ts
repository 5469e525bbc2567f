import { expect, test } from "bun:test";
import { existsSync } from "node:fs";
import { BINARY, ENV, gen, lacks, makeProject, projectOf, testWith } from "./support/project.ts";
import { mockServer, SERVERS } from "./support/servers.ts";

const asRoot = test.skipIf(process.getuid() !== 0 || lacks("setpriv"));
const simple = () => projectOf({ a: gen("read('in')") }, { in: "1" });

/** Runs a copy of the binary as another user, since the checkout may be closed to that user. */
async function otherUser() {
  const home = makeProject();
  await home.sh(`cp '${BINARY}' codegen; chmod 755 . codegen; chown 54321 .`);
  const words = ["setpriv", "--reuid=54321", "--regid=54321", "--clear-groups", home.path("codegen")];
  return {
    run: (project, ...more) => project.exec([...words, ...more], { env: { HOME: home.root } }),
    [Symbol.dispose]: () => home[Symbol.dispose](),
  };
}

asRoot("check works in a read-only checkout, with and without state, and generate says what is wrong", async () => {
  using project = simple();
  using user = await otherUser();
  await project.generate();
  await project.sh("chmod -R a+rX .");
  expect((await user.run(project.write({ in: "2" }), "check")).code).toBe(1);
  expect(await user.run(project, "generate")).toMatchObject({ code: 3, stderr: expect.stringContaining("chown -R") });
  project.write({ in: "1", ".codegen": null });
  for (const word of ["check", "tasks", "explain", "verify"])
    expect(await user.run(project, word)).toMatchObject({ code: 0, stderr: "" });
});

asRoot("in a read-only checkout, the jobs that need an output which is out of date are blocked", async () => {
  const reads = (name) => gen(`read('gen/main/${name}.txt')`);
  using project = projectOf({ a: gen("read('in')"), b: reads("a"), c: reads("b"), d: gen("1") }, { in: "1" });
  using user = await otherUser();
  await project.generate();
  await project.write({ in: "2" }).sh("chmod -R a+rX .");
  const { code, stdout } = await user.run(project, "check", "--json");
  expect([code, JSON.parse(stdout).generators.map(({ status }) => status)]).toEqual([
    1,
    ["ran", "blocked", "blocked", "skipped"],
  ]);
});

asRoot("after a run as root, the owner's runs cache again and know their outputs", async () => {
  using project = simple().write({ ".codegen/.gitignore": "*\n", "gen/main/keep": "" });
  using user = await otherUser();
  await project.sh("chown -R 54321 .");
  await project.generate();
  expect(
    await user.run(project.write({ in: "2", "src/generators/a.ts": gen("read('in') + 1") }), "generate"),
  ).toMatchObject({ code: 0, stderr: "" });
  expect((await user.run(project, "generate", "-v")).stdout).toContain("skipped  generate:a");
});

const canMount = Bun.spawnSync(["sh", "-c", "unshare -m mount -t tmpfs none /mnt"], { env: ENV }).success;

test.skipIf(!canMount)("with the home folder mounted noexec, every run finds another place for esbuild", async () => {
  using project = simple();
  const run = `'${BINARY}' generate -q`;
  await project.sh(
    `mkdir home; unshare -m sh -ec "mount -t tmpfs -o noexec,mode=700 none home; ${run}; echo // >> src/generators/a.ts; ${run}"`,
    { env: { HOME: project.path("home") } },
  );
  expect(project.output("a")).toBe("1");
});

testWith("cc")("a file system without locks is an error, not a wait", async () => {
  const refuse = (name) =>
    `int ${name}(int fd, int c, void *p) { if (c != 6) return syscall(SYS_fcntl, fd, c, p); errno = ENOLCK; return -1; }`;
  using project = simple().write({
    "s.c": `#include <errno.h>\n#include <sys/syscall.h>\n#include <unistd.h>\n${refuse("fcntl")}\n${refuse("fcntl64")}`,
  });
  await project.sh("cc -shared -fPIC -o s.so s.c");
  project.env.LD_PRELOAD = project.path("s.so");
  expect(await project.run("generate")).toMatchObject({
    code: 3,
    stderr: expect.stringContaining("has no file locks"),
  });
});

test("a CI runner is given no command by a job's log, warning or error", async () => {
  const text = JSON.stringify("x\n::add-mask::y\n ##vso[task.complete] ##[group]");
  using project = projectOf({
    a: gen(`(console.log(${text}), ctx.warn(${text}), 1)`),
    b: `export default () => { throw new Error(${text}); };`,
  });
  project.env.GITHUB_ACTIONS = "true";
  const { text: printed } = await project.run("generate");
  expect(printed.match(/add-mask/g).length).toBeGreaterThanOrEqual(3);
  expect(printed).not.toMatch(/^\s*::|##\w*\[/m);
});

test.each([200, 409])(
  "a server that keeps the first write, and answers %d, gives hits for every later one",
  async (status) => {
    using server = mockServer(
      (request, path) => request.method === "PUT" && server.entries.has(path) && new Response(null, { status }),
    );
    using project = simple();
    Object.assign(project.env, { CODEGEN_CACHE: server.url, CODEGEN_CACHE_PUSH: "1" });
    for (const text of "123456") await project.write({ in: text }).generate();
    for (const text of "163")
      expect(await project.write({ in: text, ".codegen": null, gen: null }).json("generate")).toMatchObject({
        status: { a: "restored" },
        diagnostics: [],
      });
  },
);

test("a Turborepo server with a signature key gives hits, and an empty variable is not set", async () => {
  const server = await SERVERS.turborepo({ TURBO_REMOTE_CACHE_SIGNATURE_KEY: "a-key-that-is-only-for-this-test-0123" });
  try {
    using project = simple();
    const { CODEGEN_CACHE, CODEGEN_CACHE_TOKEN } = server.env;
    const empty = { CODEGEN_CACHE_TOKEN: "", TURBO_TEAMID: "", TURBO_TEAM: "" };
    Object.assign(project.env, {
      CODEGEN_CACHE: CODEGEN_CACHE.split("?")[0],
      TURBO_TOKEN: CODEGEN_CACHE_TOKEN,
      CODEGEN_CACHE_PUSH: "1",
      ...empty,
    });
    await project.generate();
    expect(await project.write({ ".codegen": null, gen: null }).json("generate")).toMatchObject({
      status: { a: "restored" },
      diagnostics: [],
    });
  } finally {
    await server.stop();
  }
});

const canMountImage =
  canMount &&
  existsSync("/dev/fuse") &&
  Bun.spawnSync(["sh", "-c", "losetup -f && command -v mount.exfat-fuse"], { env: ENV }).success;

test.skipIf(!canMountImage)("where case is ignored, an output that is renamed by case alone is not lost", async () => {
  const config = (task, name) => `[tasks.${task}.generate.a]\ngenerator = "a.ts"\noutput = "${name}"\n`;
  using project = simple().write({
    "one.toml": config("t", "name"),
    "two.toml": config("u", "NAME"),
    "play.sh": `device=$(losetup -f --show image); trap 'umount gen; losetup -d $device' EXIT
      mount.exfat-fuse $device gen > /dev/null; touch gen/keep
      for config in one two; do cp $config.toml codegen.toml; '${BINARY}' generate -q; done
      grep -r . gen`,
  });
  expect(
    await project.sh("mkdir gen; truncate -s 8M image; mkfs.exfat image > /dev/null; unshare -m sh -e play.sh"),
  ).toBe("gen/NAME:1\n");
});
