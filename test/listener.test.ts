// Where it can, the tracer hears calls on files through seccomp's listener. That may not show, and it may not be counted on.
import { expect, test } from "bun:test";
import { besideListener, buildListener } from "./support/listener.ts";
import { BINARY, command, commandProject, gen, makeProject, projectOf, testWith } from "./support/project.ts";

/** Counts the calls that fail while a handler without SA_RESTART runs thousands of times a second. */
const STORM = `#define _GNU_SOURCE
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>
static volatile int signals, altered;
static void count(int signal, siginfo_t *details, void *context) { signals++, altered += details->si_code != SI_KERNEL; }
int main() {
  struct sigaction action = { .sa_sigaction = count, .sa_flags = SA_SIGINFO };
  sigaction(SIGALRM, &action, 0);
  int failed = 0, folder = open(".", O_DIRECTORY);
  char names[4096];
  struct stat found;
  mkfifo("pipe", 0600);
  open("pipe", O_RDWR);
  for (int round = 0; signals < 1500; round++) {
    struct itimerval soon = { { 0, 0 }, { 0, 1 + round % 40 } };
    int before = signals;
    setitimer(ITIMER_REAL, &soon, 0);
    while (signals == before) switch (round % 9) {
      case 0: failed += stat("in", &found) < 0; break;
      case 1: failed += close(open("in", O_RDONLY)) < 0; break;
      case 2: failed += close(open("/dev/null", O_WRONLY)) < 0; break;
      case 3: failed += mkdir("d", 0700) < 0 || rmdir("d") < 0; break;
      case 4: failed += syscall(SYS_getdents64, folder, names, sizeof names) < 0; break;
      case 5: failed += close(open("pipe", O_RDONLY | O_NONBLOCK)) < 0; break;
      case 6: failed += close(creat("t", 0600)) < 0 || rename("t", "u") < 0 || unlink("u") < 0; break;
      case 7: failed += close(open("pipe", O_RDONLY)) < 0; break;
      case 8: failed += close(open("pipe", O_WRONLY)) < 0; break;
    }
  }
  unlink("pipe");
  printf("%d failed, %d altered", failed, altered);
}`;

testWith("cc")("no signal makes a call on a file fail", async () => {
  using project = commandProject(["./storm"], { "storm.c": STORM, in: "" }, 'output = "a.txt"');
  await project.sh("cc -o storm storm.c");
  await project.generate();
  expect(project.output("a")).toBe("0 failed, 0 altered");
});

test("a shell finds its files while its children end", async () => {
  const looks = Array(20).fill("[ -f in ] || echo lost").join("; ");
  const line = `n=0; while [ $n -lt 300 ]; do : & ${looks}; n=$((n + 1)); done; wait; echo done`;
  using project = commandProject(line, { in: "" }, 'output = "a.txt"');
  await project.generate();
  expect(project.output("a")).toBe("done\n");
});

testWith("python3").each([
  ["by its name", "'pipe', os.O_RDONLY"],
  ["as /dev/stdin", "'/dev/stdin', os.O_RDONLY"],
])("a signal still ends the wait for the other end of a named pipe that is opened %s", async (_, how) => {
  const code = `import os, signal, sys
os.dup2(os.open('pipe', os.O_RDONLY | os.O_NONBLOCK), 0)
signal.signal(signal.SIGALRM, lambda *_: (print("late"), sys.exit()))
signal.setitimer(signal.ITIMER_REAL, 0.2)
os.open(${how})`;
  using project = commandProject(["python3", "-c", code], {}, 'output = "a.txt"\ntimeout = 10');
  await project.sh("mkfifo pipe");
  await project.generate();
  expect(project.output("a")).toBe("late\n");
});

const POLLER = `#include <pthread.h>
#include <unistd.h>
static void *poll(void *none) { for (usleep(500000);;) access("stop", F_OK); }
int main() {
  pthread_t thread;
  for (int n = 0; n < 200; n++) pthread_create(&thread, 0, poll, 0);
  close(1);
  alarm(60);
  pause();
}`;

testWith("cc")("a process that is left behind is ended though it keeps making the same look", async () => {
  using project = commandProject("(./poller &) | cat", { "poller.c": POLLER }, "timeout = 20");
  await project.sh("cc -pthread -o poller poller.c");
  await project.generate();
  expect((await project.json("explain", "a")).stdout).toContain("leaves a process running");
});

test("a program has no descriptor of the tracer's, and the tracer keeps none of a program's", async () => {
  const line = "ls /proc/$$/fd; echo; ls /proc/$PPID/fd | grep -c .";
  const config = ["a", "b", "c"].map((name) => command(name, ["sh", "-c", line], `output = "${name}.txt"`));
  using project = makeProject({ "codegen.toml": config.join("") });
  await project.generate();
  expect(project.output("a")).toStartWith("0\n1\n2\n\n");
  expect(project.output("c")).toBe(project.output("b"));
});

testWith("cc")("where a container has taken the listener, reads and writes are traced all the same", async () => {
  using project = commandProject("cat d/* | tr a-z A-Z > o", { "d/x": "x" });
  const beside = await besideListener(project);
  expect([await beside.generate(), await beside.generate(), project.read("o")]).toEqual([["a"], [], "X"]);
  project.write({ "d/x": "y" });
  expect([(await beside.run("check")).code, project.read("o")]).toEqual([1, "X"]);
  expect([await beside.generate(), project.read("o")]).toEqual([["a"], "Y"]);
});

testWith("cc")("where another listener takes the opening of files, a command is not taken for traced", async () => {
  using project = commandProject("echo >> runs; cat in", { in: "1" }, 'output = "a.txt"');
  const beside = await besideListener(project, "openat");
  await beside.generate();
  project.write({ in: "2" });
  expect((await beside.json("generate")).reasons.a.join()).toContain("cannot be traced here");
  expect([project.output("a"), project.read("runs")]).toEqual(["2", "\n\n"]);
});

testWith("cc")("a program that listens by itself runs, leaves what one run leaves, and is not cached", async () => {
  using project = commandProject(
    "echo first; echo more >> log; ./listen cat in",
    { in: "1", log: "" },
    'output = "a.txt"',
  );
  await buildListener(project, "openat");
  await project.generate();
  expect([project.output("a"), project.read("log")]).toEqual(["first\n1", "more\n"]);
  project.write({ in: "2" });
  expect(JSON.stringify((await project.json("generate")).reasons)).toContain("listens to system calls itself");
  expect(project.output("a")).toBe("first\n2");
});

testWith("cc")("a job that is started over finds its folders as they were, and is started over only once", async () => {
  const line = "echo >> runs; mkdir d; echo x > d/x; mkdir -p empty; ./listen true";
  using project = commandProject(["sh", "-ec", line], {}, 'ignore = ["runs"]');
  await buildListener(project);
  expect((await project.run("check")).text).toContain("d/x");
  expect([project.exists("d"), project.exists("empty")]).toEqual([false, false]);
  await project.write({ runs: "" }).generate();
  expect([project.read("runs"), project.read("d/x"), project.exists("empty")]).toEqual(["\n", "x\n", true]);
});

testWith("cc")("a program that only asks whether listeners exist, as libseccomp does, is cached", async () => {
  const source = "#include <sys/syscall.h>\n#include <unistd.h>\nint main() { syscall(SYS_seccomp, 1, 8, 0L); }";
  using project = commandProject(["./ask"], { "ask.c": source });
  await project.sh("cc -o ask ask.c");
  expect([await project.generate(), await project.generate()]).toEqual([["a"], []]);
});

testWith("cc")("a formatter and a generator's subprocess may listen by themselves", async () => {
  const source = gen("execSync('./listen echo b')", 'import { execSync } from "child_process";');
  using project = projectOf({ a: [gen("'a'"), 'format = ["./listen", "tr", "a", "A"]'], b: [source] });
  await buildListener(project);
  await project.generate();
  expect([project.output("a"), project.output("b")]).toEqual(["A", "b\n"]);
});

testWith("python3")("a program is traced when codegen was started with SIGCHLD blocked", async () => {
  using project = commandProject("cat in | cat > o", { in: "1" }, "timeout = 10");
  const code =
    "import os, signal, sys; signal.pthread_sigmask(signal.SIG_BLOCK, [17]); os.execv(sys.argv[1], sys.argv[1:])";
  const { code: exit } = await project.exec(["python3", "-c", code, BINARY, "generate"]);
  expect([exit, project.read("o")]).toEqual([0, "1"]);
});
