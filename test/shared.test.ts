import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { copyExample, entry, gen, LIBRARIES, lacks, makeProject, projectOf, testWith } from "./support/project.ts";
import { mockServer, SERVERS } from "./support/servers.ts";

const READS = gen("read('in.txt')");
const PUSH = { CODEGEN_CACHE_PUSH: "1" };

/** Another checkout, which only reads the cache. */
function cloneOf(project) {
  const clone = project.copy((path) => path !== ".codegen" && path !== "gen");
  delete clone.env.CODEGEN_CACHE_PUSH;
  return clone;
}

async function statusesOfClone(project, files = {}, env = {}) {
  using clone = cloneOf(project).write(files);
  Object.assign(clone.env, env);
  const { code, status, stderr } = await clone.json("generate");
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  expect(await clone.run("verify")).toMatchObject({ code: 0 });
  return Object.values(status);
}

describe.each(Object.keys(SERVERS).filter((name) => name !== "nginx" || !lacks("nginx")))(
  "a shared cache in %s",
  (name) => {
    let server = {};
    beforeAll(async () => {
      server = await SERVERS[name]();
    }, 60_000);
    afterAll(() => server.stop());
    const pushing = (project) => Object.assign(project, { env: { ...project.env, ...server.env, ...PUSH } });

    test("holds several branches at once, and takes uploads only when told to", async () => {
      using project = pushing(projectOf({ a: READS, empty: gen("''") }));
      for (const text of ["main", "branch"]) await project.write({ "in.txt": text }).generate();
      for (const [text, status] of [
        ["main", "restored"],
        ["branch", "restored"],
        ["other", "ran"],
        ["other", "ran"],
      ]) {
        expect(await statusesOfClone(project, { "in.txt": text })).toEqual([status, "restored"]);
      }
      using clone = cloneOf(project);
      expect((await clone.run("generate")).stdout).toMatch(/2 restored \(2 from the shared cache, \d+ ms saved\)/);
      expect(await project.json("cache")).toMatchObject({ code: 0, shared: { ok: true, push: true } });
    });

    test("restores jobs that share state together or not at all", async () => {
      const source = gen("(all.push(read(input)), all)", 'import { all } from "./all.ts";');
      using project = pushing(
        projectOf(
          { a: [source, 'input = "a"'], b: [source, 'input = "b"'] },
          { "src/generators/all.ts": "export const all = [];" },
        ),
      );
      for (const files of [
        { a: "1", b: "1" },
        { a: "2", b: "2" },
      ])
        await project.write(files).generate();
      expect(await statusesOfClone(project, { a: "1", b: "1" })).toEqual(["restored", "restored"]);
      expect(await statusesOfClone(project, { a: "1", b: "2" })).toEqual(["ran", "ran"]);
    });

    test("holds no path or secret, and restores only where variables and outside files match", async () => {
      using outside = makeProject({ far: "1" });
      using project = pushing(
        projectOf({
          a: gen("process.env.KEY.length + ctx.properties.key.length"),
          b: gen(`read("${outside.root}/far")`),
          c: [gen("'always'"), "cache = false"],
        }),
      );
      Object.assign(project.env, { KEY: "s3cret-key", CODEGEN_P_key: "s3cret-property" });
      await project.generate();
      expect(await statusesOfClone(project)).toEqual(["restored", "restored", "ran"]);
      outside.write({ far: "2" });
      expect(await statusesOfClone(project, {}, { KEY: "other" })).toEqual(["ran", "ran", "ran"]);
      expect(JSON.stringify(server.folder.tree("data"))).not.toMatch(new RegExp(`s3cret|always|"/|${project.root}`));
    });

    test("takes writes from several machines at once", async () => {
      using project = pushing(projectOf({ a: gen("'race'"), b: gen("'race too'") }));
      const clones = Array.from({ length: 4 }, () => pushing(cloneOf(project)));
      await Promise.all(clones.map((clone) => clone.generate("--force").finally(() => clone[Symbol.dispose]())));
      expect(await statusesOfClone(project)).toEqual(["restored", "restored"]);
    });

    test("restores every example in a clone with its own node_modules, and reruns only what an edit reaches", async () => {
      using elsewhere = makeProject();
      await elsewhere.sh(
        `mkdir -p deep/er; cp -al '${LIBRARIES}' deep/node_modules 2>/dev/null || cp -a '${LIBRARIES}' deep/`,
      );
      for (const example of ["openapi", "protobuf", "makefile", "pre-commit", "deployments", "schemas"]) {
        using project = pushing(copyExample(example));
        await project.generate("--force");
        await elsewhere.sh(
          `rm -rf deep/er; cp -a '${project.root}' deep/er; cd deep/er; rm -rf .codegen gen node_modules; mv ../node_modules .`,
        );
        Object.assign(elsewhere.env, server.env);
        const statuses = async () => Object.values((await elsewhere.json("generate", "-C", "deep/er")).status);
        expect([example, new Set(await statuses())]).toEqual([example, new Set(["restored"])]);
        expect(elsewhere.tree("deep/er/gen")).toEqual(project.tree());
        if (example === "schemas") {
          project
            .replace("schemas/billing/invoice.json", "../user.json", "../../customer.json")
            .write({ "customer.json": '{"type":"string"}' });
          await project.generate();
          elsewhere.write({
            "deep/er/.codegen": null,
            "deep/er/customer.json": '{"type":"number"}',
            "deep/er/schemas/billing/invoice.json": project.read("schemas/billing/invoice.json"),
          });
          expect(await statuses()).toEqual(["ran", "restored"]);
        }
        await elsewhere.sh("mv deep/er/node_modules deep/");
      }
    });

    test("gives one warning and a local run if it is damaged", async () => {
      using project = pushing(projectOf({ a: gen("'sound a'"), b: gen("'sound b'") }));
      await project.generate();
      for (const isTarget of [(text) => text.startsWith("sound"), () => true]) {
        for (const [file, text] of Object.entries(server.folder.tree("data")))
          if (isTarget(text)) server.folder.write({ [`data/${file}`]: "evil" });
        using clone = cloneOf(project);
        expect(await clone.json("generate")).toMatchObject({
          code: 0,
          status: { a: "ran", b: "ran" },
          diagnostics: [{ message: expect.stringContaining("damaged") }],
        });
      }
    });
  },
);

async function expectOneWarning(project, words) {
  const { code, diagnostics, text } = await project.write({ ".codegen": null, gen: null }).json("generate");
  expect({ code, diagnostics }).toMatchObject({
    code: 0,
    diagnostics: [{ severity: "warning", message: expect.stringMatching(words) }],
  });
  expect([text.includes("s3cret"), project.output("a").length > 0]).toEqual([false, true]);
}

testWith("nginx")("nginx's redirects are followed, and its refusals are one warning each", async () => {
  const server = await SERVERS.nginx();
  using project = projectOf({ a: READS }, { "in.txt": "small" });
  try {
    Object.assign(project.env, server.env, PUSH, { CODEGEN_CACHE: server.env.CODEGEN_CACHE.replace("cache", "moved") });
    await project.generate();
    expect(await statusesOfClone(project)).toEqual(["restored"]);
    await expectOneWarning(project.write({ "in.txt": "x".repeat(3 << 20) }), /too large/);
    project.env.CODEGEN_CACHE_PASSWORD = "s3cret-but-wrong";
    await expectOneWarning(project, /401.*CODEGEN_CACHE_PASSWORD/);
    expect(await project.json("cache")).toMatchObject({ code: 2, shared: { ok: false } });
  } finally {
    await server.stop();
  }
});

test.each([
  ["is silent", () => new Promise(() => {}), /did not answer/],
  ["is full", (request) => (request.method === "PUT" ? new Response("", { status: 507 }) : undefined), /507/],
  ["sends too much", () => new Response(new Uint8Array(129 << 20)), /larger than the limit|did not answer/],
  ["redirects for ever", (request) => Response.redirect(request.url, 307), /redirects/],
  ["is down", undefined, /connect/i],
])("a server that %s costs one warning", async (_, answer, words) => {
  using server = mockServer(answer);
  using project = projectOf({
    a: gen("1"),
    ...(words.test("larger than the limit") ? {} : { b: [gen("2"), "", "other"] }),
  });
  Object.assign(project.env, PUSH, { CODEGEN_CACHE: server.url.replace("//", "//ci:s3cret@") });
  if (!answer) server[Symbol.dispose]();
  await expectOneWarning(project, words);
});

test("credentials do not follow a redirect to another origin, and a run that is up to date asks nothing", async () => {
  using other = mockServer();
  using first = mockServer((_, path) => Response.redirect(other.url + path, 307));
  using project = projectOf(
    { a: gen("1") },
    { "codegen.toml": `cache = { shared = "${first.url}", push = true }\n${entry("a")}` },
  );
  project.env.CODEGEN_CACHE_USER = "ci";
  await project.generate();
  const credentials = ({ requests }) => [...new Set(requests.map(({ authorization }) => authorization))];
  expect([credentials(first), credentials(other), other.entries.size]).toEqual([["Basic Y2k6"], [null], 3]);
  first.requests.length = 0;
  await project.generate();
  expect(first.requests).toEqual([]);
});

test("look-ups run at the same time", async () => {
  const allThere = Promise.withResolvers();
  using server = mockServer(() => {
    if (server.requests.length === 10) allThere.resolve();
    return allThere.promise;
  });
  using project = projectOf(Object.fromEntries(Array.from({ length: 10 }, (_, n) => [`j${n}`, gen(n)])));
  project.env.CODEGEN_CACHE = server.url;
  expect([(await project.json("generate")).diagnostics, server.requests.length]).toEqual([[], 10]);
});

test.each(["gen/main/../../escaped", "escaped", "gen/main//escaped"])(
  "an entry with the output %s is refused",
  async (path) => {
    using server = mockServer();
    using project = makeProject({
      "codegen.toml": '[tasks.generate.dirGenerator]\ngenerator = "d"',
      "src/generators/d.ts": "export default (dir) => Bun.write(`${dir}/a.txt`, 'x');",
    });
    Object.assign(project.env, PUSH, { CODEGEN_CACHE: server.url });
    await project.generate();
    for (const [key, bytes] of server.entries) {
      const json = Buffer.from(bytes).toString().slice(11, -1).replace("gen/main/a.txt", path);
      if (json.includes("escaped"))
        server.entries.set(key, `1 ${Bun.hash.crc32(json).toString(16).padStart(8, "0")} ${json}\n`);
    }
    await expectOneWarning(project, /outside the job's output/);
    expect(project.exists("escaped")).toBe(false);
  },
);

test("a store that answers, but slowly, is given up with one warning", async () => {
  using server = mockServer(() => Bun.sleep(2500));
  using project = projectOf({ a: gen("1") });
  Object.assign(project.env, PUSH, { CODEGEN_CACHE: server.url });
  await expectOneWarning(project, /too slow/);
});

test("no value that went into a path is uploaded", async () => {
  using server = mockServer();
  using project = projectOf({
    a: gen("fs.existsSync(process.env.ONE + process.env.TWO)"),
    b: gen("1", "fs.existsSync(process.env.ONE);"),
  });
  Object.assign(project.env, PUSH, { CODEGEN_CACHE: server.url, ONE: "s3cret-one", TWO: "s3cret-two" });
  await project.generate();
  expect(Buffer.concat([...server.entries.values()]).toString()).not.toContain("s3cret");
  expect(await statusesOfClone(project)).toEqual(["restored", "ran"]);
});
