// The measurements that are of codegen alone. Each gives rows of a name, a figure, and what it is held against.
import { readFileSync, rmSync, statSync, symlinkSync, watch } from "node:fs";
import { join } from "node:path";
import {
  AGE_MS,
  BINARY,
  ENV,
  type Files,
  figure,
  measure,
  median,
  memoryOf,
  NODE_TOOLS,
  weigh,
  writeFiles,
} from "./measure.ts";
import { CODEGEN, layOut, PROTOC_FOR_EACH, protoc } from "./tools.ts";
import { inputPath, openApi, protos, schemas } from "./workloads.ts";

export type Extra = (folder: string, empty: string[]) => Promise<string[][]>;

type Step = (round: number) => Promise<number>;

/** The times of several measurements that take turns. */
async function timesInTurns(rounds: number, steps: Step[]): Promise<number[][]> {
  const times = steps.map((): number[] => []);
  for (let round = 0; round < rounds; round++)
    for (const [at, step] of steps.entries()) times[at]?.push(await step(round));
  return times;
}

async function inTurns(rounds: number, ...steps: Step[]): Promise<number[]> {
  return (await timesInTurns(rounds, steps)).map(median);
}

const time = (command: string[], cwd: string, env?: Files) => async (): Promise<number> =>
  (await measure(command, cwd, env)).ms;

function against(name: string, ms = 0, base = 0, what = "", ratio = ms / base): string[][] {
  return [[name, `${figure(ms)} ms`, `${ratio.toFixed(2)} × ${what} (${figure(base)} ms)`]];
}

const tracing: Extra = async (folder) => {
  await layOut(folder, CODEGEN, openApi(1));
  const call = `const started = performance.now(); await (await import("./render.ts")).render("schemas/s00000.json"); console.log(performance.now() - started);`;
  writeFiles(folder, { "direct.ts": call });
  const [traced, direct] = await inTurns(
    15,
    async () => JSON.parse((await measure([BINARY, "generate", "--force", "--json"], folder)).stdout).generators[0].ms,
    async () => Number((await measure([BINARY, "direct.ts"], folder, { BUN_BE_BUN: "1" })).stdout),
  );
  return against("One traced OpenAPI job, loading included", traced, direct, "the same call untraced");
};

/** `plain` has the command of each job in the folder. The jobs run one after another, and the figure is their mean. */
async function costOfTracing(name: string, folder: string, plain: string[][]): Promise<string[][]> {
  const wholeRuns: number[] = [];
  const underCodegen = (env: Files) => async (): Promise<number> => {
    const { stdout, ms } = await measure([BINARY, "generate", "--force", "--json", "--jobs", "1"], folder, env);
    if (!env.CODEGEN_TRACE) wholeRuns.push(ms / plain.length);
    const jobs: { ms: number }[] = JSON.parse(stdout).generators;
    return jobs.reduce((sum, { ms }) => sum + ms, 0) / jobs.length;
  };
  const byHand = async (): Promise<number> => {
    let sum = 0;
    for (const command of plain) sum += (await measure(command, folder)).ms;
    return sum / plain.length;
  };
  const steps = [underCodegen({ CODEGEN_TRACE: "off" }), underCodegen({}), byHand];
  const [untraced = [], traced = [], direct = []] = await timesInTurns(41, steps);
  // A virtual machine's speed shifts by a third from one minute to the next, so each time is held against its neighbour.
  const row = (title: string, times: number[], base: number[], what: string): string[][] =>
    against(title, median(times), median(base), what, median(times.map((ms, at) => ms / (base[at] as number))));
  return [
    ...row(name, traced, direct, "the command run plainly"),
    ...row(name, traced, untraced, "the job with `CODEGEN_TRACE=off`"),
    ...row(`${name}, with all else that \`generate\` does`, wholeRuns, direct, "the command run plainly"),
  ];
}

const commands: Extra = async (folder) => {
  const rows: string[][] = [];
  // A job alone also pays for starting the tracer, which many jobs share.
  for (const [name, workload] of [
    ["One traced protoc job", protos(1)],
    ["Each of 20 traced protoc jobs", protos(20)],
  ] as const) {
    const project = await layOut(join(folder, `protoc-${workload.names.length}`), PROTOC_FOR_EACH, workload);
    rows.push(
      ...(await costOfTracing(
        name,
        project,
        workload.names.map((each) => protoc(inputPath(workload, each))),
      )),
    );
  }
  const project = join(folder, "graphql");
  writeFiles(project, {
    "codegen.toml": '[generate.types]\ncommand = ["graphql-codegen"]\n',
    "codegen.yml": "schema: schema.graphql\ngenerates:\n  gen/types.ts:\n    plugins: [typescript]\n",
    "schema.graphql": "type Query { user: User }\ntype User { name: String! }\n",
  });
  symlinkSync(NODE_TOOLS, join(project, "node_modules"));
  const plain = [[join(project, "node_modules/.bin/graphql-codegen")]];
  return [...rows, ...(await costOfTracing("One traced graphql-codegen job", project, plain))];
};

const watching: Extra = async (folder, empty) => {
  const workload = schemas(100);
  await layOut(folder, CODEGEN, workload);
  await measure(CODEGEN.command, folder);
  const child = Bun.spawn([BINARY, "watch", "--quiet"], { cwd: folder, env: ENV });
  try {
    await Bun.sleep(AGE_MS);
    const save = async (round: number): Promise<number> => {
      const { promise, resolve } = Promise.withResolvers<number>();
      const isNew = (): boolean =>
        readFileSync(join(folder, "gen/main/s00000.ts"), "utf8").includes(`revision${round + 1}:`);
      const watcher = watch(join(folder, "gen/main"), () => isNew() && resolve(performance.now()));
      const started = performance.now();
      writeFiles(folder, { "schemas/s00000.json": workload.input("s00000", round + 1) });
      const ms = (await promise) - started;
      watcher.close();
      await Bun.sleep(300);
      return ms;
    };
    const [latency, start] = await inTurns(15, save, time(empty, folder));
    return against("`watch`, from a save to the new output, 100 jobs", latency, start, "the empty binary");
  } finally {
    child.kill();
    await child.exited;
  }
};

const staged: Extra = async (folder, empty) => {
  await layOut(folder, CODEGEN, schemas(100));
  writeFiles(folder, {
    ...Object.fromEntries(Array.from({ length: 20_000 }, (_, n) => [`app/${n % 200}/${n}.txt`, `${n}`])),
    ".gitignore": "node_modules",
  });
  await measure(
    ["sh", "-c", `git init -q . && '${BINARY}' generate && git add -A && git -c gc.auto=0 commit -qm first`],
    folder,
  );
  await Bun.sleep(AGE_MS);
  await measure(
    ["sh", "-c", `echo staged > app/0/0.txt && git add -A && echo unstaged > app/1/1.txt && '${BINARY}' generate`],
    folder,
  );
  const [check, status = 0, start = 0] = await inTurns(
    15,
    time([BINARY, "check", "--staged"], folder),
    time(["git", "status"], folder),
    time(empty, folder),
  );
  return against(
    "`check --staged`, unrelated commit, 20,000 files",
    check,
    3 * status + start,
    "three `git status` and the empty binary",
  );
};

const restoring: Extra = async (folder) => {
  const entries = new Map<string, Uint8Array>();
  await using server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request: Request): Promise<Response> {
      if (request.method === "PUT") entries.set(request.url, await request.bytes());
      await Bun.sleep(20);
      return new Response(entries.get(request.url), { status: entries.has(request.url) ? 200 : 404 });
    },
  });
  const [first, second] = [
    await layOut(join(folder, "first"), CODEGEN, openApi(50)),
    await layOut(join(folder, "second"), CODEGEN, openApi(50)),
  ];
  await measure(CODEGEN.command, first, { CODEGEN_CACHE: server.url.href, CODEGEN_CACHE_PUSH: "1" });
  const fresh = (env: Files, expected: string) => async (): Promise<number> => {
    for (const name of ["gen", ".codegen"]) rmSync(join(second, name), { recursive: true, force: true });
    const { ms, stdout } = await measure(CODEGEN.command, second, env);
    if (!stdout.includes(expected)) throw new Error(`expected "${expected}", but got:\n${stdout}`);
    return ms;
  };
  const [restored, cold] = await inTurns(
    7,
    fresh({ CODEGEN_CACHE: server.url.href }, "50 from the shared cache"),
    fresh({}, "50 ran"),
  );
  return against(
    "A fresh clone of the 50 OpenAPI files, from a shared cache 20 ms away",
    restored,
    cold,
    "its cold run",
  );
};

const limits: Extra = async (folder) => {
  const entry = '[tasks.generate.generate.a]\ngenerator = "a"\noutput = "a"\n';
  const generator = `export default (out) => { const line = "x".repeat(1023); for (let n = 0; n < 2 ** 20; n++) out.line(line); };`;
  writeFiles(folder, { "codegen.toml": entry, "src/generators/a.ts": generator });
  const large = await weigh(CODEGEN.command, folder);
  if (statSync(join(folder, "gen/main/a")).size !== 2 ** 30) throw new Error("the large output has the wrong size");
  const rows = [["An output of 1 GB", `${figure(large.ms)} ms`, `peak ${memoryOf(large)} MB`]];
  const refusals = {
    "a config of 17 MB": `#${"x".repeat(17 << 20)}`,
    "nesting 100,000 deep": `a = ${"[".repeat(1e5)}`,
    "100,001 entries": Array.from({ length: 100_001 }, (_, n) => entry.replace(".a]", `.a${n}]`)).join(""),
  };
  for (const [name, text] of Object.entries(refusals)) {
    writeFiles(folder, { "codegen.toml": text });
    const { ms, megabytes } = await weigh(["sh", "-c", `'${BINARY}' generate 2>&1 | grep -q limit`], folder);
    rows.push([`Refusing ${name}`, `${figure(ms)} ms`, `peak ${figure(megabytes)} MB`]);
  }
  return rows;
};

export const EXTRAS: Record<string, Extra> = {
  tracing,
  commands,
  watch: watching,
  staged,
  shared: restoring,
  limits,
};
