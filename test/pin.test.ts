// Keeping a team on one version: `codegen pin`, the launcher that it writes, and `requires`.
import { expect, test } from "bun:test";
import * as fs from "node:fs";
import { version } from "../package.json";
import { BINARY, entry, gen, makeProject, projectOf, testWith, until } from "./support/project.ts";
import { serveRelease } from "./support/release.ts";

const NAME = `codegen-linux-${process.arch}`;
const ECHO = '#!/bin/sh\nprintf "[%s]" "$@"\nexit 3\n';

/** A teammate has an empty home, and only these programs on PATH. */
function asTeammate(project, ...programs) {
  for (const name of ["sh", ...programs]) project.link(`bin/${name}`, Bun.which(name));
  project.write({ "home/.profile": "" });
  return { env: { PATH: project.path("bin"), HOME: project.path("home") } };
}

async function pinned(release, program = "curl") {
  const project = makeProject({ "codegen.toml": "" });
  expect(await project.run("pin", release.url)).toMatchObject({ code: 0, stderr: "" });
  const options = asTeammate(project, program);
  const kept = () => Object.keys(project.tree("home")).filter((name) => /codegen-|part/.test(name));
  return Object.assign(project, {
    launch: (...words) => project.exec(["./codegen", ...words], options),
    options,
    kept,
  });
}

testWith("curl", "git")(
  "with only sh and curl, a clone of a pinned project generates, and downloads once",
  async () => {
    using release = serveRelease({ [NAME]: fs.readFileSync(BINARY), "codegen-windows-x64.exe": "" });
    using project = makeProject({ "origin/README": "" });
    await project.sh(`'${BINARY}' init; ./codegen pin ${release.url}/; git init -q; git add -A; git commit -qm x`, {
      cwd: "origin",
    });
    await project.sh("git clone -q -c core.autocrlf=true origin clone");
    const options = { cwd: "clone", ...asTeammate(project, "curl") };
    expect(await project.sh("./codegen generate", options)).toContain("created gen/main/colors.ts");
    expect(await project.exec(["./codegen", "generate"], options)).toMatchObject({
      text: "up to date: 1 job skipped\n",
    });
    expect(release.downloads).toBe(1);
    expect(project.read("clone/codegen.cmd")).toStartWith("@echo off\r\n");
  },
);

testWith("curl", "wget").each(["curl", "wget"])(
  "%s: arguments, the exit code and an odd URL pass through",
  async (program) => {
    using release = serveRelease({ [NAME]: ECHO }, "/it's $(a) `b` [1] & c");
    using project = await pinned(release, program);
    expect(await project.launch("a b", "", "*")).toMatchObject({ code: 3, stdout: "[a b][][*]" });
  },
);

testWith("curl")("a wrong checksum is refused, and nothing is kept", async () => {
  using release = serveRelease({ [NAME]: ECHO });
  using project = await pinned(release);
  release.files[NAME] = "#!/bin/sh\necho changed\n";
  expect(await project.launch()).toMatchObject({ code: 126, stdout: "", stderr: expect.stringContaining("is pinned") });
  expect(project.kept()).toEqual([]);
});

/** Sends half, and then leaves the download to `then`. */
function half(then) {
  const stream = (bytes) =>
    new ReadableStream({ start: (controller) => controller.enqueue(bytes.slice(0, 9)), pull: then });
  return (bytes) => new Response(stream(bytes));
}

testWith("curl").each([
  ["is not found", () => new Response("", { status: 404 })],
  ["ends early", half((controller) => controller.close())],
])("after a download that %s, the next run works", async (_, answer) => {
  using release = serveRelease({ [NAME]: ECHO });
  using project = await pinned(release);
  const working = release.answer;
  release.answer = answer;
  expect([(await project.launch()).code, project.kept()]).toEqual([126, []]);
  release.answer = working;
  expect((await project.launch("a")).stdout).toBe("[a]");
});

testWith("curl")("first runs at once all work, and one that hangs holds up no other", async () => {
  using release = serveRelease({ [NAME]: ECHO });
  using project = await pinned(release);
  const [stalled, together] = [Promise.withResolvers(), Promise.withResolvers()];
  release.answer = half((controller) => stalled.promise.then(() => controller.close()));
  const hanging = project.launch();
  await until(() => release.downloads === 1);
  release.answer = (bytes) => {
    if (release.downloads === 4) together.resolve();
    return together.promise.then(() => new Response(bytes));
  };
  const results = await Promise.all(["a", "b", "c"].map((word) => project.launch(word)));
  expect(results.map(({ stdout }) => stdout)).toEqual(["[a]", "[b]", "[c]"]);
  stalled.resolve();
  expect([(await hanging).code, project.kept().length, (await project.launch("d")).stdout]).toEqual([126, 1, "[d]"]);
});

testWith("curl")(
  "without a home folder the binary is kept in the project; without a binary, the machine is named",
  async () => {
    using release = serveRelease({ [NAME]: ECHO });
    using project = await pinned(release);
    project.options.env.HOME = project.path("codegen.toml");
    expect([(await project.launch("a")).stdout, (await project.launch("b")).stdout, release.downloads]).toEqual([
      "[a]",
      "[b]",
      1,
    ]);
    using other = serveRelease({ "codegen-darwin-arm64": ECHO });
    await project.run("pin", other.url);
    expect((await project.launch()).stderr).toMatch(/no binary for Linux/);
  },
);

test.each([
  ["a folder without checksums", (url) => `${url}/other`, "answered 404"],
  ["a path", () => "release", "starts with https://"],
  ["a password", (url) => url.replace("//", "//me:secret@"), "would be committed"],
  ["a query", (url) => `${url}?token=secret`, "has a query"],
  ["a page in the place of the checksums", (url) => url, "names no binary", "<html>"],
  ["endless checksums", (url) => url, "limit of 1 MB", "x".repeat(2 << 20)],
])("pin refuses %s, and leaves the launcher", async (_, urlOf, text, sums = "") => {
  using release = serveRelease({ [NAME]: ECHO });
  using project = await pinned(release);
  const before = project.read("codegen");
  release.files.SHA256SUMS = sums;
  const { code, stderr } = await project.run("pin", urlOf(release.url));
  expect([code, stderr, project.read("codegen")]).toEqual([2, expect.stringContaining(text), before]);
  expect(stderr).not.toContain("secret");
});

test("pin reads checksums as Windows saves them, and never replaces a ./codegen of the user's own", async () => {
  using release = serveRelease({ [NAME]: ECHO });
  release.files.SHA256SUMS = Buffer.from(
    `\ufeff${release.files.SHA256SUMS.replace("  ", " *").replace("\n", "\r\n")}`,
    "utf16le",
  );
  using project = makeProject({ "codegen.toml": "", codegen: "mine" });
  expect([(await project.run("pin", release.url)).code, project.read("codegen")]).toEqual([2, "mine"]);
  expect(await project.write({ codegen: null }).json("pin", release.url)).toMatchObject({
    checksums: { [NAME]: Bun.SHA256.hash(ECHO, "hex") },
    created: ["codegen", "codegen.cmd", ".gitattributes"],
  });
});

test.each([">=0.2", `^${version}`, version, ">= 0.1, < 99", "<0.1 || >=0.2", "0.1 - 99", "*"])(
  "requires %j is met",
  async (range) => {
    using project = projectOf({ a: gen("1") });
    project.write({
      "codegen.toml": `requires = "${range}"\ninclude = "more.toml"\n${entry("a")}`,
      "more.toml": 'requires = ">=0.1"',
    });
    expect(await project.generate()).toEqual(["a"]);
  },
);

test.each([
  ["unknown keys", { "codegen.toml": 'future = 1\nrequires = ">=99"\n[generate.a]\nnovel = 1' }, "codegen.toml:2:1"],
  ["a syntax error", { "codegen.toml": "requires = '>=99'\n[generate.a]\nnovel := 1" }, "codegen.toml:1:1"],
  [
    "an error in another file",
    { "codegen.toml": 'include = ["no.toml", "b.toml"]\nx = 1', "b.toml": '"requires" = ">=99"' },
    "b.toml:1:1",
  ],
])("another version stops before it complains of %s", async (_, files, place) => {
  using project = makeProject(files);
  const { code, diagnostics, stderr } = await project.json("generate");
  expect([code, diagnostics.map(({ message }) => message)]).toEqual([
    2,
    [`this project requires codegen >=99, but this is ${version}`],
  ]);
  expect(stderr).toContain(place);
});

test.each(['"latest"', '""', '"=>0.2"', "0.2"])("requires = %s is refused", async (value) => {
  using project = makeProject({ "codegen.toml": `requires = ${value}` });
  expect(await project.run("generate")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("range of versions"),
  });
});

test("a plugin named requires keeps its table", async () => {
  using project = projectOf({ a: gen("input") });
  project.write({
    "codegen.toml": '[plugins]\nrequires = "./plugin.ts"\n[requires]\nword = "mine"',
    "plugin.ts":
      'export const apply = (project, { word }) => project.task("t", { generate: { a: { generator: "a.ts", output: "a.txt", input: word } } });',
  });
  await project.generate();
  expect(project.read("gen/a.txt")).toBe("mine");
});
