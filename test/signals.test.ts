// Ctrl-C, timeouts and Ctrl-Z reach every process of a job.
import { describe, expect, test } from "bun:test";
import * as fs from "node:fs";
import { BINARY, command, entry, gen, makeProject, until } from "./support/project.ts";

/** The shell that it is started by ends at once, and its own cleaning up takes longer than a process that is left behind gets. */
const TOOL = `trap 'sleep 1.2; echo INT > $MARKS/cleaned; exit 0' INT; trap 'sleep 1.2; echo TERM > $MARKS/cleaned; exit 0' TERM
echo $$ > $MARKS/t; mv $MARKS/t $MARKS/busy; while :; do sleep 0.02 || :; done`;

const stateOf = (id) => /\) (\w)/.exec(fs.readFileSync(`/proc/${id}/stat`, "utf8"))[1];

function projectWith(config, marks, files = {}) {
  const project = makeProject({ "codegen.toml": config, "tool.sh": TOOL, out: "old", ...files });
  project.env.MARKS = marks.root;
  return project;
}

const STARTS_TOOL = 'require("child_process").execFileSync("sh", ["tool.sh"])';

describe.each([
  ["a command", (keys) => command("a", ["bash", "-c", "echo half > out; set -m; sh tool.sh & wait"], keys), {}],
  [
    "an untraced command",
    (keys) => command("a", "echo half > out; exec sh tool.sh", `outputs = "out"\n${keys}`),
    { CODEGEN_TRACE: "off" },
  ],
  ["a script's subprocess", (keys) => `[generate.a]\nscript = "job.cjs"\n${keys}`, {}],
  ["a generator's subprocess", (keys) => entry("a", keys), {}],
])("%s", (_, config, env) => {
  const files = { "job.cjs": STARTS_TOOL, "src/generators/a.ts": gen(STARTS_TOOL) };

  test("cleans up after Ctrl-C, and is undone although it then succeeds", async () => {
    using marks = makeProject();
    using project = projectWith(config(""), marks, files);
    using running = project.start([BINARY, "generate"], { env });
    await until(() => marks.exists("busy"));
    running.child.kill("SIGINT");
    expect([(await running.done).code, marks.read("cleaned"), project.read("out"), project.exists("gen")]).toEqual([
      130,
      "INT\n",
      "old",
      false,
    ]);
  });

  test("cleans up after a timeout, and fails", async () => {
    using marks = makeProject();
    using project = projectWith(config("timeout = 2"), marks, files);
    const { code, stderr } = await project.exec([BINARY, "generate"], { env });
    expect([code, stderr, marks.read("cleaned"), project.read("out")]).toEqual([
      3,
      expect.stringContaining("timed out"),
      "TERM\n",
      "old",
    ]);
  });
});

test.each([
  ["at a second Ctrl-C", 2],
  ["after its time", 1],
])("a job that ignores Ctrl-C is killed %s", async (_, presses) => {
  using marks = makeProject();
  const tool =
    "trap 'echo > $MARKS/asked' INT; echo half > out; echo > $MARKS/busy; for n in $(seq $0); do sleep 0.1 || :; done; echo > $MARKS/ended";
  using project = projectWith(command("a", ["sh", "-c", tool, presses === 2 ? "30" : "300"]), marks);
  using running = project.start([BINARY, "generate"]);
  for (const mark of ["busy", "asked"].slice(0, presses)) {
    await until(() => marks.exists(mark));
    running.child.kill("SIGINT");
  }
  expect([(await running.done).code, marks.exists("ended"), project.read("out")]).toEqual([130, false, "old"]);
});

test("Ctrl-Z stops the job, and stopped time counts for no timeout", async () => {
  using marks = makeProject();
  const tool =
    "echo $PPID > $MARKS/t; mv $MARKS/t $MARKS/busy; until [ -e $MARKS/go ]; do sleep 0.02; done; echo made > out";
  using project = projectWith(command("a", tool, "timeout = 2"), marks);
  // A process group with no parent in its session ignores the signal.
  using running = project.start(["bash", "-c", `set -m; ${BINARY} generate & echo $! > $MARKS/id; set +m; wait -f $!`]);
  await until(() => marks.exists("busy"));
  const id = Number(marks.read("id"));
  process.kill(id, "SIGTSTP");
  await until(() => stateOf(id) === "T");
  marks.write({ go: "" });
  await Bun.sleep(2200);
  const during = project.read("out");
  process.kill(id, "SIGCONT");
  await until(() => /1 (?:ran|failed)/.test(running.stdout));
  expect([during, running.stderr.includes("timed out"), project.read("out")]).toEqual(["old", false, "made\n"]);
});
