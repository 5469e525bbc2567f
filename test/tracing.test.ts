// One job for each way to look at the world. Each gets its own files, so that only its own tracing can rerun it.
import { expect, test } from "bun:test";
import * as fs from "node:fs";
import { gen, installed, projectOf } from "./support/project.ts";

const TOP = `import { readFileSync, promises } from "fs"; import * as fsp from "node:fs/promises"; import { file } from "bun";
import { promisify as p } from "node:util"; import { text } from "node:stream/consumers"; import os from "node:os";
import { pathToFileURL as url } from "node:url"; import { createRequire } from "node:module";
const tmp = () => fs.mkdtempSync(os.tmpdir() + "/codegen-trace-");
const via = async (copy) => { const dir = tmp(); await copy(dir + "/x"); const all = fs.statSync(dir + "/x").isFile() ? read(dir + "/x") : read(dir + "/x/f"); fs.rmSync(dir, { recursive: true }); return all; };
const or = async (work) => { try { return await work(); } catch { return "failed"; } };`;

const edit = (folder) => ({ [`${folder}/f`]: "two" });
const add = (folder) => ({ [`${folder}/new`]: "" });

/** `D` is the job's folder, which holds the file `f`, the link `l` to it, and the modules `m.ts` and `n.cjs`. */
const TRACED = [
  ...[
    ...[
      "readFileSync(D + '/f')",
      "await p(fs.readFile)(D + '/f')",
      "await promises.readFile(D + '/f')",
      "await fsp.readFile(url(D + '/f'))",
    ],
    ...[
      "readFileSync(Buffer.from(D + '/f'))",
      "readFileSync(fs.openSync(D + '/f'))",
      "readFileSync(await p(fs.open)(D + '/f', 'r+'))",
    ],
    "await fsp.open(D + '/f').then(async (f) => [await f.readFile(), await f.close()])",
    ...[
      "await text(fs.createReadStream(D + '/f'))",
      "await text(new fs.ReadStream(D + '/f'))",
      "await (await fs.openAsBlob(D + '/f')).text()",
    ],
    ...[
      "await Bun.file(D + '/f').text()",
      "await file(url(D + '/f')).text()",
      "await (await fetch(url(D + '/f'))).text()",
      "Buffer.from(Bun.mmap(D + '/f'))",
    ],
    ...[
      "await via((to) => fs.copyFileSync(D + '/f', to))",
      "await via((to) => fsp.cp(D, to, { recursive: true }))",
      "await via((to) => fs.cpSync(D + '/f', to))",
    ],
    ...[
      "await via((to) => Bun.write(to, Bun.file(D + '/f')))",
      "fs.statSync(D + '/f').size",
      "await via((to) => fs.symlinkSync(ctx.root + '/' + D, to))",
      "await via((to) => fs.linkSync(D + '/f', to))",
      "(await Bun.file(D + '/f').stat()).size",
    ],
    ...[
      "(await import(url(D + '/f').href, { with: { type: 'text' } })).default",
      "(process.chdir(D), read('f'))",
      "process.getBuiltinModule('fs').readFileSync(D + '/f')",
    ],
  ].map((expression) => [expression, edit]),
  ...[
    ...[
      "fs.readdirSync(D)",
      "await p(fs.readdir)(D)",
      "(await fsp.readdir(D, { withFileTypes: true })).map((e) => e.name)",
      "fs.readdirSync(D, { recursive: true })",
    ],
    ...[
      "(await Array.fromAsync(await fsp.opendir(D))).map((e) => e.name)",
      "((d) => Array.from({ length: 9 }, () => d.readSync()?.name))(fs.opendirSync(D))",
    ],
    ...[
      "fs.globSync(D + '/{n,x}e*')",
      "await Array.fromAsync(fsp.glob('+(new|old)', { cwd: D }))",
      "await p(fs.glob)(ctx.root + '/' + D + '/*').then((all) => all.length)",
    ],
    ...[
      "[...new Bun.Glob('*').scanSync(D)]",
      "[...new Bun.Glob('!*.md').scanSync(D)]",
      "await Array.fromAsync(new Bun.Glob(D + '/**/ne?').scan())",
    ],
    ...[
      "fs.existsSync(D + '/new')",
      "await p(fs.exists)(D + '/new')",
      "await new Promise((done) => fs.exists(D + '/new', done))",
      "await Bun.file(D + '/new').exists()",
    ],
    ...["accessSync", "statSync", "lstatSync", "realpathSync", "realpathSync.native", "readFileSync"].map(
      (name) => `await or(() => Boolean(fs.${name}(D + '/new') ?? 1))`,
    ),
    ...["access", "stat", "lstat", "realpath", "readFile"].map(
      (name) => `await or(() => fsp.${name}(D + '/new').then(() => 1))`,
    ),
  ].map((expression) => [expression, add]),
  ...[
    "(await import(ctx.root + '/' + D + '/m.ts')).default",
    "(await import(['..', '..', D, 'm'].join('/'))).default",
    "require(ctx.root + '/' + D + '/m.ts').default",
    "createRequire(url(D + '/'))('./n.cjs')",
  ].map((expression) => [expression, (folder) => ({ [`${folder}/n.cjs`]: "module.exports = 2;" })]),
  ...[
    "await or(() => require(['pkg', D].join('-')))",
    "await or(async () => (await import(['pkg', D].join('-'))).default)",
    "await or(() => Boolean(require.resolve(['pkg', D].join('-'))))",
  ].map((expression) => [expression, (folder) => installed(`pkg-${folder}`, "module.exports = 1;")]),
  ...["fs.readlinkSync(D + '/l')", "(await fsp.realpath(D + '/l')).slice(-2)"].map((expression) => [
    expression,
    (folder, project) => void project.link(`${folder}/l`, "m.ts"),
  ]),
  ...[
    "fs.statSync(D + '/f').mtimeMs",
    "Bun.file(D + '/f').lastModified",
    "fs.fstatSync(fs.openSync(D + '/f')).mtime.getTime()",
  ].map((expression) => [expression, (folder, project) => fs.utimesSync(project.path(`${folder}/f`), 1, 1)]),
  ["fs.statSync(D + '/f').mode", (folder, project) => fs.chmodSync(project.path(`${folder}/f`), 0o700)],
  ...[
    "process.env[D]",
    "Bun.env[D]",
    "import.meta.env[D]",
    "D in process.env",
    "Object.hasOwn(process.env, D)",
    "(await import('node:process')).env[D]",
  ].map((expression) => [expression, (folder, project) => void Object.assign(project.env, { [folder]: "set" })]),
];

test("every traced API reruns its job when what it saw changes, and only then", async () => {
  const names = TRACED.map((_, at) => `d${at}`);
  using project = projectOf(
    Object.fromEntries(
      TRACED.map(([expression], at) => [names[at], gen(expression, `${TOP}\nconst D = "${names[at]}";`)]),
    ),
  );
  for (const name of names) {
    project
      .write({
        [`${name}/f`]: "1",
        [`${name}/m.ts`]: "export { default } from './n.cjs';",
        [`${name}/n.cjs`]: "module.exports = 1;",
      })
      .link(`${name}/l`, "f");
  }
  await project.write(installed("other", "")).generate();
  const before = project.tree("gen/main");
  const expressionsOf = (ids) => ids.map((id) => TRACED[names.indexOf(id)][0]);
  expect(expressionsOf(await project.generate())).toEqual([]);
  // One change at a time, so that a job which reruns cannot owe that to another job's change.
  for (const [at, [expression, change]] of TRACED.entries()) {
    const name = names[at];
    project.write(change(name, project) ?? {});
    expect(expressionsOf(await project.generate())).toEqual([expression]);
    expect(project.output(name), expression).not.toBe(before[`${name}.txt`]);
  }
});

test("everything that cannot be traced makes its job always rerun, with the reason", async () => {
  using server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response("hi") });
  const address = JSON.stringify(server.url.href);
  const cases = [
    ["subprocess", "require('child_process').execSync('true')"],
    ["subprocess", "await new Promise((done) => require('node:child_process').spawn('true').on('close', done))"],
    ["subprocess", "await new Promise((done) => require('child_process').fork('child.js').on('message', done))"],
    ["subprocess", "Bun.spawnSync(['true']).exitCode"],
    ["subprocess", "await Bun.spawn({ cmd: ['true'] }).exited"],
    ["subprocess", "await Bun.$`echo 1`.text()"],
    ["subprocess", "await (await import('bun')).$`echo 1`.text()"],
    ["network", `await (await fetch(${address})).text()`],
    ["network", `await (await Bun.fetch(${address})).text()`],
    [
      "network",
      `await new Promise((done) => http.get(${address}, (r) => done(r.resume().statusCode)))`,
      "import http from 'node:http';",
    ],
    [
      "network",
      `await new Promise((done) => { const s = connect(${server.port}, '127.0.0.1', () => done(s.end() && 1)); })`,
      "import { connect } from 'net';",
    ],
    ["network", `(await Bun.connect({ hostname: '127.0.0.1', port: ${server.port}, socket: { data() {} } })).end()`],
    ["network", "(await lookup('127.0.0.1')).address", "import { lookup } from 'node:dns/promises';"],
    ["network", "require('dgram').createSocket('udp4').close() && 1"],
    ["thread", "await new Worker('./empty.js').terminate()"],
    ["thread", "await new Worker('./empty.js').terminate()", "import { Worker } from 'node:worker_threads';"],
    ["database", "new Database('one.db').close()", "import { Database } from 'bun:sqlite';"],
    ["database", "new DatabaseSync('two.db').close()", "import { DatabaseSync } from 'node:sqlite';"],
    ["database", "await new Bun.SQL('sqlite://three.db').close()"],
    ["native code", "suffix", "import { suffix } from 'bun:ffi';"],
    ["WASI", "Boolean(new (require('wasi').WASI)({ version: 'preview1' }))"],
    ["Bun.build", "(await Bun.build({ entrypoints: ['empty.js'] })).success"],
    ["watches files", "fs.watch('.').close()"],
    ["state of the machine", "require('os').freemem() > 0"],
    ["state of a disk", "fs.statfsSync('.').bsize"],
  ];
  using project = projectOf(
    // Each has a task, and so a process, of its own: one job's import must not be what traces another's.
    Object.fromEntries(cases.map(([, expression, top], at) => [`j${at}`, [gen(expression, top), "", `t${at}`]])),
    { "empty.js": "", "child.js": "process.send('forked'); process.disconnect();" },
  );
  await project.generate();
  const { generators } = await project.json("generate");
  expect(generators.map(({ reasons }, at) => [cases[at][1], reasons.at(-1)])).toEqual(
    cases.map(([why, expression]) => [expression, expect.stringContaining(why)]),
  );
  expect(project.read("gen/j2.txt")).toBe("forked");
});

test("every member of Bun and of node:fs has been judged", async () => {
  using project = projectOf({
    a: gen(
      "JSON.stringify([...Object.getOwnPropertyNames(Bun).map((name) => 'Bun.' + name), ...Object.keys(fs), ...Object.keys(fs.promises)].sort())",
    ),
  });
  await project.generate();
  // If a new Bun fails this, trace what it adds (src/worker/trace) or find it harmless, then add it to the list.
  const judged = fs
    .readFileSync(`${import.meta.dir}/support/judged-apis.txt`, "utf8")
    .trim()
    .split(/\s+/);
  expect(JSON.parse(project.output("a")).filter((name) => !judged.includes(name))).toEqual([]);
});
