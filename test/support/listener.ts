// A stand-in for the containers and task runners that listen to system calls through seccomp.
import * as fs from "node:fs";
import { BINARY, Project } from "./project.ts";

/** `listen PROGRAM ARGS…` runs the program, hears each CALL that it makes, and lets it through. */
const SOURCE = `#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>
static void leave(int signal) {
  int status;
  wait(&status);
  _exit(WEXITSTATUS(status));
}
int main(int count, char **words) {
  struct sock_filter steps[] = {
    BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
    BPF_JUMP(BPF_JMP | BPF_JEQ, CALL, 0, 1),
    BPF_STMT(BPF_RET, SECCOMP_RET_USER_NOTIF),
    BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW),
  };
  struct sock_fprog filter = { 4, steps };
  prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  int fd = syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_NEW_LISTENER, &filter);
  if (fd < 0) return 99;
  signal(SIGCHLD, leave);
  if (fork() == 0) return execvp(words[1], words + 1);
  for (;;) {
    struct seccomp_notif heard = { 0 };
    if (ioctl(fd, SECCOMP_IOCTL_NOTIF_RECV, &heard) < 0) continue;
    struct seccomp_notif_resp answer = { .id = heard.id, .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE };
    ioctl(fd, SECCOMP_IOCTL_NOTIF_SEND, &answer);
  }
}`;

/** Builds ./listen in the project. */
export async function buildListener(project, call = "acct") {
  await project.write({ "listen.c": SOURCE }).sh(`cc -DCALL=SYS_${call} -o listen listen.c`);
  fs.unlinkSync(project.path("listen.c"));
}

/** The same project, where codegen runs under a listener. */
export async function besideListener(project, call) {
  await buildListener(project, call);
  const beside = new Project(project.root);
  beside.run = (...words) => beside.exec([beside.path("listen"), BINARY, ...words]);
  return beside;
}
